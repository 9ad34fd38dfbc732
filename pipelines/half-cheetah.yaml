# MuJoCo's HalfCheetah, with the torso's mass and every friction uncertain.
# Needs the extra: pip install 'rmdp-dist[mujoco]'
name: half-cheetah
problem: {kind: gymnasium, env: HalfCheetah-v5}
ambiguity:
  ranges:
    model.body_mass[1]: [0.1, 7.0]
    "model.geom_friction[:, 0]": [0.1, 4.0]
method: {update: clipped, samples: 4000000}
seeds: [0, 1, 2]
arms:
  robust: {}
  nominal: {method.kind: mcpg}
  randomised: {method.kind: domain_randomisation}

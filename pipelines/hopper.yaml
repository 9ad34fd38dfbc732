# MuJoCo's Hopper, with the torso's mass and the floor's friction uncertain.
# Needs the extra: pip install 'rmdp-dist[mujoco]'
name: hopper
problem: {kind: gymnasium, env: Hopper-v5, success: survive}
ambiguity:
  ranges:
    model.body_mass[1]: [0.1, 3.0]
    "model.geom_friction[0, 0]": [0.1, 3.0]
method: {update: clipped, samples: 4000000}
seeds: [0, 1, 2]
arms:
  robust: {}
  nominal: {method.kind: mcpg}
  randomised: {method.kind: domain_randomisation}

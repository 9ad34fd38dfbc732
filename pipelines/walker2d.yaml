# MuJoCo's Walker2d, with the torso's mass and the floor's friction uncertain.
# Needs the extra: pip install 'rmdp-dist[mujoco]'
name: walker2d
problem: {kind: gymnasium, env: Walker2d-v5, success: survive}
ambiguity:
  ranges:
    model.body_mass[1]: [0.1, 5.0]
    "model.geom_friction[0, 0]": [0.1, 4.0]
method: {update: clipped, samples: 4000000}
seeds: [0, 1, 2]
arms:
  robust: {}
  nominal: {method.kind: mcpg}
  randomised: {method.kind: domain_randomisation}

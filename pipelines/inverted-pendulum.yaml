# MuJoCo's InvertedPendulum, with the pole's and the cart's mass uncertain.
# Needs the extra: pip install 'rmdp-dist[mujoco]'
name: inverted-pendulum
problem: {kind: gymnasium, env: InvertedPendulum-v5, success: survive}
ambiguity:
  ranges:
    model.body_mass[2]: [1.0, 31.0]
    model.body_mass[1]: [1.0, 11.0]
method: {update: clipped, samples: 1000000}
seeds: [0, 1, 2]
arms:
  robust: {}
  nominal: {method.kind: mcpg}
  randomised: {method.kind: domain_randomisation}

# Gymnasium's own CartPole-v1, with two of its attributes uncertain.
name: gym-cartpole
problem: {kind: gymnasium, env: CartPole-v1, success: survive}
ambiguity:
  ranges: {length: [0.1, 2.0], masspole: [0.02, 2.0]}
method: {update: clipped, samples: 500000}
seeds: [0, 1, 2, 3, 4]
arms:
  robust: {}
  nominal: {method.kind: mcpg}
  randomised: {method.kind: domain_randomisation}

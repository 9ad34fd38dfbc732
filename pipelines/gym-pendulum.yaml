# Gymnasium's Pendulum-v1: g is a constructor argument and m an attribute.
name: gym-pendulum
problem: {kind: gymnasium, env: Pendulum-v1}
ambiguity:
  ranges: {g: [8, 12], m: [0.7, 1.4]}
method: {update: clipped, samples: 500000}
seeds: [0, 1, 2, 3, 4]
arms:
  robust: {}
  nominal: {method.kind: mcpg}
  randomised: {method.kind: domain_randomisation}

name: learners
problem:
  kind: gymnasium
  discount: 0.99
  horizon: 30
  env: CartPole-v1
  arguments: {}
  refresh: null
  scale: null
  success: null
  check: true
policy:
  kind: neural
  deviation: 0.5
  hidden: [8]
  activation: relu
ambiguity:
  set: ranges
  radius: 1.0
  ranges:
    length: [0.3, 1.0]
method:
  kind: rmcpmd
  iterations: 6
  samples: null
  episodes: 16
  block: 12
  step: {kind: constant, initial: 0.02, rate: null, limit: 100000000.0}
  optimiser: adam
  geometry: euclidean
  update: batch
  baseline: learned
  trace: 0.9
  discount_gradient: false
  select_every: 2
  select_episodes: 8
  adversary:
    steps: 1
    episodes: 2
    step: {kind: constant, initial: 0.3, rate: null, limit: 100000000.0}
    geometry: euclidean
    gradient: paired
    perturbation: 0.5
    normalise: true
    count: 2
    focus: 0.1
    warmup: 30
evaluation: {episodes: 64, horizon: null, search_episodes: 8, candidates: 1, starts: 2,
  rounds: 1, every: 0}
seeds: [0]
resources: {samplers: 0, cpus: null, device: cpu, checkpoint_seconds: 5.0, start_timeout: 120.0,
  timeout: 3600.0}
output: {trajectories: 0}

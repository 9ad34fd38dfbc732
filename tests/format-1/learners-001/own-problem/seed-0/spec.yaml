name: learners
problem: {kind: 'reservoir:Reservoir', discount: 0.95, horizon: 20, capacity: 10.0}
policy: {kind: 'reservoir:Threshold'}
ambiguity:
  set: ranges
  radius: 1.0
  ranges:
    inflow: [0.5, 2.0]
method:
  kind: rmcpmd
  iterations: 6
  samples: null
  episodes: 16
  block: 128
  step: {kind: constant, initial: 0.5, rate: null, limit: 100000000.0}
  optimiser: mirror
  geometry: euclidean
  update: batch
  baseline: mean
  trace: 1.0
  discount_gradient: true
  select_every: 0
  select_episodes: 8
  adversary:
    steps: 2
    episodes: 128
    step: {kind: constant, initial: 0.1, rate: null, limit: 100000000.0}
    geometry: euclidean
    gradient: score
    perturbation: 0.5
    normalise: false
    count: 1
    focus: 0.1
    warmup: 0
evaluation: {episodes: 64, horizon: null, search_episodes: 8, candidates: 1, starts: 4,
  rounds: 1, every: 0}
seeds: [0]
resources: {samplers: 0, cpus: null, device: cpu, checkpoint_seconds: 5.0, start_timeout: 120.0,
  timeout: 3600.0}
output: {trajectories: 0}

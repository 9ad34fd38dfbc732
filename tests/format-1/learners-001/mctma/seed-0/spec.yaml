name: learners
problem:
  kind: inventory
  discount: 0.95
  horizon: 80
  actions: [-8.0, -4.0, 3.0, 6.0]
  start: [0.0]
  features:
  - state: [-1.3]
    action: 0.1
    width: 10.0
  - state: [-0.7]
    action: 0.5
    width: 5.0
  kernel:
    components:
    - mean:
      - [-2.0, 3.5]
      deviation: 1.0
      weight: 1.0
policy:
  kind: linear_softmax
  features:
  - state: [-1.3]
    action: 0.1
    width: 10.0
  - state: [-0.7]
    action: 0.5
    width: 5.0
  initial: null
ambiguity:
  set: l1
  radius: 15.0
  ranges: {}
method:
  kind: mctma
  iterations: 6
  samples: null
  episodes: 16
  block: 128
  step: {kind: constant, initial: 1.0, rate: null, limit: 100000000.0}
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

name: learners
problem:
  kind: stock
  discount: 0.95
  horizon: 80
  ordering: 1.0
  holding: 1.0
  shortage: 9.0
  capacity: 40.0
  start: 0.0
  demand:
    components:
    - mean:
      - [10.0]
      deviation: 2.0
      weight: 0.8
    - mean:
      - [18.0]
      deviation: 3.0
      weight: 0.2
policy: {kind: linear_gaussian, deviation: 0.2}
ambiguity:
  set: ranges
  radius: 1.0
  ranges:
    mean_1: [8.0, 12.0]
    mean_2: [15.0, 24.0]
    weight_2: [0.1, 0.4]
method:
  kind: mcpg
  iterations: 6
  samples: null
  episodes: 16
  block: 128
  step: {kind: decaying, initial: 0.1, rate: 0.25, limit: 100000000.0}
  optimiser: adam
  geometry: euclidean
  update: batch
  baseline: learned
  trace: 0.5
  discount_gradient: true
  select_every: 0
  select_episodes: 8
  adversary:
    steps: 1
    episodes: 32
    step: {kind: constant, initial: 0.1, rate: null, limit: 100000000.0}
    geometry: euclidean
    gradient: score
    perturbation: 0.5
    normalise: true
    count: 4
    focus: 0.1
    warmup: 0
evaluation: {episodes: 64, horizon: null, search_episodes: 8, candidates: 1, starts: 4,
  rounds: 1, every: 0}
seeds: [0]
resources: {samplers: 0, cpus: null, device: cpu, checkpoint_seconds: 5.0, start_timeout: 120.0,
  timeout: 3600.0}
output: {trajectories: 0}

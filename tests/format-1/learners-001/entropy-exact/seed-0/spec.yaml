name: learners
problem: {kind: garnet, discount: 0.95, horizon: 80, states: 6, actions: 3, branching: 3,
  seed: null}
policy: {kind: direct}
ambiguity: {set: entropy, norm: l1, radius: 1.0, state_features: 4, pair_features: 3,
  eta: null, temperature: null}
method:
  kind: drpmd
  iterations: 6
  samples: null
  tol: 1.0e-06
  stop: iterations
  update: implicit
  geometry: euclidean
  step: {kind: constant, initial: 0.1, rate: null, limit: 100000000.0}
  tolerance: {kind: adaptive, initial: null, rate: null}
  output: bound
  inner: {step: null, geometry: euclidean, iterations: 1000, starts: 4}
seeds: [0]
resources: {samplers: 0, cpus: null, device: cpu, checkpoint_seconds: 5.0, start_timeout: 120.0,
  timeout: 3600.0}
output: {trajectories: 0}

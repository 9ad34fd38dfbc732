name: learners
problem: {kind: garnet, discount: 0.95, horizon: 80, states: 6, actions: 3, branching: 3,
  seed: null}
policy: {kind: softmax}
ambiguity: {set: l1, rect: sa, radius: 0.3, support: null}
method:
  kind: drpmd
  iterations: 6
  samples: null
  tol: 1.0e-06
  stop: iterations
  update: implicit
  geometry: euclidean
  step: null
  tolerance: {kind: adaptive, initial: null, rate: null}
  output: bound
  inner: {step: null, geometry: euclidean, iterations: 1000, starts: 4}
seeds: [0]
resources: {samplers: 0, cpus: null, device: cpu, checkpoint_seconds: 5.0, start_timeout: 120.0,
  timeout: 3600.0}
output: {trajectories: 0}

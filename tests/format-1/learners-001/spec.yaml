name: learners
problem: inventory
method: {iterations: 6}
resources: {samplers: 0}
tracking: {enabled: false}
arms:
  drpmd:
    problem: {kind: garnet, states: 6, actions: 3}
    policy: direct
    ambiguity: {set: l1, rect: s, radius: 0.3}
    method: {stop: iterations, step: 0.1}
  drpmd-printed:
    problem: {kind: garnet, states: 6, actions: 3}
    policy: direct
    ambiguity: {set: l1, rect: s, radius: 0.3}
    method:
      stop: iterations
      update: printed
      step: 0.1
      inner: {step: 1}
      tolerance: decreasing
  drpmd-softmax:
    problem: {kind: garnet, states: 6, actions: 3}
    policy: softmax
    ambiguity: {set: l1, rect: sa, radius: 0.3}
    method: {stop: iterations}
  rvi:
    problem: {kind: garnet, states: 6, actions: 3}
    policy: direct
    ambiguity: {set: l1, rect: s, radius: 0.3}
    method: {stop: iterations, kind: rvi}
  ppi:
    problem: {kind: garnet, states: 6, actions: 3}
    policy: direct
    ambiguity: {set: l1, rect: s, radius: 0.3}
    method: {stop: iterations, kind: ppi}
  entropy-exact:
    problem: {kind: garnet, states: 6, actions: 3}
    policy: direct
    ambiguity: {set: entropy}
    method: {stop: iterations, step: 0.1}
  entropy-sampled:
    problem: {kind: garnet, states: 6, actions: 3}
    method: {episodes: 16, kind: rmcpmd}
    evaluation: {episodes: 64, search_episodes: 8, candidates: 1, rounds: 1}
    ambiguity: {set: entropy}
  rmcpmd:
    problem: inventory
    method:
      episodes: 16
      adversary: {count: 3}
    evaluation: {episodes: 64, search_episodes: 8, candidates: 1, rounds: 1}
  rmcpmd-per-step:
    problem: inventory
    method:
      episodes: 2
      update: per_step
      step: 0.01
      adversary: {episodes: 1, step: 0.001}
    evaluation: {episodes: 64, search_episodes: 8, candidates: 1, rounds: 1}
  mctma:
    problem: inventory
    method: {episodes: 16, kind: mctma}
    evaluation: {episodes: 64, search_episodes: 8, candidates: 1, rounds: 1}
  mcpg:
    problem: stock
    method: {episodes: 16, kind: mcpg}
    evaluation: {episodes: 64, search_episodes: 8, candidates: 1, rounds: 1}
  randomised:
    problem: stock
    method:
      episodes: 16
      kind: domain_randomisation
      select_every: 2
      adversary: {warmup: 4}
    evaluation: {episodes: 64, search_episodes: 8, candidates: 1, rounds: 1}
  gymnasium:
    problem: {kind: gymnasium, env: CartPole-v1, horizon: 30}
    method: {episodes: 16, select_every: 2}
    evaluation: {episodes: 64, search_episodes: 8, candidates: 1, rounds: 1}
    ambiguity:
      ranges:
        length: [0.3, 1]
    policy:
      hidden: [8]
  gymnasium-continuous:
    problem: {kind: gymnasium, env: Pendulum-v1, horizon: 20}
    method: {episodes: 16}
    evaluation: {episodes: 64, search_episodes: 8, candidates: 1, rounds: 1}
    ambiguity:
      ranges:
        g: [8, 12]
        m: [0.7, 1.4]
    policy:
      hidden: [8]
  torch:
    problem: {kind: gymnasium, env: CartPole-v1, horizon: 30}
    method: {episodes: 16}
    evaluation: {episodes: 64, search_episodes: 8, candidates: 1, rounds: 1}
    ambiguity:
      ranges:
        length: [0.3, 1]
    policy: {kind: torch, module: 'network:build'}
  own-problem:
    problem: {kind: 'reservoir:Reservoir', horizon: 20}
    method: {episodes: 16, step: 0.5}
    evaluation: {episodes: 64, search_episodes: 8, candidates: 1, rounds: 1}
    policy: {kind: 'reservoir:Threshold'}
    ambiguity:
      ranges:
        inflow: [0.5, 2]

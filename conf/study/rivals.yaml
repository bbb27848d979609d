description: The paper's rival models and metaheuristics, on the same problems and budget
common:
  load: constant_power
  method: [miqcp, miqp, milp, branch_exchange, ga, pso, tlbo, ica, gwo, woa, sma, aco,
           woa_adaptive, sma_parallel, sga, random_search]
  seed: range(30)
  workers: 2
blocks:
  - case: [bus33_case1, bus33_case2, bus33_case3, bus33_case4, bus33_case5, bus69_normal, bus69_light]
  - network: zhang118

description: The paper's two printed models on one solver, then the tight models, then the prover
common:
  case: [bus33_case1, bus33_case2]
  load: [constant_power, residential]
  time_limit: 150
  workers: 2
blocks:
  - {name: As printed, method: [minlp_printed, miqcp_printed], method.solver: scip}
  - name: Tight model
    method: [minlp, miqcp, miqp, milp]
    method.warm_start: false
    method.probing: false
  - {name: With the prover, method: [minlp, miqcp]}

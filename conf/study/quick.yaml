description: A first comparison, on the 33-bus Case 1 and on 118 buses with residential loads
blocks:
  - case: [bus33_case1, bus118_residential]
    method: [miqcp, minlp, ga, pso]
    seed: range(10)

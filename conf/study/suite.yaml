description: The frozen suite, from 33 to 10,000 buses; method=FILE.py ranks your own against ours
# Version 1. tests/suite/ pins the problems and their budgets of evaluations.
common:
  seed: range(10)
  workers: 2
# Budgets grow with the feeder. Siting five units needs more, to restart past its local optima.
equal_terms:
  - &search
    method: [ga, pso, tlbo, ica, gwo, woa, sma, aco, random_search, woa_adaptive, sma_parallel, sga]
    case: [bus33_capped, bus33_siting, bus69_siting, bus70_dg, bus70_industrial]
    method.evaluations: 10000
  - <<: *search
    case: [bus118, bus118_changes, bus118_residential, bus118_dg, bus118_residential_dg,
           bus118_day, bus118_pv_capped, bus136, bus136_tight, bus136_impedance, bus136_dg,
           bus136_residential_dg]
    method.evaluations: 40000
  - {<<: *search, case: [bus533, bus1000, bus10000], method.evaluations: 50000}
  - {<<: *search, case: [bus118_siting], method.evaluations: 150000}
# These have no budget of evaluations. They give the best known plans and the bounds.
blocks:
  - method: branch_exchange
    seed: range(5)
    case: [bus33_capped, bus33_siting, bus69_siting, bus70_dg, bus70_industrial, bus118,
           bus118_changes, bus118_residential, bus118_dg, bus118_residential_dg, bus118_siting,
           bus118_day, bus118_pv_capped, bus136, bus136_tight, bus136_impedance, bus136_dg,
           bus136_residential_dg, bus533, bus1000, bus10000]
  - method: miqcp
    time_limit: 120
    case: [bus33_capped, bus33_siting, bus69_siting, bus70_dg, bus70_industrial, bus118,
           bus118_changes, bus118_residential, bus118_dg, bus118_residential_dg, bus118_siting,
           bus118_day, bus118_pv_capped, bus136, bus136_tight, bus136_impedance, bus136_dg,
           bus136_residential_dg, bus533, bus1000, bus10000]
  # Under these loads, the bound of miqcp holds only for its linear load law.
  - method: minlp
    time_limit: 120
    case: [bus70_industrial, bus118_residential, bus118_residential_dg, bus136_residential_dg]

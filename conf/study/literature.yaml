description: The second frozen suite, of the problems that papers on DG and capacitors report
# Version 1. tests/suite/ pins the problems and their budgets of evaluations.
common:
  seed: range(10)
  workers: 2
equal_terms:
  - &search
    method: [ga, pso, tlbo, ica, gwo, woa, sma, aco, random_search, woa_adaptive, sma_parallel, sga]
    case: [huy33_unity_loss, huy33_free_loss, huy33_unity_weighted, huy33_free_weighted,
           huy69_unity_loss, huy69_free_loss, huy69_unity_weighted, huy69_free_weighted,
           bus33_banks, bus33_banks_cost, bus33_dg_banks, bus85_banks]
    method.evaluations: 5000
  - <<: *search
    case: [huy118_unity_loss, huy118_free_loss, huy118_unity_weighted, huy118_free_weighted]
    method.evaluations: 15000
  # Here each evaluation is a day of 24 power flows.
  - {<<: *search, case: [bus33_pv_siting, bus69_pv_siting], method.evaluations: 3000}
# These have no budget of evaluations. They give the best known plans and the bounds.
blocks:
  - method: branch_exchange
    seed: range(5)
    case: &all [huy33_unity_loss, huy33_free_loss, huy33_unity_weighted, huy33_free_weighted,
                huy69_unity_loss, huy69_free_loss, huy69_unity_weighted, huy69_free_weighted,
                huy118_unity_loss, huy118_free_loss, huy118_unity_weighted, huy118_free_weighted,
                bus33_banks, bus33_banks_cost, bus33_dg_banks, bus85_banks,
                bus33_pv_siting, bus69_pv_siting]
  - {method: minlp, time_limit: 120, case: *all}

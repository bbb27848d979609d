# @package _global_
# 33-bus, 3 DG, free pf, weighted
defaults:
  - override /objective: weighted
case: huy33_free_weighted
network: kashem33
reconfigure: false
siting: {units: 3, p_max_kw: 5000, pf: 0.3, q_max_kvar: null}
objective:
  weights: {loss: 1, voltage_deviation_squared: 0.6, vsi: 0.35}

# @package _global_
# 118-bus, 7 DG, unity pf, weighted
defaults:
  - override /objective: weighted
case: huy118_unity_weighted
network: zhang118
reconfigure: false
siting: {units: 7, p_max_kw: 5000}
objective:
  weights: {loss: 1, voltage_deviation_squared: 0.6, vsi: 0.35}

# @package _global_
# 69-bus, 3 DG, unity pf, weighted
defaults:
  - override /objective: weighted
case: huy69_unity_weighted
network: baranwu69
reconfigure: false
siting: {units: 3, p_max_kw: 5000}
objective:
  weights: {loss: 1, voltage_deviation_squared: 0.6, vsi: 0.35}

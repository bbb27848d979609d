# @package _global_
# 33-bus, 3 banks in steps, cost
defaults:
  - override /objective: cost
case: bus33_banks_cost
network: baranwu33
reconfigure: false
capacitors: {units: 3, step_kvar: 150, max_kvar: 1200}
objective: {peak_loss_per_kw: 168, capacitor_per_kvar: 5}

# @package _global_
# 69-bus, 3 DG, free pf, loss
case: huy69_free_loss
network: baranwu69
reconfigure: false
siting: {units: 3, p_max_kw: 5000, pf: 0.3, q_max_kvar: null}

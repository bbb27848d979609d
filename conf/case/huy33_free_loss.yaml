# @package _global_
# 33-bus, 3 DG, free pf, loss
case: huy33_free_loss
network: kashem33
reconfigure: false
siting: {units: 3, p_max_kw: 5000, pf: 0.3, q_max_kvar: null}

# @package _global_
# 118-bus, 7 DG, free pf, loss
case: huy118_free_loss
network: zhang118
reconfigure: false
siting: {units: 7, p_max_kw: 5000, pf: 0.3, q_max_kvar: null}

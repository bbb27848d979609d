# @package _global_
# 118-bus, 7 DG, unity pf, loss
case: huy118_unity_loss
network: zhang118
reconfigure: false
siting: {units: 7, p_max_kw: 5000}

# @package _global_
# 33-bus, 3 DG, unity pf, loss
case: huy33_unity_loss
network: kashem33
reconfigure: false
siting: {units: 3, p_max_kw: 5000}

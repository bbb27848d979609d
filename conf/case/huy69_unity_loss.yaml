# @package _global_
# 69-bus, 3 DG, unity pf, loss
case: huy69_unity_loss
network: baranwu69
reconfigure: false
siting: {units: 3, p_max_kw: 5000}

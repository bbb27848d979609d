# @package _global_
# 33-bus, 3 DG and 3 banks
case: bus33_dg_banks
network: baranwu33
reconfigure: false
siting: {units: 3}
capacitors: {units: 3}

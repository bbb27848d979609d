# @package _global_
# 33-bus, 3 banks
case: bus33_banks
network: baranwu33
reconfigure: false
capacitors: {units: 3}

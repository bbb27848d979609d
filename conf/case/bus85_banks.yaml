# @package _global_
# 85-bus, 4 banks in steps
case: bus85_banks
network: das85
reconfigure: false
capacitors: {units: 4, step_kvar: 150, max_kvar: 1200}

# @package _global_
# 69-bus, residential day, siting 3 PV
defaults:
  - override /load: residential
case: bus69_pv_siting
network: baranwu69
profile: rts_summer_pv
siting: {units: 3, p_max_kw: 3000, profile: pv, dispatch: fixed}

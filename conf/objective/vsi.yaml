# 1 over the least voltage stability index
name: vsi

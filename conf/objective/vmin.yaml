# 1 less the lowest voltage
name: vmin

# Slime mould algorithm in groups that exchange their best
name: sma_parallel
_target_: feederbench.methods.search.sma.ParallelSlimeMould
evaluations: 10000
population: 50
patience: 200
power_flow: sweep
dispatch_levels: 2
restart: 0.03
groups: 4
interval: 20
inertia: 0.9

# Whale optimisation with a cosine schedule and a weight on the leader
name: woa_adaptive
_target_: feederbench.methods.search.woa.AdaptiveWhale
evaluations: 10000
population: 50
patience: 200
power_flow: sweep
dispatch_levels: 2
spiral: 1.0
first_weight: 0.5

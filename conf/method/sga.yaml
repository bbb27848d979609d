# Search group algorithm, with chaotic local search if method.variant=chaotic
name: sga
_target_: feederbench.methods.search.sga.SearchGroup
evaluations: 10000
population: 50
patience: 200
power_flow: sweep
dispatch_levels: 2
variant: plain
leader_share: 0.2
mutated_share: 0.3
global_share: 0.3
first_step: 1.0
last_step: 0.05

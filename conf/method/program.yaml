# An optimiser in any language, as in "method.command=perl de.pl"
name: program
_target_: feederbench.search.programs.program.Program
evaluations: 10000
population: 50
patience: 200
power_flow: sweep
dispatch_levels: 2
command: ""

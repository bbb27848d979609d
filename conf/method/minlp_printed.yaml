# The paper's non-convex problem as printed, on SCIP at its usual settings
name: minlp_printed
_target_: feederbench.methods.exact.minlp_printed.MinlpPrinted
solver: scip  # the only one that takes it
gap: 0.0001  # relative, between loss and bound
probing: false  # only miqcp and minlp have it
warm_start: false  # SCIP is given no first answer

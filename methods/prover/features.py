"""The features that the bounds and the models were derived for. Each takes one of these sets.

They are spelt out, so a feature that is added to a problem is in none until someone adds it here.
"""

from feederbench.problem.features import BASIC_FEATURES

# Least loss, with the whole of (68)-(71). The curves of a network's own generators are demand.
ANY_DG = BASIC_FEATURES | {"generation_curves", "q_min", "reactive_dispatch"}
ANY_UNITS = ANY_DG | {"capacitors", "impedance_banks", "size_steps"}
ANY_OBJECTIVE = ANY_UNITS | {"objective"}

"""feederbench's own lower bounds, and the proof that they share. `docs/theory/` derives them.

It imports the power flow and the local search, and neither Pyomo nor the models.
"""

"""Bounds for problems that place new units. `step.py` says which one serves when.

It imports `feederbench.powerflow` and `bounds`, and nothing of the models or solvers.
"""

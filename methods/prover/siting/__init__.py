"""Bounds for problems that place new DG or banks. `step.py` says which one serves when.

It imports the power flow, the shared proof and `dispatch`.
"""

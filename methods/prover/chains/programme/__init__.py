"""The conic programme that suggests the duals, and its solver. No bound rests on it.

`benchmarks/speed/conic.py` times the solver beside Clarabel, which is 13 times slower here.

May import the modules of `chains` that bound a node, and not the tree.
"""

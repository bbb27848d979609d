"""The conic programme that suggests the duals, and its solver. No bound rests on it.

May import the modules of `chains` that bound a node, and not the tree.
"""

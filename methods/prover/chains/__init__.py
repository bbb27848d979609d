"""A branch and bound on chains of lines, with constraints only at the junctions between them.

`step` is the way in, `search` is the tree, and `relaxation` bounds one of its nodes.
`docs/theory/chains.md` derives the bound. `programme` and `branching` only look for good duals and
splits, and cannot make it wrong. It imports the prover's shared modules and `dispatch`.
"""

SOURCE = "branch and bound on chains"

"""A branch and bound on chains of lines, with rows only at the junctions between them.

`search` is the way in, and `relaxation` bounds one of its nodes. A bound rests on `graph`,
`stubs`, `propagation`, `tangents` and `pricing` alone. The other modules only look for good
prices, and cannot make it wrong. May import `bounds`, and no model or solver.
"""

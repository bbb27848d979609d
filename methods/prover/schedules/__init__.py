"""Bounds over many periods, derived in `docs/theory/schedules.md`.

It imports `chains`, `siting` and the prover's shared modules.
"""

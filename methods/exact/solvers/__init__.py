"""Solver adapters, and outer approximation on HiGHS. It may import `prover`."""

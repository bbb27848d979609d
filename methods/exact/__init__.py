"""The paper's mathematics in Pyomo: one file a method, named as on the command line.

Each layer imports only those after it: methods, base, pipeline, model, solvers, then `prover`.
"""

"""Optimisers in other languages, each run as a process that asks for the cost of its candidates.

docs/matlab.md gives the protocol. This folder may import the rest of the search kit.
"""

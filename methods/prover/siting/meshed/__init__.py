"""Bounds from the feeder with its loops closed, where topologies are too many to list.

It imports the power flow, the shared proof, and the screener and the sets of `siting`.
"""

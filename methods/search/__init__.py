"""Searches over radial topologies: a file for each method and its variants, named after it.

They may import the framework and `methods.local`, and not each other.
"""

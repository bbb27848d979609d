"""The matrices in MATLAB's scripts and .mat files. Statements are worked out, never executed.

May import `sheets`, and the modules beside the format folders.
"""

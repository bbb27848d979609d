"""What to tell a user whose tables do not say what their columns are.

May import the modules of `tables`, none of which imports this folder.
"""

"""The power flow of the AC check, on pandapower's model of the network.

May import pandapower, `problem` and `readers.pandapower.source`; none of the check's rules.
"""

# The sum of |1 - V| over the buses, in the worst period
name: voltage_deviation

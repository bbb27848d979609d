# The sum of (1 - V)^2 over the buses, in the worst period
name: voltage_deviation_squared

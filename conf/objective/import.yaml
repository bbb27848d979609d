# The mean active power that the substations supply, in kW
name: import

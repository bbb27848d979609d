# The mean loss, in kW
name: loss

description: The saving in loss and in import for each load class, and the cost of assuming constant power
common:
  load: [constant_power, constant_current, constant_impedance, residential, commercial, industrial]
  method: minlp
  time_limit: 20
blocks:
  - {name: Least loss, objective: loss}
  - {name: Least import, objective: import}
  - name: Planned at constant power
    plan: {block: Least loss, load: constant_power}

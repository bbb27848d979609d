description: As it is, switches alone, DG alone, one after the other and both; add network=NAME or PATH
common:
  load_scale: [0.5, 1, 1.6]  # light, nominal and heavy load
  siting.units: 3
  capacitors.units: 0
  method: minlp
  time_limit: 20
blocks:
  - {name: As it is, plan: today, siting.units: 0, capacitors.units: 0, reconfigure: false}
  - {name: Switches alone, siting.units: 0, capacitors.units: 0}
  - {name: DG alone, reconfigure: false}
  - {name: "Switches, then DG", after: Switches alone, reconfigure: false}
  - {name: Both at once}

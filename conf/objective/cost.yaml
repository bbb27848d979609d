# A year's cost, at prices in any one currency
name: cost
loss_per_kwh: 0.0
peak_loss_per_kw: 0.0
import_per_kwh: 0.0
dg_per_kw: 0.0
capacitor_per_kvar: 0.0
capacitor_per_site: 0.0
per_operation: 0.0

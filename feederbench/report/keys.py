"""The keys of a run in a power engineer's words, for labels, titles and axes."""

import re

# A key's last part, or the whole key where that would mislead: what it is, and its unit.
_WORDS = {
    "siting.units": ("new DG units", ""),
    "capacitors.units": ("new capacitor banks", ""),
    "p_max_kw": ("size up to", "kW"),
    "max_kvar": ("size up to", "kvar"),
    "total_kw": ("total up to", "kW"),
    "total_kvar": ("total up to", "kvar"),
    "step_kw": ("step", "kW"),
    "step_kvar": ("step", "kvar"),
    "q_max_kvar": ("Q up to", "kvar"),
    "q_min_kvar": ("Q down to", "kvar"),
    "pf": ("power factor", ""),
    "max_changes": ("lines that may change", ""),
    "max_switch_operations": ("switch operations allowed", ""),
    "load_scale": ("load", "× nominal"),
    "substation_voltage": ("substation voltage", "p.u."),
    "substation_pf": ("substation power factor", ""),
    "limits.vmin": ("lower voltage limit", "p.u."),
    "limits.vmax": ("upper voltage limit", "p.u."),
    "loading_percent": ("loading limit", "%"),
    "alpha": ("exponent α", ""),
    "beta": ("exponent β", ""),
    "base_kv": ("base voltage", "kV"),
    "base_mva": ("base power", "MVA"),
    "profile_base_kw": ("profile's base", "kW"),
    "loss_per_kwh": ("price of loss", "per kWh"),
    "peak_loss_per_kw": ("price of peak loss", "per kW"),
    "import_per_kwh": ("price of import", "per kWh"),
    "dg_per_kw": ("price of DG", "per kW"),
    "capacitor_per_kvar": ("price of banks", "per kvar"),
    "capacitor_per_site": ("price of a bank's site", ""),
    "per_operation": ("price of a switch operation", ""),
    "time_limit": ("time limit", "s"),
}
_OWNERS = {"siting": "DG ", "capacitors": "bank "}


def in_words(key: str) -> tuple[str, str]:
    """With its unit. A key that is not listed, such as a plugin's, is spelt as words."""
    if key in _WORDS:
        return _WORDS[key]
    group, _, last = key.rpartition(".")
    words, unit = _WORDS.get(last, (last.replace("_", " "), ""))
    if unit_number := re.fullmatch(r"dg\.(\d+)", group):
        return f"DG unit {int(unit_number[1]) + 1}, {words}", unit
    return ("weight of " if group == "objective.weights" else _OWNERS.get(group, "")) + words, unit

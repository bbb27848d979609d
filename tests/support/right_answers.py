"""Optima for each objective and kind of unit, from a power flow that shares no code with ours.

`keys` go to `load_problem`. Limits are 0.90 and 1.05 p.u., the defaults.
"""

from typing import NamedTuple


class RightAnswer(NamedTuple):
    keys: dict
    value: float  # of the objective
    proved: bool = False  # by enumeration; otherwise the value is the best known
    loss_kw: float | None = None
    open_lines: tuple[int, ...] | None = None  # labels


def _switches(objective, load, value, open_lines, loss_kw, **keys):
    keys = {"network": "baranwu33", "objective": objective, "load": load} | keys
    return RightAnswer(keys, value, True, loss_kw, open_lines)


def _units(value, proved=False, loss_kw=None, **keys):
    return RightAnswer(
        {"network": "baranwu33", "reconfigure": False} | keys, value, proved, loss_kw
    )


_WEIGHTS = {"objective.weights": {"loss": 1, "voltage_deviation_squared": 0.6, "vsi": 0.35}}
_STEPS = {"capacitors.units": 3, "capacitors.step_kvar": 150, "capacitors.max_kvar": 1200}
_PRICES = {"objective.peak_loss_per_kw": 168, "objective.capacitor_per_kvar": 5}
_PV = {"bus": 18, "p_max_kw": 1500, "pf": 0.9, "dispatch": "reactive", "q_min_kvar": -1000}
_POWER = "constant_power"

RIGHT_ANSWERS = {
    "deviation": _switches("voltage_deviation", _POWER, 1.050962, (9, 14, 28, 33, 36), 146.666),
    "squared": _switches(
        "voltage_deviation_squared", _POWER, 0.042297, (9, 14, 28, 32, 33), 144.578
    ),
    "vsi": _switches("vsi", _POWER, 1.273832, (7, 9, 14, 28, 32), 139.978),
    "vmin": _switches("vmin", "residential", 0.053156, (7, 11, 14, 28, 32), 120.002),
    "weighted": _switches("weighted", _POWER, 1.226613, (7, 9, 14, 28, 32), 139.978, **_WEIGHTS),
    "import": _switches("import", "residential", 3705.485, (4, 8, 9, 31, 37), 192.480),
    "import_impedance": _switches(
        "import", "constant_impedance", 3405.637, (9, 14, 18, 22, 31), 268.508
    ),
    "banks": _units(132.173, **{"capacitors.units": 3}),
    "banks_in_steps": _units(132.371, True, **_STEPS),
    "impedance_banks": _units(132.380, True, **_STEPS, **{"capacitors.law": "impedance"}),
    "cost_of_banks": _units(28910.43, True, 145.300, objective="cost", **_STEPS, **_PRICES),
    "dg_and_banks": _units(11.615, **{"siting.units": 3, "capacitors.units": 3}),
    "dg_after_switching": _units(58.877, normally_open=[7, 9, 14, 32, 37], **{"siting.units": 3}),
    "weighted_dg": _units(
        0.58123,
        False,
        72.129,
        network="baranwu69",
        objective="weighted",
        **_WEIGHTS,
        **{"siting.units": 3},
    ),
    "absorbing_pv": _units(110.714, load_scale=0.5, dg=[_PV]),
}

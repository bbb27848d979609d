"""The columns of our own two tables. docs/networks.md describes them."""

from feederbench.problem.loads import LOAD_CLASSES

SHARE_COLUMNS = tuple(
    f"{name}_{share}" for name in LOAD_CLASSES for share in ("share", "p_share", "q_share")
)
BUS_REQUIRED = ("bus", "base_kv", "p_kw", "q_kvar", "is_substation")
BUS_OPTIONAL = (
    *("voltage_pu", "angle_degree", "vmin_pu", "vmax_pu", "load_class", *SHARE_COLUMNS),
    *("alpha", "beta", "profile", "q_profile", "gen_p_kw", "gen_q_kvar"),
    *("gen_profile", "gen_q_profile", "shunt_p_kw", "shunt_q_kvar", "x", "y"),
)
LINE_REQUIRED = ("line", "from_bus", "to_bus", "r_ohm", "x_ohm")
LINE_OPTIONAL = (
    *("normally_open", "switchable", "max_a", "max_from_a", "kind", "ratio", "shift_degree"),
    *("g_us", "b_us", "g_from_us", "b_from_us", "g_to_us", "b_to_us", "live_end"),
)
ALIASES = {"substation": "is_substation", "class": "load_class"}
ALIASES |= {"from": "from_bus", "to": "to_bus", "open": "normally_open"}

# What other people's tables have beside those, each under a name that `read.columns` takes.
POWER_COLUMNS = ("p_kw", "q_kvar", "s_kva", "pf", "qc_kvar", "gen_p_kw", "gen_q_kvar")
CURVE_COLUMNS = ("profile", "q_profile", "gen_profile", "gen_q_profile")
STATE_COLUMNS = ("normally_open", "status", "closed", "switch", "type", "remark")
BUS_COLUMNS = {*BUS_REQUIRED, *BUS_OPTIONAL, *POWER_COLUMNS, "label", "type", "load_type"}
BUS_COLUMNS |= {"voltage", "base_mva", "remark"}
LINE_COLUMNS = {*LINE_REQUIRED, *LINE_OPTIONAL, *POWER_COLUMNS, *STATE_COLUMNS, "label", "bus"}
LINE_COLUMNS |= {"ends", "z_ohm", "length_km", "base_kv", "base_mva", "load_class", "load_type"}
LINE_COLUMNS |= {*CURVE_COLUMNS}
TEXT_COLUMNS = {"bus", "is_substation", "load_class", "load_type", "profile", "label", "ends"}
TEXT_COLUMNS |= {"line", "from_bus", "to_bus", "switchable", "kind", "live_end", *STATE_COLUMNS}
TEXT_COLUMNS |= {*CURVE_COLUMNS}

# Other people's columns that say the same as an optional one of ours.
STAND_INS = {"qc_kvar": "shunt_q_kvar", "voltage": "voltage_pu", "load_type": "load_class"}
# Columns that change the network in a way that these tables cannot express, unless every cell is
# one of ORDINARY.
ORDINARY = {"1", "10", "true", "yes", "abc"}
UNMODELLED = {
    **dict.fromkeys(
        ("phase", "phases", "pakw", "pbkw", "pckw", "qakvar", "qbkvar"),
        "unbalanced loads and lines are not modelled",
    ),
    "inservice": "leave out the rows that are out of service, and mark ties as normally_open",
    "parallel": "give each of the parallel lines a row of its own",
}

"""The columns of our own two tables. docs/networks.md describes them."""

from collections.abc import Iterable

from feederbench.problem.loads import LOAD_CLASSES
from feederbench.readers.sheets.headings import key, misspelt, words

SHARE_COLUMNS = tuple(
    f"{name}_{share}" for name in LOAD_CLASSES for share in ("share", "p_share", "q_share")
)
BUS_REQUIRED = ("bus", "base_kv", "p_kw", "q_kvar", "is_substation")
BUS_OPTIONAL = (
    *("voltage_pu", "angle_degree", "vmin_pu", "vmax_pu", "load_class", *SHARE_COLUMNS),
    *("alpha", "beta", "profile", "gen_p_kw", "gen_q_kvar", "shunt_p_kw", "shunt_q_kvar"),
    *("x", "y"),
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
STATE_COLUMNS = ("normally_open", "status", "closed", "switch", "type", "remark")
BUS_COLUMNS = {*BUS_REQUIRED, *BUS_OPTIONAL, *POWER_COLUMNS, "label", "type", "load_type"}
BUS_COLUMNS |= {"voltage", "base_mva", "remark"}
LINE_COLUMNS = {*LINE_REQUIRED, *LINE_OPTIONAL, *POWER_COLUMNS, *STATE_COLUMNS, "label", "bus"}
LINE_COLUMNS |= {"ends", "z_ohm", "length_km", "base_kv", "base_mva", "load_class", "load_type"}
TEXT_COLUMNS = {"bus", "is_substation", "load_class", "load_type", "profile", "label", "ends"}
TEXT_COLUMNS |= {"line", "from_bus", "to_bus", "switchable", "kind", "live_end", *STATE_COLUMNS}

UNIT_ENDINGS = {"w", "kw", "mw", "var", "kvar", "mvar", "kva", "mva", "v", "kv", "a", "ka"}
UNIT_ENDINGS |= {"amp", "amps", "ohm", "pu", "s", "us", "percent", "pct", "share"}
# Other programs' words for a column.
OTHER_WORDS = {
    "normally_open": {"status", "state", "closed", "normallyclosed", "tie", "istie"},
    "switchable": {"switch", "hasswitch", "switched", "fixed"},
    "max_a": {"rating", "rate", "ratea", "rated", "ampacity", "imax", "maxi", "maxcurrent"}
    | {"limit", "capacity", "smax", "currentlimit", "ratedcurrent"},
    "ratio": {"tap", "tapratio", "tappos"},
    "voltage_pu": {"vm", "v", "vset", "vg", "setpoint", "substationvoltage"},
    "vmin_pu": {"minv", "minvm", "minvoltage"},
    "vmax_pu": {"maxv", "maxvm", "maxvoltage"},
    "load_class": {"loadtype", "loadmodel", "customerclass", "customertype"},
    "gen_p_kw": {"pg", "pgen", "gen", "dg", "pv", "generation"},
    "gen_q_kvar": {"qg", "qgen"},
    "shunt_q_kvar": {"qc", "cap", "capacitor", "shunt", "bs"},
}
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


def _stem(heading: str) -> str:
    *start, last = words(heading) or [""]
    return "".join(start) if start and last in UNIT_ENDINGS else key(heading)


def _resembles(heading: str, column: str) -> bool:
    """Misspelt, in another unit or in none, or under another program's word."""
    stem = _stem(heading)
    if len(column) == 1:
        return False
    same_stem = stem == _stem(column) or (len(stem) > 3 and misspelt(stem, _stem(column)))
    return same_stem or misspelt(heading, column) or stem in OTHER_WORDS.get(column, ())


def lookalike(heading: str, absent: Iterable[str]) -> str | None:
    """The column that a heading resembles, and that it would be a risk to do without."""
    return next((column for column in absent if _resembles(heading, column)), None)

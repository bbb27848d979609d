"""SimBench's nets by their codes, and the year of curves that each carries."""

import re
from typing import Any

import numpy as np

from feederbench.errors import InputError
from feederbench.problem import Profile
from feederbench.readers.reading import Reading

_CODE = re.compile(r"\d-[A-Z]*[HML]V-[\w.]+-[\w.]*-\d-(no_)?sw")


def is_code(text: object) -> bool:
    """Such as 1-MV-rural--0-sw."""
    return isinstance(text, str) and _CODE.fullmatch(text) is not None


def load_net(code: str) -> Any:
    from feederbench.readers.pandapower.source import quietly

    try:
        import simbench
    except ImportError:
        raise InputError(f"network={code} is a SimBench code; pip install simbench") from None
    if code not in simbench.collect_all_simbench_codes():
        raise InputError(f"network={code}: SimBench has no such net; one is 1-MV-rural--0-sw")
    with quietly():
        net = simbench.get_simbench_net(code)
    net["name"] = code
    return net


def storage_curves(net: Any) -> dict[str, str]:
    """The column that stands for each of them. SimBench gives generators' curves the same names."""
    carried = net.get("profiles")
    headings = carried.get("storage", ()) if isinstance(carried, dict) else ()
    names = (str(heading).strip().lower() for heading in headings)
    return {name: f"{name}_storage" for name in names}


def carried_profile(net: Any, name: str, reading: Reading) -> Profile | None:
    """`net.profiles` holds tables of multipliers, with a row per period and a column `time`."""
    import pandas as pd

    carried = net.get("profiles")
    tables = carried if isinstance(carried, dict) else {"profiles": carried}
    columns: dict[str, tuple[float, ...]] = {}
    times = None
    for title, table in tables.items():
        if not isinstance(table, pd.DataFrame) or table.empty:
            continue
        if pd.api.types.is_integer_dtype(table.index):
            table = table.sort_index()  # older JSON files hold the rows in the order of text
        times = table["time"] if times is None and "time" in table else times
        for heading in table.columns.drop("time", errors="ignore"):
            values = pd.to_numeric(table[heading], errors="coerce").to_numpy(float, na_value=np.nan)
            curve, place = tuple(values.tolist()), f"{name}, profiles[{title!r}], column {heading}"
            key, known = str(heading).strip().lower(), next(iter(columns.values()), curve)
            key = storage_curves(net)[key] if title == "storage" else key
            if not np.isfinite(values).all() or len(curve) != len(known):
                if _is_named(net, key):
                    raise InputError(f"{place}: give a number in each of {len(known):,} rows")
            elif columns.setdefault(key, curve) != curve and _is_named(net, key):
                raise InputError(f"{place}: another curve has this name too; rename one")
    if not columns:
        return None
    rows = len(next(iter(columns.values())))
    hours = _step_hours(times, name, reading) if rows > 1 else 1.0
    return Profile(columns.pop("load", (1.0,) * rows), (hours,) * rows, columns, "own")


def _is_named(net: Any, key: str) -> bool:
    tables = (net[table] for table in ("load", "sgen", "storage"))
    cells = (
        cell for table in tables for c in ("profile", "q_profile") for cell in table.get(c, ())
    )
    names = {"load", *(str(cell).strip().lower() for cell in cells)}
    return re.sub("_([pq]load|storage)$", "", key) in names or key in names


def _step_hours(times: Any, name: str, reading: Reading) -> float:
    """The usual step. SimBench's clock is local, so it jumps twice a year."""
    import pandas as pd

    if minutes := reading.take("profile_step_minutes"):
        return float(minutes) / 60
    if times is not None and not pd.api.types.is_numeric_dtype(times):
        first = times.iloc[:50].astype(str)
        day_first = not first.iloc[0][:4].isdigit()
        stamps = pd.to_datetime(
            first, errors="coerce", format="mixed", dayfirst=day_first, utc=True
        )
        if (hours := stamps.diff().dt.total_seconds().median() / 3600) > 0:
            return float(hours)
    raise InputError(
        f"the curves of {name} have no column time with dates and clock times; "
        "add read.profile_step_minutes=MINUTES"
    )

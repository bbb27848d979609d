"""Numbers, flags and labels as people type them."""

import datetime
import re
from collections.abc import Iterable
from functools import lru_cache

from feederbench.problem import Label
from feederbench.readers.sheets.headings import unit_of

Cell = str | float | bool | datetime.date | datetime.time | datetime.timedelta

FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)} | {ord("−"): "-", ord("–"): "-"}
NUMBER = re.compile(
    r"(?P<sign>[-+]?)(?P<digits>[.,]?\d(?:[\d.,'’ ]*[\d.,])?)(?P<exponent>e[-+]?\d{1,3})?"
    r" ?(?P<unit>\D*)"
)
EITHER_WAY = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
WITH_MARK = {
    mark: re.compile(rf"(\d*|[1-9]\d{{0,2}}(?:[{group}'’ ]\d{{3}})+)(?:[{mark}](\d*))?")
    for mark, group in (".,", ",.")
}
WHOLE = re.compile(r"\d{1,15}[.,]0+|\d([.,]\d{1,15})?E\+\d\d")
FORMULA_START = ("=", "+", "-", "@")
DASHES = {"-", "--", "---", "–", "—", "−", "_"}  # as papers print an empty cell
BLANKS = {"", *DASHES}
# Spreadsheets write their booleans in the language of the installation.
YES = {"yes", "y", "true", "t", "x", "ja", "oui", "si", "sí", "sim"}
YES |= {"wahr", "vrai", "verdadero", "verdadeiro", "vero", "waar", "sant"}
NO = {"no", "n", "false", "f", "nein", "nee", "nej", "non", "não"}
NO |= {"falsch", "faux", "falso", "onwaar", "falskt"}


@lru_cache(maxsize=2**14)
def _split(text: str) -> re.Match[str] | None:
    if len(text) > 64:
        return None
    text = (text if text.isascii() else text.translate(FULL_WIDTH)).casefold()
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    elif text.endswith("-"):
        text = "-" + text[:-1]
    return NUMBER.fullmatch(text)


def looks_numeric(cell: Cell) -> bool:
    if isinstance(cell, str):
        return _split(cell) is not None
    return isinstance(cell, int | float) and not isinstance(cell, bool)


@lru_cache(maxsize=2**14, typed=True)
def is_plain_number(cell: Cell) -> bool:
    """A number with either decimal mark, and nothing else."""
    if not isinstance(cell, str):
        return looks_numeric(cell)
    parts = _split(cell)
    if not parts or parts["unit"] not in ("", "%"):
        return False
    return any(form.fullmatch(parts["digits"]) for form in WITH_MARK.values())


def written_unit(cell: Cell) -> str:
    """The unit that follows the number in a cell, if any."""
    parts = _split(cell) if isinstance(cell, str) else None
    return unit_of(parts["unit"]) if parts else ""


def decimal_marks(cells: Iterable[Cell], separator: str | None) -> dict[str, str]:
    """The decimal mark to assume in 1.234 and in 1,234, by the mark that each holds.

    The table's other numbers decide, else its separator. A mark that is left out is ambiguous.
    """
    shown = set()
    for cell in set(cells):
        parts = _split(cell) if isinstance(cell, str) else None
        if parts and not _either_way(parts):
            fitting = [mark for mark, form in WITH_MARK.items() if form.fullmatch(parts["digits"])]
            if len(fitting) == 1:
                shown.add(fitting[0])
    if len(shown) == 1:
        return dict.fromkeys(".,", shown.pop())
    return {} if shown else {",": {".": "."}, ";": {",": ","}}.get(separator or "", {})


def _either_way(parts: re.Match[str]) -> bool:
    return not parts["exponent"] and EITHER_WAY.fullmatch(parts["digits"]) is not None


def to_number(cell: Cell, marks: dict[str, str], unit: str = "") -> float:
    """Raises a ValueError whose text completes "the cell ...". No `unit` allows percentages."""
    if not looks_numeric(cell):
        is_date = isinstance(cell, datetime.date)
        raise ValueError("was stored as a date, not a number" if is_date else "is not a number")
    value = cell if isinstance(cell, int | float) else _parse(str(cell), marks, unit)
    if not abs(value) < 1e300:  # also a NaN
        raise ValueError("is not a finite number")
    return float(value)


def _parse(text: str, marks: dict[str, str], unit: str) -> float:
    parts = _split(text)
    assert parts
    digits, written = parts["digits"], parts["unit"]
    allowed = ("percent", "pu") if unit in ("", "pu") else (unit,)
    if written and unit_of(written) not in allowed:
        raise ValueError("is not a plain number" + (" in the column's unit" if unit else ""))
    candidates = marks.get(digits[-4], "") if _either_way(parts) else ".,"
    if not candidates:
        whole = digits[:-4] + digits[-3:]
        raise ValueError(
            f"is ambiguous, as {digits[-4]!r} may mark decimals or thousands; "
            f"write {whole} or {digits}0"
        )
    for mark in candidates:
        if match := WITH_MARK[mark].fullmatch(digits):
            whole = re.sub(r"\D", "", match[1])
            exponent = int((parts["exponent"] or "e0")[1:]) - 2 * (
                written == "%" and unit != "percent"
            )
            return float(f"{parts['sign']}0{whole}.{match[2] or 0}e{exponent}")
    raise ValueError("is not a number")


def to_flag(cell: Cell) -> bool:
    word = str(cell).translate(FULL_WIDTH).casefold().removesuffix(".")
    if word in YES or word in NO:
        return word in YES
    if looks_numeric(cell) and (value := to_number(cell, {".": ".", ",": ","})) in (0, 1):
        return value == 1
    raise ValueError("is not a flag; write 1 or 0, yes or no, true or false")


def to_label(cell: Cell, formatted: bool) -> Label:
    """`formatted` says that 12.0 stands for 12."""
    if isinstance(cell, bool) or not isinstance(cell, str | int | float):
        raise ValueError("was stored as a date, a time or a flag; format the column as text")
    if not isinstance(cell, str):
        return int(cell) if isinstance(cell, int) or cell.is_integer() else str(cell)
    if re.fullmatch(r"0|-?[1-9][0-9]{0,17}", cell.translate(FULL_WIDTH)):
        return int(cell.translate(FULL_WIDTH))
    if formatted and WHOLE.fullmatch(cell) and (value := float(cell.replace(",", "."))) % 1 == 0:
        return int(value)
    if re.fullmatch(r"#[A-Z/0]{3,6}[!?]|#N/A|uncalculated formula .*", cell):
        raise ValueError("is a spreadsheet's error, not a label")
    if re.search(r"[\x00-\x1f\x7f-\x9f]", cell):
        raise ValueError("holds a control character")
    # The apostrophe with which a writer keeps spreadsheets from taking a label for a formula.
    return cell[1:] if cell[0] == "'" and cell[1:].startswith(FORMULA_START) else cell

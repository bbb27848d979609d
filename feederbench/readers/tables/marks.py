"""How tables mark their ties and their substations."""

import re
from collections import Counter
from collections.abc import Iterator

from feederbench.errors import InputError
from feederbench.readers.reading import UnclearColumns
from feederbench.readers.sheets.cells import BLANKS, Cell, to_flag
from feederbench.readers.sheets.headings import plain_words
from feederbench.readers.tables.columns import STATE_COLUMNS, UNMODELLED
from feederbench.readers.tables.naming import Part
from feederbench.readers.text import quote

# `na` and `nf` are "normally open" and "normally closed" in the Romance languages.
_OPEN = """no na open opened o off tie ts nop openpoint offen auf aus geoffnet trennstelle ouvert
    ouverte abierto abierta enlace aberto aberta interligacao aperto aperta otwarty acik
    outofservice tieline tieswitch разомкнут разомкнута откл отключен 断开 分 联络 联络线"""
_CLOSED = """nc nf closed close c on sectionalizing sectionalising sectionalizer sectional section
    ss main geschlossen zu ein ferme fermee cerrado cerrada fechado fechada chiuso chiusa gesloten
    zamkniety kapali inservice замкнут замкнута вкл включен 闭合 合 分段"""
_STATES = dict.fromkeys(_OPEN.split(), True) | dict.fromkeys(_CLOSED.split(), False)
_PADDING = {"normally", "normalmente", "normalement", "switch", "line", "branch"}
_NO_SWITCH = {"none", "noswitch", "fixed", "keiner", "kein"}
_SOURCES = """slack swing ref reference sw sl source substation root grid infeed supply vθ
    einspeisung quelle bilan fuente fonte referencia subestacion subestacao балансирующии 平衡"""


def _word(cell: Cell) -> str:
    words = plain_words(str(cell)[:60].replace("/", ""))
    if words == ["no", "switch"]:
        return "noswitch"
    return "".join([word for word in words if word not in _PADDING] or words).replace("开关", "")


def _flag(cell: Cell) -> bool | None:
    try:
        return to_flag(cell)
    except ValueError:
        return None


def settle_state_column(part: Part) -> str | None:
    """The column that says which lines are open today. Any other of its kind is left out."""
    chosen = None
    if any(_STATES.get(_word(cell)) for cell in set(part.cells("kind"))):
        part.rename("kind", "type")
    for name in (name for name in STATE_COLUMNS if name in part):
        cells = [cell for cell in part.cells(name) if cell not in BLANKS]
        states = {_STATES.get(_word(cell)) for cell in set(cells) if _word(cell) not in _NO_SWITCH}
        flags = all(_flag(cell) is not None for cell in set(cells))
        if name == "switch" and None in states and not flags and len(set(cells)) == len(part):
            part.rename(name, "line")  # S1, S2 and so on
        elif name in ("type", "remark"):
            marks = {_word(cell) for cell in set(cells)} - {"no", "na", "o", "off", "ts"}
            usable = any(_STATES.get(word) for word in marks) or states == {True, False}
            chosen = chosen or (name if usable else None)
        elif name == "closed" and chosen and any(_flag(cell) is False for cell in cells):
            if "service" in (heading := part.columns[name].heading).lower():
                raise InputError(f"{part.place}, column {heading}: {UNMODELLED['inservice']}")
        elif name != "switch" or None not in states or flags or True in states:
            chosen = chosen or name
    part.ignore(*(name for name in STATE_COLUMNS if name != chosen))
    return chosen


def read_states(part: Part, column: str, loops: int) -> list[bool]:
    """Whether each line is open. `loops` is how many must be, for a radial feeder."""
    cells = part.cells(column)
    words = {cell: _word(cell) for cell in set(cells) if cell not in BLANKS}
    if column in ("type", "remark"):
        return [_STATES.get(words.get(cell, "")) is True for cell in cells]
    no_is_open = "no" in words.values() and _no_is_open(part, column, words, loops)

    def is_open(cell: Cell) -> bool:
        word = words.get(cell, "")
        if not word and cell in BLANKS or word in _NO_SWITCH:
            return False
        if word in _STATES and (word != "no" or no_is_open):
            return _STATES[word]
        if (flag := _flag(cell)) is None:
            raise ValueError("is not a flag or a state; write open or closed, NO or NC, 1 or 0")
        return flag == (column == "normally_open")

    states = [bool(state) for state in part.convert(column, is_open)]
    if column != "normally_open" and any(
        w not in _STATES and _flag(c) is not None for c, w in words.items()
    ):
        heading = part.columns[column].heading
        if column == "switch":
            raise UnclearColumns(f"the sense of {quote(heading)}: closed, open, or has a switch")
        if 2 * sum(states) > len(states) > loops and not part.block.tie_rows:
            raise UnclearColumns(f"the sense of {quote(heading)}, where 1 cannot well mean closed")
        if "" in cells and any(_flag(cell) for cell in words):
            raise part.error(cells.index(""), column, "the cell is empty; fill in the gap")
    return states


def _no_is_open(part: Part, column: str, words: dict[Cell, str], loops: int) -> bool:
    """NO may be "normally open", or the opposite of yes."""
    others = [cell for cell, word in words.items() if word != "no"]
    nos = [i for i, cell in enumerate(part.cells(column)) if words.get(cell) == "no"]
    written = {str(part.cells(column)[nos[0]])}
    if any(_flag(cell) for cell in others):
        return False
    if column != "normally_open" or any(words[cell] in ("nc", "nf") for cell in others):
        return True
    if any(re.search("[./]", text) for text in written):
        return True
    if any(_STATES.get(words[cell]) for cell in others) or len(nos) == len(part) or loops <= 0:
        return False
    if len(nos) == loops:
        part.reading.notify(
            f"{part.where(nos[0], column)}: NO is read as normally open, as there is one for each "
            "loop; write 1 or 0 to be plain"
        )
        return True
    if "NO" in written:
        raise part.error(nos[0], column, "NO may mean normally open, or not open; write 1 or 0")
    return False


def read_switchable(part: Part, column: str | None) -> list[bool]:
    if "switchable" in part:
        # An empty cell among filled ones could mean either answer.
        flags = part.flags("switchable")
        return [True] * len(flags) if set(flags) == {None} else part.filled("switchable", flags)
    if column != "switch":
        return [True] * len(part)
    cells = part.cells(column)
    words = {cell: _word(cell) for cell in set(cells)}
    names_closed = any(_STATES.get(word) is False for word in words.values())
    has_switch = [not (words[c] in _NO_SWITCH or (names_closed and c in BLANKS)) for c in cells]
    if names_closed and (blank := [i for i, cell in enumerate(cells) if cell in BLANKS]):
        part.reading.notify(
            f"{part.where(blank[0], column)}: this line and the {len(blank) - 1} others with an "
            "empty cell are taken to have no switch; switchable=all frees them"
        )
    return has_switch


def marked_substations(part: Part) -> Iterator[int]:
    """The rows of a table of buses that are marked as substations."""
    if "is_substation" in part:
        cells = {cell for cell in part.cells("is_substation") if cell not in BLANKS}
        if "is_substation" in part.own or all(_flag(cell) is not None for cell in cells):
            part.ignore("type")
            yield from (i for i, flag in enumerate(part.flags("is_substation")) if flag)
            return
        part.ignore("is_substation")
    words = [_word(cell).removesuffix("bus").removesuffix("节点") for cell in part.cells("type")]
    words = [word[0] if re.fullmatch(r"\d0+", word) else word for word in words]
    counts = Counter(words)
    sources = counts.keys() & _SOURCES.split()
    codes = counts.keys() - {""}
    if codes in ({"0", "1"}, {"0", "3"}, {"1", "3"}):
        # MATPOWER's slack is 3 and its loads are 1; textbooks have it the other way round.
        rarer = min(sorted(codes, reverse=True), key=counts.__getitem__)
        sources = {rarer} - {"0"}
    for i, word in enumerate(words):
        if word == "pv" or (word == "2" and len(codes) == 3 and codes < {*"0123"}):
            fault = "voltage-controlled buses are not modelled; as a load bus, its output is fixed"
            raise part.error(i, "type", fault)
    if not sources:
        part.ignore("type")
    yield from (i for i, word in enumerate(words) if word in sources)

"""A header's rows as one heading for each column, and the row that heads a run of data."""

from collections.abc import Callable, Sequence

from feederbench.readers.sheets.rows import Row
from feederbench.readers.sheets.typed_columns import is_comment, is_units_row

Stack = dict[int, list[str]]  # by column, the texts of its heading from the top down


def stacked(rows: Sequence[Row]) -> Stack:
    """A merged cell is stored in its first column, and holds for the empty ones after it."""
    stack: Stack = {}
    merged = [""] * len(rows)
    for position in range(max((len(row.cells) for row in rows), default=0)):
        cells = [str(row.cell(position)) for row in rows]
        first = next((k for k, cell in enumerate(cells) if cell), 0)
        merged = [*merged[:first], *cells[first:]]
        if any(cells):
            stack[position] = [text for text in merged if text]
    return stack


def without_comment_mark(row: Row, is_needed: Callable[[str], bool]) -> Row:
    """NumPy and MATLAB put # or % before a header. Before a needless column, a # hides it."""
    first = str(row.cells[0]).lstrip("#% ")
    is_marked = first != str(row.cells[0])
    return Row(row.number, [first, *row.cells[1:]]) if is_marked and is_needed(first) else row


def header_above(texts: list[Row], width: int) -> Row | None:
    """Among the rows of words above the data, the last that is no title and no row of units."""
    texts = [row for row in texts if width < 2 or row.filled != row.cells[:1]]
    if len(texts) > 1 and is_units_row(texts[-1].cells) and width > 1:
        return texts[-2]
    return texts[-1] if texts and not (is_comment(texts[-1]) and width < 2) else None

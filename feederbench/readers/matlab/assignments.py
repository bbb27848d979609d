"""One assignment of MATLAB's: to a whole variable, or to some of its rows and columns."""

import numpy as np

from feederbench.readers.matlab.arithmetic import Expression, Workspace
from feederbench.readers.matlab.tokens import NotUnderstood, Token


def is_assignment(tokens: list[Token]) -> bool:
    texts = [token.text for token in tokens]
    keyword = texts[0] in ("if", "for", "while", "switch", "parfor")
    return not keyword and tokens[0].kind == "name" and "=" in texts[1:-1] and texts[1] in [*"=({"]


def assign(tokens: list[Token], workspace: Workspace) -> None:
    """Raises NotUnderstood, and then changes nothing."""
    split = [token.text for token in tokens].index("=")
    if split == len(tokens) - 1:
        raise NotUnderstood(tokens[0].line, "the statement is incomplete")
    try:
        with np.errstate(all="ignore"):  # a NaN is refused later, with its row
            _store(tokens[:split], tokens[split + 1 :], workspace)
    except RecursionError:
        raise NotUnderstood(tokens[0].line, "the brackets are nested too deeply") from None


def _store(left: list[Token], right: list[Token], workspace: Workspace) -> None:
    name, line = left[0].text, left[0].line
    lines = workspace.lines.get(name, [])
    expression = Expression(right, workspace)
    value = expression.value()
    if len(left) == 1:
        lines = expression.row_lines if right[0].text == "[" else lines
        workspace.set(name, value, lines if len(lines) == len(value) else [line] * len(value))
        return
    matrix, rows, columns = Expression(left, workspace).target()
    if [token.text for token in right] == ["[", "]"] and len(columns) == matrix.shape[1]:
        kept = np.setdiff1d(np.arange(len(matrix)), rows)
        workspace.set(name, matrix[kept], [lines[row] for row in kept] if lines else [])
        return
    if not matrix.size and not len(columns):  # the first row of an empty matrix
        columns = np.arange(value.shape[1])
    shape = (len(rows), len(columns))
    if 1 in shape and 1 in value.shape and value.size == len(rows) * len(columns):
        value = value.reshape(shape)
    if value.size != 1 and value.shape != shape:
        raise NotUnderstood(line, "the two sides of = differ in size")
    workspace.cells_computed += matrix.size
    reach = (rows.max(initial=-1) + 1, columns.max(initial=-1) + 1)
    more = np.maximum(np.subtract(reach, matrix.shape), 0)
    matrix = np.pad(matrix, [(0, count) for count in more])  # a copy, as others may share it
    matrix[np.ix_(rows, columns)] = value
    workspace.set(name, matrix, lines + [line] * more[0])

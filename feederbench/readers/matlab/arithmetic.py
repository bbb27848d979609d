"""The part of MATLAB's arithmetic that data files use: matrices, indexing and a few functions."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from feederbench.readers.matlab.tokens import NotUnderstood, Token
from feederbench.readers.text import quote

Matrix = NDArray[np.float64]  # always two-dimensional
Positions = NDArray[np.int64]

FUNCTIONS: dict[str, Callable[[Matrix], Matrix]] = {
    **{name: getattr(np, name) for name in ("sqrt", "abs", "exp", "log", "sin", "cos", "tan")},
    **{"acos": np.arccos, "asin": np.arcsin, "atan": np.arctan},
}
OPERATORS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}
CONSTANTS = {"pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan}
# A short file could otherwise ask for any amount of memory and time.
MAX_CELLS = 10_000_000
MAX_CELLS_IN_ALL = 200_000_000


def scalar(value: float) -> Matrix:
    return np.array([[value]], dtype=float)


@dataclass
class Workspace:
    # A variable that could not be worked out holds the reason, which matters only if it is used.
    variables: dict[str, Matrix | NotUnderstood] = field(default_factory=dict)
    lines: dict[str, list[int]] = field(default_factory=dict)  # where each row was written
    cells_computed: int = 0

    def set(self, name: str, matrix: Matrix, lines: list[int]) -> None:
        self.variables[name], self.lines[name] = matrix, lines


class Expression:
    """Evaluates tokens by recursive descent, with MATLAB's precedence."""

    def __init__(self, tokens: list[Token], workspace: Workspace) -> None:
        self._tokens = [*tokens, *[Token("stop", "the end of the statement", tokens[-1].line)] * 2]
        self._at = 0
        self._workspace = workspace
        self._in_matrix = False
        self._extent: int | None = None  # what `end` stands for
        self.row_lines: list[int] = []  # of the last matrix that was written out

    def value(self) -> Matrix:
        value = self._range()
        self._expect("the end of the statement")
        return value

    def target(self) -> tuple[Matrix, Positions, Positions]:
        """The matrix, the rows and the columns in `name(rows, columns)`, which may extend it."""
        matrix = self._variable(self._take())
        rows, columns = self._subscripts(matrix, may_grow=True)
        self._spend((len(matrix) + len(rows)) * (matrix.shape[1] + len(columns)) / 4)
        self._expect("the end of the statement")
        return matrix, rows, columns

    @property
    def _next(self) -> Token:
        return self._tokens[self._at]

    def _take(self) -> Token:
        if self._next.kind == "stop":
            raise self._refuse("the statement is incomplete")
        self._at += 1
        return self._tokens[self._at - 1]

    def _expect(self, text: str) -> None:
        if self._next.text != text:
            raise self._refuse(f"{quote(self._next.text)} is not supported here")
        self._at += 1

    def _refuse(self, reason: str) -> NotUnderstood:
        return NotUnderstood(self._tokens[min(self._at, len(self._tokens) - 1)].line, reason)

    def _spend(self, cells: float) -> None:
        if not cells <= MAX_CELLS or self._workspace.cells_computed > MAX_CELLS_IN_ALL:
            raise self._refuse(f"the matrices are over the limit of {MAX_CELLS:,} cells")
        self._workspace.cells_computed += int(cells)

    def _range(self) -> Matrix:
        parts = [self._sum()]
        while self._next.text == ":" and len(parts) < 3:
            self._take()
            parts.append(self._sum())
        if len(parts) == 1:
            return parts[0]
        if not all(part.size == 1 and part.item() % 1 == 0 for part in parts):
            raise self._refuse("a range needs whole numbers")
        start, stop = parts[0].item(), parts[-1].item()
        step = parts[1].item() if len(parts) == 3 else 1
        count = max((stop - start) // step + 1, 0) if step else 0
        self._spend(count)
        return start + step * np.arange(count, dtype=float)[None, :]

    def _sum(self) -> Matrix:
        value = self._product()
        while self._next.text in ("+", "-"):
            # [1 -2] has two cells; [1 - 2] and [1-2] have one.
            if self._in_matrix and self._next.spaced and not self._tokens[self._at + 1].spaced:
                break
            value = self._apply(self._take().text, value, self._product())
        return value

    def _product(self) -> Matrix:
        value = self._signed(self._power)
        while self._next.text in ("*", "/", ".*", "./"):
            value = self._apply(self._take().text, value, self._signed(self._power))
        return value

    def _signed(self, operand: Callable[[], Matrix]) -> Matrix:
        if self._next.text not in ("+", "-"):
            return operand()
        return self._apply(self._take().text, scalar(0), self._signed(operand))

    def _power(self) -> Matrix:
        value = self._atom()
        while self._next.text in ("^", ".^", "'", ".'"):
            symbol = self._take().text
            transposes = symbol.endswith("'")
            value = value.T if transposes else self._apply(symbol, value, self._signed(self._atom))
        return value

    def _apply(self, symbol: str, left: Matrix, right: Matrix) -> Matrix:
        single = (left.size == 1, right.size == 1)
        by_cell = {"*": any(single), "/": single[1], "^": all(single)}.get(symbol, True)
        if not by_cell:
            raise self._refuse(f"{symbol} between matrices is not supported; .{symbol} is")
        sizes = list(zip(left.shape, right.shape, strict=True))
        if any(a != b and 1 not in (a, b) for a, b in sizes):
            raise self._refuse(f"the two sides of {symbol} differ in size")
        self._spend(max(sizes[0]) * max(sizes[1]))
        return OPERATORS[symbol[-1]](left, right)

    def _atom(self) -> Matrix:
        token = self._next
        if token.kind == "name":
            return self._name(self._take())
        if token.text == "(":
            self._take()
            return self._enclosed(")", self._extent)
        if token.text == "[":
            return self._matrix()
        if token.kind == "row":
            return np.array([self._take().values])
        if token.kind == "number":
            return scalar(float(self._take().text.lower().replace("d", "e")))
        raise self._refuse(f"{quote(token.text)} is not supported here")

    def _enclosed(self, closer: str, extent: int | None) -> Matrix:
        outer = self._in_matrix, self._extent
        self._in_matrix, self._extent = False, extent
        value = self._range()
        self._expect(closer)
        self._in_matrix, self._extent = outer
        return value

    def _name(self, token: Token) -> Matrix:
        called = self._next.text == "(" and not (self._in_matrix and self._next.spaced)
        if token.text == "end" and self._extent is not None:
            return scalar(self._extent)
        if token.text not in self._workspace.variables:
            if token.text in CONSTANTS:
                return scalar(CONSTANTS[token.text])
            if token.text in FUNCTIONS and called:
                argument = self._atom()
                self._spend(argument.size)
                return FUNCTIONS[token.text](argument)
            if token.text in ("zeros", "ones", "size") and called:
                return self._by_shape(token.text)
        matrix = self._variable(token)
        return matrix[np.ix_(*self._subscripts(matrix))] if called else matrix

    def _by_shape(self, function: str) -> Matrix:
        self._expect("(")
        first, second = self._enclosed(",", self._extent), self._enclosed(")", self._extent)
        if function == "size" and second.tolist() in ([[1]], [[2]]):
            return scalar(first.shape[int(second.item()) - 1])
        whole = all(n.size == 1 and n.item() % 1 == 0 and n.item() >= 0 for n in (first, second))
        if function == "size" or not whole:
            raise self._refuse(f"{function} is supported only with two plain arguments")
        self._spend((first.item() + 1) * (second.item() + 1))
        return np.full((int(first.item()), int(second.item())), float(function == "ones"))

    def _variable(self, token: Token) -> Matrix:
        value = self._workspace.variables.get(token.text)
        if value is None:
            raise NotUnderstood(token.line, f"{quote(token.text)} is no known variable or function")
        if isinstance(value, NotUnderstood):
            raise value
        return value

    def _subscripts(self, matrix: Matrix, may_grow: bool = False) -> tuple[Positions, Positions]:
        self._expect("(")
        rows = self._subscript(",", len(matrix), may_grow)
        columns = self._subscript(")", matrix.shape[1], may_grow)
        self._spend(len(rows) * len(columns))
        return rows, columns

    def _subscript(self, closer: str, extent: int, may_grow: bool) -> Positions:
        if self._next.text == ":":
            self._take()
            self._expect(closer)
            return np.arange(extent)
        numbers = self._enclosed(closer, extent).ravel(order="F")
        # MATLAB would fill a gap with zeros, which no case can mean.
        extent += len(np.unique(numbers[numbers > extent])) if may_grow else 0
        if not np.all((numbers >= 1) & (numbers <= extent) & (numbers % 1 == 0)):
            raise self._refuse(f"an index is not a whole number from 1 to {extent}")
        return numbers.astype(np.int64) - 1

    def _matrix(self) -> Matrix:
        self._expect("[")
        outer, self._in_matrix = self._in_matrix, True
        blocks: list[Matrix] = []
        lines: list[int] = []
        while self._next.text != "]":
            line, block = self._next.line, self._matrix_row()
            if not block.size:
                continue
            if blocks and block.shape[1] != blocks[0].shape[1]:
                widths = f"{block.shape[1]} cells, and the first has {blocks[0].shape[1]}"
                raise NotUnderstood(line, f"this row has {widths}")
            blocks.append(block)
            lines += [line] * len(block)
            if len(lines) * block.shape[1] > MAX_CELLS:
                self._spend(len(lines) * block.shape[1])
        self._take()
        self._in_matrix, self.row_lines = outer, lines
        return np.vstack(blocks) if blocks else np.empty((0, 0))

    def _matrix_row(self) -> Matrix:
        cells: list[Matrix] = []
        size = 0
        while self._next.text not in (";", "]"):
            if cells and self._next.text == ",":
                self._take()
                if self._next.text in (";", "]"):
                    break
            elif cells and not self._next.spaced:
                raise self._refuse(f"{quote(self._next.text)} is not supported here")
            cells.append(self._range())
            self._spend(cells[-1].size)
            if (size := size + cells[-1].size) > MAX_CELLS:
                self._spend(size)
        if self._next.text == ";":
            self._take()
        cells = [cell for cell in cells if cell.size] or [np.empty((0, 0))]
        if len({len(cell) for cell in cells}) > 1:
            raise self._refuse("the parts of a row differ in height")
        return cells[0] if len(cells) == 1 else np.hstack(cells)

"""The matrices that are written out in a script, whatever else the script does.

A script goes on to convert its data to p.u. and to compute with them. A user names the units of
what is written in the file, so only edits that leave the units alone are followed.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from feederbench.readers.matlab.arithmetic import Matrix, Workspace
from feederbench.readers.matlab.assignments import assign, is_assignment
from feederbench.readers.matlab.tokens import NotUnderstood, Token, statements

_OPENING = {"if", "for", "parfor", "while", "switch", "try"}
_CLOSING = re.compile(r"end(if|for|while|switch|_try_catch)?")
_SCALING = {"*", "/", "^", ".*", "./", ".^"}
# A file of numbers alone, as MATLAB's `load` takes it.
_BARE = re.compile(r"(?:\s*[%#].*\n)*\s*(\[\s*)?[-+.\d]")


@dataclass(eq=False)
class Written:
    name: str
    matrix: Matrix
    lines: Sequence[int]  # where each row is
    comments: list[tuple[int, str]] = field(default_factory=list)  # above the first, by line
    notice: str = ""


def written_matrices(text: str, stem: str) -> list[Written]:
    """A file of numbers alone holds one, which is named `stem`."""
    script = _Script(text.split("\n"))
    bare = _BARE.match(text)
    try:
        for tokens in statements(f"bare = [{text}\n];" if bare else text):
            script.follow(tokens)
    except NotUnderstood as error:
        script.found.append(_unread("the rest", error))
    for written in script.found if bare else ():
        written.name = stem
    return script.found


def _unread(name: str, error: NotUnderstood) -> Written:
    notice = f"line {error.line} is not understood ({error}), so {name} is not read"
    return Written(name, np.empty((0, 0)), [], notice=notice)


class _Script:
    def __init__(self, lines: list[str]) -> None:
        self.found: list[Written] = []
        self._lines, self._workspace = lines, Workspace()
        self._open: dict[str, Written] = {}  # those whose edits have all been followed
        self._depth = 0  # of loops and conditions

    def follow(self, tokens: list[Token]) -> None:
        name, line = tokens[0].text, tokens[0].line
        self._depth = max(self._depth + (name in _OPENING) - bool(_CLOSING.fullmatch(name)), 0)
        texts = [token.text for token in tokens]
        if not is_assignment(tokens):
            for text in texts[: texts.index("=")] if "=" in texts else ():
                self._stop_following(text, line)
            return
        used = {token.text for token in tokens[1:] if token.kind == "name"} - {"end"}
        numbers = sum(len(token.values) + (token.kind == "number") for token in tokens)
        is_new = tokens[1].text == "=" and name not in used
        try:
            assign(tokens, self._workspace)
            matrix = self._workspace.variables[name]
        except NotUnderstood as error:
            matrix = self._workspace.variables[name] = error
            if is_new and tokens[2].text == "[" and numbers > 8:
                self.found.append(_unread(name.replace("bare", "the matrix"), error))
        is_plain = _SCALING.isdisjoint(texts)
        if isinstance(matrix, NotUnderstood):
            self._stop_following(name, line)
        elif is_new and 0 < matrix.size <= numbers and not used & self._open.keys():
            self._add(name, matrix, line if is_plain else None)
        elif (
            is_plain and not self._depth and used <= self._open.keys() and self._fits(name, matrix)
        ):
            self._open[name].matrix, self._open[name].lines = matrix, self._workspace.lines[name]
            appended = [self._open[other] for other in used - {name}]
            self.found = [w for w in self.found if w.matrix.size == 1 or w not in appended]
        else:
            self._stop_following(name, line)

    def _add(self, name: str, matrix: Matrix, line: int | None) -> None:
        """Comments do not describe a matrix that is scaled where it is written: give no line."""
        written = Written(name, matrix, self._workspace.lines[name])
        for number in range(written.lines[0] - 1, max(written.lines[0] - 8, 0), -1) if line else ():
            text = self._lines[number - 1].strip()
            if text.startswith(("%", "#")):
                written.comments.insert(0, (number, text.strip("%# \t")))
            elif text and number != line:
                break
        self.found.append(written)
        self._open[name] = written

    def _fits(self, name: str, matrix: Matrix) -> bool:
        """Whether some rows were changed, added or deleted, and the columns mean what they did."""
        if name not in self._open or matrix.shape[1] != self._open[name].matrix.shape[1]:
            return False
        before = {row.tobytes() for row in self._open[name].matrix}
        kept = sum(row.tobytes() in before for row in matrix)
        return 2 * kept >= min(len(matrix), len(before))

    def _stop_following(self, name: str, line: int) -> None:
        for changed in [other for other in self._open if f"{other}.".startswith(f"{name}.")]:
            self._open.pop(changed).notice = (
                f"line {line} changes {changed} in a way that is not followed, so its values are "
                "taken as they stand before that line"
            )

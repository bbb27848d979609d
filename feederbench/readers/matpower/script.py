"""Works out the matrices of a MATPOWER case from its text. Nothing in the file is executed."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from feederbench.errors import InputError
from feederbench.readers.matlab.arithmetic import Matrix, Workspace, scalar
from feederbench.readers.matlab.assignments import assign, is_assignment
from feederbench.readers.matlab.tokens import NotUnderstood, Token, statements
from feederbench.readers.text import quote, read_text

FIELDS = ("baseMVA", "bus", "gen", "branch", "dcline")
BUS_WIDTH = 13
# Commands that only print, or tidy the screen.
HARMLESS = ("disp", "fprintf", "warning", "clc", "format", "close")


def _numbered(names: str, numbers: list[int]) -> dict[str, int]:
    return dict(zip(names.split(), numbers, strict=True))


# What MATPOWER's index functions return, in their order.
INDEX_FUNCTIONS = {
    "idx_bus": _numbered(
        "PQ PV REF NONE BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN "
        "LAM_P LAM_Q MU_VMAX MU_VMIN",
        [*range(1, 5), *range(1, 18)],
    ),
    "idx_brch": _numbered(
        "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS PF QF PT QT "
        "MU_SF MU_ST ANGMIN ANGMAX MU_ANGMIN MU_ANGMAX",
        [*range(1, 12), *range(14, 20), 12, 13, 20, 21],
    ),
    "idx_gen": _numbered(
        "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN MU_PMAX MU_PMIN MU_QMAX MU_QMIN "
        "PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF",
        [*range(1, 11), *range(22, 26), *range(11, 22)],
    ),
}


class Field(NamedTuple):
    matrix: Matrix
    lines: list[int]  # where each row was written
    place: str


def case_fields(path: Path) -> dict[str, Field]:
    """Empty if the file is some other script. A case is understood in full, or refused."""
    try:
        fields = read_fields(path)
    except InputError:
        if re.search(r"^\s*mpc\.(bus|branch)\b", read_text(path).content, re.MULTILINE):
            raise
        return {}
    return fields if "bus" in fields and fields["bus"].matrix.shape[1] >= BUS_WIDTH else {}


def read_fields(path: Path) -> dict[str, Field]:
    """Those of FIELDS that the file sets, after all its statements; any other of mpc is empty."""
    text = read_text(path).content
    first = re.search(r"^[ \t]*(\w+\.|)bus *=", text, re.MULTILINE)
    script = _Script(first[1] if first and "mpc." not in text else "mpc.")
    try:
        script.follow(text)
    except NotUnderstood as error:
        raise InputError(f"{path}, line {error.line}: not understood: {error}") from None
    others = {
        name.split(".")[1]: Field(np.empty((0, 0)), [], str(path))
        for name, value in script.workspace.variables.items()
        if script.prefix and name.startswith(script.prefix)
        if not isinstance(value, np.ndarray) or value.size
    }
    return others | {
        name: Field(matrix, script.workspace.lines[script.prefix + name], str(path))
        for name in FIELDS
        if isinstance(matrix := script.workspace.variables.get(script.prefix + name), np.ndarray)
    }


class _Script:
    def __init__(self, prefix: str) -> None:
        self.workspace, self.prefix = Workspace(), prefix

    def follow(self, text: str) -> None:
        for count, tokens in enumerate(statements(text)):
            first = tokens[0].text
            if first == "function" and count == 0:
                self._read_signature(tokens)
            elif first in ("function", "return", "end", "endfunction"):
                return  # blocks are refused where they open, so this ends the case
            elif first == "define_constants":
                for constants in INDEX_FUNCTIONS.values():
                    self.workspace.variables |= {k: scalar(v) for k, v in constants.items()}
            elif first in ("clear", "clearvars") and not self.workspace.variables:
                continue
            elif not _only_prints(tokens):
                self._assign(tokens)

    def _read_signature(self, tokens: list[Token]) -> None:
        """Version 1 of the format returns the matrices one by one, and version 2 a struct."""
        texts = [token.text for token in tokens]
        if "=" in texts:
            outputs = [token.text for token in tokens[1 : texts.index("=")] if token.kind == "name"]
            self.prefix = f"{outputs[0]}." if len(outputs) == 1 else ""

    def _assign(self, tokens: list[Token]) -> None:
        texts = [token.text for token in tokens]
        name, line = texts[0], tokens[0].line
        if name == "[" and texts[-1] == ")" and texts[-2] == "(":
            texts = texts[:-2]
        if name == "[" and texts[-3:-1] == ["]", "="] and texts[-1] in INDEX_FUNCTIONS:
            outputs = [text for text in texts[1:-3] if text != ","]
            numbers = INDEX_FUNCTIONS[texts[-1]].values()
            if not any(map(self._is_data, outputs)):
                self.workspace.variables |= zip(outputs, map(scalar, numbers), strict=False)
                return
        if not is_assignment(tokens):
            raise NotUnderstood(line, f"a statement that begins {quote(name)} may change the data")
        if "".join(texts[1:]) in ("=struct", "=struct()", "=[]") and f"{name}." == self.prefix:
            if any(map(self._is_data, self.workspace.lines)):
                raise NotUnderstood(line, f"{name} is emptied after it was filled")
            return
        if self._is_data(name) and name.removeprefix(self.prefix) not in FIELDS:
            raise NotUnderstood(line, f"{name} is assigned as a whole; set its matrices one by one")
        try:
            assign(tokens, self.workspace)
        except NotUnderstood as error:
            # These reach into the workspace, whatever their result is assigned to.
            if self._is_data(name) or {"eval", "evalc", "evalin", "assignin"} & set(texts):
                raise error from None
            self.workspace.variables[name] = error

    def _is_data(self, name: str) -> bool:
        fields = [self.prefix + field for field in FIELDS]
        return name + "." == self.prefix or any(f"{name}.".startswith(f"{f}.") for f in fields)


def _only_prints(tokens: list[Token]) -> bool:
    texts = [token.text for token in tokens]
    return texts[0] in HARMLESS and "=" not in texts and not any("eval" in t[:4] for t in texts)

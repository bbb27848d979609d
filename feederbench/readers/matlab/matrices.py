"""The matrices of a script or a .mat file as sheets, for the reader of tables."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np

from feederbench.readers.matlab.saved import saved_matrices
from feederbench.readers.matlab.scripts import Written, written_matrices
from feederbench.readers.reading import listed
from feederbench.readers.sheets.cells import Cell
from feederbench.readers.sheets.delimited import WORD
from feederbench.readers.sheets.headings import stem_and_unit
from feederbench.readers.sheets.rows import HEAD_ROWS, Row, Sheet
from feederbench.readers.sheets.vocabulary import concepts, taken_apart
from feederbench.readers.text import read_bytes, read_text

MATLAB_SUFFIXES = (".m", ".mat")
_WIDEST = 100  # a matrix with more columns is no table of lines or buses
_BASE_VOLTAGE = re.compile(r"(?i)(.*[._])?(base_?)?(kv|[vu]_?(b|base|n|nom|ll))(_?(b|base|kv))?")


def matrix_sheets(path: Path) -> list[Sheet]:
    """Vectors of one length make a table together, under their names."""
    data = read_bytes(path)
    if path.suffix.lower() == ".mat" and (data.startswith(b"MATLAB") or b"\0" in data[:4]):
        found = saved_matrices(data, path)
    else:
        found = written_matrices(read_text(path).content, path.stem)
    vectors: dict[int, list[Written]] = defaultdict(list)
    sheets = []
    for written in found:
        if 1 in written.matrix.shape and not _is_one_row(written):
            vectors[written.matrix.size].append(written)
        elif written.matrix.shape[1] <= _WIDEST:
            sheets.append(_sheet(path, written, _header(written)))
    notes = [Row(1, cells) for scalar in vectors.pop(1, []) if (cells := _base_value(scalar))]
    lone = []
    for size, group in vectors.items():
        if size > 2 and 1 < len(group) <= _WIDEST:
            matrix = np.column_stack([vector.matrix.ravel() for vector in group])
            notice = next((vector.notice for vector in group if vector.notice), "")
            table = Written(f"vectors{size}", matrix, list(range(2, size + 2)), notice=notice)
            sheets.append(_sheet(path, table, [Row(1, [v.name.split(".")[-1] for v in group])]))
        else:
            lone += [vector.name for vector in group]
    notice = f"{path}: vectors not read: {listed(lone)}" * bool(lone)
    return [*sheets, Sheet(path, "vectors", [], notice=notice), Sheet(path, "scalars", notes)]


def _is_one_row(written: Written) -> bool:
    """A table all the same: MATPOWER's one generator, or one tie with its impedance."""
    name, matrix = written.name.split(".")[-1].lower(), written.matrix
    is_tie = "tie" in name and matrix.shape[1] > 3 and bool(np.any(np.floor(matrix) != matrix))
    return is_tie or (name in ("gen", "dcline") and matrix.shape[1] > 2)


def _sheet(path: Path, written: Written, header: list[Row]) -> Sheet:
    rows = partial(_rows, written, header)
    head = list(islice(rows(), HEAD_ROWS))
    notice = f"{path}: {written.notice}" * bool(written.notice)
    return Sheet(path, written.name, head, all_rows=rows, noun="matrix", notice=notice)


def _rows(written: Written, header: list[Row]) -> Iterator[Row]:
    yield from header
    for line, values in zip(written.lines, written.matrix, strict=True):
        cells = ["" if math.isnan(v) else int(v) if v.is_integer() else v for v in values.tolist()]
        if any(cell != "" for cell in cells):
            yield Row(line, cells)


def _header(written: Written) -> list[Row]:
    """The comments above a matrix that have a heading for each of its columns."""

    def are_headings(cells: list[str]) -> bool:
        parts = [stem_and_unit(cell) for cell in cells]
        found = [{unit} if unit else concepts(taken_apart(stem)) for stem, unit in parts]
        # A word such as "of" or "data" stands for nothing, and shows a sentence.
        return set() not in found and sum(map(bool, found)) > min(len(cells) / 2, 5)

    header = []
    for line, text in written.comments:
        apart = [cell.strip() for cell in re.split(r"[|,;\t]|\s{2,}", text) if cell.strip()]
        for cells in (apart, WORD.findall(text), text.split()):
            if len(cells) == written.matrix.shape[1] and are_headings(cells):
                header.append(Row(line, list(cells)))
                break
    return header


def _base_value(scalar: Written) -> list[Cell]:
    """As a note, which the reader offers as the value of a key. Only MATPOWER's name is sure."""
    value = scalar.matrix.item()
    if scalar.name.endswith("baseMVA"):
        return ["baseMVA", value]
    if "mva" in scalar.name.lower():
        return [f"{value:g} MVA"]
    # A figure with many digits has been divided by the root of 3.
    if _BASE_VOLTAGE.fullmatch(scalar.name) and value != 1 and value == float(f"{value:.5g}"):
        return [f"{value / 1000 if value >= 200 else value:g} kV"]
    return []

"""The matrices of a script or a .mat file as sheets, for the reader of tables."""

import io
import math
import re
import warnings
import zlib
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from feederbench.errors import InputError
from feederbench.readers import size_limits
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
        found = _saved_matrices(data, path)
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


def _saved_matrices(data: bytes, path: Path) -> list[Written]:
    from scipy.io import loadmat

    try:
        size_limits.check_unpacked_size(_unpacked_size(data), path)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about objects, which hold no plain matrix
            variables = loadmat(io.BytesIO(data))
    except InputError:
        raise
    except Exception as error:  # SciPy lets through whatever a damaged file provokes
        raise InputError(
            f"{path}: not a readable .mat file ({type(error).__name__}); it may be damaged or of "
            "version 7.3, so save its matrices again with -v7"
        ) from None
    own = [(name, value) for name, value in variables.items() if not name.startswith("__")]
    return [written for name, value in own for written in _numeric(name, value)]


def _numeric(name: str, value: Any) -> Iterator[Written]:
    """The variable itself, or the fields of a struct."""
    if not isinstance(value, np.ndarray) or value.ndim != 2 or not value.size:
        return
    if value.dtype.kind in "fiub":
        yield Written(name, value.astype(float), list(range(1, len(value) + 1)))
    for part in value.dtype.names or () if value.size == 1 and "." not in name else ():
        yield from _numeric(f"{name}.{part}", value[0, 0][part])


def _unpacked_size(data: bytes) -> int:
    """After a header of 128 bytes, each variable has a type and a length. Type 15 is zlib's."""
    order: Any = "big" if data[126:128] == b"MI" else "little"
    size, at = 0, 128 if data.startswith(b"MATLAB") else len(data)
    while at < len(data) and size <= size_limits.MAX_UNPACKED_BYTES:
        kind, length = (int.from_bytes(data[k : k + 4], order) for k in (at, at + 4))
        at += 8 + length
        unpacker = zlib.decompressobj()
        for start in range(at - length, min(at, len(data)), 2**14) if kind == 15 else ():
            size += len(unpacker.decompress(data[start : min(start + 2**14, at)]))
            if size > size_limits.MAX_UNPACKED_BYTES:
                break
    return size

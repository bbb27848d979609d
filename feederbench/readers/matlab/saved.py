"""The real matrices in a .mat file of version 5 to 7, also those that are fields of a struct.

SciPy's `loadmat` is not used, as one damaged byte can make it end the process.
"""

import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from feederbench.errors import InputError
from feederbench.readers import size_limits
from feederbench.readers.matlab.scripts import Written

_HEADER_BYTES = 128
# The types of a data element: numbers in NumPy's codes, an array, and an array packed by zlib.
_NUMBERS = dict(
    zip((1, 2, 3, 4, 5, 6, 7, 9, 12, 13), "i1 u1 i2 u2 i4 u4 f4 f8 i8 u8".split(), strict=True)
)
_ARRAY, _PACKED = 14, 15
# The classes of an array, and its flag for complex values.
_STRUCT, _NUMERIC, _COMPLEX = 2, range(6, 16), 0x800


def saved_matrices(data: bytes, path: Path) -> list[Written]:
    order = {b"\0\1IM": "<", b"\1\0MI": ">"}.get(data[_HEADER_BYTES - 4 : _HEADER_BYTES])
    found: list[Written] = []
    room = size_limits.MAX_UNPACKED_BYTES
    try:
        if not order:
            raise ValueError("another version")
        for kind, content in _elements(memoryview(data)[_HEADER_BYTES:], order):
            if kind == _PACKED:
                unpacked = zlib.decompressobj().decompress(content, room + 1)
                room -= len(unpacked)
                size_limits.check_unpacked_size(size_limits.MAX_UNPACKED_BYTES - room, path)
                kind, content = next(_elements(memoryview(unpacked), order), (0, content))
            found += _matrices(content, order) if kind == _ARRAY else ()
    except InputError:
        raise
    except (ValueError, LookupError, zlib.error):
        raise InputError(
            f"{path}: not a readable .mat file; it may be damaged, or of version 4 or 7.3, so save "
            "its matrices again with -v7"
        ) from None
    return found


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """Each has its type and its length in 8 bytes, or in 4 if its content fits the other 4."""
    at = 0
    while at < len(data):
        kind, length = np.frombuffer(data[at : at + 8], f"{order}u4", 2).tolist()
        start = at + 8
        if kind >> 16:
            kind, length, start = kind & 0xFFFF, kind >> 16, at + 4
        if start + length > len(data):
            raise ValueError("cut short")
        yield kind, data[start : start + length]
        at = start + length + (0 if kind == _PACKED else -(start + length - at) % 8)


def _matrices(array: memoryview, order: str, field: str = "") -> Iterator[Written]:
    """An array holds its flags, its shape, its name, and then its values or its fields."""
    parts = list(_elements(array, order))

    def numbers(k: int) -> np.ndarray:
        return np.frombuffer(parts[k][1], order + _NUMBERS[parts[k][0]])

    flags = int(numbers(0)[0]) if parts else 0
    if flags & 0xFF not in (_STRUCT, *_NUMERIC) or flags & _COMPLEX or len(numbers(1)) != 2:
        return
    shape, name = numbers(1).astype(int).tolist(), field or _text(parts[2][1])
    if flags & 0xFF != _STRUCT:
        matrix = numbers(3).astype(float).reshape(shape, order="F")
        if matrix.size and name:
            yield Written(name, matrix, range(1, len(matrix) + 1))
    elif shape == [1, 1] and not field:
        width = int(numbers(3)[0])  # of each field's name
        for k, (_, content) in enumerate(parts[5:]):
            inner = _text(parts[4][1][k * width : (k + 1) * width])
            yield from _matrices(content, order, f"{name}.{inner}")


def _text(content: memoryview) -> str:
    return "".join(filter(str.isprintable, bytes(content).partition(b"\0")[0].decode("latin-1")))

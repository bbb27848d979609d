"""The shortened compiler, against the Python interpreter."""

from typing import NamedTuple

import numpy as np
import pytest
from numba import njit
from numba.core.errors import TypingError
from numba.core.types.functions import BaseFunction

from feederbench.powerflow import jit


class Data(NamedTuple):
    table: np.ndarray
    strided: np.ndarray
    flags: np.ndarray
    small: np.ndarray
    records: np.ndarray


def every_kind_of_index(data, total, out):
    table, last = data.table, np.int8(-1)
    for i in range(-3, 3):
        row = table[i]
        if data.flags[i]:
            total += table[i, last] * row[np.uint64(1)] + data.strided[i, 0]
            data.records[i]["v"] += total
        out[i] += max(total, table[-1, data.small[i]]) + max(i, data.small[0])
    return total + data.records[-1]["v"] + table[0][1:][0]


def test_a_kernel_gives_what_python_gives():
    def outcome(function):
        table, out = np.arange(12.0).reshape(3, 4), np.zeros(3)
        records = np.ones(3, dtype=[("bus", "i8"), ("v", "f8")]).view(np.recarray)
        flags, small = np.array([True, False, True]), np.array([-2, 3, 0], dtype=np.int8)
        total = function(Data(table, table[::-1, 1::2], flags, small, records), 0.5, out)
        return total, out.tolist(), records.tolist()

    compiled = njit(**jit._OPTIONS)(every_kind_of_index)
    assert outcome(compiled) == outcome(every_kind_of_index)


def test_bounds_are_still_checked_on_request():
    element = njit(boundscheck=True, **jit._OPTIONS)(lambda values, i: values[i])
    with pytest.raises(IndexError):
        element(np.zeros(2), 2)


def test_numba_is_left_as_it_was_even_after_an_error():
    before = BaseFunction.get_call_type
    with pytest.raises(TypingError):
        njit(**jit._OPTIONS)(lambda x: x[0])(1.0)
    assert BaseFunction.get_call_type is before

"""How the kernels are compiled and cached."""

import hashlib
import inspect
from collections.abc import Callable
from numbers import Number
from pathlib import Path
from types import ModuleType
from typing import Any, get_type_hints

import numpy as np
from numba import njit
from numba.core import event
from numba.extending import is_jitted

from feederbench import notices
from feederbench.powerflow.pipeline import KernelCompiler

# Kernels work in arrays that their caller owns. Without Numba's reference counting (`_nrt`) they
# cannot allocate, and they compile and call each other several times faster.
_OPTIONS = {
    "_nrt": False,
    "error_model": "numpy",
    "fastmath": {"contract"},
    "no_cfunc_wrapper": True,
    "pipeline_class": KernelCompiler,
}


class _Announcer(event.Listener):
    """Numba tells it of each function that is not in the cache."""

    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"].py_func.__module__.startswith("feederbench."):
            notices.say_compiling()

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Announcer())


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use, and cache on disk wherever a cache folder can be written."""
    function.__qualname__ += "_" + _fingerprint(function)
    try:
        return njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # neither the install nor the user's cache folder is writable
        return njit(**_OPTIONS)(function)


def subroutine(function: Callable[..., Any]) -> Any:
    """A kernel for other kernels only. With no entry from Python, it compiles in half the time."""
    function.__qualname__ += "_" + _fingerprint(function)
    return njit(no_cpython_wrapper=True, **_OPTIONS)(function)


def _fingerprint(function: Callable[..., Any]) -> str:
    """A digest of the function's file, and of all that a kernel may take in from other files.

    Numba's cache misses a change in another file. It names its entries after the function, so a
    digest in that name makes it notice.
    """
    digest = hashlib.sha256(Path(inspect.getfile(function)).read_bytes())
    for name, value in function.__globals__.items():
        if not name.startswith("__") and (text := _as_compiled(value, function.__module__)):
            digest.update(f"{name}={text}".encode())
    return digest.hexdigest()[:8]


def _as_compiled(value: Any, module: str) -> str:
    """What of a global ends up in machine code. The kernel's own file is digested apart."""
    if is_jitted(value):
        return "" if value.py_func.__module__ == module else value.py_func.__qualname__
    if isinstance(value, type) and hasattr(value, "_fields"):
        # A named tuple's fields are compiled to positions, as are those of the tuples in it.
        hints = get_type_hints(value)
        return repr([(name, _as_compiled(hints.get(name), module)) for name in value._fields])
    if isinstance(value, tuple):
        return repr([_as_compiled(part, module) for part in (type(value), *value)])
    if isinstance(value, np.ndarray):
        return repr((value.dtype, value.tolist()))
    if isinstance(value, Number | str | np.dtype | np.generic):
        return repr(value)
    if isinstance(value, ModuleType) and _is_beside(value.__name__, module):
        parts = [item for item in vars(value).items() if not isinstance(item[1], ModuleType)]
        return repr([(k, _as_compiled(v, module)) for k, v in parts if not k.startswith("__")])
    return ""


def _is_beside(name: str, module: str) -> bool:
    return name.partition(".")[0] == module.partition(".")[0]

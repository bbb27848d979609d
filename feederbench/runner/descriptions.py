"""Each method's version and identity, which a sweep needs to tell what is already done.

Importing a built-in method takes longer than all the rest of a sweep with nothing to do. So the
output folder remembers their descriptions until any file of the package changes.
"""

import contextlib
import json
import os
from collections.abc import Callable, Iterable
from functools import cache
from importlib import resources
from pathlib import Path

from feederbench.config.plugins import Description, is_built_in
from feederbench.config.schema import Config
from feederbench.files import replace_file
from feederbench.identity import digest
from feederbench.runner.method_process.parent import MethodProcess
from feederbench.store import lock_path


class Descriptions:
    """`meanwhile` is called while the methods load, if it seems that some will have to run."""

    def __init__(
        self,
        process: MethodProcess,
        folder: Path | None = None,
        meanwhile: Callable[[], object] | None = None,
    ) -> None:
        self._process, self._folder, self._meanwhile = process, folder, meanwhile
        self._remembered: dict[str, Description] = {}
        self._changed = False
        with contextlib.suppress(OSError, ValueError, TypeError, KeyError, AttributeError):
            stored = json.loads(lock_path(folder, "methods.json").read_bytes()) if folder else {}
            self._remembered = {key: Description(*row) for key, row in stored[_code()].items()}

    def of(self, methods: Iterable[Config]) -> list[Description]:
        keyed = [(digest(method), method) for method in methods]
        new = {key: method for key, method in keyed if key not in self._remembered}
        built_in = [key for key, method in new.items() if is_built_in(method)]
        fresh = self._folder is not None and not (self._folder / "runs").is_dir()
        meanwhile = self._meanwhile if built_in or fresh else None
        described = self._process.describe(list(new.values()), meanwhile) if new else []
        found = dict(zip(new, described, strict=True))
        self._remembered |= {key: found[key] for key in built_in if not found[key].files}
        self._changed |= bool(built_in)
        return [found.get(key) or self._remembered[key] for key, _ in keyed]

    def remember(self) -> None:
        if self._changed and self._folder is not None:
            with contextlib.suppress(OSError):
                data = json.dumps({_code(): self._remembered}).encode()
                replace_file(lock_path(self._folder, "methods.json"), data)


@cache
def _code() -> str:
    """A digest of the sizes and times of the package's files, and of where they are."""
    stamps = []
    for package in ("feederbench", "feederbench.methods"):  # two folders, in a checkout
        for folder, _, names in os.walk(str(resources.files(package))):
            for path in (Path(folder, name) for name in names if name.endswith(".py")):
                status = path.stat()
                stamps.append((str(path), status.st_size, status.st_mtime_ns))
    return digest(sorted(stamps))

"""Writing files: whole or not at all, safe in a spreadsheet, and on a disk that may fill."""

import contextlib
import csv
import errno
import io
import os
import time
import uuid
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

# Windows cannot replace a file that is open. A virus scanner or a reader soon lets go.
_WAITS_S = (0.01, 0.05, 0.2, 0.5)


class FileInUse(PermissionError):
    """Another program, such as Excel, holds the file open."""


def is_full(error: BaseException) -> bool:
    return isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@contextlib.contextmanager
def writing_to(folder: Path) -> Iterator[None]:
    """The system's own words for a full disk name neither the folder nor the remedy."""
    try:
        yield
    except OSError as error:
        if not is_full(error):
            raise
        raise OSError(
            f"cannot write to {folder}: {error.strerror}; finished runs are kept, so free some "
            "space, and the same command resumes"
        ) from None


def replace_file(path: Path, data: bytes) -> None:
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with partial.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        for wait_s in _WAITS_S:
            try:
                partial.replace(path)
                return
            except PermissionError:
                time.sleep(wait_s)
        raise FileInUse(f"{path} cannot be replaced, as it is open in another program")
    finally:
        partial.unlink(missing_ok=True)


def as_csv(rows: Iterable[Iterable[Any]]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows(map(guarded, row) for row in rows)
    return text.getvalue().encode(errors="backslashreplace")


def guarded(value: Any) -> Any:
    """A spreadsheet would run text that starts like a formula."""
    risky = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if risky else value

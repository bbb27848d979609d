"""Limits on the size of input. They lie well above real use, and are checked before the work."""

from pathlib import Path

from feederbench.errors import InputError

MAX_FILE_BYTES = 100 * 2**20
MAX_UNPACKED_BYTES = 400 * 2**20  # a workbook is a zip archive
MAX_BUSES = 100_000
MAX_BRANCHES = 200_000
MAX_PROFILE_ROWS = 200_000  # a year in steps of five minutes has 105,120
MAX_COLUMNS = 1_000


def check_file_size(path: Path) -> None:
    """Refuse a file that is missing, is no regular file, or is too large."""
    try:
        if not path.is_file():
            raise InputError(f"{path}: {'not a regular file' if path.exists() else 'no such file'}")
        size = path.stat().st_size
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from None
    _check_size(size, MAX_FILE_BYTES, f"{path}: the file has")


def check_unpacked_size(size: int, path: Path) -> None:
    _check_size(size, MAX_UNPACKED_BYTES, f"{path}: the file unpacks to")


def _check_size(size: int, limit: int, fault: str) -> None:
    if size > limit:
        raise InputError(f"{fault} {size / 2**20:,.1f} MB, over the limit of {limit / 2**20:g} MB")


def check_bus_count(count: int, source: object) -> None:
    if count > MAX_BUSES:
        raise InputError(f"{source}: {count:,} buses are over the limit of {MAX_BUSES:,}")


def check_branch_count(count: int, source: object) -> None:
    if count > MAX_BRANCHES:
        raise InputError(f"{source}: {count:,} lines are over the limit of {MAX_BRANCHES:,}")

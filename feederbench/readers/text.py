"""Bytes on disk to text, in the encodings that editors and spreadsheets write."""

import json
import re
from pathlib import Path
from typing import NamedTuple

from feederbench.errors import InputError
from feederbench.readers.reading import Reading
from feederbench.readers.size_limits import check_file_size

WESTERN = re.compile(r"[ -~\xa0À-ÏÑ-ÖØ-Ýß-ïñ-öø-ýŒœŠšŽž°ºª§–—‘’“”]*")
# Other alphabets, read as Windows-1252, give runs of accented letters or words without a plain one.
NOT_WESTERN = re.compile(r"[À-ÿ]{3}|(?<![A-Za-zÀ-ÿ])(?!à )[À-ÿ]+(?![A-Za-zÀ-ÿ])|[ÂÃ][^ -~À-ÿ]")


class Text(NamedTuple):
    content: str
    code_page: bool  # not Unicode, and read as Windows-1252 for want of a declaration


def read_bytes(path: Path) -> bytes:
    check_file_size(path)
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from None


def read_text(path: Path) -> Text:
    data = read_bytes(path)
    encoding = _marked_encoding(data)
    try:
        content, code_page = data.decode(encoding or "utf-8"), False
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(
                f"{path}: the file begins as {encoding.removesuffix('-sig').upper()}, but its "
                f"encoding breaks at byte {error.start}; save it again as UTF-8"
            ) from None
        content, code_page = data.decode("cp1252", errors="replace"), True
    content = content.rstrip("\0\x1a")
    if "\0" in content:
        raise InputError(f"{path}: the file holds NUL bytes, so it is not text; save it as UTF-8")
    return Text(re.sub(r"\r\r\n|\r\n?", "\n", content.lstrip("\ufeff")), code_page)


def _marked_encoding(data: bytes) -> str | None:
    if (encoding := json.detect_encoding(data)) in ("utf-8-sig", "utf-16", "utf-32"):
        return encoding  # by its byte-order mark
    head = data[:400]
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > 0.6 * len(high_bytes):
            return encoding
    return None


def check_code_page(name: str, place: str, file: str, reading: Reading) -> None:
    """A file does not say which code page it is in. That matters only in the names that we keep."""
    if name.isascii():
        return
    if not WESTERN.fullmatch(name) or NOT_WESTERN.search(name):
        raise InputError(
            f"{place}: {quote(name)} is in an unknown encoding, neither UTF-8 nor Western "
            "European; save the file as UTF-8"
        )
    if name.encode("cp1252").decode("cp1250", errors="replace") != name:
        reading.notify(
            f"{file}: encoding taken as Windows-1252; if names look wrong, save it as UTF-8"
        )


def legible(text: str) -> str:
    """A file's name may hold bytes that are not UTF-8, which cannot be stored or printed."""
    return re.sub("[\ud800-\udfff]", "\N{REPLACEMENT CHARACTER}", text)


def quote(value: object) -> str:
    """A user's value, short and on one line, for a message."""
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")

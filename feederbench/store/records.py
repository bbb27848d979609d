"""Records on disk: OUT/runs/ID.json, or all of them in one file; and the checked claims."""

import gzip
import json
import os
import re
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from feederbench.errors import InputError
from feederbench.files import is_full, replace_file
from feederbench.record import FORMAT_VERSION, CheckedClaim, Record
from feederbench.store.proofs import confronted

COMPACT_FILE = "runs.jsonl.gz"
CLAIMS_FILE = "claims.jsonl"

_NOT_UNICODE = re.compile("[\ud800-\udfff]")


class DamagedRecord(InputError):
    """The file is no record. Its run is done again."""


def record_path(folder: Path, run_id: str) -> Path:
    return folder / "runs" / f"{run_id}.json"


def lock_path(folder: Path, name: str) -> Path:
    return folder / ".locks" / name


def make_folder(folder: Path) -> None:
    try:
        for part in ("runs", ".locks"):
            (folder / part).mkdir(parents=True, exist_ok=True)
        if not os.access(folder / "runs", os.W_OK):
            raise PermissionError(0, "Permission denied")
    except OSError as error:
        if is_full(error):
            raise
        raise InputError(
            f"out={folder}: {error.strerror}; give a folder you can write to"
        ) from None


def write_record(folder: Path, record: Record) -> None:
    replace_file(record_path(folder, record.id), _json(record))


def write_compact(path: Path, records: Iterable[Record]) -> None:
    """All the records in one small file, which `read_records` opens as it does a folder."""
    lines = b"".join(_json(record, exclude_defaults=True) + b"\n" for record in records)
    replace_file(path, gzip.compress(lines, mtime=0))


def write_claims(folder: Path, claims: Iterable[CheckedClaim]) -> None:
    replace_file(folder / CLAIMS_FILE, b"".join(_json(claim) + b"\n" for claim in claims))


def _json(model: BaseModel, **options: bool) -> bytes:
    try:
        return model.model_dump_json(**options).encode()  # type: ignore[arg-type]
    except ValueError:  # bytes that are no UTF-8, from a file's name or a plugin
        text = json.dumps(model.model_dump(**options), ensure_ascii=False)  # type: ignore[arg-type]
        return _NOT_UNICODE.sub(lambda lost: f"\\\\x{ord(lost[0]) % 256:02x}", text).encode()


def read_claims(folder: str | Path) -> list[CheckedClaim]:
    """The claims that `feederbench check claims=FILE` has checked into this folder."""
    path = (
        Path(folder).with_name(CLAIMS_FILE) if Path(folder).is_file() else Path(folder, CLAIMS_FILE)
    )
    try:
        return list(map(CheckedClaim.model_validate_json, path.read_bytes().splitlines()))
    except (FileNotFoundError, NotADirectoryError):
        return []
    except ValidationError:
        raise DamagedRecord(f"{path} is damaged; delete it, and check the claims again") from None


def read_record(path: Path, content: bytes | None = None) -> Record:
    try:
        data = json.loads(path.read_bytes() if content is None else content)
    except (OSError, ValueError, RecursionError):
        raise DamagedRecord(f"{path} is damaged (not readable as JSON) and left out") from None
    version = data.get("format_version") if isinstance(data, dict) else None
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(
            f"{path} has the newer record format {version}, and this feederbench reads up to "
            f"{FORMAT_VERSION}; upgrade feederbench to read it"
        )
    try:
        return Record.model_validate(data)
    except ValidationError as error:
        where = ".".join(map(str, error.errors()[0]["loc"])) or "content"
        raise DamagedRecord(f"{path} is damaged (bad or missing {where}) and left out") from None


def read_records(folder: str | Path) -> tuple[list[Record], list[str]]:
    """The records under OUT, and a message for each file that was left out.

    A proof that any plan in the folder contradicts is withdrawn.
    """
    records: dict[str, Record] = {}
    messages: list[str] = []
    for path, content in _stored(Path(folder)):
        try:
            record = read_record(path, content)
        except InputError as error:
            messages.append(str(error))
            continue
        if records.setdefault(record.id, record) is not record and content is None:
            messages.append(f"{path} is a second record of run {record.id} and left out")
    try:
        claims = read_claims(folder)
    except DamagedRecord as error:
        claims, messages = [], [*messages, str(error)]
    # The report shows these messages, and a file's name may be any bytes.
    messages = [message.encode(errors="backslashreplace").decode() for message in messages]
    return confronted(sorted(records.values(), key=_order), claims), messages


def _stored(folder: Path) -> Iterator[tuple[Path, bytes | None]]:
    # A record's own file sorts before copies of it, whose names are longer.
    for path in sorted(folder.glob("runs/[!.]*.json"), key=lambda p: (len(p.name), p)):
        yield path, None
    compact = folder if folder.name.endswith(".gz") and folder.is_file() else folder / COMPACT_FILE
    if compact.is_file():
        try:
            lines = gzip.decompress(compact.read_bytes()).splitlines()
        except (OSError, EOFError, zlib.error):
            lines = [b""]  # to be named as damaged
        yield from ((compact, line) for line in lines)


def _order(r: Record) -> tuple[Any, ...]:
    problem = (r.case or "", r.network, r.load, r.profile or "", r.problem_id)
    return (*problem, r.method, r.method_id, r.seed, r.repeat)

"""An output folder: the records, and the table that is derived from them.

May import `record`, `files`, `suite` and `config.schema`; never the runner or the report.
"""

from feederbench.store.records import (
    DamagedRecord,
    lock_path,
    make_folder,
    read_claims,
    read_record,
    read_records,
    record_path,
    write_claims,
    write_compact,
    write_record,
)
from feederbench.store.spreadsheets import read_runs, refresh_table
from feederbench.store.table import open_lines_text

__all__ = [
    "DamagedRecord",
    "lock_path",
    "make_folder",
    "open_lines_text",
    "read_claims",
    "read_record",
    "read_records",
    "read_runs",
    "record_path",
    "refresh_table",
    "write_claims",
    "write_compact",
    "write_record",
]

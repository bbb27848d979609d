"""Tables, figures and a page, made from run records and published figures alone.

May import `record`, `store`, `suite`, `problem` and `config`; never a power flow or a reader.
"""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from feederbench.record import CheckedClaim, Record

__all__ = ["write_report"]


def write_report(
    records: Iterable[Record],
    folder: str | Path,
    warnings: Iterable[str] = (),
    claims: Iterable[CheckedClaim] | None = None,
    **options: Any,
) -> list[Path]:
    """Write `report.html`, `tables/` and `figures/` into the folder. The page's path is first.

    `warnings` are shown on the page, beside those that the records give rise to. `options` take
    the place of those in the folder's `report.yaml`, such as `against="ga"` or `columns=1`.
    `claims` are published plans to show beside the runs: unless given, those in the folder.
    """
    # Imported here, so that the terminal summary loads no plotting library.
    from feederbench.report.page.render import write

    return write(records, Path(folder), list(warnings), options, claims).paths

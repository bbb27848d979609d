"""The page, tables and figures of all the runs in a folder.

Options are given here, or kept in DIR/report.yaml:
  against=ga                  the method that the others are tested against
  methods=pso,ga              the order of methods; the same for problems
  methods.ga=GA               a label; the same for problems
  only_methods=ga,pso         limits the report to these; the same for only_problems
  draw=bus118,bus136          the problems that get figures of their own
  columns=1                   every figure one column wide, or 2
  column_in=3.5 page_in=7.16  those widths, in inches
  out=FOLDER                  where the report goes, if not into DIR; not for report.yaml
"""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from feederbench.cli.arguments import Parser
from feederbench.cli.console import show_summary, status, warn
from feederbench.errors import InputError
from feederbench.files import writing_to
from feederbench.record import CheckedClaim, Record
from feederbench.report.options import Options, parse_options, read_options
from feederbench.report.statistics.comparison import Comparison
from feederbench.store import read_claims, read_records, refresh_table
from feederbench.suite import with_shipped


def main(arguments: list[str]) -> int:
    parser = Parser("report", __doc__)
    where = "the `out` of a run or study, or a runs.jsonl.gz"
    parser.add_argument("folder", metavar="DIR", type=Path, help=where)
    parser.add_argument("options", nargs="*", default=[], metavar="KEY=VALUE", help="see above")
    args = parser.parse_args(arguments)
    source, given = args.folder, parse_options(args.options)
    home = source.parent if source.is_file() else source
    folder = Path(given.pop("out", None) or home)
    options = read_options(home, given).model_dump()  # a slip is refused before any work
    has_runs = any(source.glob("runs/*.json"))
    records, left_out = refresh_table(source) if has_runs else read_records(source)
    if not records and left_out:
        raise InputError(f"no record can be read: {left_out[0]}")
    claims = read_claims(source)
    if not (records or claims):
        raise InputError(f"{source}: no runs/*.json here; give the `out` folder of a run or study")
    warn(*left_out)
    shown = Comparison(with_shipped(records), Options(**options), claims)
    show_summary([*shown.records, *shown.given])
    publish(records, folder, left_out, claims, **options)
    return 0


def publish(
    records: Sequence[Record],
    folder: Path,
    left_out: Sequence[str],
    claims: Sequence[CheckedClaim] | None = None,
    **options: Any,
) -> None:
    with status("Writing the report"), writing_to(folder):
        from feederbench.report.page.render import write

        # The page may be published, so it names files without this machine's folders.
        warnings = [message.removeprefix(f"{folder}{os.sep}") for message in left_out]
        written = write(with_shipped(records), folder, warnings, options, claims)
    warn(*written.remarks)
    print(f"{written.headline}\nReport: {written.paths[0]}")

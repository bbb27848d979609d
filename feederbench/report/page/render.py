"""The files of a report: one page that stands alone, and each table and figure."""

import base64
from collections.abc import Iterable, Mapping, Sequence
from importlib import resources
from pathlib import Path
from typing import Any, NamedTuple

import jinja2

from feederbench.notices import across_runs
from feederbench.record import CheckedClaim, Record
from feederbench.report.figures import style
from feederbench.report.figures.style import Plot, Sheet
from feederbench.report.options import read_options
from feederbench.report.output import replace_files
from feederbench.report.page.caveats import caveats, unfair
from feederbench.report.page.headline import finding
from feederbench.report.page.sections import sections
from feederbench.report.statistics.comparison import Comparison
from feederbench.report.statistics.contest import Contest
from feederbench.report.statistics.per_problem import too_few_seeds
from feederbench.report.statistics.proofs import alarms, new_records
from feederbench.report.tables.formats import Table, to_csv, to_latex, to_markdown
from feederbench.report.text import counted, listed, plain, public
from feederbench.store import read_claims

PAGE = "report.html"
MOST_PAGE_ROWS = 300  # of a table; its files have them all
MOST_REMARKS = 12  # of each kind
PIXELS_PER_INCH = 128


class Written(NamedTuple):
    paths: list[Path]  # the page's is first
    remarks: list[str]  # what a user should read even without opening the page
    headline: str


def write(
    records: Iterable[Record],
    folder: Path,
    warnings: Sequence[str],
    options: Mapping[str, Any],
    claims: Iterable[CheckedClaim] | None,
) -> Written:
    own = read_claims(folder) if claims is None else claims
    comparison = Comparison(records, read_options(folder, options), own)
    contest = Contest(comparison)
    paths, in_use = replace_files(folder, report_files(contest, warnings))
    remarks = [f"alarm: {line}" for line in alarms(comparison)] + new_records(comparison)
    remarks += filter(None, [too_few_seeds(contest.duels)])
    return Written(paths, [*remarks, *unfair(comparison), *in_use], finding(contest)[0])


def report_files(contest: Contest, warnings: Sequence[str]) -> dict[str, bytes]:
    """Content by path within the report's folder."""
    files = {PAGE: b""}
    comparison = contest.comparison
    shown = []
    with style.theme():
        for section in sections(Sheet(contest)):
            blocks = [
                _add_plot(item, files) if isinstance(item, Plot) else _add_table(item, files)
                for item in section.items
                if item and (isinstance(item, Plot) or item.rows)
            ]
            if blocks:
                shown.append({"title": section.title, "notes": section.notes, "blocks": blocks})
    remarks = {
        "Alarm": alarms(comparison),
        "Warning": [*caveats(comparison), *map(public, warnings)],
        "Notice": list(map(public, across_runs(record.notices for record in comparison.own))),
    }
    for lines in remarks.values():
        if len(lines) > MOST_REMARKS:
            lines[MOST_REMARKS:] = [f"And {len(lines) - MOST_REMARKS:,} more."]
    package = resources.files(__package__)
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined
    )
    page = environment.from_string((package / "page.html.j2").read_text(encoding="utf-8")).render(
        css=(package / "page.css").read_text(encoding="utf-8"),
        subject=_subject(comparison),
        finding=finding(contest),
        remarks=remarks,
        sections=shown,
    )
    files[PAGE] = page.encode()
    return files


def _subject(comparison: Comparison) -> str:
    studies = sorted({plain(record.study) for record in comparison.records if record.study})
    counts = (
        f"{counted(len(comparison.records), 'run')} of "
        f"{counted(len(comparison.variants), 'method')} on "
        f"{counted(len(comparison.instances), 'problem')}"
    )
    counts += f", {len(comparison.shipped):,} of them shipped" * bool(comparison.shipped)
    counts += "; the report is limited to these" * comparison.limited
    return f"study {listed(studies)}: {counts}" if studies else counts


def _add_table(table: Table, files: dict[str, bytes]) -> dict[str, Any]:
    for extension, form in (("csv", to_csv), ("md", to_markdown), ("tex", to_latex)):
        files[f"tables/{table.name}.{extension}"] = form(table).encode()
    return {"table": table, "rows": table.shown(MOST_PAGE_ROWS)}


def _add_plot(plot: Plot, files: dict[str, bytes]) -> dict[str, Any]:
    rendered = style.render(plot.figure)
    for extension, content in rendered.items():
        files[f"figures/{plot.name}.{extension}"] = content
    return {
        "name": plot.name,
        "caption": plot.caption,
        "svg": base64.b64encode(rendered["svg"]).decode(),
        "width": round(plot.figure.get_figwidth() * PIXELS_PER_INCH),
    }

import html
import json
import os
import re
import shutil
import subprocess

import pytest

from feederbench.record import Claim
from feederbench.report import write_report
from support.records import AWKWARD_LABELS, make_awkward_study, make_record

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")

# The report allows no script of its own, so a page beside it frames it and takes the measures.
PROBE = """<!doctype html><pre id="out"></pre><script>
function measure(frame) {
  const page = frame.contentDocument, root = page.documentElement;
  document.getElementById("out").textContent = JSON.stringify({
    first: page.querySelector("h1").innerText,
    text: page.body.innerText,
    images: [...page.images].map(image => image.complete && image.naturalWidth > 0),
    injected: page.querySelectorAll("b, script").length,
    overflow: root.scrollWidth - root.clientWidth,
    links: [...page.links].map(link => page.getElementById(link.hash.slice(1)) !== null),
  });
}
</script><iframe src="report.html" width="WIDTH" onload="measure(this)"></iframe>"""


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    return write_report(make_awkward_study(), folder, ["/data/secret/runs/<b>.json is damaged"])


def test_every_table_and_figure_comes_in_three_forms(report):
    page, *others = report
    files = set(page.parent.glob("*/*"))
    assert page.name == "report.html" and set(others) == files
    forms = {"tables": (".csv", ".md", ".tex"), "figures": (".pdf", ".svg", ".png")}
    for path in others:
        assert all(path.with_suffix(suffix) in files for suffix in forms[path.parent.name])
    kinds = {path.stem.removesuffix("-b") for path in others}
    assert {"results", "failures", "skipped", "gaps", "success", "paired_tests"} <= kinds
    assert {"comparison", "convergence", "feeder", "voltages", "daily", "schedule"} <= kinds


def test_the_page_refers_to_nothing_outside_itself(report):
    page = report[0].read_text(encoding="utf-8")
    targets = re.findall(r'(?:src|href)="(.{5})', page)
    assert targets and all(target.startswith(("data:", "#")) for target in targets)
    assert "<script" not in page and "<b>" not in page and "url(" not in page


def test_no_file_names_a_folder_of_the_machine(report):
    for path in report:
        content = path.read_bytes()
        assert b"secret" not in content and str(report[0].parent).encode() not in content


def test_a_later_report_leaves_nothing_stale(report, tmp_path):
    folder = shutil.copytree(report[0].parent, tmp_path / "again")
    (folder / "figures" / "mine.png").write_bytes(b"mine")
    page, *others = write_report([make_record(status="error", reason="crashed")], folder)
    assert set(folder.glob("*/*")) == {*others, folder / "figures" / "mine.png"}
    assert "<h1>No run gave an answer" in page.read_text(encoding="utf-8")


@pytest.mark.parametrize("status", [None, "skipped", "infeasible", "violated"])
def test_a_folder_without_a_valid_answer_still_gets_a_page(tmp_path, status):
    page, *_ = write_report([make_record(status=status)] if status else [], tmp_path)
    assert (status or "no runs") in page.read_text(encoding="utf-8")


@pytest.mark.slow
def test_the_same_records_give_the_same_bytes(report, tmp_path):
    records = make_awkward_study()[::-1]
    again = write_report(records, tmp_path, ["/data/secret/runs/<b>.json is damaged"])
    for one, other in zip(report, again, strict=True):
        assert one.read_bytes() == other.read_bytes(), one.name


@pytest.mark.slow
@pytest.mark.skipif(not CHROMIUM, reason="needs Chromium")
@pytest.mark.parametrize("width", [1200, 400])
def test_the_page_alone_works_in_a_browser(report, tmp_path, width):
    shutil.copy(report[0], tmp_path)
    (tmp_path / "probe.html").write_text(PROBE.replace("WIDTH", str(width)))
    flags = [
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        "--allow-file-access-from-files",
        "--dump-dom",
    ]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    flags += [f"--user-data-dir={tmp_path / 'profile'}", (tmp_path / "probe.html").as_uri()]
    done = subprocess.run([CHROMIUM, *flags], capture_output=True, timeout=120, check=True)
    seen = json.loads(html.unescape(re.search(r'id="out">(.*?)</pre>', done.stdout.decode())[1]))
    assert seen["first"].startswith(r"$\x$ did not run on equal terms")
    assert len(seen["images"]) == sum(path.suffix == ".svg" for path in report)
    assert all(seen["images"]) and all(seen["links"])
    assert (seen["injected"], seen["overflow"]) == (0, 0)
    for label in (*AWKWARD_LABELS, "<script>", "<b>.json is damaged"):
        assert label in seen["text"]


@pytest.mark.slow
def test_notices_and_alarms_are_on_the_page(tmp_path):
    proof = make_record("minlp", status="optimal", claim=Claim(lower_bound_kw=100, exact=True))
    lower = make_record(loss_kw=99, notices=["12 kWh of <PV> is curtailed"])
    page = write_report([proof, lower], tmp_path, draw=[])[0].read_text(encoding="utf-8")
    assert "Notice.</strong> 12 kWh of &lt;PV&gt; is curtailed" in page
    assert "Alarm.</strong> On grid, minlp is contradicted: its bound of 100 is false" in page

"""results/rebuild.py, on one problem and one seed."""

import importlib
from pathlib import Path

import pytest

from feederbench import suite

RESULTS = Path(__file__).parent.parent / "results"


@pytest.fixture
def rebuild(monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(RESULTS)
    module = importlib.import_module("rebuild")
    (tmp_path / "literature").mkdir()
    for owner in (module, suite.known):
        monkeypatch.setattr(owner, "DATA", tmp_path)
    caches = suite.references, suite.shipped_records, suite.shipped_claims
    for cached in caches:
        cached.cache_clear()
    yield module
    for cached in caches:
        cached.cache_clear()


@pytest.mark.slow
def test_a_suite_is_refreshed_in_parts_and_a_run_cut_short_is_not_shipped(rebuild, tmp_path):
    folders = rebuild.Folders(tmp_path / "work", tmp_path / "results", tmp_path)

    def refresh(*keys):
        keys = ["case=bus33_banks_cost", "seed=0", "workers=1", *keys]
        return rebuild.run_study("literature", keys, folders, whole=False)

    assert refresh("method=ga") and refresh("method=branch_exchange")
    assert not refresh("method=ga,pso", "time_limit=1e-6")
    runs = suite.shipped_records("literature")
    assert [(r.method, r.config["time_limit"]) for r in runs] == [
        ("ga", 300),
        ("branch_exchange", 300),
    ]
    best = suite.references("literature")["bus33_banks_cost"]
    assert [best.value, best.loss_kw] == pytest.approx([28910.43, 145.300], abs=0.01)
    published = rebuild.read_records(folders.results / "literature" / rebuild.RUNS_FILE)[0]
    assert [record.method for record in published] == ["branch_exchange"]


def test_the_files_to_publish_are_those_that_a_page_links_to(rebuild, monkeypatch, tmp_path):
    pages = {
        "README.md": "![a](results/quick/a.png) [b](https://example.org/results/quick/b.md)",
        "results/README.md": "[c](quick/c.md#top) [d](paper/d.md) [runs](quick/runs.jsonl.gz)",
        "docs/page.md": "[e](../results/quick/e.md)",
    }
    for name, text in pages.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(rebuild, "ROOT", tmp_path.resolve())
    monkeypatch.setattr(rebuild, "HERE", tmp_path.resolve() / "results")
    assert rebuild.linked_files("quick") == {"a.png", "c.md", "e.md"}

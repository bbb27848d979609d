import shutil
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

from feederbench import InputError, read_runs
from feederbench.store import make_folder, read_record, refresh_table, write_record
from support.commands import METHOD, table
from support.marks import quick

FORMAT_1 = Path(__file__).parent.parent / "data" / "record_format_1.json"
NAMES = ["007", "=Süd Ω", "NA"]


@pytest.fixture
def folder(tmp_path):
    make_folder(tmp_path)
    record = read_record(FORMAT_1)
    for n, name in enumerate(NAMES):
        config = record.config | {"load_scale": 1 + n / 2, "reconfigure": n > 0, "siting": {}}
        config["method"] = config["method"] | ({"population": 9} if n else {"population": None})
        failed = {"ac": None, "decisions": None, "evaluations": None, "status": "error"}
        change = {"id": f"{n}e3", "method": name, "config": config} | (failed if n == 2 else {})
        write_record(tmp_path, record.model_copy(update=change))
    refresh_table(tmp_path)
    return tmp_path


def test_the_frame_is_typed_and_the_same_from_records_or_the_table_alone(folder):
    runs = read_runs(folder)
    assert list(runs.columns) == list(table(folder)[0])
    assert (list(runs.method), list(runs.id)) == (NAMES, ["0e3", "1e3", "2e3"])
    kinds = {"seed": "Int64", "evaluations": "Int64", "loss_kw": "float64", "full_gap": "float64"}
    kinds |= {"open_lines": "string", "reconfigure": "boolean", "load_scale": "float64"}
    assert {name: str(runs[name].dtype) for name in kinds} == kinds
    assert runs.loss_kw.mean() == pytest.approx(115.748, abs=1e-3)
    shutil.rmtree(folder / "runs")
    pd.testing.assert_frame_equal(read_runs(folder / "runs.csv"), runs)
    with pytest.raises(InputError, match="no runs here"):
        read_runs(folder / "nowhere")


def test_the_workbook_keeps_text_as_text_and_figures_as_numbers(folder):
    header, *rows = openpyxl.load_workbook(folder / "runs.xlsx")["runs"].rows
    columns = {cell.value: [row[i] for row in rows] for i, cell in enumerate(header)}
    assert list(columns) == list(table(folder)[0])
    assert [(cell.value, cell.data_type) for cell in columns["method"]] == [(n, "s") for n in NAMES]
    assert columns["loss_kw"][0].value == pytest.approx(115.748, abs=1e-3)


@pytest.mark.parametrize("name", quick(1, ["runs.csv", "runs.xlsx"]))
def test_a_table_that_is_open_in_excel_costs_no_run(cli, cwd, monkeypatch, name):
    def as_on_windows(source, target):
        if target.name == name:
            raise PermissionError(13, "Access is denied")
        return replace(source, target)

    replace, sweep = Path.replace, ("run", "-m", METHOD, "out=out")
    cli(*sweep, "seed=0")
    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", as_on_windows)
        patch.setattr("feederbench.files._WAITS_S", (0,))
        status, out, err = cli(*sweep, "seed=0,1")
    assert status == 0 and "139.55" in out and f"{name} cannot be replaced" in err
    assert len(read_runs("out")) == 2 and not list(cwd.glob("out/*.partial"))
    assert "2 already done" in cli(*sweep, "seed=0,1")[1]
    assert len(table("out")) == 2 == openpyxl.load_workbook("out/runs.xlsx")["runs"].max_row - 1

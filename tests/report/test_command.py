from feederbench.cli.report import main
from feederbench.store import write_compact
from support.records import make_record


def test_a_compact_file_of_runs_gives_the_report_in_another_folder(tmp_path, capsys):
    source = tmp_path / "kept" / "runs.jsonl.gz"
    source.parent.mkdir()
    write_compact(source, [make_record(loss_kw=123.456)])
    source.with_name("report.yaml").write_text("methods: {ga: Genetic}\ndraw: []")
    assert main([str(source), f"out={tmp_path / 'again'}"]) == 0
    assert "grid,Genetic,123.456" in (tmp_path / "again/tables/results.csv").read_text()
    assert {path.name for path in source.parent.iterdir()} == {"runs.jsonl.gz", "report.yaml"}
    assert "123.456" in capsys.readouterr().out

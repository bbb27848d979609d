import json
import subprocess
import sys

import pytest
import yaml

from feederbench import __version__, read_records
from support.commands import METHOD, table

HEAVY = ("numpy", "pandas", "pandapower", "numba", "pyomo", "matplotlib", "hydra", "pydantic")


@pytest.mark.parametrize("command", ["--help", "--version", "list"])
def test_quick_commands_import_nothing_heavy(command):
    arguments = [sys.executable, "-P", "-X", "importtime", "-m", "feederbench", command]
    done = subprocess.run(arguments, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "feederbench.cli" in imported
    assert not imported & set(HEAVY)


def test_list_and_version(cli):
    listing = cli("list")[1]
    for name in ("bus69_light", "zhang118", "zip", "rts_winter_weekday", "pso", "quick", "scip"):
        assert f"\n  {name} " in listing
    assert __version__ in cli("--version")[1]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("frobnicate", "no such command"),
        ("run --nope", "--nope"),
        ("run seed", "KEY=VALUE"),
        ("run case=bus33", "case=bus33: unknown name; use one of bus"),
        ("run method=nope", "method=nope: unknown name"),
        ("run method=nope.py", "no such file"),
        ("run method=ga seed=1,2", "run -m"),
        ("run method=ga seed=-1", "seed=-1"),
        ("run method=ga time_limit=nan", "time_limit"),
        ("run method=ga vmin=0.9", "did you mean limits.vmin"),
        ("run method=ga method.size=3", "method.population"),
        ("run method=ga dg=[{bus:3", "cannot read"),
        ("run -m method=ga limits.vmin=0.9,1.2", "limits.vmin=1.2 is above limits.vmax"),
        ("run -m method=ga network=baranwu33,nope", "network=nope"),
        ("run -m method=ga seed=range(0)", "no value"),
        ("run -m method=ga out=a${seed} seed=1,2", "out differs"),
        ("run metod=ga", "did you mean method?"),
        ("run limit.vmin=0.9", "did you mean limits.vmin?"),
        ("run method=ga method.populaton=9", "did you mean method.population?"),
        ("run -m seed=0-9", 'did you mean "seed=range(0,10)"?'),
        ("run seed=1..5", "seed=range(1,6)"),
        ("run -m load_scale=[0.8,1.2]", "load_scale=0.8,1.2"),
        ("run -m method=[ga,pso]", "method=ga,pso"),
        ("run method=GA", "did you mean ga?"),
        ("run case=baranwu69", "did you mean network=baranwu69?"),
        ("run case=mine.xlsx", "did you mean network=mine.xlsx?"),
        ("run network=bus33_case1", "did you mean case=bus33_case1?"),
        ("run load=rts_summer_pv", "did you mean profile=rts_summer_pv?"),
        ("run quick", "feederbench study quick"),
        ("run open=[7]", "feederbench check"),
        ("run --seed 3", "did you mean seed="),
        ("study quick --time-limit=3", "did you mean time_limit=3?"),
        ("study quik", "did you mean quick?"),
        ("chek", "did you mean `feederbench check`?"),
        ("check open=[0,8,13,31,36]", "no line 0"),
        ("run --resolve", "--cfg"),
        ("run --config-dir nope", "no such folder"),
        ("run --cfg job nope=1", "nope"),
        (f"run {METHOD} method.pause_s=soon", "method.pause_s=soon"),
        (f"run -m {METHOD} method.act=answer,no_solver", "method.solver=none: install it"),
        (f"run {METHOD} hydra/launcher=nope", "joblib"),
        ("check", "open is missing"),
        ("check open=[7,99]", "no line 99"),
        ("check open=[7,7]", "twice"),
        ("check open=[7] dg_p_kw=[1]", "dg_p_kw"),
        ("check open=[[7],[8]]", "2 lists for 1 period"),
        ("study nope", "quick"),
        ("study", "NAME"),
        ("report nope", "no runs"),
        ("template nope x", "network=nope"),
    ],
)
def test_bad_input_gets_one_line_and_writes_nothing(cli, cwd, arguments, words):
    status, out, err = cli(*arguments.split())
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert words in err
    assert not list(cwd.iterdir())


def test_hydra_flags(cli, cwd):
    (cwd / "mine" / "case").mkdir(parents=True)
    (cwd / "mine/case/town.yaml").write_text("# @package _global_\ncase: town\nload_scale: 0.7\n")
    status, out, _ = cli("run", "--cfg", "job", "--config-dir", "mine", "case=town", METHOD)
    config = yaml.safe_load(out)
    assert (status, config["load_scale"], config["method"]["act"]) == (0, 0.7, "answer")
    assert "bus33_case1" in cli("run", "--help")[1]
    assert [path.name for path in cwd.iterdir()] == ["mine"]


def test_check_prints_the_verdict(cli):
    status, out, _ = cli("check", "open=[7,9,14,32,37]")
    assert status == 0
    assert "passed" in out and "139.551 kW (before: 202.677 kW)" in out
    status, out, _ = cli("check", "open=7 9 14 32 37", "limits.vmin=0.95")
    assert status == 0 and "violated" in out


def test_check_takes_sites_and_schedules(cli, cwd):
    site = ("siting.units=1", "sites=[{bus:6,size_kw:2575}]", "dg_p_kw=[2575]")
    assert "103.966 kW" in cli("check", "open=[33,34,35,36,37]", *site)[1]
    (cwd / "two.csv").write_text("load\n1\n1\n")
    hourly = ("profile=two.csv", "switching=hourly", "open=[[33,34,35,36,37],[7,9,14,32,37]]")
    assert "342.23 kWh" in cli("check", *hourly)[1]


def test_text_labels_and_awkward_paths_need_no_quotes(cli, cwd):
    assert cli("template", "baranwu33", "Réseau [a], (b)=c")[0] == 0
    lines = cwd / "Réseau [a], (b)=c" / "lines.csv"
    text = lines.read_text("utf-8").replace("\n7,", "\nSüd 7,").replace("\n9,", "\n1.10,")
    lines.write_text(text, "utf-8")
    network = f"network={lines.parent.name}"
    assert "139.551" in cli("check", network, "open=[Süd 7,1.10,14,32,37]")[1]

    out = "été, [1] {x}"
    assert cli("run", "-m", f"{network},baranwu33", METHOD, f"out={out}", "export=true")[0] == 0
    assert {path.name for path in cwd.iterdir()} == {out, lines.parent.name}
    own = next(row for row in table(out) if row["network"] != "baranwu33")
    assert "139.551" in cli("check", network, f"open={own['open_lines']}")[1]
    assert json.loads((cwd / out / "exports" / own["id"] / "network.json").read_text())


@pytest.mark.slow
def test_a_study_file_runs_to_its_report(cli, cwd):
    method = METHOD.partition("=")[2]
    study = {"blocks": [{"method": [method, "exhaustive"], "seed": [3, 4]}]}
    (cwd / "mine.yaml").write_text(yaml.safe_dump(study))
    status, out, _ = cli("study", "mine.yaml")
    assert status == 0 and "139.55" in out
    records, _ = read_records("results/local/mine")
    runs = [(record.method, record.seed, record.study) for record in records]
    assert runs == [("exhaustive", 0, "mine"), *(("scripted_method", s, "mine") for s in (3, 4))]
    assert list((cwd / "results/local/mine").rglob("*.html"))

    (cwd / "results/local/mine/runs/bad.json").write_text("{")
    status, _, err = cli("report", "results/local/mine")
    assert status == 0 and "bad.json is damaged" in err


@pytest.mark.slow
def test_a_sweep_over_outages_and_the_check_of_a_restoration(cli):
    keys = "method=branch_exchange", "method.effort=0", "limits.vmin=0.8", "out=out"
    assert cli("run", "-m", "outage=[7],[17,36],25-29", *keys)[0] == 0
    rows = {row["outage"]: row for row in table("out")}
    assert [rows[key]["unreachable_buses"] for key in ("[7]", "[17, 36]")] == ["", "18"]
    assert float(rows["[17, 36]"]["unserved_kw"]) == 90
    assert "37" in rows["25-29"]["open_lines"].split()
    assert "139.551" in cli("check", "outage=[7]", "open=[9,14,32,37]")[1]


@pytest.mark.slow
def test_an_objective_is_shown_in_its_own_words_and_its_settings_go_to_it_alone(cli):
    out = cli("check", "open=[7,11,14,28,32]", "objective=vmin", "load=residential")[1]
    assert "largest voltage drop 0.053156 p.u." in out and "Import" in out
    keys = "objective=loss,weighted", "objective.weights={loss:1,vsi:0.35}", "out=out"
    assert cli("run", "-m", "method=branch_exchange", "method.effort=0", *keys)[0] == 0
    before = {row["objective"]: float(row["initial_objective_value"]) for row in table("out")}
    assert before == pytest.approx({"loss": 202.677, "weighted": 1.35}, abs=1e-3)
    assert "needs objective=weighted" in cli("run", "objective.weights={loss:1}")[2]

import itertools

import pytest
from omegaconf import OmegaConf

from feederbench import InputError
from feederbench.config.composer import Composer
from feederbench.config.options import options
from feederbench.config.overrides import as_value, parse
from feederbench.config.study import Study, read_study, study_blocks, study_tasks


@pytest.fixture(scope="module")
def composer():
    return Composer()


def product(composer, *overrides):
    return composer.resolve_product([composer.axes(overrides)])


def test_overrides_beat_the_case_in_any_order(composer):
    config = composer.resolve(["limits.vmin=0.9", "dg=[{bus:5,p_max_kw:9}]", "case=bus33_case2"])
    assert config["limits"]["vmin"] == 0.9
    assert [(unit["bus"], unit["pf"]) for unit in config["dg"]] == [(5, 1.0)]
    assert config["substation_voltage"] == pytest.approx(1.05**0.5, abs=1e-12)


def test_it_agrees_with_hydra_composing_all_at_once(composer):
    overrides = ["case=bus33_case1", "load=composite", "load.p_shares.industrial=1", "method=ga"]
    overrides += ["method.population=8", "dg.0.pf=0.7", "siting.candidates=[3,4]", "seed=2"]
    whole = composer.compose(overrides)
    expected = {
        key: value for key, value in OmegaConf.to_container(whole).items() if key != "hydra"
    }
    assert composer.resolve(overrides) == expected


@pytest.mark.slow
def test_every_case_and_method_agrees_with_hydra(composer):
    for case, method in zip(options("case"), itertools.cycle(options("method"))):
        overrides = [f"case={case}", f"method={method}"]
        whole = OmegaConf.to_container(composer.compose(overrides))
        assert composer.resolve(overrides) | {"hydra": whole["hydra"]} == whole


def test_a_setting_goes_to_the_methods_that_have_it(composer):
    configs = product(composer, "method=ga,exhaustive", "method.population=8")
    assert [config["method"].get("population") for config in configs] == [8, None]
    with pytest.raises(InputError, match="method.populace: no such key"):
        product(composer, "method=ga,exhaustive", "method.populace=8")


@pytest.mark.parametrize("name", ["a b", "a,b", "(x)=[y]", "é~ü", "it's", "back\\", "1e3", "true"])
def test_paths_arrive_as_typed(composer, cwd, name):
    (cwd / name).mkdir()
    configs = product(composer, f"network={name},baranwu33", f"out={name}/new,er")
    assert [config["network"] for config in configs] == [name, "baranwu33"]
    assert configs[0]["out"] == f"{name}/new,er"


def test_python_values_survive_the_grammar():
    value = [{"bus": "a:'b,", "kw": 1e-7}, None, True, -3, "007", "\\"]
    assert parse(f"key={as_value(value)}").value() == value


def test_seeds_reach_the_keys_that_refer_to_them(composer):
    assert [config["seed"] for config in product(composer, "seed=3,4")] == [3, 4]
    configs = product(composer, "seed=3,4", "load_scale=${seed}")
    assert [config["load_scale"] for config in configs] == [3, 4]


def test_one_time_stamp_serves_a_whole_sweep(composer):
    configs = product(composer, "out=${now:%f}", "load=zip,residential", "seed=1,2")
    assert len({config["out"] for config in configs}) == 1


STUDY = Study(
    name="s",
    common={"seed": "range(3)"},
    blocks=[
        {"case": ["bus33_case1", "bus33_case2"], "method": ["ga", "pso"]},
        {"network": "das70", "method": "ga", "method.population": 8, "load_scale": [1, 2]},
    ],
)


def runs(composer, *overrides):
    configs = composer.resolve_product(study_blocks(composer, STUDY, list(overrides)))
    return {(c["case"] or c["network"], c["method"]["name"], c["seed"]) for c in configs}


def test_overrides_narrow_a_study(composer):
    assert len(runs(composer)) == 15
    assert runs(composer, "method=pso", "seed=1") == {(f"bus33_case{n}", "pso", 1) for n in (1, 2)}
    assert {run[0] for run in runs(composer, "case=bus33_case2")} == {"bus33_case2"}
    assert {run[0] for run in runs(composer, "network=das70")} == {"das70"}
    with pytest.raises(InputError, match="no run with all of these"):
        runs(composer, "network=das70", "method=pso")


def test_new_values_take_the_place_of_the_study_s(composer):
    found = runs(composer, "method=gwo", "seed=7")
    assert found == {(name, "gwo", 7) for name in ("bus33_case1", "bus33_case2", "das70")}


@pytest.mark.parametrize(
    "text",
    ["", "3", "- a", "blocks: []", "blocks: [{seed: 1, seed: 2}]", "blocks: [{}]\nx: 1", "{"],
)
def test_a_bad_study_file_is_named(cwd, text):
    (cwd / "s.yaml").write_text(text)
    with pytest.raises(InputError, match="s.yaml"):
        read_study("s.yaml")


@pytest.mark.slow
def test_every_built_in_study_plans(composer):
    from feederbench.runner.descriptions import Descriptions
    from feederbench.runner.method_process.parent import MethodProcess
    from feederbench.runner.plan import Instances, plan_runs

    with MethodProcess() as process:
        counts = {}
        for name in options("study"):
            tasks = study_tasks(composer, study_blocks(composer, read_study(name), []))
            counts[name] = len(plan_runs(tasks, Instances(), Descriptions(process), name))
    assert all(counts.values())
    assert counts["quick"] == 2 * (2 + 2 * 10)
    assert counts["paper"] == 21 * (1 + 2 * 30) + 15

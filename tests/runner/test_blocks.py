"""Named blocks of a study, and those that take over the answer of another."""

import pytest

from feederbench import InputError, check, load_problem
from feederbench.cli.sweep import sweep
from feederbench.config.composer import Composer
from feederbench.config.study import read_study, study_blocks, study_tasks


def tasks(study, *keys):
    composer = Composer()
    return study_tasks(composer, study_blocks(composer, read_study(study), list(keys)))


def records(study, *keys):
    outcome = sweep(Composer(), tasks(study, *keys), [], study)
    return outcome, {record.block: record for record in outcome.records}


def test_a_key_changes_what_is_common_and_leaves_what_a_name_stands_for():
    found = tasks("scenarios", "siting.units=2", "siting.pf=0.9", "load_scale=1")
    siting = [(task.config["siting"]["units"], task.config["siting"]["pf"]) for task in found]
    assert siting == [(0, 1), (0, 1), (2, 0.9), (2, 0.9), (2, 0.9)]


def test_a_run_follows_the_source_with_the_same_values():
    pairs = [(t.config, t.source.config) for t in tasks("scenarios", "seed=0,1") if t.source]
    assert len(pairs) == 6
    assert all((a["seed"], a["load_scale"]) == (b["seed"], b["load_scale"]) for a, b in pairs)


@pytest.mark.slow
def test_one_after_the_other_starts_from_the_first_answer_and_resumes(cwd):
    keys = "load_scale=1.6", "method=branch_exchange", "method.effort=0", "siting.units=1"
    _, by_block = records("scenarios", *keys)
    base, first, second = (by_block[b] for b in ("As it is", "Switches alone", "Switches, then DG"))
    assert (base.given, base.status) == (True, "violated")
    assert base.ac.loss_kw == pytest.approx(575.36, abs=0.01)
    assert (
        second.source_id == first.id and second.decisions.open_lines == first.decisions.open_lines
    )
    assert second.initial.loss_kw == pytest.approx(first.ac.loss_kw)
    assert second.ac.loss_kw < 0.8 * first.ac.loss_kw and second.block_index == 3
    assert records("scenarios", *keys)[0].reused == 5


@pytest.mark.slow
def test_switches_after_dg_keep_the_new_units(cwd):
    (cwd / "s.yaml").write_text(
        "common: {method: branch_exchange, method.effort: 0}\nblocks:\n"
        "- {name: DG, siting.units: 1, reconfigure: false}\n- {name: Then, after: DG}\n"
    )
    first, second = records("s.yaml")[1].values()
    assert second.initial.loss_kw == pytest.approx(first.ac.loss_kw, abs=1e-3)
    assert [(unit.bus, unit.sited) for unit in second.decisions.units] == [(6, False)]


@pytest.mark.slow
def test_a_plan_is_judged_under_other_loads_though_its_own_are_not_asked_for(cwd):
    outcome, by_block = records(
        "energy", "load=commercial", "method=branch_exchange", "objective=loss"
    )
    judged = by_block["Planned at constant power"]
    (source,) = (record for record in outcome.records if record.id == judged.source_id)
    assert (source.load, judged.load) == ("constant_power", "commercial")
    truth = check(load_problem(load="commercial"), source.decisions.open_lines[0])
    assert (
        judged.ac.import_kw == pytest.approx(truth.import_kw) == pytest.approx(3652.004, abs=1e-3)
    )


@pytest.mark.parametrize(
    ("block", "message"),
    [
        ("{name: B, after: C}", "an earlier block .A."),
        ("{plan: A}", "give it a name"),
        ("{name: B, plan: A, after: A}", "only one of"),
    ],
)
def test_a_bad_link_is_refused(cwd, block, message):
    (cwd / "s.yaml").write_text(f"blocks: [{{name: A}}, {block}]")
    with pytest.raises(InputError, match=message):
        tasks("s.yaml")

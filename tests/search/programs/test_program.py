"""The protocol, spoken by small Python scripts that import nothing of ours."""

import shlex
import sys

import psutil
import pytest

from feederbench import Budget, InputError, load_problem
from feederbench.problem import Problem, Profile
from feederbench.search.programs.program import Program
from support.feeders import random_network

PRELUDE = """\
import random, sys, time
def ask(*words):
    print("@feederbench", *words, flush=True)
    return [float(word) for word in input().split()]
genes, evaluations, population, seed = map(int, ask("next"))
random.seed(seed)
def draw():
    return [random.uniform(-1, 1) for _ in range(genes)]
"""
RANDOM = "while True:\n    print('.', end='')\n    ask('cost', *draw())"


def solve(folder, body, problem=None, seed=0, seconds=300, **settings):
    (folder / "own.py").write_text(PRELUDE + body)
    command = shlex.join([sys.executable, "-S", str(folder / "own.py")])
    before = set(psutil.Process().children(recursive=True))
    try:
        method = Program(command=command, **{"evaluations": 100} | settings)
        method.prepare_for(problem := problem or load_problem())
        return method.solve(problem, seed, Budget(seconds))
    finally:
        assert set(psutil.Process().children(recursive=True)) <= before


def test_the_budget_ends_a_program_and_the_seed_decides_its_answer(tmp_path):
    first, again, other = (solve(tmp_path, RANDOM, seed=seed) for seed in (1, 1, 2))
    assert first.evaluations == 100 and not first.notices
    assert first.solution == again.solution != other.solution


def test_the_requests_give_what_the_objective_has(tmp_path):
    body = """\
assert (genes, evaluations, population) == (5, 100, 50)
start, drawn = ask("start"), ask("sample", 3)
assert drawn[:5] == start and len(drawn) == 15 and len(ask("choices")) == 5
costs = ask("cost", *drawn)
assert len(costs) == 3 and ask("leader_cost") == [min(costs)] and ask("used") == [0.03]
assert ask("cost", *["nan"] * 5)[0] > max(costs) and ask("evaluations") == [4]
assert round(ask("figures", *start)[4], 3) == 202.677 and ask("keep", *start) == [1]
print("@feederbench notice all is well")
ask("cost", *start * 200)
"""
    answer = solve(tmp_path, body)
    assert answer.evaluations == 100 and round(answer.claimed_loss_kw, 3) == 202.677
    assert ["NaN" in answer.notices[0], answer.notices[1].endswith("all is well")] == [True, True]


def test_one_that_ends_early_or_knows_no_stop_is_started_again(tmp_path):
    assert solve(tmp_path, "ask('cost', *draw() * 40)").evaluations == 100
    hourly = Problem(random_network(1), profile=Profile((0.5, 1), (1, 1)), switching="hourly")
    assert len(solve(tmp_path, RANDOM, hourly).solution.open_lines) == 2


def test_the_time_limit_ends_one_that_hangs(tmp_path):
    answer = solve(tmp_path, "time.sleep(1000)", seconds=0.2)
    assert (answer.solution, answer.evaluations) == (None, 0)
    assert answer.notices[0].endswith("stopped by time_limit")


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("1 / 0", "exit status 1: .*ZeroDivisionError"),
        ("ask('error', 'no licence')", "own.py: no licence$"),
        ("ask('cost', 1, 2)", "5 numbers for each candidate"),
        ("ask('cost', 'one')", "5 numbers for each candidate"),
        ("ask('space')", "no request of the protocol"),
        ("", "without calling objective"),
    ],
)
def test_a_fault_is_named(tmp_path, body, words):
    with pytest.raises(InputError, match=words):
        solve(tmp_path, body)


@pytest.mark.parametrize("command", ["", "no-such-program x", "'open"])
def test_a_bad_command_is_named(command):
    with pytest.raises(InputError, match="^method.command"):
        Program(command=command).prepare()

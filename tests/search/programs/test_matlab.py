"""Optimisers in MATLAB's language, with the habits of published ones, on GNU Octave."""

import os
import shutil
import sys
from pathlib import Path

import psutil
import pytest

from feederbench import Budget, InputError, load_problem
from feederbench.problem import Problem, Profile
from feederbench.search.programs.matlab import matlab_method
from support.feeders import random_network

EXAMPLE = Path(__file__).parents[3] / "examples" / "matlab" / "my_de.m"
octave = pytest.mark.skipif(not shutil.which("octave-cli"), reason="needs GNU Octave")
DRAW = "fobj(lb + (ub - lb) .* rand(1, dim));"


def solve(path, problem=None, seed=0, seconds=300, **settings):
    before = set(psutil.Process().children(recursive=True))
    try:
        method = matlab_method(path)(**{"evaluations": 200, "population": 5} | settings)
        method.prepare_for(problem := problem or load_problem())
        return method.solve(problem, seed, Budget(seconds))
    finally:
        assert set(psutil.Process().children(recursive=True)) <= before


def optimiser(folder, body, arguments="N, T, lb, ub, dim, fobj"):
    (folder / "own.m").write_text(f"function own({arguments})\n{body}\nend\n")
    return folder / "own.m"


@octave
def test_the_example_spends_its_budget_repeats_and_comes_near_the_optimum():
    first, again, other = (
        solve(EXAMPLE, seed=s, evaluations=600, population=12) for s in (0, 0, 1)
    )
    assert (first.evaluations, first.details["iterations"], first.notices) == (600, 49, ())
    assert first.claimed_loss_kw == pytest.approx(139.551, rel=0.02)
    steps = [[step[1:] for step in answer.progress] for answer in (first, again, other)]
    assert steps[0] == steps[1] != steps[2]


@octave
@pytest.mark.slow
@pytest.mark.parametrize(
    ("body", "iterations", "bounds"),
    [
        (f"for k = 1:N + 2 * N * T, {DRAW} end", 20, "row"),
        (f"k = 0; while k < T, for i = 1:N, {DRAW} k = k + 1; end, end", 200, "row"),
        (f"c = 1:floor(T / 20); c(1); for k = 1:T, {DRAW} end", 200, "row"),
        ("for t = 1:T, c = fobj(lb + rand(N, dim) * (ub - lb)); c(N, 1); end", 40, "scalar"),
        ("for t = 1:T, c = fobj(rand(dim, N + 1) * ub(dim)); c(1, N + 1); end", 34, "row"),
        ("for k = 1:N * T, x = [lb, ub] * [0; 1]; x(dim); fobj(x); end", 40, "column"),
        (f"while true, try, {DRAW} catch, end, end", 40, "row"),
    ],
)
def test_it_finds_the_t_that_spans_the_budget_and_the_bounds(tmp_path, body, iterations, bounds):
    answer = solve(optimiser(tmp_path, body))
    found = answer.evaluations, answer.details["iterations"], answer.details["bounds"]
    assert found == (200, iterations, bounds)


@octave
def test_printing_plotting_saving_and_reseeding_do_no_harm(tmp_path):
    body = f"""rng('shuffle'); clc; close all; fclose('all'); figure; hold on
for t = 1:T
    t, fprintf('.'); {DRAW} h = semilogy(1:t); set(h, 'Color', 'r'); h.LineWidth = 2;
    drawnow; pause; save('state.mat', 't');
end"""
    answer = solve(optimiser(tmp_path, body), evaluations=30, iterations=7)
    assert (answer.evaluations, answer.details["iterations"]) == (30, 7)
    assert len(answer.notices) == 1 and answer.notices[0].startswith("own.m, line 2, reseeds")
    assert os.listdir(tmp_path) == ["own.m"]  # noqa: PTH208


@octave
@pytest.mark.parametrize(
    ("helper", "words"),
    [("y = x(99);", r"out of bound.*\(step.m, line 2\)$"), ("y = (;", "line 2 of file step.m")],
)
def test_an_error_comes_back_with_its_file_and_line(tmp_path, helper, words):
    (tmp_path / "step.m").write_text(f"function y = step(x)\n{helper}\nend\n")
    with pytest.raises(InputError, match=words):
        solve(optimiser(tmp_path, f"for k = 1:3 * N, {DRAW} end\nstep(lb);"))


PLAIN = """clear global
X = objective.sample(objective.population);
assert(isequal(X(1, :), objective.start) || objective.evaluations > 0);
assert(isequal(size(objective(X)), [5, 1]) && objective.choices(1) > 1);
figures = objective.figures(X(1, :));
assert(figures.value == figures.loss_kw && figures.cost == objective(X(1, :)));
while true
    feval(objective.cost, objective.leader + 0.3 * randn(1, objective.dimensions));
end"""


@octave
@pytest.mark.slow
def test_a_plain_search_is_restarted_and_searches_each_period(tmp_path):
    hourly = Problem(random_network(1), profile=Profile((0.5, 1), (1, 1)), switching="hourly")
    answer = solve(optimiser(tmp_path, PLAIN, "objective"), hourly, patience=10)
    assert answer.evaluations == 200 and len(answer.solution.open_lines) == 2


@octave
def test_the_time_limit_ends_an_endless_loop(tmp_path):
    answer = solve(optimiser(tmp_path, "while true, end"), seconds=0.3)
    assert answer.solution is None and answer.notices == ("own.m was stopped by time_limit",)


def test_a_missing_interpreter_is_named(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(InputError, match="neither GNU Octave nor MATLAB"):
        matlab_method(EXAMPLE)().prepare()
    with pytest.raises(InputError, match="^method.command=matlab: give the path"):
        matlab_method(EXAMPLE)(command="matlab").prepare()


# Octave as `matlab -batch`, with MATLAB's three network functions on top of a relay.
STAND_IN = {
    "matlab": '#!/bin/sh\nexec octave-cli --norc --quiet --path "${0%/*}" --eval "$3"\n',
    "tcpclient.m": "function c = tcpclient(host, port, varargin)\n"
    f"[c.to, c.from] = popen2('{sys.executable}', "
    "{'-S', [fileparts(mfilename('fullpath')) '/relay.py'], host, num2str(port)}, true);\nend",
    "writeline.m": "function writeline(c, s)\nfputs(c.to, [s char(10)]); fflush(c.to);\nend",
    "readline.m": "function s = readline(c)\ns = fscanf(c.from, ' %[^\\n]', 'C');\nend",
    "relay.py": """import os, select, socket, sys
link = socket.create_connection(sys.argv[1:]).detach()
while data := os.read(ready := select.select([0, link], [], [])[0][0], 65536):
    os.write(1 if ready else link, data)
""",
}


@octave
@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="the stand-in is a shell script")
def test_the_route_by_which_matlab_is_reached_gives_the_same_answer(tmp_path):
    for name, text in STAND_IN.items():
        (tmp_path / name).write_text(text)
    (tmp_path / "matlab").chmod(0o755)
    direct, relayed = solve(EXAMPLE), solve(EXAMPLE, command=str(tmp_path / "matlab"))
    assert [step[1:] for step in relayed.progress] == [step[1:] for step in direct.progress]

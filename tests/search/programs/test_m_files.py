import pytest

from feederbench import InputError
from feederbench.search.programs.m_files import arguments_of, reseeding, sources_of

SIX = "N T lb ub dim fobj"


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_bytes(text.encode("cp1252"))
    return folder / next(iter(files))


@pytest.mark.parametrize(
    ("header", "order"),
    [
        (
            "% © \r\n%{\r\nfunction x\r\n%}\r\nfunction [a,b]=own(Agents_no,Max_iter,lb,ub,dim,f)",
            SIX,
        ),
        ("function [a, ...\n b] = own(pop, M, ... (more)\n c, d, dim, fobj, options)", SIX),
        ("function own(varargin)", SIX),
        ("function x = own(fobj, dim, lb, ub, MaxIt, nPop)", "fobj dim lb ub T N"),
        ("function x = own(N, T, lb, ub, fun)", "N T lb ub fobj"),
        ("function search(objective)", "objective"),
    ],
)
def test_the_arguments_are_read_from_the_first_line(tmp_path, header, order):
    assert arguments_of(write(tmp_path, {"own.m": header + "\nend"})) == order.split()


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("main.m", "clear all\nfunction f(x)", "it is a script"),
        ("my-de.m", "function f(x)", "rename the file"),
        ("own.m", "function own(a, b, c)", "cannot tell what to pass"),
        ("own.m", "function own(fobj, a, b, c, d, e)", "cannot tell what to pass"),
    ],
)
def test_another_form_is_refused(tmp_path, name, text, words):
    with pytest.raises(InputError, match=words):
        arguments_of(write(tmp_path, {name: text}))


def test_the_sources_are_the_code_and_the_data_that_it_names(tmp_path):
    own = "addpath('parts'); load shifts; w = csvread('w.csv'); disp('results') % 'notes.txt'"
    used = ["beside.m", "private/p.m", "parts/q.m", "shifts.mat", "w.csv"]
    unused = ["notes.txt", "results/runs.csv", "elsewhere/r.m"]
    path = write(tmp_path, {"own.m": own} | dict.fromkeys(used + unused, ""))
    assert set(sources_of(path).files) == {path, *(tmp_path / name for name in used)}


@pytest.mark.parametrize(
    ("line", "reseeds"),
    [
        ("rng('shuffle')", True),
        ("rng default", True),
        ("x = y'; rand('seed', sum(100 * clock)); z = x';", True),
        ("fprintf('5%'); rng(1)", True),
        ("% rng(1)", False),
        ("state = rng();", False),
    ],
)
def test_reseeding_is_found_in_the_files_that_are_called(tmp_path, line, reseeds):
    files = {"own.m": "draw(3)", "draw.m": f"x = 1;\n{line}", "main.m": "rng(1)"}
    found = reseeding(sources_of(write(tmp_path, files)).files)
    assert found == ("draw.m, line 2" if reseeds else "")

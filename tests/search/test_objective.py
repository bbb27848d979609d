import copy
import itertools
import pickle
import sys
from multiprocessing.pool import ThreadPool

import numpy as np
import pytest

from feederbench import Budget, InputError
from feederbench.search.objective import Objective, Space, Spent, feasibility_first


def objective(evaluations=1000, patience=0, seconds=300):
    """The loss is the first gene, and a positive second gene is a violation."""

    def score(genes):
        return genes[:, 0] + 1, genes[:, 1].clip(min=0)

    space = Space(score, np.array([0.5, 0.0]), np.zeros(2, dtype=int), batch=2)
    return Objective(space, evaluations, patience, Budget(seconds))


def test_costs_are_finite_and_rank_feasibility_first():
    loss = np.array([0.0, 0.1, 0.1 + 1e-9, 1e3, 0.01, 0.001, np.inf, np.nan])
    violation = np.array([0, 0, 0, 0, 1e-30, 50, np.inf, np.nan])
    cost = np.empty(len(loss))
    assert feasibility_first(loss, violation, cost) == 0
    assert np.isfinite(cost).all()
    assert (np.diff(cost[:-1]) > 0).all()
    assert cost[-1] == cost[-2]


def test_the_budget_ends_within_a_batch():
    counted = objective(evaluations=3)
    with pytest.raises(Spent):
        counted(np.array([[-1.0, 0.1], [0.5, 0], [0.25, 0], [-0.5, 0]]))
    assert counted.evaluations == 3
    assert counted.best.tolist() == [0.25, 0]
    assert [(one.evaluations, one.value) for one in counted.improvements] == [(2, 1.5), (3, 1.25)]


def test_without_time_one_batch_is_still_scored():
    hurried = objective(seconds=0)
    with pytest.raises(Spent):
        hurried(hurried.sample(np.random.default_rng(0), 10))
    assert hurried.evaluations == 2
    assert hurried.improvements[0].value <= 1.5


def test_a_stall_forgets_the_leader_and_keeps_the_best():
    stalling, seen = objective(evaluations=8, patience=2), []

    def search():
        seen.append(stalling.evaluations)
        while True:
            stalling([0.5 * (len(seen) - 1), 0])

    stalling.minimise(search)
    assert seen == [0, 5]
    assert (stalling.best[0], stalling.leader[0]) == (0, 0.5)


def test_a_vector_gives_a_float_and_a_matrix_a_cost_per_row():
    counted = objective()
    assert counted.bounds == [(-1, 1), (-1, 1)]
    one, rows = counted([0.25, 0]), counted(np.array([[0.25, 0], [-7, 0], [-1, 0], [np.inf, 0]]))
    assert type(one) is float and one == rows[0] and rows[1] == rows[2] < rows[0] < rows[3]
    assert counted(np.empty((0, 2))).shape == (0,)
    assert counted.evaluations == 5 and counted.best.tolist() == [-1, 0]


@pytest.mark.parametrize("genes", [0.5, [0.5], np.zeros((2, 3)), np.zeros((1, 1, 2)), [np.nan, 0]])
def test_genes_of_the_wrong_shape_or_nan_are_refused(genes):
    with pytest.raises(InputError, match=r"^objective\(x\) got"):
        objective()(genes)


def swallow(kind, call):
    try:  # noqa: SIM105
        call()
    except kind:
        pass


def wrap(call):
    try:
        call()
    except BaseException as error:
        raise RuntimeError("the cost function failed") from error


def for_ever(call):
    while True:
        try:
            call()
        except:  # noqa: E722
            continue


def in_threads(call):
    with ThreadPool(2) as pool:
        pool.map(lambda _: call(), range(7))


@pytest.mark.parametrize("patience", [0, 2])
@pytest.mark.parametrize(
    "library",
    [
        lambda call: call(),
        lambda call: [swallow(Exception, call) for _ in itertools.count()],
        lambda call: [swallow(BaseException, call) for _ in itertools.count()],
        for_ever,
        lambda call: for_ever(lambda: for_ever(lambda: swallow(BaseException, call))),
        lambda call: for_ever(lambda: wrap(call)),
        wrap,
        in_threads,
    ],
)
def test_the_search_takes_its_budget_and_ends_whatever_its_library_does(library, patience):
    counted, hooks = objective(100, patience), (sys.gettrace(), sys.getprofile())
    counted.minimise(lambda: library(lambda: counted([0, 0])))
    assert counted.evaluations == 100
    assert (sys.gettrace(), sys.getprofile()) == hooks


def test_a_search_that_fails_or_does_nothing_is_not_restarted():
    with pytest.raises(ZeroDivisionError):
        objective().minimise(lambda: 1 / 0)
    with pytest.raises(InputError, match="without calling objective"):
        objective().minimise(lambda: None)


def test_no_copy_gets_a_budget_of_its_own():
    counted = objective()
    assert copy.deepcopy([counted])[0] is copy.copy(counted) is counted
    with pytest.raises(InputError, match="use one worker"):
        pickle.dumps(counted)

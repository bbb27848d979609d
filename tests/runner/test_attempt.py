import numpy as np
import pytest

from feederbench import Answer, Metaheuristic, Method, Progress, Site, Solution, load_problem
from feederbench.methods.search.branch_exchange import BranchExchange
from feederbench.problem import Generator, Problem
from feederbench.runner.attempt import MalformedAnswer, attempt, clean_answer, handled
from support.feeders import random_network

PROBLEM = Problem(random_network(0), (Generator(3, 100),))


def test_numpy_values_become_plain_and_infinite_claims_none():
    answer = Answer(
        Solution(np.array([[3, 1]]), np.array([[50.0]])),
        claimed_loss_kw=np.float32(2),
        lower_bound_kw=-np.inf,
        progress=[Progress(np.float64(1), np.inf, np.int64(5))],
        details={"nodes": np.int64(3), "slack": np.nan},
    )
    expected = Answer(
        Solution(((1, 3),), ((50.0,),)),
        claimed_loss_kw=2.0,
        progress=(Progress(1.0, None, 5),),
        details={"nodes": 3, "slack": "nan"},
    )
    assert repr(clean_answer(PROBLEM, answer)) == repr(expected)


@pytest.mark.parametrize(
    "answer",
    [
        None,
        Solution(((1,),)),
        Answer([1, 2]),
        Answer(Solution((1,))),
        Answer(Solution(())),
        Answer(Solution(((-1,),))),
        Answer(Solution(((99,),))),
        Answer(Solution(((1.5,),))),
        Answer(Solution(((True, False),))),
        Answer(Solution(((1,),), ((1.0, 2.0),))),
        Answer(Solution(((1,),), ((np.nan,),))),
        Answer(Solution(((1,),), sites=(Site(99, 1.0),))),
        Answer(None, claimed_loss_kw="low"),
        Answer(None, progress=(1, 2)),
        Answer(None, details=None),
    ],
)
def test_garbage_is_refused(answer):
    with pytest.raises(MalformedAnswer):
        clean_answer(PROBLEM, answer)


class Older(Method):
    def solve(self, problem, seed, budget):
        return Answer(None)


class Newer(Older):
    handles = Method.handles | {"objective"}


class Wrapping(BranchExchange):
    def solve(self, problem, seed, budget):
        return Answer(None)


class Rule(Metaheuristic):
    def search(self, objective, rng):
        objective(objective.start)


def test_a_method_is_given_only_the_features_that_it_lists(monkeypatch):
    problem = load_problem(objective="vmin")
    assert attempt(Older(), problem, 0, 1).reason == "it does not handle objectives other than loss"
    assert not attempt(Newer(), problem, 0, 1).declined
    # A `solve` of its own may be older than the features of its base. An update rule sees a cost.
    for base in (BranchExchange, Metaheuristic):
        monkeypatch.setattr(base, "handles", Newer.handles, raising=False)
    assert attempt(Wrapping(), problem, 0, 1).declined and "objective" in handled(Rule())

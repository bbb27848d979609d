import random
from dataclasses import dataclass, replace
from pathlib import Path

import pytest

from feederbench import Answer, Declined, Method, Solution, check_conformance, load_problem, run
from feederbench.config.composer import Composer
from feederbench.config.options import options
from feederbench.config.plugins import instantiate, method_class

ROOT = Path(__file__).parents[1]
EXAMPLE = ROOT / "examples" / "random_trees.py"


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(options("method").keys() - {"program"}))
def test_every_built_in_method_conforms(name):
    config = Composer().resolve([f"method={name}"])["method"]
    assert config["name"] == name
    quick = {"evaluations": 600} if "evaluations" in config else {}
    if name == "minlp_printed":  # SCIP takes minutes to close the gap, which is not judged here
        quick = {"gap": 0.5}
    check_conformance(instantiate(config | quick), max_changes=True, extended=True)


def test_the_example_conforms_and_is_the_one_in_the_docs():
    check_conformance(method_class(str(EXAMPLE))(samples=2))
    assert len(EXAMPLE.read_text().splitlines()) < 40
    assert EXAMPLE.read_text() in (ROOT / "docs" / "plugins.md").read_text()


def test_a_package_plugs_in_by_entry_point(cli, cwd, monkeypatch):
    info = cwd / "site" / "mine-1.dist-info"
    info.mkdir(parents=True)
    (info / "METADATA").write_text("Name: mine\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[feederbench.methods]\nmine = my_method:Scripted\n")
    source = (ROOT / "tests/support/scripted_method.py").read_text()
    (info.parent / "my_method.py").write_text(source)
    monkeypatch.syspath_prepend(info.parent)
    assert "my_method:Scripted" in cli("list")[1]
    status, out, _ = cli("run", "method=mine", "method.act=prove")
    assert status == 0 and "optimal" in out
    assert run(load_problem(), "mine").method == "mine"


@dataclass
class Faulty(Method):
    fault: str

    def solve(self, problem, seed, budget):
        if problem.generators or problem.siting.units or len(problem.network.substations) > 1:
            raise Declined("not for me")
        answer = Answer(Solution((problem.network.normally_open,)))
        match self.fault:
            case "declined":
                raise Declined("never")
            case "AC check":
                return Answer(Solution(((),)))
            case "claims":
                return replace(answer, claimed_loss_kw=0.02)
            case "bound":
                return replace(answer, claimed_loss_kw=20, lower_bound_kw=30)
            case "infeasible":
                return Answer(None, proved=True)
            case "global random state" | "same seed":
                return replace(answer, evaluations=random.getrandbits(40))
            case "changed the problem":
                problem.demand.p_kw[:] *= 0.99
            case "malformed":
                return Answer(Solution(problem.network.normally_open))
        return answer


@pytest.mark.parametrize(
    "fault",
    [
        *("declined", "AC check", "claims", "bound", "infeasible", "global random state"),
        *("same seed", "changed the problem", "malformed"),
    ],
)
def test_faults_are_found(fault):
    with pytest.raises(AssertionError, match=f"plain: .*{fault}"):
        check_conformance(Faulty(fault))


def test_the_later_problems_are_put_on_request_to_a_method_that_lists_them():
    class Confuses(Faulty):
        handles = Method.handles | {"objective"}

        def solve(self, problem, seed, budget):
            other = problem.objective.name == "vmin"
            return replace(
                super().solve(problem, seed, budget), claimed_objective=20 if other else None
            )

    with pytest.raises(AssertionError, match=r"conform:\nvmin: it claims 20.000000 p.u. [^\n]*$"):
        check_conformance(Confuses("none"), extended=True)

from feederbench.runner import judge
from feederbench.verify import ac_check
from support.commands import METHOD, table


def test_an_answer_is_checked_once_on_each_problem(cli, monkeypatch):
    checked = []

    def counted(problem, solution):
        checked.append(problem.load_scale)
        return ac_check(problem, solution)

    monkeypatch.setattr(judge, "ac_check", counted)
    sweep = ("method.act=prove", "seed=0,1,2", "load_scale=0.5,1", "out=out")
    assert cli("run", "-m", METHOD, *sweep)[0] == 0
    losses = [row["loss_kw"] for row in table("out")]
    assert sorted(checked) == [0.5, 1] and len(losses) == 6 and len(set(losses)) == 2

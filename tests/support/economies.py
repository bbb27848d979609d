"""Work that the tests share or leave out. Commands in processes of their own do all of it."""

import contextlib
import io
import pickle
import sys
from dataclasses import astuple
from functools import cache


def share_compositions(patch):
    """Hydra takes 0.3 s to compose a built-in case, and always gets the same result."""
    from feederbench.config.composer import Composer

    start, composed = Composer.__init__, {}

    def sharing(self, *arguments, **keywords):
        start(self, *arguments, **keywords)
        if not self.customised:
            self._composed = composed

    patch.setattr(Composer, "__init__", sharing)


def skip_head_start(patch):
    """A command starts the methods' process early, to import beside it. Here all is imported."""
    from feederbench.runner.method_process.parent import MethodProcess

    patch.setattr(MethodProcess, "head_start", contextlib.nullcontext)


_VERDICTS = {}


def share_verdicts(patch):
    """The AC check judges a plan once for each small problem, which is told by all its fields."""
    check = sys.modules.get("feederbench.verify.check")
    if check is None:  # too dear to import for tests that may not need it
        return
    judged = check._judged

    def once(problem, solution):
        network = problem.network
        if network.source is not None or len(network.buses) > 200 or problem.periods > 48:
            return judged(problem, solution)
        # The demand is cached in the problem, where a faulty method may have changed it.
        key = pickle.dumps((astuple(problem), astuple(solution), *problem.demand))
        if key not in _VERDICTS:
            _VERDICTS[key] = judged(problem, solution)
        return _VERDICTS[key]

    patch.setattr(check, "_judged", once)


def draft_figures(patch):
    """Each figure is still drawn, as SVG, but is not laid out. Its PNG and PDF are blank."""
    from matplotlib.figure import Figure

    from feederbench.report.figures import style

    render = style.render
    blank = cache(lambda: render(Figure((0.1, 0.1))))

    def draft(figure):
        figure.set_layout_engine(None)
        figure.savefig(out := io.BytesIO(), format="svg")
        return blank() | {"svg": out.getvalue()}

    patch.setattr(style, "render", draft)


def compile_share(worker, folder):
    """Fill Numba's cache together with the other workers, who would else all compile everything.

    A worker takes a part by making its file in `folder`. The first goes from the front and the
    others from the back, as a part may need those before it.
    """
    parts = list(_compilations().items())
    for name, part in parts if worker == "gw0" else reversed(parts):
        try:
            (folder / name).touch(exist_ok=False)
        except FileExistsError:
            continue
        part()


def _compilations():
    from feederbench import load_problem
    from feederbench.methods.exact.minlp import Minlp
    from support.metaheuristics import make

    # With switches too, siting would need the search on loops, which only slow tests use.
    siting = load_problem(siting={"units": 1}, reconfigure=False)
    problems = None, siting, load_problem(network="zhang118")
    parts = [p for m in (make("ga"), Minlp()) for case in problems for p in m.compilations(case)]
    return {getattr(part, "func", part).__name__: part for part in parts}

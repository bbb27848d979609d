"""An optimiser in MATLAB's language as a method, on GNU Octave or MATLAB."""

import os
import shutil
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from feederbench.errors import InputError

from ..objective import Objective
from ..space import Evaluation
from .m_files import arguments_of, reseeding, sources_of
from .process import Process
from .program import Program
from .session import Session
from .trials import BOUNDS, Trials, iterations_for

DRIVER = Path(__file__).with_name("driver")
INTERPRETERS = "octave-cli", "octave", "matlab"
# These draw, or wait for a person. Each is replaced by a function that does nothing.
SILENCED = """
addpoints animatedline annotation area axes axis bar barh box boxplot cla clf close colorbar
colormap contour contourf delete drawnow errorbar exportgraphics figure fill findobj fplot gca gcf
get getframe grid hgsave histogram hold image imagesc input keyboard legend line loglog mesh meshc
msgbox nexttile patch pause plot plot3 print quiver rectangle refresh saveas savefig scatter
scatter3 semilogx semilogy set sgtitle shading shg stairs stem subplot surf surfc text
tiledlayout title view waitbar waitforbuttonpress xlabel xlim xline xticks ylabel ylim yline yticks
zlabel zlim
""".split()


@dataclass(frozen=True)
class MatlabSearch(Program):
    """`function search(objective)`. Here `command` is the path of the interpreter."""

    file: ClassVar[Path]

    def _program_files(self) -> list[Path]:
        return sources_of(self.file).files

    def _new_session(self) -> Session:
        command, octave = self._interpreter()
        sources = sources_of(self.file)
        on_path = [f for f in sources.folders[1:] if f.name != "private" and f.name[0] not in "+@"]
        environment = {
            "FEEDERBENCH_FUNCTION": self.file.stem,
            "FEEDERBENCH_ARGUMENTS": " ".join(arguments_of(self.file)),
            "FEEDERBENCH_PATH": os.pathsep.join(map(str, [self.file.parent, *on_path])),
            "FEEDERBENCH_FIGURES": " ".join(Evaluation._fields[:-1]),
            "FEEDERBENCH_SILENCED": " ".join(SILENCED),
        }
        session = Session(
            self.file.name, partial(Process, command, DRIVER, environment, not octave)
        )
        if place := reseeding(sources.files):
            effect = "so runs may not repeat, or may be the same for every seed"
            session.notices[f"{place}, reseeds the random generator, {effect}"] = None
        return session

    def _interpreter(self) -> tuple[list[str], bool]:
        """The command, and whether it is Octave's."""
        names = [self.command] if self.command else INTERPRETERS
        found = next(filter(None, map(shutil.which, names)), None)
        if found is None and self.command:
            raise InputError(f"method.command={self.command}: give the path of octave or matlab")
        if found is None:
            raise InputError(
                f"method={self.file.name}: neither GNU Octave nor MATLAB is on the PATH; install "
                "one (on Debian, apt install octave), or give its path in method.command"
            )
        path = Path(found).absolute()
        if "matlab" in path.name.lower():
            wait = ["-wait"] if os.name == "nt" else []
            return [str(path), *wait, "-singleCompThread", "-batch", "feederbench_main"], False
        options = "--norc --quiet --no-history --no-window-system --eval feederbench_main"
        return [str(path), *options.split()], True


@dataclass(frozen=True)
class MatlabOptimiser(MatlabSearch):
    """The common form, `(N, T, lb, ub, dim, fobj)`."""

    patience: int = 0  # a restart would cut its own schedule short
    iterations: int = 0  # T, or 0 for that which spends the budget
    bounds: str = "auto"

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require_count("iterations", 0)
        self._require_choice("bounds", "auto", *BOUNDS)

    def search(self, objective: Objective, rng: np.random.Generator) -> None:
        session, task = self._session, self._task(objective, rng)
        learnt = session.details = session.details or self._learn(objective)
        calls = learnt.get("calls_before_iterating", 0), learnt.get("calls_per_iteration", 1)
        iterations = self.iterations or iterations_for(task[1], *calls)
        learnt.setdefault("iterations", iterations)
        answer = session.answerer(objective, rng, objective)
        session.run(objective, [*task, iterations, BOUNDS.index(learnt["bounds"])], answer)

    def _learn(self, objective: Objective) -> dict[str, Any]:
        if self.iterations and self.bounds != "auto":
            return {"bounds": self.bounds}
        trials = Trials(self._session, objective, self.population)
        first = trials.first_to_work(BOUNDS if self.bounds == "auto" else [self.bounds])
        if self.iterations:
            return {"bounds": first.bounds}
        before, each = trials.calls_by_iterations(first)
        return {
            "bounds": first.bounds,
            "calls_before_iterating": before,
            "calls_per_iteration": each,
        }


def matlab_method(path: Path) -> type[MatlabSearch]:
    """The method that runs this file."""
    base = MatlabSearch if arguments_of(path) == ["objective"] else MatlabOptimiser
    return type(path.stem, (base,), {"file": path.absolute(), "__module__": "__main__"})

"""The protocol: a program prints requests, and each gets one line of numbers in reply."""

import weakref
from collections.abc import Callable
from typing import Any

import numpy as np

from feederbench.errors import InputError
from feederbench.powerflow.grid import Floats

from ..objective import INFEASIBLE, Objective
from .process import MARK, Process

START_LIMIT_S = 300.0  # for an interpreter to start, off the clock
_ATTRIBUTES = "start choices leader leader_cost evaluations max_evaluations used".split()

Answerer = Callable[[str, str], Any]


class ProgramFailed(InputError):
    """The program reported an error, crashed or broke the protocol."""


class Session:
    """One program, kept from search to search, and started again if it ends."""

    def __init__(self, label: str, launch: Callable[[], Process]) -> None:
        self.label, self._launch = label, launch
        self.notices: dict[str, None] = {}
        self.details: dict[str, Any] = {}
        self._process: Process | None = None
        self._pending: str | None = None  # its last request, until that is answered

    def make_ready(self, limit_s: float = START_LIMIT_S) -> Process | None:
        """The program, once it has asked for a search. None if that took too long."""
        if self._process is not None and self._pending not in (None, "next"):
            if self._pending != "error":
                self._process.reply("stop")
            with self._process.killed_after(limit_s):
                self._pending = (self._process.request() or [None])[0]
        if self._pending != "next":
            self.close()
            self._process = process = self._launch()
            self._finaliser = weakref.finalize(self, process.close)
            with process.killed_after(limit_s):
                self._serve(process, None)
            if self._pending != "next" and not process.killed:
                raise self._failed(f"it ended without printing `{MARK.decode()}next`")
        return self._process if self._pending == "next" else None

    def run(self, objective: Objective, task: list[int], answer: Answerer) -> None:
        """Hand out one search, and answer its requests until it ends or `answer` raises."""
        process = self.make_ready(objective.remaining_s)
        if process is not None:
            process.reply(" ".join(map(str, task)))
            with process.killed_after(objective.remaining_s):
                self._serve(process, answer)
        if process is None or process.killed:
            self.close()
            self.notices[f"{self.label} was stopped by time_limit"] = None
            objective.end()

    def answerer(
        self, objective: Objective, rng: np.random.Generator, cost: Callable[[Floats], Floats]
    ) -> Answerer:
        def answer(word: str, text: str) -> Any:
            if word == "cost":
                return self._costs(text, objective, cost)
            if word == "figures":
                return objective.figures(self._rows(text, objective.dimensions).ravel())[:-1]
            if word == "keep":
                objective.keep(self._rows(text, objective.dimensions).ravel())
                return 1
            if word == "sample" and text.isdecimal():
                return objective.sample(rng, int(text))
            if word in _ATTRIBUTES:
                return getattr(objective, word)
            raise self._failed(f"`{word} {text[:40]}` is no request of the protocol")

        return answer

    def close(self) -> None:
        if self._process is not None:
            self._finaliser()
        self._process = self._pending = None

    def _serve(self, process: Process, answer: Answerer | None) -> None:
        self._pending = None
        while (request := process.request()) and not process.killed:
            word, text = request
            if word == "notice":
                self.notices[f"{self.label}: {text}"] = None
                continue
            self._pending = word
            if word == "error":
                raise self._failed(text)
            if word == "next":
                return
            if answer is None:
                raise self._failed(f"its first request is `{word}`, and must be `next`")
            process.reply(" ".join(map(str, np.asarray(answer(word, text)).ravel().tolist())))
            self._pending = None
        if (failure := process.failure()) and not process.killed:
            raise self._failed(f"it {failure}")

    def _rows(self, text: str, dimensions: int) -> Floats:
        try:
            return np.array(text.split(), dtype=float).reshape(-1, dimensions)
        except ValueError:
            wanted = f"{dimensions} numbers for each candidate"
            raise self._failed(f"give {wanted}, and not `{text[:60]}`") from None

    def _costs(self, text: str, objective: Objective, cost: Callable[[Floats], Any]) -> Floats:
        """Published optimisers do divide by zero now and then, and expect to carry on."""
        rows = self._rows(text, objective.dimensions)
        if "nan" not in text.lower():
            return cost(rows)
        broken = np.isnan(rows).any(axis=1)
        if cost is objective:
            self.notices[f"{self.label} gave candidates with NaN; each got the worst cost"] = None
        rows[broken] = objective.leader
        return np.where(broken, 2 * INFEASIBLE, cost(rows))

    def _failed(self, cause: str) -> ProgramFailed:
        return ProgramFailed(f"{self.label}: {cause}")

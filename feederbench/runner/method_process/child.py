"""Inside the methods' process: answer the parent's requests, one at a time."""

import contextlib
import os
import pickle
import sys
import threading
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

from feederbench import notices
from feederbench.config.plugins import Description, describe, instantiate, is_built_in
from feederbench.errors import Declined, InputError
from feederbench.method import Method
from feederbench.problem import Problem
from feederbench.problem.reduction import Reduced
from feederbench.runner.attempt import Attempt, MalformedAnswer, attempt, handled, make_ready
from feederbench.runner.interpreter import begin_imports, end_imports
from feederbench.runner.live_progress import throttled


class Server:
    def __init__(self, send: Callable[[str, Any], None]) -> None:
        self._send, self._part, self._missed_cache = send, "", False
        self._ready: set[str] = set()
        notices.say_compiling = self._note_compiling

    def _note_compiling(self) -> None:
        if not self._missed_cache:
            self._send("compiling", self._part)
        self._missed_cache = True

    def _compile(self, parts: dict[str, Callable[[], object]]) -> None:
        for name in [name for name in parts if name not in self._ready]:
            self._part, self._missed_cache = name, False
            begin_imports()  # compiling, too, makes many objects that last
            parts[name]()
            self._ready.add(name)
            if self._missed_cache:
                self._send("compiled", name)

    def parts(self, config: dict[str, Any], problem: Problem) -> tuple[list[str], list[str]]:
        method = instantiate(config)
        return list(_parts(method, None)), list(_parts(method, problem))

    def compile(self, name: str, config: dict[str, Any], problem: Problem) -> None:
        method = instantiate(config)
        self._compile({name: (_parts(method, None) | _parts(method, problem))[name]})

    def describe(self, config: dict[str, Any]) -> Description:
        return describe(instantiate(config), config)

    def warm_up(self, configs: list[dict[str, Any]]) -> None:
        """It gets no reply. Whatever fails here will fail again in `load`."""
        for config in filter(is_built_in, configs):
            with contextlib.suppress(Exception):
                self.load(config, None)

    def load(
        self, config: dict[str, Any], problem: Problem | None, reduced: Reduced | None = None
    ) -> None:
        """All that is off the clock. A fresh instance carries nothing over from the last run."""
        self._method, self._problem, self._reduced = instantiate(config), problem, reduced
        if is_built_in(config):
            self._compile(_parts(self._method, None) | _parts(self._method, problem))
        make_ready(self._method, problem, reduced)
        if problem is not None:
            end_imports()

    def solve(self, seed: int, time_limit_s: float) -> Attempt:
        assert self._problem is not None
        with throttled(lambda step: self._send("progress", step)) as listener:
            return attempt(self._method, self._problem, seed, time_limit_s, self._reduced, listener)


def _parts(method: Method, problem: Problem | None) -> dict[str, Callable[[], object]]:
    functions = {}
    if problem is None or problem.features <= handled(method):
        with contextlib.suppress(Declined):
            functions = {getattr(part, "func", part): part for part in method.compilations(problem)}
    return {f"{f.__module__}.{f.__name__}": part for f, part in functions.items()}


def serve() -> None:
    # The pipes get descriptors of their own, so that a method may read and print as it likes.
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    sending = threading.Lock()

    def send(kind: str, value: Any) -> None:
        with sending:
            replies.write(pickle.dumps((kind, pickle.dumps(value))))
            replies.flush()

    server = Server(send)
    while requests.peek(1):
        name, arguments = pickle.load(requests)
        try:
            reply = ("ok", getattr(server, name)(*arguments))
        except InputError as error:
            reply = ("bad_input", str(error))
        except BaseException as error:  # sys.exit() in a plugin is a failure of that run alone
            reply = ("failed", describe_error(error))
        sys.stdout.flush()
        if name != "warm_up":
            send(*reply)


def describe_error(error: BaseException) -> str:
    """One line, which places the error without the paths of this machine."""
    if isinstance(error, MalformedAnswer):
        return f"malformed answer: {error}"
    frame = traceback.extract_tb(error.__traceback__)[-1]
    message = " ".join(str(error).split())[:500]
    return f"{type(error).__name__}: {message} ({Path(frame.filename).name}, line {frame.lineno})"

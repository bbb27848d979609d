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
from feederbench.errors import InputError
from feederbench.problem import Problem
from feederbench.problem.reduction import Reduced
from feederbench.runner.attempt import Attempt, MalformedAnswer, attempt, make_ready
from feederbench.runner.interpreter import end_imports
from feederbench.runner.live_progress import throttled


class Server:
    def __init__(self, send: Callable[[str, Any], None]) -> None:
        self._send = send

    def describe(self, config: dict[str, Any]) -> Description:
        return describe(instantiate(config), config)

    def warm_up(self, configs: list[dict[str, Any]]) -> None:
        """It gets no reply. Whatever fails here will fail again in `load`."""
        for config in filter(is_built_in, configs):
            with contextlib.suppress(Exception):
                instantiate(config).prepare()

    def load(
        self, config: dict[str, Any], problem: Problem | None, reduced: Reduced | None = None
    ) -> None:
        """All that is off the clock. A fresh instance carries nothing over from the last run."""
        self._method, self._problem, self._reduced = instantiate(config), problem, reduced
        make_ready(self._method, problem, reduced)
        if problem is not None:
            end_imports()

    def solve(self, seed: int, time_limit_s: float) -> Attempt:
        assert self._problem is not None
        with throttled(lambda step: self._send("progress", step)) as listener:
            return attempt(self._method, self._problem, seed, time_limit_s, self._reduced, listener)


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

    notices.say_compiling = lambda: send("compiling", None)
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

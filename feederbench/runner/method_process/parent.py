"""Starting the process in which methods run, asking it for work, and noticing when it fails.

It is reused from run to run: starting it takes longer than most runs do.
"""

from __future__ import annotations

import contextlib
import os
import pickle
import queue
import subprocess
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import IO, TYPE_CHECKING, Any, ClassVar

from feederbench.errors import InputError
from feederbench.notices import say_compiled, say_compiling
from feederbench.runner.interpreter import ONE_THREAD
from feederbench.runner.method_process import lifetime

if TYPE_CHECKING:  # the command line starts the process before it imports anything slow
    from feederbench.config.plugins import Description
    from feederbench.problem import Problem
    from feederbench.runner.attempt import Attempt
    from feederbench.runner.live_progress import Listener
    from feederbench.runner.run import Run

PREPARE_LIMIT_S = 900.0
GRACE_S = 10.0

_SERVE = f"""\
from feederbench.runner.interpreter import begin_imports
begin_imports()
from {__package__}.child import serve
serve()
"""
_POLL_S = 0.2  # on Windows, Ctrl-C does not interrupt a wait


class MethodFailed(Exception):
    """The method raised, crashed or hung."""


def deadline_s(time_limit_s: float) -> float:
    """When a method counts as hung."""
    return 1.1 * time_limit_s + GRACE_S


class MethodProcess:
    _early: ClassVar[list[MethodProcess]] = []

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._guard: subprocess.Popen[bytes] | None = None
        self._closed, self._starting = False, threading.Lock()
        self.on_compiling: Callable[[str], object] = lambda part: None

    @classmethod
    @contextlib.contextmanager
    def head_start(cls) -> Iterator[None]:
        """Start one now, for `started` to hand out, so that both processes import at once."""
        with cls.started() as process:
            cls._early.append(process)
            try:
                yield
            finally:
                cls._early.clear()

    @classmethod
    def started(cls) -> MethodProcess:
        process = cls._early.pop() if cls._early else cls()
        process.start()
        return process

    def __enter__(self) -> MethodProcess:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def describe(
        self, methods: list[dict[str, Any]], meanwhile: Callable[[], object] | None = None
    ) -> list[Description]:
        """With `meanwhile`, it goes on to prepare the built-in methods while that is called."""
        for method in methods:
            self._send("describe", (method,))
        if meanwhile is not None:
            self._send("warm_up", (methods,))
            meanwhile()
        descriptions = []
        for method in methods:
            try:
                descriptions.append(self._receive(PREPARE_LIMIT_S))
            except (MethodFailed, InputError) as error:
                self.stop()  # it still owes the other replies
                if isinstance(error, InputError):
                    raise
                raise InputError(f"method={method['name']}: cannot be loaded: {error}") from None
        return descriptions

    def prepare(
        self, method: dict[str, Any], meanwhile: Callable[[], object] | None = None
    ) -> None:
        """Raise InputError if the method lacks something. Other failures are for its runs."""
        self._send("load", (method, None))
        if meanwhile is not None:
            meanwhile()
        with contextlib.suppress(MethodFailed):
            self._receive(PREPARE_LIMIT_S)

    def parts(self, method: dict[str, Any], problem: Problem) -> tuple[list[str], list[str]]:
        """The names of its compilations: those for any problem, and those for this one."""
        self._send("parts", (method, problem))
        return self._receive(PREPARE_LIMIT_S)

    def compile(self, part: str, method: dict[str, Any], problem: Problem) -> None:
        self._send("compile", (part, method, problem))
        self._receive(PREPARE_LIMIT_S)

    def load(self, run: Run) -> Attempt | None:
        """All that is off the clock. It gives an attempt only if that has failed already."""
        return self._ask("load", (run.config["method"], run.problem_for_method, run.reduced))

    def solve(self, run: Run, listener: Listener) -> Attempt:
        started, limit_s = time.perf_counter(), run.config["time_limit"]
        attempt = self._ask("solve", (run.config["seed"], limit_s), deadline_s(limit_s), listener)
        failed = attempt.answer is None and not attempt.declined
        return replace(attempt, runtime_s=time.perf_counter() - started) if failed else attempt

    def _ask(
        self,
        name: str,
        arguments: tuple[Any, ...],
        limit_s: float = PREPARE_LIMIT_S,
        listener: Listener | None = None,
    ) -> Any:
        from feederbench.runner.attempt import Attempt

        try:
            self._send(name, arguments)
            return self._receive(limit_s, listener)
        except (MethodFailed, InputError) as error:
            return Attempt(reason=str(error), bad_input=isinstance(error, InputError))

    def start(self) -> None:
        if self._process is not None:
            return
        environment = os.environ | ONE_THREAD
        self._process = lifetime.start_python(_SERVE, stdout=subprocess.PIPE, env=environment)
        self._guard = lifetime.guard(self._process)
        self._replies: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()
        arguments = (self._process.stdout, self._replies)
        threading.Thread(target=_read_replies, args=arguments, daemon=True).start()

    def stop(self) -> int:
        """End the process and all that it started, and return its exit code."""
        process, guard, self._process, self._guard = self._process, self._guard, None, None
        if process is None:
            return 0
        if guard is not None:
            guard.communicate()
        process.kill()
        with contextlib.suppress(OSError):
            assert process.stdin is not None
            process.stdin.close()
        return process.wait()

    def close(self) -> None:
        """Stop for good. Any thread may call it."""
        with self._starting:
            self._closed = True
            self.stop()

    def _send(self, name: str, arguments: tuple[Any, ...]) -> None:
        with self._starting:
            if self._closed:
                raise MethodFailed("its process was closed")
            self.start()
            assert self._process is not None and self._process.stdin is not None
            pipe = self._process.stdin
        # The reader reports its death. On Windows a closed pipe is no BrokenPipeError.
        with contextlib.suppress(OSError, ValueError):
            pipe.write(pickle.dumps((name, arguments)))
            pipe.flush()

    def _receive(self, limit_s: float, listener: Listener | None = None) -> Any:
        try:
            kind, value = self._reply(time.monotonic() + limit_s, listener)
        except queue.Empty:
            self.stop()
            raise MethodFailed(f"hung past the time limit; stopped after {limit_s:.0f} s") from None
        if kind == "ended":
            raise MethodFailed(f"the method's process crashed: {lifetime.cause_of(self.stop())}")
        if kind == "ok":
            return value
        raise InputError(value) if kind == "bad_input" else MethodFailed(value)

    def _reply(self, deadline: float, listener: Listener | None) -> tuple[str, Any]:
        while (left_s := deadline - time.monotonic()) > 0:
            try:
                kind, value = self._replies.get(timeout=min(left_s, _POLL_S))
            except queue.Empty:
                continue
            if kind == "compiling":
                say_compiling()
                self.on_compiling(pickle.loads(value))
            elif kind == "compiled":
                say_compiled(pickle.loads(value))
            elif kind != "progress":
                return kind, pickle.loads(value) if value else None
            elif listener is not None:
                listener(pickle.loads(value))
        raise queue.Empty


def _read_replies(pipe: IO[bytes], replies: queue.SimpleQueue[tuple[str, Any]]) -> None:
    """Values stay pickled, as two threads that import at once can see half-made modules."""
    with pipe, contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            replies.put(pickle.load(pipe))
    replies.put(("ended", None))

"""A running program, and the lines that pass between it and a search."""

import os
import secrets
import shutil
import socket
import subprocess
import tempfile
import threading
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO

import psutil

MARK = b"@feederbench "
_POLL_S = 0.1


class Process:
    """Requests come on its standard output, among whatever else it prints.

    With `driver`, it runs in a temporary copy of that folder, so what it saves does no harm.
    MATLAB does not read its standard input in a batch job. With `by_socket`, the same lines go
    through a connection on the loopback address, which the program opens with a one-time key.
    """

    def __init__(
        self,
        command: Sequence[str],
        driver: Path | None = None,
        environment: Mapping[str, str] | None = None,
        by_socket: bool = False,
    ) -> None:
        self.killed = False
        self._printed: deque[bytes] = deque(maxlen=3)
        self._held, environment = ExitStack(), {**os.environ, **(environment or {})}
        self._server: socket.socket | None = None
        self._log: IO[bytes] | None = None
        if by_socket:
            self._server = self._held.enter_context(socket.create_server(("127.0.0.1", 0)))
            self._log = self._held.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
            self._key, port = secrets.token_hex(16), self._server.getsockname()[1]
            environment |= {"FEEDERBENCH_PORT": str(port), "FEEDERBENCH_KEY": self._key}
        folder = None
        if driver is not None:
            temporary = tempfile.TemporaryDirectory(
                None, "feederbench-", ignore_cleanup_errors=True
            )
            folder = self._held.enter_context(temporary)
            for file in driver.iterdir():
                shutil.copyfile(file, Path(folder, file.name))
        self._process = subprocess.Popen(
            command,
            cwd=folder,
            env=environment,
            stdin=subprocess.DEVNULL if by_socket else subprocess.PIPE,
            stdout=self._log or subprocess.PIPE,
            stderr=subprocess.STDOUT,
        )
        self._incoming, self._outgoing = self._process.stdout, self._process.stdin

    def request(self) -> tuple[str, str] | None:
        """The next request's first word and the rest of it, or None if the program has ended."""
        if self._server is not None and self._incoming is None:
            self._accept(self._server)
        with suppress(ConnectionError):
            for line in self._incoming or ():
                _, marked, request = line.partition(MARK)
                if marked:
                    word, _, rest = request.decode(errors="replace").strip().partition(" ")
                    return word, rest
                if line.strip():
                    self._printed.append(line)
        return None

    def reply(self, line: str) -> None:
        assert self._outgoing is not None
        with suppress(OSError):  # it has ended, as the next `request` will say
            self._outgoing.write(f"{line}\n".encode())
            self._outgoing.flush()

    @contextmanager
    def killed_after(self, seconds: float) -> Iterator[None]:
        timer = threading.Timer(min(seconds, threading.TIMEOUT_MAX), self._kill)
        timer.daemon = True
        timer.start()
        try:
            yield
        finally:
            timer.cancel()

    def failure(self) -> str:
        """Wait for its end. Gives its exit status and last output, or nothing if it ended well."""
        if not self._process.wait():
            return ""
        if self._log is not None:
            self._log.seek(0)
            self._printed.extend(filter(bytes.strip, self._log))
        last = " ".join(b" ".join(self._printed).decode(errors="replace").split())[-300:]
        return f"ended with exit status {self._process.returncode}" + (last and f": {last}")

    def close(self) -> None:
        self._kill()
        self._process.wait()
        for stream in (self._incoming, self._outgoing, self._held):
            if stream is not None:
                with suppress(OSError):
                    stream.close()

    def _kill(self) -> None:
        self.killed = True
        if self._process.poll() is None:
            with suppress(psutil.Error):
                root = psutil.Process(self._process.pid)
                for process in [root, *root.children(recursive=True)]:
                    with suppress(psutil.Error):
                        process.kill()

    def _accept(self, server: socket.socket) -> None:
        server.settimeout(_POLL_S)
        while self._incoming is None and self._process.poll() is None:
            with suppress(TimeoutError, ConnectionError), server.accept()[0] as connection:
                connection.settimeout(100 * _POLL_S)
                incoming = self._held.enter_context(connection.makefile("rb"))
                if secrets.compare_digest(incoming.readline(100).strip(), self._key.encode()):
                    connection.settimeout(None)
                    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    self._incoming, self._outgoing = incoming, connection.makefile("wb")

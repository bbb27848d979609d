"""The command line. A command's module is imported only when it runs, so help comes at once.

A file for each command; `sweep` is what `run` and `study` share. May import any of the framework.
"""

import contextlib
import gc
import os
import sys
from collections.abc import Sequence
from difflib import get_close_matches
from importlib import import_module

import feederbench
from feederbench.cli.streams import tolerate_any_text
from feederbench.errors import InputError
from feederbench.notices import on_terminal
from feederbench.runner.interpreter import ONE_THREAD, begin_imports
from feederbench.runner.method_process.parent import MethodProcess

USAGE = """\
usage: feederbench COMMAND [ARGUMENTS]

A benchmark for distribution feeder reconfiguration, refereed by AC power flow.

commands:
  study NAME [KEY=VALUE ...]         a named sweep or your own study file, then its report
  run [-m] [KEY=VALUE ...]           one run or, with -m, every combination of values
  check open=[...] [KEY=VALUE ...]   the AC check of anyone's answer
  check claims=FILE [KEY=VALUE ...]  the same for a table of published plans
  report DIR                         the page, tables and figures of the runs in a folder
  list                               the names of cases, networks, objectives, methods and studies
  template NETWORK PATH              a feeder as tables to edit: a folder, or an .xlsx file

examples:
  feederbench study quick
  feederbench run case=bus33_case1 load=residential method=miqcp
  feederbench check "open=[7,9,14,32,37]"

`feederbench COMMAND --help` says more, and `feederbench --version` gives the version.
Exit status: 0 when done, 1 when a run failed, 2 for bad input."""

_MODULES = {name: name for name in ("study", "run", "check", "report", "template")}
_MODULES["list"] = "listing"


def main(argv: Sequence[str] | None = None) -> int:
    if argv is not None:
        return _main(argv)
    if sys.argv[1:2] != ["report"]:  # which makes more garbage than it imports
        begin_imports()
    status = _main(sys.argv[1:])
    gc.freeze()  # the process is ours, and a last collection would take half a second
    return status


def _main(argv: Sequence[str]) -> int:
    command, *arguments = _unquoted(argv) or ["--help"]
    tolerate_any_text()
    os.environ.update(ONE_THREAD)
    try:
        with on_terminal():
            status = _dispatch(command, arguments)
        sys.stdout.flush()
        return status
    except InputError as error:
        return _fail(str(error), 2)
    except KeyboardInterrupt:
        return _fail("stopped; finished runs are kept, and the same command resumes", 130)
    except BrokenPipeError:  # as in `feederbench list | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:  # such as a full disk
        return _fail(str(error), 1)


def _unquoted(arguments: Sequence[str]) -> list[str]:
    """cmd leaves on the single quotes that other shells take off, and splits at spaces in them."""
    words, rest = [], list(arguments)
    while rest:
        ends = (n for n, word in enumerate(rest, 1) if word.endswith("'"))
        count = next(ends, 0) if rest[0].startswith("'") else 0
        words.append(" ".join(rest[:count])[1:-1] if count else rest[0])
        del rest[: count or 1]
    return words


def _dispatch(command: str, arguments: list[str]) -> int:
    if command in ("-h", "--help", "help"):
        print(USAGE)
        return 0
    if command == "--version":
        print(f"feederbench {feederbench.__version__}")
        return 0
    if command not in _MODULES:
        close = ["run"] if "=" in command else get_close_matches(command, _MODULES, 1)
        guess = f" (did you mean `feederbench {close[0]}`?)" if close else ""
        raise InputError(f"{command}: no such command; use one of {', '.join(_MODULES)}{guess}")
    solves = command in ("run", "study")
    with MethodProcess.head_start() if solves else contextlib.nullcontext():
        return import_module(f"feederbench.cli.{_MODULES[command]}").main(arguments)


def _fail(message: str, status: int) -> int:
    print("feederbench:", " ".join(message.splitlines()), file=sys.stderr)
    return status

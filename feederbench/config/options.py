"""The built-in options of each config group. Listing them imports nothing heavy."""

from functools import cache
from importlib import resources
from importlib.metadata import entry_points
from typing import Any

import yaml

CONF = resources.files("feederbench.conf")


def options(group: str) -> dict[str, str]:
    """Each option with its description: its first comment, or a study's `description`."""
    found = {}
    for file in sorted((CONF / group).iterdir(), key=lambda file: file.name):
        if file.name.endswith(".yaml"):
            lines = file.read_text(encoding="utf-8").splitlines()
            line = next(line for line in lines if not line.startswith("# @package"))
            description = line.removeprefix("# ").removeprefix("description: ").strip('"')
            found[file.name.removesuffix(".yaml")] = description
    return found


@cache
def case_keys(name: str | None) -> dict[str, Any]:
    """Those that a built-in case sets; none for any other name."""
    path = CONF / "case" / f"{name}.yaml"
    return yaml.safe_load(path.read_text(encoding="utf-8")) if path.is_file() else {}


def installed_plugins() -> dict[str, str]:
    """The target of each method that another package registers."""
    return {point.name: point.value for point in entry_points(group="feederbench.methods")}

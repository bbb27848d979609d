"""What a user may choose about a report: from `report.yaml`, the command line or Python."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator

from feederbench.errors import InputError

FILE = "report.yaml"
_LISTS = ("draw", "only_methods", "only_problems")


class Options(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True)

    against: str | None = None  # the method that the others are tested against
    methods: dict[str, str | None] = {}  # new labels, in the order wanted; or a list, for order
    problems: dict[str, str | None] = {}
    only_methods: list[str] | None = None  # the report is limited to these
    only_problems: list[str] | None = None
    draw: list[str] | None = None  # the problems that get figures of their own; unless set, a few
    columns: int | None = Field(
        default=None, ge=1, le=2
    )  # unless set, each figure takes what suits it
    column_in: float = Field(default=3.5, ge=3, le=5)  # the defaults are IEEE's
    page_in: float = Field(default=7.16, ge=5, le=12)

    @field_validator("methods", "problems", mode="before")
    @classmethod
    def _order_alone(cls, value: Any) -> Any:
        return dict.fromkeys(map(str, value)) if isinstance(value, list | tuple) else value

    @field_validator(*_LISTS, mode="before")
    @classmethod
    def _one_name(cls, value: Any) -> Any:
        return [value] if isinstance(value, str) else value


def parse_options(assignments: Sequence[str]) -> dict[str, Any]:
    """From `KEY=VALUE` as typed: `methods.ga=GA` is a label, and `methods=pso,ga` an order."""
    given: dict[str, Any] = {}
    for text in assignments:
        key, equals, value = text.partition("=")
        group, dot, name = key.partition(".")
        if not equals:
            raise InputError(f"{text}: write an option as KEY=VALUE, such as against=ga")
        # A comma with a space after it is within a label, as in "33-bus, residential".
        names = list(filter(None, re.split(r",(?! )", value.removeprefix("[").removesuffix("]"))))
        if group in ("methods", "problems"):
            old = given.get(group, {})
            given[group] = old | {name: value} if dot else dict.fromkeys(names) | old
        else:
            given[key] = names if key in _LISTS else value
    return given


def read_options(folder: Path | None, given: Mapping[str, Any]) -> Options:
    """Those of the folder's file, if it has one, with `given` in their place."""
    stored = _read(folder / FILE) if folder and (folder / FILE).is_file() else {}
    options = _checked(stored, f"{FILE}: ").model_dump()
    for key, value in _checked(given, "").model_dump(exclude_unset=True).items():
        if isinstance(value, dict):  # the given order comes first, and stored labels stay
            labels = {name: label for name, label in value.items() if label is not None}
            only_labels = len(labels) == len(value)
            value = ({} if only_labels else value) | options[key] | labels
        options[key] = value
    return Options(**options)


def _read(file: Path) -> dict[str, Any]:
    import yaml

    try:
        content = yaml.safe_load(file.read_text(encoding="utf-8-sig")) or {}
    except (OSError, UnicodeError, yaml.YAMLError) as error:
        raise InputError(f"{file}: not YAML in UTF-8: {' '.join(str(error).split())}") from None
    if not isinstance(content, dict):
        raise InputError(f"{file}: give keys and values, such as `against: ga`")
    return content


def _checked(values: Mapping[str, Any], source: str) -> Options:
    try:
        return Options.model_validate(dict(values))
    except ValidationError as error:
        first = error.errors()[0]
        cause = first["msg"][0].lower() + first["msg"][1:]
        if first["type"] == "extra_forbidden":
            cause = f"a report has no such key; use {', '.join(Options.model_fields)}"
        raise InputError(f"{source}{'.'.join(map(str, first['loc']))}: {cause}") from None

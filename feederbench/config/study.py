"""A study: blocks of keys, each standing for the product of its values."""

import itertools
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import yaml
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException
from pydantic import BaseModel, ConfigDict, Field

from feederbench.config.composer import GROUPS, Axes, Composer
from feederbench.config.hints import closest, where_it_belongs
from feederbench.config.options import CONF, options
from feederbench.config.overrides import as_value, parse
from feederbench.config.schema import Config, flatten
from feederbench.config.typed import convert
from feederbench.errors import InputError

# A flat list is one value of these keys, and a list of lists sweeps them.
_LIST_KEYS = (
    *("dg", "siting.candidates", "capacitors.candidates", "normally_open", "outage", "switchable"),
    *("load.p_zip", "load.q_zip", "load.buses", "read.ties", "read.substations", "read.columns"),
)
TODAY = "today"


class Study(BaseModel):
    model_config = ConfigDict(extra="forbid")

    name: str
    description: str = ""
    common: dict[str, Any] = {}
    blocks: list[dict[str, Any]] = Field(min_length=1)
    # Further blocks. If there are any, a method that the study does not name runs in these alone,
    # and keeps those of their `method.KEY` settings that it has.
    equal_terms: list[dict[str, Any]] = []


class Role(NamedTuple):
    """What a block says of itself, beside the keys of its runs."""

    name: str | None = None
    position: int | None = None  # of that name in the study
    given: bool = False  # no method runs: the plan is today's, or else the source's
    source: str | None = None  # the block whose answer it checks, or starts from
    source_keys: Axes = {}  # those in which that block's run differs from this one's


class Block(Axes):
    def __init__(self, axes: Axes, role: Role) -> None:
        super().__init__(axes)
        self.role = role


class Task(NamedTuple):
    config: Config
    role: Role = Role()
    source: "Task | None" = None


def read_study(source: str, config_dir: str | None = None) -> Study:
    """By name, from the user's config folder or the built-in ones; or by path."""
    own = Path(config_dir or "", "study", f"{source}.yaml")
    if config_dir and own.is_file():
        name, text = source, own.read_bytes()
    elif source in options("study"):
        name, text = source, (CONF / "study" / f"{source}.yaml").read_bytes()
    elif Path(source).is_file():
        name, text = Path(source).stem, Path(source).read_bytes()
    else:
        names, close = ", ".join(options("study")), closest(source, options("study"))
        remedy = f"give a path or one of {names}" + (f" (did you mean {close}?)" if close else "")
        if hint := where_it_belongs(source, but="study"):
            remedy = f"{hint} That is a key of `feederbench run`"
        raise InputError(f"study {source}: no such study or file; {remedy}")
    try:
        # OmegaConf's reader refuses a repeated key, where PyYAML's would drop the first.
        content = OmegaConf.to_container(OmegaConf.create(text.decode("utf-8-sig")))
    except (yaml.YAMLError, OmegaConfBaseException, UnicodeError, AssertionError) as error:
        raise InputError(f"{source}: not YAML in UTF-8: {' '.join(str(error).split())}") from None
    if not isinstance(content, dict) or "blocks" not in content:
        raise InputError(f"{source}: a study needs `blocks`, a list of mappings from key to values")
    return convert(f"{source}: study", {"name": name} | content, Study)


def study_blocks(composer: Composer, study: Study, overrides: list[str]) -> list[Block]:
    common = {"out": f"results/local/{study.name}"} | flatten(study.common)
    stated = [*study.equal_terms, *study.blocks]
    roles = [_role(composer, stated, position) for position in range(len(stated))]
    own = [
        flatten({k: v for k, v in b.items() if k not in ("name", "plan", "after")}) for b in stated
    ]
    axes = [_axes(composer, common | keys) for keys in own]
    given = composer.axes(overrides)
    named = {key: {_value(c) for block in axes for c in block.get(key, [])} for key in given}
    methods = given.get("method", []) if study.equal_terms else []
    entrants = [choice for choice in methods if _value(choice) not in named["method"]]
    named.get("method", set()).update(map(_value, entrants))

    blocks = []
    for position, (first, keys, role) in enumerate(zip(axes, own, roles, strict=True)):
        contest = position < len(study.equal_terms)
        variants = [first, *(_entered(composer, first, method) for method in entrants if contest)]
        for key, choices in given.items():
            # Where a named block departs from `common`, that is what its name stands for.
            if not (role.name and key in keys and key in common):
                variants = [
                    new for old in variants for new in _narrow(old, key, choices, named[key])
                ]
        blocks += [Block(_without_idle(block, keys), role) for block in variants]
    if not blocks:
        raise InputError(
            f"{' '.join(overrides)}: study {study.name} has no run with all of these; "
            "leave one out, or use `feederbench run -m`"
        )
    return blocks


def study_tasks(composer: Composer, blocks: Sequence[Block]) -> list[Task]:
    """Each run. One that takes over another's answer comes with that run, in the study or not."""

    def tasks(wanted: Sequence[Block], strict: bool) -> Iterator[Task]:
        runs = ((b, values) for b in wanted for values in itertools.product(*b.values()))
        configs = composer.resolve_product(wanted, strict=strict)
        for (block, values), config in zip(runs, configs, strict=True):
            if block.role.source is None:
                yield Task(config, block.role)
                continue
            sources = _sources(blocks, block.role, dict(zip(block, values, strict=True)))
            yield from (Task(config, block.role, source) for source in tasks(sources, False))

    return list(tasks(blocks, True))


def _sources(blocks: Sequence[Block], role: Role, chosen: dict[str, str]) -> list[Block]:
    """The source's runs that have the same value as this run of each key that both sweep."""
    found = []
    for block in (block for block in blocks if block.role.name == role.source):
        same = {
            k: [v for v in block[k] if _value(v) == _value(chosen[k])]
            for k in block.keys() & chosen
        }
        shared = {key: values for key, values in same.items() if values}
        found.append((len(shared), Block(block | shared | role.source_keys, block.role)))
    if not found:
        raise InputError(
            f"block {role.name} needs the answer of block {role.source}, which these keys leave out"
        )
    return [block for count, block in found if count == max(count for count, _ in found)]


def _role(composer: Composer, blocks: Sequence[dict[str, Any]], position: int) -> Role:
    block = blocks[position]
    names = [None if b.get("name") is None else str(b["name"]) for b in blocks]
    name, order = names[position], list(dict.fromkeys(filter(None, names)))
    role = Role(name or None, order.index(name) if name else None, "plan" in block)
    links = [key for key in ("plan", "after") if key in block]
    if not links or (links == ["plan"] and block["plan"] == TODAY):
        return role
    if len(links) > 1 or not name:
        raise InputError(f"block {position + 1}: give it a name, and only one of plan and after")
    link = block[links[0]]
    keys = dict(link) if isinstance(link, dict) else {"block": link}
    source = str(keys.pop("block", None))
    if source not in names[:position] or source in names[position:]:
        earlier = ", ".join(dict.fromkeys(filter(None, names[:position]))) or "there is none"
        raise InputError(f"block {name}: {links[0]} must name an earlier block ({earlier})")
    return role._replace(source=source, source_keys=_axes(composer, flatten(keys)))


def _without_idle(axes: Axes, own: dict[str, Any]) -> Axes:
    """A block that rules out a kind of new unit has no use for that kind's other keys."""
    kinds = [key.removesuffix("units") for key in own if key.endswith(".units")]
    idle = tuple(kind for kind in kinds if axes[f"{kind}units"] == [f"{kind}units=0"])
    return {key: values for key, values in axes.items() if not key.startswith(idle) or key in own}


def _axes(composer: Composer, block: dict[str, Any]) -> Axes:
    axes = {}
    for key, value in block.items():
        if key.startswith("hydra"):
            raise InputError(
                f"{key}: a study holds the keys of its runs; give this one when you run it"
            )
        is_list = isinstance(value, list)
        nested = is_list and any(isinstance(v, list) or v in (None, "own", "all") for v in value)
        values = value if (nested if key in _LIST_KEYS else is_list) else [value]
        if not values:
            raise InputError(f"{key}: the list is empty; give at least one value")
        axes[key] = [choice for item in values for choice in composer.choices(_override(key, item))]
    return axes


def _entered(composer: Composer, block: Axes, method: str) -> Axes:
    own = flatten(composer.resolve([method]))
    kept = {k: values for k, values in block.items() if k in own or not k.startswith("method.")}
    return kept | {"method": [method]}


def _override(key: str, value: Any) -> str:
    is_sweep = isinstance(value, str) and re.fullmatch(r"(range|glob)\(.*\)", value)
    return f"{key}={value if is_sweep else as_value(value)}"


def _value(override: str) -> str:
    value = parse(override).value()
    return repr(float(value) if type(value) is int else value)


def _narrow(block: Axes, key: str, choices: list[str], named: set[str]) -> list[Axes]:
    """Values that the study names select from it. Other values take the place of the study's."""
    if key not in block:
        # A block on a named network is not about a case, nor the other way round.
        elsewhere = key in ("case", "network") and any(
            key == "case" and named or _value(choice) in named for choice in choices
        )
        return [] if elsewhere else [block | {key: choices}]
    own = set(map(_value, block[key]))
    kept = [choice for choice in choices if _value(choice) in own]
    new = [choice for choice in choices if _value(choice) not in named]
    if key not in GROUPS:
        return [block | {key: kept + new}] if kept + new else []
    bare = {k: values for k, values in block.items() if not k.startswith(f"{key}.")}
    return [base | {key: values} for base, values in ((block, kept), (bare, new)) if values]

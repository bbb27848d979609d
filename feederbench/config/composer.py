"""Hydra's composition: from overrides to the resolved config of each run."""

import copy
import hashlib
import itertools
import math
import os
import re
from collections.abc import Iterable, Sequence
from functools import cache
from pathlib import Path
from typing import Any, cast

import yaml
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.utils import create_config_search_path
from hydra.core.config_search_path import SearchPathQuery
from hydra.core.config_store import ConfigStore
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.utils import setup_globals
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf, flag_override
from omegaconf.errors import MissingMandatoryValue, OmegaConfBaseException

from feederbench.config import hints
from feederbench.config.options import installed_plugins
from feederbench.config.overrides import as_value, key_of, parse, protect
from feederbench.config.plugins import plugin_config
from feederbench.config.schema import Config, RunConfig, flatten
from feederbench.errors import InputError

Axes = dict[str, list[str]]  # each key's overrides, of which a sweep takes every combination
# A run's config, and the settings that its method, load or objective does not have.
Resolved = tuple[Config, dict[str, InputError]]

# The groups whose settings depend on the option that is chosen.
GROUPS = ("method", "load", "objective")
MAX_RUNS = 1_000_000
_SHARES = re.compile(r"(load\.[pq]_shares|objective\.weights)(\.|=)")
_UNSET = {"case": "~case", "load": "load=own", "objective": "objective=loss"}
_SEED = re.compile(r"seed=[0-9]+")
_FORMS = {
    "dg": "write it as dg=[{bus:10,p_max_kw:800,pf:0.85}], and a bus such as '1.10' in quotes",
    "limits": "write it as limits.vmin=0.95",
    "siting": "write it as siting.units=2 or siting.candidates=[6,13,30]",
    "capacitors": "write it as capacitors.units=3 or capacitors.step_kvar=150",
}

ConfigStore.instance().store(name="feederbench_schema", node=RunConfig)


class UnknownKey(InputError):
    """No such key, with these choices of case, load and method."""


class Composer:
    """Composing takes as long as a short run, so it is done once per choice of groups.

    It keeps clear of Hydra's global instance, which may be that of the user's own application.
    """

    def __init__(self, config_dir: str | None = None, config_name: str | None = None) -> None:
        setup_globals()
        search_path = create_config_search_path("pkg://feederbench.conf")
        if config_dir is not None:
            if not Path(config_dir).is_dir():
                raise InputError(f"--config-dir {config_dir}: no such folder; check the path")
            folder = f"file://{Path(config_dir).absolute()}"
            search_path.prepend("command-line", folder, SearchPathQuery(provider="schema"))
        self.loader = ConfigLoaderImpl(search_path)
        self.config_name = config_name or "config"
        # Otherwise Hydra's own settings are known, and need not be composed.
        self.customised = config_dir is not None or config_name is not None
        self._groups = set(self.loader.list_groups(""))
        self._options = cache(self.loader.get_group_options)
        self._method = cache(self._load_method)
        self._composed: dict[tuple[str, ...], DictConfig] = {}
        self._by_others: dict[tuple[str, ...], Resolved] = {}
        self._plugins: dict[str, str] = {}
        self._resolver_cache: dict[str, Any] = {}

    def choices(self, override: str) -> list[str]:
        """The overrides that a sweep such as `seed=range(3)` stands for."""
        parsed = parse(protect(override))
        if not parsed.is_sweep_override():
            return [str(parsed.input_line)]
        if not parsed.is_discrete_sweep():
            raise InputError(f"{override}: give a list of values, or range(START,STOP,STEP)")
        parsed = OverridesParser.create(self.loader).parse_overrides([str(parsed.input_line)])[0]
        values = list(itertools.islice(parsed.sweep_string_iterator(), MAX_RUNS + 1))
        if not values:
            raise InputError(f"{override}: this gives no value; give at least one")
        return [f"{parsed.get_key_element()}={value}" for value in values]

    def axes(self, overrides: Iterable[str]) -> Axes:
        """The choices for each key. The last override of a key wins."""
        return {key_of(override): self.choices(override) for override in overrides}

    def resolve(self, overrides: Sequence[str]) -> Config:
        """The config of one run."""
        return self.resolve_product([self.axes(overrides)], single=True)[0]

    def resolve_product(
        self, blocks: Sequence[Axes], single: bool = False, strict: bool = True
    ) -> list[Config]:
        """The configs of a sweep. A setting of one of the `GROUPS` goes to those that have it.

        One that none has is refused, if `strict`.
        """
        _check_size(blocks, single)
        configs, taken = [], set()
        refused: dict[str, InputError] = {}
        for axes in blocks:
            for overrides in itertools.product(*axes.values()):
                config, left_out = self._resolve(overrides)
                configs.append(config)
                refused |= left_out
                taken |= set(axes) - set(left_out)
        for key in refused.keys() - taken if strict else ():
            raise refused[key]
        return configs

    def compose(self, overrides: Sequence[str]) -> DictConfig:
        """The whole config, with Hydra's own node."""
        lines = [self.for_hydra(override) for override in overrides]
        try:
            return self.loader.load_configuration(self.config_name, lines, RunMode.RUN)
        except (HydraException, OmegaConfBaseException, yaml.YAMLError, ValueError) as error:
            cause = (
                str(error.__cause__ or error).split("Config search path")[0].split("full_key")[0]
            )
            typed = " ".join(o for o in overrides if not o.startswith("hydra.sweep."))
            raise InputError(f"{typed or self.config_name}: {' '.join(cause.split())}") from None

    def for_hydra(self, override: str) -> str:
        """Check the option of a group, and register it if it is a plugin."""
        key = key_of(override)
        if _SHARES.match(override):
            return f"++{override}"  # any load class or term may be named
        if override.startswith("~") or not self._is_group(key):
            return override
        choice = parse(override).value()
        if choice is None and key in _UNSET:
            return _UNSET[key]
        options = self._options(key)
        if choice in options:
            return override
        if key == "method" and (option := self._register_plugin(str(choice))):
            return f"method={option}"
        known = [option for option in options if not option.startswith("_")]
        if key == "method":
            known += installed_plugins()
        if "submitit" in str(choice):
            raise InputError(f"{key}={choice}: pip install 'feederbench[slurm]', or check the name")
        several = isinstance(choice, list) and hints.for_value(key, choice)
        raise InputError(f"{key}={choice}: {several or hints.for_name(key, str(choice), known)}")

    def _is_group(self, key: str) -> bool:
        return key in self._groups or "/" in key

    def _register_plugin(self, choice: str) -> str | None:
        if choice not in self._plugins:
            config = plugin_config(choice)
            if config is None:
                return None
            self._plugins[choice] = f"_{hashlib.sha256(os.fsencode(choice)).hexdigest()[:16]}"
            ConfigStore.instance().store(self._plugins[choice], config, group="method")
        return self._plugins[choice]

    def _resolve(self, overrides: Sequence[str]) -> Resolved:
        """Most runs of a sweep differ from an earlier one by their seed alone."""
        seeds = [o for o in overrides if _SEED.fullmatch(o)]
        others = tuple(o for o in overrides if o not in seeds)
        if seeds and others in self._by_others:
            config, left_out = self._by_others[others]
            return config | {"seed": int(seeds[-1].removeprefix("seed="))}, left_out
        unresolved, left_out = self._override(overrides)
        resolved = self._as_plain(unresolved), left_out
        if seeds and "${" not in str(unresolved):
            self._by_others[others] = resolved
        return resolved

    def _override(self, overrides: Sequence[str]) -> tuple[DictConfig, dict[str, InputError]]:
        groups = tuple(o for o in overrides if self._is_group(key_of(o)))
        config = self._of_groups(groups)
        left_out: dict[str, InputError] = {}
        for override in overrides:
            try:
                if override not in groups:
                    _apply(config, override)
            except UnknownKey as error:
                if key_of(override).partition(".")[0] not in GROUPS or override[0] in "+~":
                    raise
                left_out[key_of(override)] = error
        return config, left_out

    def _of_groups(self, groups: tuple[str, ...]) -> DictConfig:
        """No built-in case or load speaks of the method, so one composition serves all methods."""
        methods = [o for o in groups if o.startswith("method=") and not self.customised]
        others = tuple(o for o in groups if o not in methods)
        if others not in self._composed:
            with flag_override(whole := self.compose(others), "struct", False):
                del whole["hydra"]
            self._composed[others] = whole
        config = copy.deepcopy(self._composed[others])
        for override in methods:
            config.method = self._method(str(parse(self.for_hydra(override)).value()))
        return config

    def _load_method(self, option: str) -> Any:
        found = self.loader.repository.load_config(f"method/{option}")
        assert found is not None
        return found.config

    def _as_plain(self, config: DictConfig) -> Config:
        OmegaConf.set_cache(config, self._resolver_cache or OmegaConf.get_cache(config))
        try:
            plain = OmegaConf.to_container(config, resolve=True, throw_on_missing=True)
        except MissingMandatoryValue as error:
            raise InputError(f"{error.full_key} has no value; give it one") from None
        except OmegaConfBaseException as error:
            raise InputError(f"{error.full_key}: {str(error).splitlines()[0]}") from None
        self._resolver_cache = OmegaConf.get_cache(config)  # one ${now:...} for the whole sweep
        return cast(Config, plain)


def _check_size(blocks: Sequence[Axes], single: bool) -> None:
    for axes in blocks:
        swept = [key for key, choices in axes.items() if len(choices) > 1]
        if single and swept:
            raise InputError(f"{swept[0]} has several values; give one, or sweep with `run -m`")
        if math.prod(map(len, axes.values())) > MAX_RUNS:
            raise InputError(f"{', '.join(swept)}: over {MAX_RUNS:,} runs; sweep fewer values")


def _apply(config: DictConfig, override: str) -> None:
    key = key_of(override)
    root = re.split(r"[.\[]", key)[0]
    keys = list(flatten(cast(Config, OmegaConf.to_container(config))))
    known = any(f"{key}.".startswith(f"{k}.") or k.startswith(f"{key}.") for k in keys)
    adds_setting = override.startswith("+") and root in ("method", "load")
    if not (known or adds_setting or root == "dg"):
        raise UnknownKey(f"{key}: no such key; {hints.for_key(key, keys)}")
    if key.startswith("objective.weights") and config.objective.weights is None:
        config.objective.weights = {}
    if override.startswith("~"):
        raise InputError(f"{override}: keys cannot be removed; give {key} a value, or null")
    value = parse(override).value()
    is_name = (
        key in ("network", "profile") and isinstance(value, str) and not os.path.lexists(value)
    )
    if is_name and (elsewhere := hints.where_it_belongs(str(value), but=key)):
        raise InputError(f"{key}={value}: {elsewhere}")
    try:
        OmegaConf.update(
            config, key, value, force_add=adds_setting or bool(_SHARES.match(override))
        )
    except (OmegaConfBaseException, ValueError, TypeError, LookupError, AssertionError) as error:
        cause = (str(error).splitlines() or ["it has the wrong form"])[0]
        if root not in _FORMS and (several := hints.for_value(key, value)):
            raise InputError(f"{key}={override.partition('=')[2]}: {several}") from None
        remedy = _FORMS.get(root, "`feederbench run --help` shows the keys")
        raise InputError(f"{key}={as_value(value)}: {cause}; {remedy}") from None

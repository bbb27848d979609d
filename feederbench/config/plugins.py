"""From a method's config to its instance: built in, from an entry point, or from a single file."""

import functools
import inspect
import pkgutil
import re
import types
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple, get_type_hints

from feederbench.config.options import installed_plugins
from feederbench.config.plugin_files import close_plugin, open_plugin, plugin_sources
from feederbench.config.typed import convert
from feederbench.errors import InputError
from feederbench.identity import content_digest, digest, method_identity, spell
from feederbench.method import Method

_FILE_TARGET = re.compile(r"(?P<path>.+\.(py|m$))(:(?P<name>\w+))?")


class Description(NamedTuple):
    """What planning needs to know of a method, without importing its class."""

    version: str
    stochastic: bool
    identity: dict[str, Any]
    files: tuple[Path, ...] = ()  # of a plugin, whose content is part of its identity

    @property
    def edited(self) -> bool:
        try:
            return bool(self.files) and content_digest(self.files) != self.identity["_target_"][0]
        except OSError:
            return True


def describe(method: Method, config: dict[str, Any]) -> Description:
    identity = method_identity(type(method), config)
    path = plugin_file(config["_target_"])
    files = tuple(plugin_sources(path)) if path and path.suffix == ".py" else ()
    # A program in another language names its own files.
    files += tuple(file.absolute() for file in getattr(method, "_program_files", tuple)())
    if files:
        name = "".join(re.findall(r":\w+$", config["_target_"]))
        identity["_target_"] = [content_digest(files), name]
    return Description(str(method.version), bool(method.stochastic), identity, files)


def is_built_in(config: dict[str, Any]) -> bool:
    target = config["_target_"]
    return target.startswith("feederbench.methods.") and not plugin_file(target)


def plugin_file(target: str) -> Path | None:
    match = _FILE_TARGET.fullmatch(target)
    return Path(match["path"]) if match else None


def plugin_config(choice: str) -> dict[str, Any] | None:
    """What conf/method/NAME.yaml would hold for a plugin; None if `choice` names no plugin."""
    if match := _FILE_TARGET.fullmatch(choice):
        named = match["name"] not in (None, "search")
        name, target = match["name"] if named else Path(match["path"]).stem, choice
    elif choice in installed_plugins():
        name, target = choice, installed_plugins()[choice]
    else:
        return None
    try:
        parameters = _parameters(method_class(target))
    finally:
        close_plugin()
    defaults = {key: "???" if p.default is p.empty else p.default for key, p in parameters.items()}
    settings = {key: value for key, value in defaults.items() if _is_plain(value)}
    return settings | {"name": name, "_target_": target}


def settings_of(method: Method) -> dict[str, Any]:
    """The constructor's arguments, where the instance keeps them under their own names."""
    values = {
        key: getattr(method, key) for key in _parameters(type(method)) if hasattr(method, key)
    }
    return {key: value if _is_plain(value) else spell(value) for key, value in values.items()}


def function_method(
    search: Callable[..., Any], settings: dict[str, Any]
) -> tuple[Method, dict[str, Any]]:
    """A search function in memory as a method, with its config."""
    from feederbench.search.function import as_method

    cls = as_method(search)
    known = ["name", *_parameters(cls)]
    for key in settings.keys() - set(known):
        raise InputError(f"method.{key}: no such key; use one of {', '.join(known)}")
    # Lambdas share a name, and a notebook's function keeps its own when it is edited.
    target = f"{cls.__module__}.{cls.__qualname__}@{digest(_content(search))}"
    config = {"name": cls.__name__} | settings | {"_target_": target}
    method = instantiate(config, cls)
    return method, config | settings_of(method)


def instantiate(config: dict[str, Any], cls: type[Method] | None = None) -> Method:
    cls = cls or method_class(config["_target_"])
    hints = _type_hints(cls)
    settings = {
        key: convert(f"method.{key}", value, hints.get(key, Any))
        for key, value in config.items()
        if key not in ("name", "_target_")
    }
    try:
        return cls(**settings)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"method={config['name']}: check its settings: {error}") from error


def method_class(target: str) -> type[Method]:
    match = _FILE_TARGET.fullmatch(target)
    if match and not Path(match["path"]).is_file():
        raise InputError(f"method={target}: no such file; check the path")
    try:
        found = _from_file(Path(match["path"]), match["name"]) if match else _imported(target)
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        cause = f"{type(error).__name__}: {error}"
        raise InputError(f"method={target}: cannot be imported: {cause}") from error
    if is_function(found):
        from feederbench.search.function import as_method

        return as_method(found)
    if not _is_method(found):
        raise InputError(
            f"method={target}: name a function search(objective, rng), or a subclass of "
            "feederbench.Method that has solve()"
        )
    return found


def is_function(candidate: Any) -> bool:
    return callable(candidate) and not isinstance(candidate, type | Method)


def _imported(target: str) -> Any:
    try:
        return pkgutil.resolve_name(target)
    except AttributeError:  # which is all that it says of a module that fails to import
        return pkgutil.resolve_name(target if ":" in target else ":".join(target.rsplit(".", 1)))


def _from_file(path: Path, name: str | None) -> Any:
    if path.suffix == ".m":
        from feederbench.search.programs.matlab import matlab_method

        return matlab_method(path)
    module = open_plugin(path)
    if name:
        return getattr(module, name)
    own = {c for c in vars(module).values() if _is_method(c) and c.__module__ == module.__name__}
    if len(own) > 1:
        raise InputError(
            f"method={path}: it defines {len(own)} subclasses of feederbench.Method that have "
            f"solve(); define one, or choose with method={path}:CLASS"
        )
    if not own and not is_function(getattr(module, "search", None)):
        raise InputError(
            f"method={path}: it defines no function search(objective, rng), and 0 subclasses of "
            f"feederbench.Method that have solve(); define one, or choose with method={path}:NAME"
        )
    return own.pop() if own else module.search


def _content(value: Any, depth: int = 6) -> Any:
    """What a function does: its code, and the values that are bound to it."""
    if _is_plain(value):
        return repr(value)
    parts: Any = ()
    if isinstance(value, types.CodeType):
        parts = value.co_code.hex(), value.co_names, *value.co_consts
    elif isinstance(value, types.FunctionType):
        names = inspect.getclosurevars(value)
        numbers = {k: v for k, v in names.globals.items() if isinstance(v, int | float | str)}
        parts = value.__code__, value.__defaults__, value.__kwdefaults__, numbers
        parts += tuple(v for v in names.nonlocals.values() if not isinstance(v, list | dict))
    elif isinstance(value, functools.partial):
        parts = value.func, *value.args, *value.keywords.items()
    elif isinstance(value, types.MethodType):
        parts = value.__func__, value.__self__
    elif isinstance(value, list | tuple):
        parts = value
    elif not isinstance(value, type | types.ModuleType):
        parts = [item for item in getattr(value, "__dict__", {}).items() if _is_plain(item)]
    name = getattr(value, "__name__", type(value).__name__)
    return [name, *(_content(part, depth - 1) for part in parts if depth)]


def _is_method(candidate: Any) -> bool:
    is_class = isinstance(candidate, type) and issubclass(candidate, Method)
    return is_class and not inspect.isabstract(candidate)


def _parameters(cls: type) -> dict[str, inspect.Parameter]:
    named = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)
    return {key: p for key, p in inspect.signature(cls).parameters.items() if p.kind in named}


def _type_hints(cls: type[Method]) -> dict[str, Any]:
    try:
        return get_type_hints(cls) | get_type_hints(cls.__init__)
    except NameError:  # annotations that exist only for a type checker
        return {}


def _is_plain(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return all(map(_is_plain, value))
    if isinstance(value, dict):
        return all(map(_is_plain, [*value, *value.values()]))
    return value is None or type(value) in (bool, int, float, str)

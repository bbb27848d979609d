"""feederbench run: Hydra's own flags, and its grammar of overrides and sweeps."""

import argparse
from typing import Any, NoReturn

from hydra._internal.hydra import Hydra
from hydra._internal.utils import get_args_parser
from hydra.types import RunMode
from omegaconf import OmegaConf

from feederbench.cli.arguments import refuse
from feederbench.cli.console import show_record, show_summary
from feederbench.cli.sweep import conclude, split_overrides, sweep
from feederbench.config.claim import recorded_solution
from feederbench.config.composer import Composer
from feederbench.config.study import Task
from feederbench.errors import InputError
from feederbench.record import Record
from feederbench.runner.interpreter import import_pandapower
from feederbench.runner.run import Run


def main(arguments: list[str]) -> int:
    parser = _hydra_parser()
    parser.error = _refuse  # type: ignore[method-assign]
    args = parser.parse_intermixed_args(arguments)
    for flag in ("config_path", "experimental_rerun", "shell_completion"):
        if getattr(args, flag):
            _refuse(f"--{flag.replace('_', '-')} is not supported")
    if (args.resolve or args.package) and not (args.cfg or args.help):
        _refuse("--resolve and --package go with --cfg")
    composer = Composer(args.config_dir, args.config_name)
    if args.help or args.hydra_help or args.cfg or args.info:
        _explain(composer, parser, args)
        return 0
    keys, for_hydra = split_overrides(args.overrides)
    multirun = args.multirun
    if for_hydra or composer.customised:
        hydra = composer.compose(for_hydra).hydra
        multirun = multirun or hydra.mode == RunMode.MULTIRUN
        swept = hydra.sweeper.get("params") if multirun else None
        keys = [f"{key}={value}" for key, value in (swept or {}).items()] + keys
    configs = composer.resolve_product([composer.axes(keys)], single=not multirun)
    outcome = sweep(composer, list(map(Task, configs)), for_hydra, single=not multirun)
    if len(outcome.records) == 1 and not multirun:
        show_record(outcome.records[0], outcome.runs[0].instance.problem)
        _show_order(outcome.runs[0], outcome.records[0])
    else:
        show_summary(outcome.records)
    return conclude(outcome)


def _hydra_parser() -> argparse.ArgumentParser:
    """Python 3.14 checks each help text as it is added, and one of Hydra's is not yet a string."""
    parsers: Any = argparse.ArgumentParser
    parsers._check_help = lambda *_: None
    try:
        return get_args_parser()
    finally:
        del parsers._check_help


def _show_order(run: Run, record: Record) -> None:
    if record.decisions and record.ac and record.ac.passed:
        import_pandapower()
        from feederbench.cli.order import show_order

        problem = run.instance.problem
        show_order(problem, recorded_solution(problem, record.decisions), run.config["export"])


def _refuse(message: str) -> NoReturn:
    refuse("feederbench run", message)


def _explain(composer: Composer, parser: argparse.ArgumentParser, args: argparse.Namespace) -> None:
    keys, for_hydra = split_overrides(args.overrides)
    single = [choices[0] for choices in composer.axes(keys).values() if len(choices) == 1]
    if len(single) < len(composer.axes(keys)):
        raise InputError("--cfg, --info and --help show one run; give each key one value")
    config = composer.compose(single + for_hydra)  # Hydra's printers would give a traceback
    if args.package not in (None, "_global_") and OmegaConf.select(config, args.package) is None:
        _refuse(f"--package {args.package}: no such key, or it has no value")
    args.overrides = [composer.for_hydra(override) for override in single + for_hydra]
    hydra, name = Hydra("feederbench", composer.loader), composer.config_name
    if args.help:
        hydra.app_help(name, parser, args)
    elif args.hydra_help:
        hydra.hydra_help(name, parser, args)
    elif args.cfg:
        if args.resolve:
            composer.resolve(single)
        hydra.show_cfg(name, args.overrides, args.cfg, args.package, args.resolve)
    else:
        hydra.show_info(args.info, name, args.overrides)

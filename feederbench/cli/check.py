"""The AC check of anyone's answer to the problem that the other keys describe.

open=[7,9,14,32,37]                 the open lines; one list per period if switching=hourly
sites=[{bus:6,size_kw:2500}]        new DG units, with siting.units set
capacitors=[{bus:30,size_kvar:900}] new banks, with capacitors.units set
dg_p_kw=[...]  dg_q_kvar=[...]      a value per unit, or a list of those per period;
                                    without them each unit gives all it can
claims=FILE out=DIR                 a whole table of plans, with the columns label, claimed_loss_kw,
                                    and any of open, sites (BUS:kW[:pf]) and capacitors (BUS:kvar)
"""

import re
from pathlib import Path
from typing import Any

from feederbench.cli.arguments import Parser
from feederbench.cli.console import decision_rows, show_rows, verdict_rows, warn
from feederbench.config import idle_keys
from feederbench.config.claim import claimed_solution
from feederbench.config.composer import Composer
from feederbench.config.hints import KEYS_OF_CHECK
from feederbench.config.overrides import key_of, parse, quote_tokens
from feederbench.config.schema import problem_keys
from feederbench.errors import InputError
from feederbench.identity import digest, spell
from feederbench.notices import log_once
from feederbench.runner.exports import export_solution
from feederbench.runner.interpreter import import_pandapower
from feederbench.runner.plan import Instances


def main(arguments: list[str]) -> int:
    parser = Parser("check", __doc__)
    parser.add_overrides()
    args = parser.parse_intermixed_args(arguments)
    claim = {key_of(o): _value(o) for o in args.overrides if _is_of_claim(o)}
    composer, keys = Composer(args.config_dir), [o for o in args.overrides if not _is_of_claim(o)]
    if "claims" in claim:
        for key in claim.keys() - {"claims"}:
            raise InputError(f"{key}: with claims, the plans are in the table; leave it out")
        import_pandapower()
        from feederbench.cli.claims import check_file

        return check_file(composer, claim["claims"], keys)
    config = composer.resolve(keys)
    if "open" not in claim:
        raise InputError("open is missing; give the open lines, such as open=[7,9,14,32,37]")
    problem = Instances().of(config).problem
    warn(*filter(None, [problem.network.reading]))
    solution = claimed_solution(problem, **claim)
    log_once([*problem.network.notices, *problem.profile.notices])
    log_once(idle_keys.in_check(args.overrides, config))
    log_once(idle_keys.in_problem(problem, problem_keys(config)))

    import_pandapower()  # once the input is known good
    from feederbench.cli.order import show_order
    from feederbench.runner.judge import answer_notices, decisions_of
    from feederbench.verify import ac_check, initial_check

    verdict, initial = ac_check(problem, solution), initial_check(problem)
    log_once(answer_notices(config, problem, solution, verdict, initial))
    show_rows(
        [
            ("AC check", "passed" if verdict.passed else "violated"),
            *(("Violation", violation) for violation in verdict.violations),
            *decision_rows(decisions_of(problem, solution)),
            *verdict_rows(problem, verdict, initial),
        ]
    )
    if verdict.passed:
        show_order(problem, solution, config["export"])
    if config["export"]:
        name = f"check-{digest(spell(problem), spell(solution))}"
        print(f"Exported to {export_solution(problem, solution, Path(config['out']), name)}")
    return 0


def _is_of_claim(override: str) -> bool:
    """`capacitors` is also the problem's key, which holds a mapping and not a list."""
    return key_of(override) in KEYS_OF_CHECK or override.startswith("capacitors=[")


def _value(override: str) -> Any:
    """Labels stay as typed: Hydra would read 1.10 as 1.1."""
    key, value = key_of(override), override.partition("=")[2].strip()
    if key == "claims" or (key == "open" and not value.startswith("[")):
        return value
    if key in ("open", "sites", "capacitors"):
        value = quote_tokens(value, re.compile("" if key == "open" else "bus|size_kw|size_kvar"))
    try:
        parsed = parse(f"{key}={value}")
    except InputError:
        raise InputError(f"{override}: cannot read this; see `feederbench check --help`") from None
    if parsed.is_sweep_override():
        raise InputError(f"{override}: put the list in square brackets")
    return parsed.value()

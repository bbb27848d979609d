"""Run records, sorted into problems and methods so that unlike runs are never pooled."""

import math
import statistics
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, TypeVar

from feederbench import suite
from feederbench.errors import InputError
from feederbench.problem.loads import LOAD_CLASSES
from feederbench.record import CheckedClaim, Record, known_fault
from feederbench.report.labels import (
    BUDGET_KEYS,
    last_part,
    method_labels,
    method_settings,
    with_names,
)
from feederbench.report.options import Options
from feederbench.report.published import paper_claims
from feederbench.report.statistics.grid import Cell, Instance, Variant, objective_words, valid_value
from feederbench.report.statistics.terms import budget
from feederbench.report.text import counted, listed, natural_order, plain
from feederbench.store.proofs import confronted

Item = TypeVar("Item", Instance, Variant)
Machine = tuple[str, int]


class Comparison:
    """Problems by method variants, in an order that does not depend on that of the records.

    Seconds are kept only for the machine that did most runs, as no others compare with them.
    """

    def __init__(
        self,
        records: Iterable[Record],
        options: Options | None = None,
        claims: Iterable[CheckedClaim] = (),
    ) -> None:
        self.options = options or Options()
        ordered = sorted(records, key=lambda r: (r.shipped, r.seed, r.repeat, r.id))
        claims = [*claims, *suite.claims(ordered)]
        ordered = confronted(list(map(_without_doubtful_proof, ordered)), claims)
        self.given = [record for record in ordered if record.given]  # plans that no method found
        self.own = [record for record in ordered if not (record.shipped or record.given)]
        self.shipped = [record for record in ordered if record.shipped]
        machines = Counter(map(machine, self.own))
        self.machine = max(sorted(machines), key=machines.__getitem__, default=None)
        self.records = [r if machine(r) == self.machine else _untimed(r) for r in self.own]
        self.records += map(_untimed, self.shipped)

        # A block's name labels its methods if other blocks ran on its problems, or else those.
        met = defaultdict(set)
        for record in self.own:
            met[record.problem_id].add(record.block)
        of_methods = {block for own in met.values() if len(own) > 1 for block in own}
        of_problems = {r.problem_id: r.block for r in self.own if r.block not in of_methods}
        variant_of = _variant_keys(self.records)
        grouped = defaultdict(list)
        problems: dict[str, Record] = {}
        methods: dict[str, dict[str, Record]] = defaultdict(dict)
        blocks: dict[str, str | None] = {}
        for record in self.records:
            block = record.block if record.block in of_methods else None
            key = variant_of[record.method_id, record.problem_id] + (block or "")
            blocks[key] = block
            grouped[record.problem_id, key].append(record)
            methods[key].setdefault(record.method_id, record)
            known = problems.setdefault(record.problem_id, record)
            if _detail(record) > _detail(known):
                problems[record.problem_id] = record

        problems = {claim.problem_id: _stand_in(claim) for claim in claims} | problems
        examples = {key: list(own.values()) for key, own in methods.items()}
        names = {key: of_problems.get(key) for key in problems}
        instances = {
            key: Instance(label, problems[key], block=names[key])
            for key, label in with_names(problems, names).items()
        }
        variants = {
            key: Variant(label, examples[key], block=blocks[key])
            for key, label in method_labels(examples, blocks).items()
        }
        self.unknown_names: list[str] = []
        items: list[Instance | Variant] = [*instances.values(), *variants.values()]
        self._names = {item: _names(item) for item in items}
        self.instances = self._arranged(instances.values(), instance_order, self.options.problems)
        self.variants = self._arranged(variants.values(), _variant_order, self.options.methods)
        draw = self.options.draw or ()
        self.unknown_names += [name for name in draw if not self.named(self.instances, name)]
        place = {item: i for i, item in enumerate([*self.instances, *self.variants])}
        spent_s = {r.id: r.runtime_s or 0.0 for r in self.own if valid_value(r) is not None}
        self.cells = sorted(
            (
                Cell(instances[p], variants[m], runs, max(spent_s.get(r.id, 0.0) for r in runs))
                for (p, m), runs in grouped.items()
            ),
            key=lambda cell: (place[cell.instance], place[cell.variant]),
        )
        for cell in self.cells:
            cell.instance.cells.append(cell)
            cell.variant.cells.append(cell)
        for claim in claims:
            instances[claim.problem_id].claims.append(claim)
        for instance in self.instances:
            instance.claims += paper_claims(instance.example)
        self._limit()
        self.quoted = [instance for instance in self.instances if instance.claims]
        self.words = objective_words(self.instances)
        self.instances = [instance for instance in self.instances if instance.cells]

    def _limit(self) -> None:
        """To the methods and problems that the user names."""
        self.limited = bool(self.options.only_methods or self.options.only_problems)
        self.instances = self._only(self.instances, self.options.only_problems, "only_problems")
        variants = self._only(self.variants, self.options.only_methods, "only_methods")
        if not self.limited:
            return
        self.cells = [
            c for c in self.cells if c.variant in variants and c.instance in self.instances
        ]
        for instance in self.instances:
            instance.hidden = [cell for cell in instance.cells if cell.variant not in variants]
            instance.cells = [cell for cell in instance.cells if cell.variant in variants]
        for variant in variants:
            variant.cells = [cell for cell in variant.cells if cell.instance in self.instances]
        self.variants = [variant for variant in variants if variant.cells]
        kept = {record.id for cell in self.cells for record in cell.records}
        self.records, self.own, self.shipped = (
            [record for record in records if record.id in kept]
            for records in (self.records, self.own, self.shipped)
        )
        if self.options.only_problems:
            problems = {instance.example.problem_id for instance in self.instances}
            self.given = [record for record in self.given if record.problem_id in problems]

    def _only(self, items: list[Item], names: Sequence[str] | None, key: str) -> list[Item]:
        wanted = [
            item for n in names or () for item in self.named(items, n) or [self.one(items, n, key)]
        ]
        return [item for item in items if item in wanted or not names]

    @cached_property
    def ranking(self) -> list[Variant]:
        """The variants that have a score: most wins first, then the least mean gap."""

        def rank(variant: Variant) -> tuple[int, float]:
            return -variant.wins, round(statistics.fmean(c.score or 0 for c in variant.scored), 2)

        return sorted((variant for variant in self.variants if variant.scored), key=rank)

    @cached_property
    def chosen(self) -> Variant | None:
        """The method under test: the one that the user names, or the only one they brought."""
        if self.options.against is not None:
            return self.one(self.variants, self.options.against, "against")
        ran = [variant for variant in self.variants if variant.scored and not variant.shipped]
        plugins = [v for v in ran if v.is_plugin]
        candidates = ran if self.shipped and len(ran) == 1 else plugins
        return candidates[0] if len(candidates) == 1 else None

    def scope(self, instances: Sequence[Instance]) -> str:
        """The one problem's label, or a count that says how much of the suite it covers."""
        names = {known and known.suite for known in (suite.reference(i.example) for i in instances)}
        part = self.shipped and len(names) == 1 and None not in names
        total = len(suite.references(names.pop())) if part else 0
        if part and len(instances) < total:
            share = f"{len(instances)} of the suite's {total} problems"
            return f"{instances[0].label} ({share})" if len(instances) == 1 else share
        return instances[0].label if len(instances) == 1 else counted(len(instances), "problem")

    def one(self, items: Sequence[Item], name: str, key: str) -> Item:
        found = self.named(items, name)
        if len(found) != 1:
            labels = listed([f"'{item.label}'" for item in found or items], 20)
            cause = "several go by that name" if found else "none goes by that name"
            raise InputError(f"{key}={name}: {cause}; there are {labels}")
        return found[0]

    def named(self, items: Sequence[Item], name: str) -> list[Item]:
        """By label if one fits, or else by the name of the method, case or network, or by id."""
        labelled = [item for item in items if name in (item.label, self._names[item][0])]
        return labelled or [item for item in items if name in self._names[item]]

    def _arranged(
        self, items: Iterable[Item], order: Callable[[Item], Any], wishes: Mapping[str, str | None]
    ) -> list[Item]:
        """Those that the user names take their new labels, and come first as named."""
        usual: list[Item] = sorted(items, key=order)
        matches: dict[str, list[Item]] = {name: self.named(usual, name) for name in wishes}
        self.unknown_names += [name for name, found in matches.items() if not found]
        for name, found in matches.items():
            if label := plain(wishes[name] or ""):
                for item in found:
                    # What tells variants apart stays.
                    old = self._names[item][0]
                    cut = old.find(" (" if isinstance(item, Variant) else ", ")
                    item.label = label + (old[cut:] if len(found) > 1 and cut > 0 else "")
        for label, count in Counter(item.label for item in usual).items():
            if count > 1:
                raise InputError(f"{count} methods or problems would be labelled '{label}'")
        first: list[Item] = [item for found in matches.values() for item in found]
        return list(dict.fromkeys(first + usual))


def machine(record: Record) -> Machine:
    return plain(record.environment.cpu), record.environment.cores


def _without_doubtful_proof(record: Record) -> Record:
    """Its bound stays in the record, where `known_fault` sees it, but it proves nothing."""
    status = {"optimal": "feasible", "infeasible": "no_solution"}.get(record.status, record.status)
    if not (fault := known_fault(record)):
        return record
    claim = record.claim.model_copy(update={"gap": None})
    return record.model_copy(update={"status": status, "reason": fault, "claim": claim})


def _stand_in(claim: CheckedClaim) -> Record:
    """Enough of a record to name a problem that only published plans answer."""
    names = {"problem_id", "config", "case", "network", "load", "profile", "objective"}
    return Record.model_construct(id=claim.problem_id, **claim.model_dump(include=names))


def _untimed(record: Record) -> Record:
    return record if record.runtime_s is None else record.model_copy(update={"runtime_s": None})


def _names(item: Instance | Variant) -> tuple[str, ...]:
    """What a user may call it. The default label is first."""
    record = item.example
    if isinstance(item, Variant):
        return item.label, record.method, *(example.method_id for example in item.examples)
    return item.label, record.case or last_part(record.network), record.problem_id


def _variant_keys(records: Sequence[Record]) -> dict[tuple[str, str], str]:
    """By method and problem id. A method is one variant if only its budget changes, with the
    problem. Where runs with another budget were added to a study's folder, they stand apart.
    """
    runs = {(r.method_id, r.problem_id): r for r in sorted(records, key=lambda r: bool(r.study))}
    families, budgets = defaultdict(list), {}
    for key, record in sorted(runs.items()):
        settings = method_settings(record)
        budgets[record.method_id] = repr([settings.pop(name, None) for name in BUDGET_KEYS])
        families[record.method, repr(sorted(settings.items()))].append(key)
    keys = {key: key[0] for key in runs}
    for family in families.values():
        for members in (family, [key for key in family if runs[key].study]):
            ids, problems = {key[0] for key in members}, {key[1] for key in members}
            # Two ids with one budget are two versions of a plugin's file.
            if len(problems) == len(members) and len({budgets[i] for i in ids}) == len(ids):
                keys |= {key: f"{min(ids)}+" for key in members}
                break
    return keys


def _detail(record: Record) -> tuple[bool, bool]:
    return record.initial is not None, record.feeder is not None


def instance_order(instance: Instance) -> tuple[Any, ...]:
    """By size, then case, then load in the paper's order."""
    example, loads = instance.example, list(LOAD_CLASSES)
    return (
        len(example.feeder.buses) if example.feeder else 0,
        natural_order(example.case or example.network),
        loads.index(example.load) if example.load in loads else len(loads),
        example.config.get("load_scale") or 1.0,
        example.block_index or 0,
        natural_order(instance.label),
    )


def _variant_order(variant: Variant) -> tuple[Any, ...]:
    """Deterministic methods first, then local searches, metaheuristics and the user's own."""
    kind = variant.is_plugin, bool(budget(variant.example)), variant.example.stochastic
    block = variant.example.block_index if variant.block else math.inf
    return block or 0, kind, natural_order(variant.label)

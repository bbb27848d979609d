"""The sentences that open the report of a study that compares plans, and not methods."""

from feederbench.report.labels import load_name
from feederbench.report.statistics.comparison import Comparison
from feederbench.report.statistics.outages import restorations
from feederbench.report.statistics.scenarios import savings, scenarios
from feederbench.report.text import counted, listed

MOST_SENTENCES = 6


def planning_finding(comparison: Comparison) -> list[str]:
    return (_outages(comparison) or _savings(comparison) or _scenarios(comparison))[:MOST_SENTENCES]


def _outages(comparison: Comparison) -> list[str]:
    sentences = []
    for label, own in restorations(comparison).items():
        cases = [case for case in own if case.run.config.get("outage")]
        whole = sum(case.holds and not case.unreachable for case in cases)
        sentences.append(
            f"On {label}, every bus is supplied within the limits after {whole} of "
            f"{counted(len(cases), 'outage')}."
        )
        if cut := [case.lines_out for case in cases if case.unreachable]:
            sentences.append(f"Some buses cannot be reached with these out: {listed(cut, 12)}.")
        if broken := [case.lines_out for case in cases if not case.holds]:
            sentences.append(
                f"No plan was found within the limits with these out: {listed(broken, 12)}."
            )
    return sentences


def _savings(comparison: Comparison) -> list[str]:
    """Where the saving in loss overstates that in import most, and what constant power costs."""
    found = savings(comparison)
    saved = []
    costs: dict[str, list[tuple[float, str]]] = {"loss": [], "import": []}
    for own in found:
        where = f"{own.feeder} with {load_name(own.example).removesuffix(' loads')} loads"
        loss, drawn = own.saved_kw(own.least_loss)
        if loss is not None and drawn is not None:
            change = f"{abs(drawn):.2f} kW {'less' if drawn >= 0 else 'more'}"
            sentence = (
                f"On {where}, the plan of least loss saves {loss:.2f} kW of loss, and the "
                f"substations then supply {change}."
            )
            saved.append((loss - drawn, sentence))
        for name, extra in zip(costs, own.costs_kw, strict=True):
            costs[name] += [] if extra is None else [(extra, where)]
    sentences = [max(saved)[1]] if saved else []
    parts = [
        f"at most {extra:.2f} kW of {name} ({where})" if extra >= 0.005 else f"no {name}"
        for name, own in costs.items()
        for extra, where in sorted(own)[-1:]
    ]
    start = "Against the best plan for each, planning as if loads were of constant power costs"
    return sentences + [f"{start} {listed(parts)}."] * bool(parts)


def _scenarios(comparison: Comparison) -> list[str]:
    sentences = []
    for label, own in scenarios(comparison).items():
        valid = [
            s for s in own if s.plan.ac and s.plan.ac.passed and s.reduction_percent is not None
        ]
        if best := max(valid, key=lambda s: round(s.reduction_percent or 0, 2), default=None):
            assert best.plan.ac and best.base
            sentences.append(
                f"On {label}, '{best.name}' loses least: {best.plan.ac.loss_kw:.2f} kW, against "
                f"{best.base.loss_kw:.2f} kW as it is ({-(best.reduction_percent or 0):+z.1f}%)."
            )
    return sentences

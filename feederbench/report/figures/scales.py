"""Axes for figures that span many orders of magnitude."""

from collections.abc import Sequence

from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis


def _number(value: float, _position: int | None = None) -> str:
    if abs(value) >= 10_000:
        return f"{value / 1e6:g}M" if abs(value) >= 1e6 else f"{value / 1e3:g}k"
    return f"{value:.10f}".rstrip("0").rstrip(".").replace("-", "−")


def log_scale(ax: Axes, which: str, values: Sequence[float], most_ticks: int = 6) -> None:
    """A log axis around these positive values, with plain numbers."""
    low, high = min(values, default=1.0) / 1.5, max(values, default=1.0) * 1.5
    ax.set(**{f"{which}scale": "log"})
    ax.set(**{f"{which}lim": (low, high)})
    steps = (1, 2, 5) if high / low < 40 else (1, 3) if high / low < 300 else (1,)

    def within(multiples: Sequence[int]) -> list[float]:
        every = (s * 10.0**e for e in range(-9, 12) for s in multiples)
        return [tick for tick in every if low <= tick <= high]

    ticks = within(steps) or within((3, 4)) or [low]  # a narrow range can lie between 2 and 5
    _fix_ticks(getattr(ax, f"{which}axis"), ticks[:: 1 + (len(ticks) - 1) // most_ticks])


def percent_scale(ax: Axes, which: str, values: Sequence[float], sparse: bool = False) -> None:
    """Linear near zero and logarithmic beyond, so that draws and large gaps both show."""
    largest = max([0.1, *map(abs, values)])
    near = 0.01 if largest <= 1 or not sparse else 0.1 if largest < 60 else 1.0
    low, high = min([0.0, *values]), max([10 * near, *values])
    low, high = min(1.6 * low, -0.35 * near), 1.6 * high
    if max(values, default=1) <= near / 10 and low < -10 * near:
        high = 0.35 * near
    getattr(ax, f"set_{which}scale")("symlog", linthresh=near, linscale=0.9)
    ax.set(**{f"{which}lim": (low, high)})
    decades = [near * 10**e for e in range(12)]
    ticks = [t for t in (0, *decades, *(-d for d in decades)) if low <= t <= high]
    _fix_ticks(getattr(ax, f"{which}axis"), sorted(ticks))


def _fix_ticks(axis: Axis, ticks: Sequence[float]) -> None:
    axis.set_major_locator(ticker.FixedLocator(ticks))
    axis.set_major_formatter(ticker.FuncFormatter(_number))
    axis.set_minor_locator(ticker.NullLocator())

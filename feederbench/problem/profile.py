"""The periods of a problem."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

NOISE = 1e-3  # a multiplier so little below 0 is a meter's offset or rounding


@dataclass(frozen=True)
class Profile:
    """One entry per period. The default is a snapshot: one hour at nominal load.

    `columns` holds further multipliers by lower-case name: those of a load class, which replace
    `load` for it, and the curves that loads, generators and DG units name.
    """

    load: tuple[float, ...] = (1.0,)
    hours: tuple[float, ...] = (1.0,)
    columns: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    name: str | None = None
    # What the user should know about how it was read.
    notices: tuple[str, ...] = field(default=(), compare=False, repr=False)

    def __len__(self) -> int:
        return len(self.load)

    def has(self, name: str) -> bool:
        return name == "load" or name in self.columns

    def column(self, name: str) -> tuple[float, ...]:
        return self.load if name == "load" else self.columns[name]

    def rows(self, periods: Sequence[int]) -> "Profile":
        """The same profile with only these periods."""

        def pick(column: tuple[float, ...]) -> tuple[float, ...]:
            return tuple(column[t] for t in periods)

        columns = {name: pick(column) for name, column in self.columns.items()}
        return Profile(pick(self.load), pick(self.hours), columns, self.name, self.notices)

"""What the AC check found."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Verdict:
    """The figures are None, or empty, where there is no power flow to measure.

    That is so when a bus is unfed, or Newton-Raphson does not converge.
    """

    violations: tuple[str, ...] = ()
    loss_kw: float | None = None  # mean over the periods, weighted by duration
    energy_loss_kwh: float | None = None
    vmin_pu: float | None = None
    vmax_pu: float | None = None
    max_loading_percent: float | None = None  # of the rated branches
    period_loss_kw: tuple[float, ...] = ()
    period_vmin_pu: tuple[float, ...] = ()
    period_vmax_pu: tuple[float, ...] = ()
    bus_voltage_pu: tuple[float, ...] = ()  # in the period that holds the lowest voltage
    changes: int | None = None  # lines whose state differs from today's; the most in any period
    curtailed_kwh: float | None = None  # available DG energy that is left unused
    voltage_deviation_pu: float | None = None  # sum of |1 - V| over the buses, at its worst
    min_vsi: float | None = None  # the least voltage stability index of any branch and period
    import_kw: float | None = None  # mean active power that the substations supply
    voltage_deviation_squared: float | None = None  # sum of (1 - V)^2 over the buses, at its worst
    objective_value: float | None = None  # in older records None, and the objective is the loss
    dark_buses: tuple[str, ...] = ()  # of the network, without supply in this state
    unreachable_buses: tuple[str, ...] = ()  # which no switching can feed, under an outage
    unserved_kw: float | None = None  # their nominal load times `load_scale`

    @property
    def passed(self) -> bool:
        return not self.violations

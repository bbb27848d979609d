"""A Pyomo model as a linear programme in HiGHS, with tangents in place of its cones.

See docs/theory/models.md#outer-approximation.
"""

from typing import Any

import highspy
import numpy as np
import pyomo.environ as pyo
from pyomo.repn.standard_repn import generate_standard_repn

from feederbench.method import Budget
from feederbench.powerflow.grid import Floats

from ...prover.clock import OutOfTime, stop_if_spent
from ...prover.simplex import DECIDED, STATUS, new_highs, run
from .outcome import NumericalTrouble

_IDLE_LIMIT = 12  # solves that a tangent may stay slack before it is dropped


class Relaxation:
    """Every tangent lies below its cone, so each objective value is a valid lower bound."""

    def __init__(self, model: Any, budget: Budget) -> None:
        self._budget = budget
        self.variables = list(model.component_data_objects(pyo.Var))
        self._column = {id(variable): i for i, variable in enumerate(self.variables)}
        self.binaries = np.array(
            [i for i, variable in enumerate(self.variables) if variable.is_binary()], dtype=np.int32
        )
        self.highs = new_highs()
        self._add_columns(model)
        self._add_rows(model)
        self._first_cut = self.highs.getNumRow()
        self._idle, self._row_lower = np.zeros(0, dtype=np.int64), np.zeros(0)

        cones = [cone for block in model.period.values() for cone in getattr(block, "cones", ())]
        columns = [[self._column[id(variable)] for variable in cone[:4]] for cone in cones]
        self._cones = np.array(columns, dtype=np.int32).reshape(-1, 4)
        self._scale = np.array([cone.scale for cone in cones])
        # A branch without resistance still passes its error on, through its reactance.
        blocks = model.period.values()
        weight = np.array(
            [b.weight * cone.resistance for b in blocks for cone in getattr(b, "cones", ())]
        )
        self._weight = np.maximum(weight, 0.02 * weight.mean()) if cones else weight
        self.x = self.reduced_cost = np.zeros(len(self.variables))
        self._cut_point = np.empty(0)

    def restrict(self, lower: Floats, upper: Floats) -> None:
        """Set the bounds of the binaries."""
        self.highs.changeColsBounds(len(self.binaries), self.binaries, lower, upper)

    def solve(self, cutoff: float) -> float:
        """The least objective, or a bound on it of at least `cutoff`; inf if infeasible."""
        status = self._run(cutoff)
        if status == STATUS.kInfeasible:
            return np.inf
        value, solution = self.highs.getObjectiveValue(), self.highs.getSolution()
        if status == STATUS.kObjectiveBound and np.isfinite(value + cutoff):
            return max(value, cutoff)
        self.x = np.array(solution.col_value)
        self.reduced_cost = np.array(solution.col_dual)[self.binaries]
        if not np.isfinite(value + self.x.sum() + self.reduced_cost.sum()):
            raise NumericalTrouble("a result is not finite")
        slack = np.array(solution.row_value[self._first_cut :]) > self._row_lower + 1e-7
        self._idle = (self._idle + 1) * slack
        return value

    def try_branch(self, binary: int, value: float, cutoff: float, iterations: int) -> float:
        """An estimate of the objective with a free binary fixed, leaving the basis as it was."""
        highs, column = self.highs, int(self.binaries[binary])
        basis = highs.getBasis()
        highs.changeColBounds(column, value, value)
        highs.setOptionValue("simplex_iteration_limit", iterations)
        status = self._run(cutoff, settle=False)
        found = cutoff if status == STATUS.kInfeasible else highs.getObjectiveValue()
        highs.setOptionValue("simplex_iteration_limit", highspy.kHighsIInf)
        highs.changeColBounds(column, 0, 1)
        highs.setBasis(basis)
        return min(found, cutoff)

    def add_tangents(self, share: float) -> bool:
        """Cut off the last point, unless it understates the loss by less than this share."""
        p, q, current, voltage = self.x[self._cones].T
        voltage = np.maximum(voltage * self._scale, 1e-6)
        a, b = p / voltage, q / voltage
        shortfall = a * p + b * q - current
        error = self._weight * shortfall * (shortfall > 3e-7)
        tolerance = share * (self._weight @ current)
        # A point that the last tangents did not move is within the LP's own tolerance.
        if error.sum() <= tolerance or np.array_equal(self.x, self._cut_point):
            return False
        self._cut_point = self.x
        # The smallest errors, together half the tolerance, are not worth a row each.
        order = np.argsort(error)
        cut = order[np.cumsum(error[order]) > tolerance / 2]
        a, b, count = a[cut], b[cut], len(cut)
        values = np.column_stack(
            [-2 * a, -2 * b, np.ones(count), (a * a + b * b) * self._scale[cut]]
        )
        starts = np.arange(0, 4 * count, 4, dtype=np.int32)
        bounds = np.zeros(count), np.full(count, np.inf)
        self.highs.addRows(
            count, *bounds, 4 * count, starts, self._cones[cut].ravel(), values.ravel()
        )
        self._idle = np.concatenate([self._idle, np.zeros(count, dtype=np.int64)])
        self._row_lower = np.concatenate([self._row_lower, bounds[0]])
        return True

    def flip_one(self, zeros: list[Any], ones: list[Any]) -> None:
        """One of these binaries flips. Like a tangent, the row goes once it is long slack."""
        columns = np.array([self._column[id(variable)] for variable in zeros + ones], np.int32)
        signs, least = np.repeat([1.0, -1.0], [len(zeros), len(ones)]), 1.0 - len(ones)
        self.highs.addRow(least, np.inf, len(columns), columns, signs)
        self._idle, self._row_lower = np.append(self._idle, 0), np.append(self._row_lower, least)

    def drop_idle_tangents(self) -> None:
        """Call only right after an optimal solve, when slack rows are basic."""
        idle = self._idle > _IDLE_LIMIT
        if idle.sum() > 0.1 * self._first_cut:
            rows = (self._first_cut + np.flatnonzero(idle)).astype(np.int32)
            self.highs.deleteRows(len(rows), rows)
            self._idle, self._row_lower = self._idle[~idle], self._row_lower[~idle]

    def load(self, x: Floats) -> None:
        """Give the Pyomo variables these values."""
        for variable, value in zip(self.variables, x.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)

    def load_binaries(self, values: Floats) -> None:
        for column, value in zip(self.binaries.tolist(), values.tolist(), strict=True):
            self.variables[column].set_value(value, skip_validation=True)

    def _run(self, cutoff: float, settle: bool = True) -> Any:
        self.highs.setOptionValue("objective_bound", cutoff)
        status = run(
            self.highs, self._budget, DECIDED if settle else tuple(STATUS.__members__.values())
        )
        if status == STATUS.kTimeLimit or not self._budget.remaining_s:
            raise OutOfTime
        if settle and status not in DECIDED:
            raise NumericalTrouble(self.highs.modelStatusToString(status))
        return status

    def _add_columns(self, model: Any) -> None:
        bounds = np.array([variable.bounds for variable in self.variables], dtype=float)
        lower = np.nan_to_num(bounds[:, 0], nan=-np.inf, neginf=-np.inf)
        upper = np.nan_to_num(bounds[:, 1], nan=np.inf, posinf=np.inf)
        objective = generate_standard_repn(model.objective.expr, quadratic=False)
        cost = np.zeros(len(self.variables))
        cost[[self._column[id(v)] for v in objective.linear_vars]] = objective.linear_coefs
        self.highs.addVars(len(cost), lower, upper)
        self.highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)
        self.highs.changeObjectiveOffset(float(objective.constant))

    def _add_rows(self, model: Any) -> None:
        lower, upper, starts, values = [], [], [], []
        columns: list[int] = []
        for component in model.component_objects(pyo.Constraint, active=True):
            stop_if_spent(self._budget)
            for row in () if component.local_name == "cone" else component.values():
                low, body, high = row.to_bounded_expression(evaluate_bounds=True)
                terms = generate_standard_repn(body, quadratic=False)
                if terms.nonlinear_expr is not None:
                    raise TypeError(f"{component.name} is neither linear nor a cone")
                lower.append(-np.inf if low is None else low - terms.constant)
                upper.append(np.inf if high is None else high - terms.constant)
                starts.append(len(columns))
                columns += [self._column[id(variable)] for variable in terms.linear_vars]
                values += terms.linear_coefs
        self.highs.addRows(len(starts), lower, upper, len(columns), starts, columns, values)

"""Proved bounds on how far somebody else's front is from the true one."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from epsga.archives.dominance import nondominated
from epsga.methods.base import Batch, Method, Search, Task
from epsga.methods.bounding import require_bounds
from epsga.methods.proof.branching import BoxSearch
from epsga.methods.proof.certified import MAX_BOXES
from epsga.methods.proof.cutting import gaps_to
from epsga.modelling.problem import Problem
from epsga.results.guarantee import Guarantee, Kind, no_guarantee, rounded
from epsga.running.driver import Driver
from epsga.running.evaluation.evaluator import Evaluator
from epsga.running.solve import checked_evaluator, run_to_end
from epsga.running.task import make_task
from grids.arrays import Floats, lexical_order
from grids.checks import positive
from grids.errors import InputError, shown
from stopping import Budget, StopReason

_ROUNDING = 2.0**-50


@dataclass(frozen=True)
class Audit:
    """The additive ε-distance of the audited designs from the true front lies in [`lower`, `upper`].

    That distance is the least ε such that every feasible design is matched by an audited one to within ε
    in every objective. `worst_x`, with objectives `worst_f`, is missed by at least `lower`. `infeasible`
    lists the rows (from 0) that break a bound or a constraint, or whose evaluation was skipped; they do
    not count. The bounds are at most `tolerance` apart if `stop_reason` is `complete`.
    """

    lower: float
    upper: float
    worst_x: tuple[float, ...] | None
    worst_f: tuple[float, ...] | None
    infeasible: tuple[int, ...]
    variables: tuple[str, ...]
    objectives: tuple[str, ...]
    stop_reason: StopReason
    guarantee: Guarantee
    evaluations: int
    bound_evaluations: int
    seed: int

    def __str__(self) -> str:
        lines = [str(self.guarantee)]
        if self.worst_x is not None and self.worst_f is not None:
            x, f = (
                ", ".join(f"{name} = {value:.6g}" for name, value in zip(names, values, strict=True))
                for names, values in ((self.variables, self.worst_x), (self.objectives, self.worst_f))
            )
            lines.append(f"The design they miss by most: {x}, with {f}.")
        if self.infeasible:
            rows = shown([row + 1 for row in self.infeasible])[1:-1]
            lines.append(f"Left out as infeasible: {len(self.infeasible)} of the rows ({rows}; the first is 1).")
        if self.stop_reason != StopReason.COMPLETE:
            lines.append(f"Stopped before the tolerance was reached: {self.stop_reason}.")
        return "\n".join(lines)


def audit(
    problem: Problem,
    X: ArrayLike,
    tolerance: float | None = None,
    *,
    budget: Budget | None = None,
    evaluator: Evaluator | None = None,
    seed: int | None = None,
    progress: bool | None = None,
) -> Audit:
    """Re-evaluate the designs X and bound their distance from the true front, in the objectives' own units.

    With no `tolerance`, the bounds end within 10% of each other, or 0.01% of the designs' widest range.
    """
    task = make_task(problem, None, None, budget, seed)
    require_bounds(problem, "audit", "an indicator such as epsga.indicators.igd_plus")
    designs = problem.designs(X)
    if not len(designs):
        raise InputError("X has no rows; an audit needs at least one design.")
    driver = Driver(task, _Auditing(designs, None if tolerance is None else positive("tolerance", tolerance)))
    result = run_to_end(driver, checked_evaluator(problem, evaluator), progress)
    search = driver.search
    assert isinstance(search, _Measurement)
    holds = result.guarantee.kind != Kind.NONE
    return Audit(
        lower=search.lower,
        upper=search.upper() if holds else np.inf,
        worst_x=search.worst_x,
        worst_f=search.worst_f,
        infeasible=search.infeasible,
        variables=result.variables,
        objectives=result.objectives,
        stop_reason=result.stop_reason,
        guarantee=result.guarantee,
        evaluations=result.evaluations,
        bound_evaluations=result.bound_evaluations,
        seed=result.seed,
    )


@dataclass(frozen=True)
class _Auditing(Method):
    designs: Floats
    tolerance: float | None

    def start(self, task: Task) -> Search:
        return _Measurement(task, self.designs, self.tolerance)


class _Measurement(BoxSearch):
    """Designs found raise the lower bound; open boxes give the upper one."""

    def __init__(self, task: Task, designs: Floats, tolerance: float | None) -> None:
        super().__init__(task, np.ones(len(task.problem.objectives)), MAX_BOXES)
        self._audited, self._tolerance = designs, tolerance
        self._allowed = (self.problem.space.snap(designs) == designs).all(axis=1)
        self.infeasible = tuple(np.flatnonzero(~self._allowed).tolist())
        self.lower = self._size = 0.0
        self.worst_x: tuple[float, ...] | None = None
        self.worst_f: tuple[float, ...] | None = None
        # Upper and lower bounds on the audited designs' objectives; each serves one side of the answer.
        self._above = self._below = self.front

    def reference(self) -> Floats:
        return self._above

    def limits(self) -> tuple[float, float]:
        tolerance = self._tolerance
        if tolerance is None:
            tolerance = max(0.1 * self.lower, 1e-4 * self._size)
        limit = self.lower + tolerance * (1 - 1e-6)
        return limit, limit

    def upper(self) -> float:
        return max(self.worst_gap(), self.lower) * (1 + _ROUNDING)

    def propose(self) -> Floats:
        return super().propose() if self.generations else self._audited[self._allowed]

    def advance(self, batch: Batch) -> None:
        if self.generations == 1:
            self._admit(batch)
        gaps = gaps_to(self._below, self.front, self.scale)[0] * (1 - _ROUNDING)
        if len(gaps) and (self.worst_x is None or gaps.max() > self.lower):
            row = gaps.argmax()
            self.lower = max(self.lower, float(gaps[row]))
            self.worst_x = tuple(self.designs[row].tolist())
            self.worst_f = tuple((self.front[row] * self.problem.signs).tolist())
        if self.generations > 1:
            super().advance(batch)

    def _admit(self, batch: Batch) -> None:
        counts = self._allowed.copy()
        counts[counts] = batch.feasible
        self.infeasible = tuple(np.flatnonzero(~counts).tolist())
        if not counts.any():
            first = self.problem.space.describe(self._audited[0])
            raise InputError(
                f"None of the {len(counts)} rows is feasible, so there is no front to audit. The first is {first}; "
                "check the bounds, the constraints and the order of the columns."
            )
        below = above = batch.F[batch.feasible]
        self._size = max(np.ptp(above[nondominated(above)], axis=0).max(), 1e-2 * np.abs(above).min(axis=0).max(), 1e-2)
        if self._enclosure is not None:
            bounds = self._enclosure.at(batch.X[batch.feasible])
            below, above = bounds.lower[:, : len(self.scale)], bounds.upper[:, : len(self.scale)]
        fronts = [table[nondominated(table, keep_equal=False)] for table in (below, above)]
        self._below, self._above = (front[lexical_order(front)] for front in fronts)

    def claim(self) -> Guarantee:
        if not self.upper() < 1e290:
            return no_guarantee("the distance has no upper bound yet")
        statement = (
            f"Proved: the additive distance of these designs from the true front is between "
            f"{rounded(self.lower, 4, up=False)} and {rounded(self.upper(), 4, up=True)}."
        )
        return Guarantee(Kind.PROVED, (self.upper(),) * len(self.scale), 1.0, self.feasibility(), statement)

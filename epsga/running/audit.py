"""Proved bounds on how far somebody else's front is from the true one."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from epsga.methods.base import Method, Search, Task
from epsga.methods.bounding import require_bounds
from epsga.methods.proof.measurement import Measurement
from epsga.modelling.problem import Problem, checked_problem
from epsga.results.guarantee import Guarantee, Kind
from epsga.results.record import design_text
from epsga.running.driver import Driver
from epsga.running.evaluation.evaluator import Evaluator
from epsga.running.solve import checked_evaluator, run_to_end
from epsga.running.task import make_task
from grids.arrays import Floats
from grids.checks import positive
from grids.errors import InputError, shown
from stopping import Budget, StopReason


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
    labels: dict[str, tuple[str, ...]] = field(default_factory=dict, hash=False)

    def __str__(self) -> str:
        lines = [str(self.guarantee)]
        if self.worst_x is not None and self.worst_f is not None:
            x = design_text(self.variables, self.labels, self.worst_x, 6)
            f = design_text(self.objectives, {}, self.worst_f, 6)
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
    evaluator = checked_evaluator(checked_problem(problem), evaluator)
    task = make_task(problem, None, None, budget, seed, skipping=evaluator.on_error == "skip")
    require_bounds(problem, "audit", "an indicator such as epsga.indicators.igd_plus")
    designs = problem.designs(X)
    if not len(designs):
        raise InputError("X has no rows; an audit needs at least one design.")
    driver = Driver(task, _Auditing(designs, None if tolerance is None else positive("tolerance", tolerance)))
    result = run_to_end(driver, evaluator, progress)
    # There is no measurement if the time ran out before it could start.
    search = driver.search if isinstance(driver.search, Measurement) else None
    return Audit(
        lower=search.lower if search else 0.0,
        upper=search.upper() if search and result.guarantee.kind != Kind.NONE else np.inf,
        worst_x=search.worst_x if search else None,
        worst_f=search.worst_f if search else None,
        infeasible=search.infeasible if search else (),
        variables=result.variables,
        objectives=result.objectives,
        stop_reason=result.stop_reason,
        guarantee=result.guarantee,
        evaluations=result.evaluations,
        bound_evaluations=result.bound_evaluations,
        seed=result.seed,
        labels=result.labels,
    )


@dataclass(frozen=True)
class _Auditing(Method):
    designs: Floats
    tolerance: float | None

    def start(self, task: Task) -> Search:
        return Measurement(task, self.designs, self.tolerance)

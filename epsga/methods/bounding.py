"""The two sources of box bounds: intervals for formulas, Lipschitz constants for functions."""

from collections.abc import Sequence

import numpy as np

from epsga.methods.base import Batch
from epsga.modelling.problem import Problem
from grids.arrays import Flags, Floats, Ints
from grids.bounds.boxes import Boxes
from grids.bounds.enclosure import Enclosure
from grids.errors import InputError
from grids.spacing import variation


def has_bounds(problem: Problem) -> bool:
    return problem.formulas is not None or problem.lipschitz is not None


def require_bounds(problem: Problem, method: str, alternative: str) -> None:
    if not has_bounds(problem):
        raise InputError(
            f"{method} needs formulas or Lipschitz constants, and this problem is a function without them. "
            f"Give it lipschitz=[...], or use {alternative}."
        )


def enclosure_of(problem: Problem, hubs: Sequence[int] = ()) -> Enclosure | None:
    if (formulas := problem.formulas) is None:
        return None
    count = len(problem.objectives)
    return Enclosure(formulas.tape, problem.space, formulas.outputs[:count], formulas.outputs[count:], hubs)


def lipschitz_floors(constants: Floats, boxes: Boxes, batch: Batch) -> tuple[Floats, Flags]:
    """f(x) − K·distance, from the batch's first rows, one in each box; and which boxes may be feasible."""
    X, objectives = batch.X[: len(boxes)], batch.F.shape[1]
    values = np.hstack([batch.F, batch.G])[: len(boxes), : len(constants)]
    reach = variation(constants, np.maximum(X - boxes.low, boxes.high - X))
    lower = _lowered(values, reach)
    possible = np.asarray((lower[:, objectives:] <= 0).all(axis=1))
    # Where a known constraint kept the function from being called, the other designs bound the box.
    for row in np.flatnonzero(possible & np.isnan(values[:, 0]) & (batch.violation[: len(boxes)] > 0)):
        reach = variation(constants[:objectives], np.maximum(batch.X - boxes.low[row], boxes.high[row] - batch.X))
        lower[row, :objectives] = _lowered(batch.F, reach).max(axis=0)
    return lower[:, :objectives], possible


def _lowered(values: Floats, reach: Floats) -> Floats:
    # The margin covers this subtraction and the last digits of the function's own arithmetic.
    with np.errstate(invalid="ignore", over="ignore"):
        lower = values - reach - 2.0**-48 * (np.abs(values) + reach)
    return np.where(np.isfinite(lower), lower, -np.inf)


def steepest_axes(constants: Floats, widths: Floats, scale: Floats) -> Ints:
    """For each box, the side that costs its Lipschitz bound most."""
    if constants.ndim == 2:
        scales = np.concatenate([scale, np.maximum(constants[len(scale) :].max(axis=1), 1e-300)])
        costs = (constants / scales[:, None]).sum(axis=0)
        widths = widths * np.maximum(costs / max(costs.max(), 1e-300), 1e-12)
    return np.asarray(widths.argmax(axis=1))

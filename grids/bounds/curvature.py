"""How far a function of one argument can fall below a line."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from grids.arrays import Floats, summing_error
from grids.bounds.intervals import bind_intervals
from grids.formulas.operations import Operation, operation_of
from grids.formulas.operations.rounding import EVERYTHING
from grids.formulas.programs import Program
from grids.formulas.tape import Tape

_CURVES: dict[Hashable, "Curve"] = {}
_MAX_CURVES = 1000


class Shape(NamedTuple):
    """Intervals over a range: the `arguments` at which f is defined, and f″, unbounded where f has a pole."""

    arguments: Floats
    bends: Floats


class Curve:
    """A function of one argument with its first two derivatives, on floats and on intervals."""

    def __init__(self, operation: Operation) -> None:
        self.operation, tape = operation, Tape(["x"])
        assert operation.slopes is not None
        slope, bend = operation.slopes(tape, 0)
        with np.errstate(all="raise"):
            self._slope, self._bend = (Program(tape, [node], bind_intervals) for node in (slope, bend))
        with np.errstate(all="ignore"):
            self._floats = Program(tape, [slope, bend], lambda tape, step: operation_of(tape, step).value)

    def at(self, a: Floats) -> tuple[Floats, Floats, Floats]:
        """f, f′ and f″ in floats. A derivative that is constant comes as one number."""
        slope, bend = self._floats([a])
        return self.operation.value(a), slope, bend

    def shape(self, a: Floats) -> Shape:
        a = np.clip(a, *self.operation.limits)
        with np.errstate(all="raise"):
            values, bends = self.operation.interval(a), self._bend([a])[0]
        return Shape(a, np.where(np.isfinite(values).all(axis=0), bends, EVERYTHING))

    def least(self, a: Floats, weight: Floats, slope: Floats, hint: Floats) -> Floats:
        """A lower bound on h(x) = weight·f(x) − slope·x over the intervals `a`; sharp if h is least at `hint`.

        Where h is concave it is least at an end. Otherwise h(x) − α(x − low)(high − x) is convex for a large enough
        α, and no lower than its tangent at the hint (Adjiman et al. 1998).
        """
        (low, high), bends = self.shape(a)
        points = np.array([low, high, np.fmin(np.fmax(hint, low), high)])
        with np.errstate(all="raise"):
            values = self.operation.interval(np.tile(points.ravel(), (2, 1))).reshape(2, *points.shape)
            slopes = np.broadcast_to(self._slope([np.tile(points[2], (2, 1))])[0], a.shape)
        heights = lowest(weight * values, -slope * points)
        bends = weight * bends
        alpha = np.maximum(-bends.min(axis=0), 0) / 2 * (1 + summing_error(0))
        # At either end of the range, the tangent's terms in α add up to −α times the square of the step there.
        steps = (points[:2] - points[2])[[0, 0, 1, 1]]
        tangent = lowest(heights[2], weight * slopes[[0, 1, 0, 1]] * steps, -slope * steps, -alpha * np.square(steps))
        underflow = 1e-300 * np.square(1 + high - low)
        return np.asarray(np.where(bends.max(axis=0) <= 0, heights[:2].min(axis=0), tangent) - underflow)


def lowest(*terms: Floats) -> Floats:
    """The least along the first axis of a sum of computed terms, rounded down. NaN stays."""
    total = sum(terms) - sum(map(np.abs, terms)) * summing_error(0) - 1e-300
    return np.asarray(np.min(total, axis=0))


def curve_of(operation: Operation) -> Curve:
    if len(_CURVES) > _MAX_CURVES:
        _CURVES.clear()
    if (curve := _CURVES.get(operation.key)) is None:
        curve = _CURVES[operation.key] = Curve(operation)
    return curve

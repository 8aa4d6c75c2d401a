"""Convex inequalities that tie a free term to its arguments within a box."""

from typing import NamedTuple

import numpy as np

from grids.arrays import Floats, Ints
from grids.bounds.curvature import curve_of
from grids.bounds.stages import OperationStage
from grids.hints.smooth import inner_ranges


class Family(NamedTuple):
    """One row for each of some terms of a stage, which bounds `sign`·term from below.

    `plane` picks one of two flat pieces, or is None for the one row of a curve.
    """

    stage: OperationStage
    rows: Ints
    sign: int
    plane: int | None

    @property
    def terms(self) -> Ints:
        return np.asarray(self.stage.nodes.start + self.rows)

    @property
    def args(self) -> Ints:
        """(2, rows); a curve's one argument comes twice."""
        moving = [0, 1] if self.stage.curve is None else [self.stage.moving] * 2
        return self.stage.args[moving][:, self.rows]


class Envelope(NamedTuple):
    """sign·term >= constant + first·a + second·b + square·(a − middle)² + curved·φ(a). Each is (boxes, rows)."""

    constant: Floats
    first: Floats
    second: Floats
    square: Floats
    middle: Floats
    curved: Floats
    low: Floats
    high: Floats


def families(stage: OperationStage, rows: Ints, sign: int) -> list[Family]:
    if stage.operation.name == "hypot":  # Only its range is used where it is not convex.
        return []
    flat = stage.curve is None or (stage.operation.name == "abs" and sign > 0)
    return [Family(stage, rows, sign, plane) for plane in ((0, 1) if flat else (None,))] if len(rows) else []


def envelope(family: Family, ends: Floats) -> Floats:
    """The fields of an `Envelope`, stacked."""
    a, b = (np.array([ends[0, places].T, -ends[1, places].T]) for places in family.args)
    name, zero = family.stage.operation.name, np.zeros(a.shape[1:])
    if family.plane is None:
        return _beside_curve(family, ends, a)
    if name == "abs":
        plane = zero, zero + (1, -1)[family.plane], zero
    elif name == ("max" if family.sign > 0 else "min"):
        plane = zero, zero + family.sign * (1 - family.plane), zero + family.sign * family.plane
    else:
        plane = _through_corners(family, a, b)
    return np.array([*plane, zero, zero, zero, zero, zero])


def _through_corners(family: Family, a: Floats, b: Floats) -> tuple[Floats, Floats, Floats]:
    """A function that is concave along each side lies above two planes, each through three of the corners."""
    heights = family.sign * family.stage.operation.value(a[:, None], b)
    rising = heights[0, 0] + heights[1, 1] >= heights[0, 1] + heights[1, 0]
    # The plane's own corner is at this end of a, and at the same or the other end of b.
    end = family.plane or 0
    corner, beside = (np.where(rising, heights[side, end], heights[side, 1 - end]) for side in (end, 1 - end))
    first = _slope(beside - corner, a[1 - end] - a[end])
    second = _slope(heights[end, 1] - heights[end, 0], b[1] - b[0])
    return corner - first * a[end] - second * np.where(rising, b[end], b[1 - end]), first, second


def _beside_curve(family: Family, ends: Floats, a: Floats) -> Floats:
    """The chord where the curve is concave; else the curve, less a parabola that makes it convex."""
    assert family.stage.curve is not None
    curve = curve_of(family.stage.curve)
    a, bends = (part.reshape(a.shape) for part in curve.shape(a.reshape(2, -1)))
    bends, heights = family.sign * bends, family.sign * curve.operation.value(a)
    chord = _slope(heights[1] - heights[0], a[1] - a[0])
    concave, square = bends.max(axis=0) <= 0, np.maximum(-bends.min(axis=0), 0) / 2
    constant = np.where(concave, heights[0] - chord * a[0], -square * np.square(a[1] - a[0]) / 4)
    low, high = inner_ranges(ends, family.args[0], curve.operation.limits)
    first, square, curved = np.where(concave, chord, 0), np.where(concave, 0, square), family.sign * ~concave
    return np.array([constant, first, np.zeros_like(first), square, (a[0] + a[1]) / 2, curved, low, high])


def _slope(rise: Floats, run: Floats) -> Floats:
    return np.where(run != 0, rise / run, 0.0)

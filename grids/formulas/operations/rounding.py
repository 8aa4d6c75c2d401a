"""Outward rounding of whole batches of intervals.

An interval array has shape (2, N): lower ends, then upper ends. It encloses the exact value at every point
of the box where the formula is defined, and also the value that double precision computes there. No end is
ever NaN, no lower end is +inf and no upper end is -inf. A constant may have shape (2, 1).

Backward rules work on *limits*: the same shape, but a NaN end is allowed and means that nothing is known.
"""

import math
import sys
from fractions import Fraction

import numpy as np

from grids.arrays import Flags, Floats
from grids.formulas.operations.base import Function

LIBRARY_ULPS = 8
"""The error allowed for in numpy's elementary functions; numpy's own validation sets hold them to 2."""

OUT = np.array([[-1.0], [1.0]])
ROUNDING = OUT * 2.0**-51
# Twice the error: once for the value at an end, once for the computed value inside.
LIBRARY = OUT * (2 * LIBRARY_ULPS + 2) * 2.0**-52
TINY = OUT * 1e-300
EVERYTHING = OUT * np.inf
_LARGEST = sys.float_info.max


def rounded(operation: Function, *args: Floats) -> Floats:
    """A correctly rounded operation, widened. Zero stays zero, which keeps sqrt(x/g) inside its domain.

    The processor's flags send overflow, underflow and 0·inf to the slower path.
    """
    try:
        bounds: Floats = operation(*args)
        bounds += np.abs(bounds) * ROUNDING
    except FloatingPointError:
        underflows: list[object] = []
        with np.errstate(all="ignore", under="call", call=lambda *event: underflows.append(event)):
            bounds = _widened(operation(*args), ROUNDING)
            if underflows:
                bounds += TINY
    return bounds


def library(operation: Function, least: float, most: float, *args: Floats) -> Floats:
    """A function from the mathematical library, widened, within its known range."""
    with np.errstate(all="ignore"):
        bounds = _widened(operation(*args), LIBRARY)
        bounds += TINY
    if least > -np.inf:
        np.maximum(bounds, least, out=bounds)
    if most < np.inf:
        np.minimum(bounds, most, out=bounds)
    return bounds


def keeping_sign(interval: Function, root: float, a: Floats) -> Floats:
    """For a rising function that is 0 at `root`: widening takes no end across 0."""
    bounds: Floats = interval(a)
    np.maximum(bounds, 0.0, out=bounds, where=a >= root)
    np.minimum(bounds, 0.0, out=bounds, where=a <= root)
    return bounds


def _widened(bounds: Floats, share: Floats) -> Floats:
    if not np.isfinite(bounds).all():
        bounds = np.where(np.isnan(bounds), EVERYTHING, bounds)
        np.minimum(bounds[0], _LARGEST, out=bounds[0])
        np.maximum(bounds[1], -_LARGEST, out=bounds[1])
    bounds += np.abs(bounds) * share
    return bounds


def to_whole_numbers(interval: Function, *args: Floats) -> Floats:
    """Undoes the widening of a whole result, so that n + m <= 4 is decided where n + m is 4."""
    lower, upper = interval(*args)
    inner = pair(np.ceil(lower), np.floor(upper))
    return np.where(inner[0] <= inner[1], inner, pair(lower, upper))


def constant(value: Fraction) -> Floats:
    nearest = float(value)
    lower = nearest if nearest <= value else math.nextafter(nearest, -math.inf)
    return np.array([[lower], [nearest if nearest >= value else math.nextafter(nearest, math.inf)]])


def pair(lower: Floats | Flags, upper: Floats | Flags) -> Floats:
    return np.array([lower, upper], dtype=float)


def hull(corners: Floats) -> Floats:
    """Of all combinations of ends. A NaN is 0·inf, whose value 0 the other corners enclose."""
    corners = corners.reshape(4, corners.shape[-1])
    bounds = np.empty((2, corners.shape[1]))
    np.fmin.reduce(corners, out=bounds[0])
    np.fmax.reduce(corners, out=bounds[1])
    return bounds


def union(a: Floats, b: Floats) -> Floats:
    return pair(np.minimum(a[0], b[0]), np.maximum(a[1], b[1]))


def negated(a: Floats) -> Floats:
    return -a[::-1]


def magnitude(a: Floats) -> Floats:
    bounds = np.empty(a.shape)
    np.maximum(a[0], -a[1], out=bounds[0])
    np.maximum(bounds[0], 0.0, out=bounds[0])
    np.maximum(-a[0], a[1], out=bounds[1])
    return bounds


def loosened(limits: Floats, share: Floats = ROUNDING) -> Floats:
    """Freshly computed limits, widened in place. An end that overflowed inward becomes NaN."""
    limits += np.abs(limits) * share + TINY
    return limits


def within(a: Floats, limits: Floats) -> Floats:
    bounds: Floats = np.fmax(a, limits)
    np.fmin(a[1], limits[1], out=bounds[1])
    return bounds


def with_magnitude(a: Floats, sizes: Floats) -> Floats:
    """The part of `a` whose magnitude is within the limits `sizes`."""
    return within(a, np.where(a * OUT < sizes[0], -sizes[0], sizes[1]) * OUT)

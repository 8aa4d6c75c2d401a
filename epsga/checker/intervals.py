"""Intervals, many at a time. Of floats, only IEEE 754's correct rounding of + - * / and sqrt is relied on.

Every other function comes from Arb (Johansson 2017).
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from fractions import Fraction
from functools import lru_cache
from math import inf, nextafter
from sys import float_info
from typing import Any

import numpy as np
from flint import arb, ctx

from grids.arrays import Flags, Floats

Ball = Callable[..., Any]
"""A function of Arb's numbers."""
Exact = Fraction | float
"""A float only if it is infinite."""
_LARGEST = Fraction(float_info.max)


def down(x: Any) -> Floats:
    """Below any number that was rounded to x. A sum, a root or a reciprocal is 0 only if it is exact."""
    return np.asarray(np.nextafter(x, np.where(x == 0, 0, -inf)))


def up(x: Any) -> Floats:
    return np.asarray(np.nextafter(x, np.where(x == 0, 0, inf)))


def float_below(x: Exact) -> float:
    near = x if isinstance(x, float) else float(max(-_LARGEST, min(x, _LARGEST)))
    return near if near <= x else nextafter(near, -inf)


class Interval:
    """The real numbers from `lo` to `hi`: none if lo > hi. An end that is NaN says nothing, and becomes infinite."""

    __slots__ = ("hi", "lo")

    def __init__(self, lo: Any, hi: Any) -> None:
        self.lo: Floats = np.fmax(lo, -inf)
        self.hi: Floats = np.fmin(hi, inf)

    @classmethod
    def around(cls, lo: Exact, hi: Exact) -> "Interval":
        return cls(float_below(lo), -float_below(-hi))

    def __getitem__(self, index: Any) -> "Interval":
        return Interval(self.lo[index], self.hi[index])

    def __setitem__(self, index: Any, value: "Interval") -> None:
        self.lo[index], self.hi[index] = value.lo, value.hi

    @property
    def empty(self) -> Flags:
        return self.lo > self.hi

    def holds(self, x: Any) -> Flags:
        return np.asarray((self.lo <= x) & (x <= self.hi))

    def __and__(self, other: "Interval") -> "Interval":
        return Interval(np.maximum(self.lo, other.lo), np.minimum(self.hi, other.hi))

    def __or__(self, other: "Interval") -> "Interval":
        a = choose(self.empty, other, self)
        b = choose(other.empty, a, other)
        return Interval(np.minimum(a.lo, b.lo), np.maximum(a.hi, b.hi))

    def __neg__(self) -> "Interval":
        return Interval(-self.hi, -self.lo)

    def __abs__(self) -> "Interval":
        return Interval(np.maximum(np.maximum(self.lo, -self.hi), 0), np.maximum(-self.lo, self.hi))

    def __add__(self, other: "Interval") -> "Interval":
        return Interval(down(self.lo + other.lo), up(self.hi + other.hi))

    def __sub__(self, other: "Interval") -> "Interval":
        return self + -other

    def __mul__(self, other: "Interval") -> "Interval":
        """0·inf is NaN, and is passed over: the other corners account for it. Known signs are kept."""
        a, b, c, d = self.lo * other.lo, self.lo * other.hi, self.hi * other.lo, self.hi * other.hi
        lo, hi = np.fmin(np.fmin(a, b), np.fmin(c, d)), np.fmax(np.fmax(a, b), np.fmax(c, d))
        negative = (self.lo < 0) & (other.hi > 0) | (self.hi > 0) & (other.lo < 0)
        positive = (self.lo < 0) & (other.lo < 0) | (self.hi > 0) & (other.hi > 0)
        return Interval(np.nextafter(lo, np.where(negative, -inf, 0)), np.nextafter(hi, np.where(positive, inf, 0)))

    def __truediv__(self, other: "Interval") -> "Interval":
        return self * other.reciprocal()

    def reciprocal(self) -> "Interval":
        lo = np.where((self.lo >= 0) & (self.hi > 0) | (self.hi < 0), down(1 / self.hi), -inf)
        return Interval(lo, np.where((self.hi <= 0) & (self.lo < 0) | (self.lo > 0), up(1 / self.lo), inf))

    def total(self) -> "Interval":
        """Along the first axis. In any order, adding k floats errs by less than k·2⁻⁵³ of their sizes."""
        share = len(self.lo) * 2.0**-52
        lo, hi = self.lo.sum(axis=0), self.hi.sum(axis=0)
        return Interval(lo - np.abs(self.lo).sum(axis=0) * share, hi + np.abs(self.hi).sum(axis=0) * share)

    def whole(self) -> "Interval":
        return Interval(np.ceil(self.lo), np.floor(self.hi))


def point(x: Any) -> Interval:
    return Interval(x, x)


def choose(condition: Any, then: Interval, otherwise: Interval) -> Interval:
    return Interval(np.where(condition, then.lo, otherwise.lo), np.where(condition, then.hi, otherwise.hi))


ZERO, ONE, TWO = point(0.0), point(1.0), point(2.0)
PI = Interval(np.pi, up(np.pi))
ALL, NOTHING, FROM_ZERO, UP_TO_ZERO = Interval(-inf, inf), Interval(inf, -inf), Interval(0.0, inf), Interval(-inf, 0.0)


def at(function: Ball, x: Floats) -> Interval:
    """Encloses the function's value at each float."""
    distinct, places = np.unique(x, return_inverse=True)
    ends = np.array([_ends(function, value) for value in distinct.tolist()]).reshape(-1, 2)
    return Interval(ends[places, 0].reshape(np.shape(x)), ends[places, 1].reshape(np.shape(x)))


@lru_cache(maxsize=1 << 17)
def _ends(function: Ball, x: float) -> tuple[float, float]:
    ball = function(arb(x))
    lower, upper = ball.lower(), ball.upper()
    lo, hi = float(lower), float(upper)
    return lo if lo <= lower else nextafter(lo, -inf), hi if hi >= upper else nextafter(hi, inf)


@contextmanager
def arithmetic(bits: int = 128) -> Iterator[None]:
    """Sets Arb's precision, and lets floats overflow in silence."""
    before, ctx.prec = ctx.prec, bits
    try:
        with np.errstate(all="ignore"):
            yield
    finally:
        ctx.prec = before

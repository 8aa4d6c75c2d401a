"""Interval arithmetic whose ends are real numbers, so that an end that is exactly 1 stays exactly 1."""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import reduce
from typing import NamedTuple

from grids.formulas.reals.numbers import (
    ONE,
    ZERO,
    Real,
    at_most,
    between,
    ends,
    greatest,
    least,
    raised,
    signs,
)


class Span(NamedTuple):
    """Holds a formula's value wherever that is defined. An unbounded end is a number with an endless enclosure."""

    lower: Real
    upper: Real

    @property
    def is_point(self) -> bool:
        return self.lower is self.upper or self.lower == self.upper

    @property
    def signs(self) -> tuple[int, int]:
        return signs(self.lower)[0], signs(self.upper)[1]


def point(x: Real) -> Span:
    return Span(x, x)


def everything() -> Span:
    return Span(between(-math.inf, 0), between(0, math.inf))


def hull(*values: Real) -> Span:
    return Span(reduce(least, values), reduce(greatest, values))


def image(rising: Callable[[Real], Real], a: Span) -> Span:
    return point(rising(a.lower)) if a.is_point else Span(rising(a.lower), rising(a.upper))


def clipped(a: Span, start: float, end: float) -> Span:
    def clip(x: Real) -> Real:
        x = x if start == -math.inf else greatest(x, Fraction(start))
        return x if end == math.inf else least(x, Fraction(end))

    return image(clip, a)


def corners(function: Callable[[Real, Real], Real], a: Span, b: Span) -> Span:
    """Of a function that is monotone in each argument while the other stays."""
    return hull(*(function(x, y) for x in a[a.is_point :] for y in b[b.is_point :]))


def negated(a: Span) -> Span:
    return point(-a.lower) if a.is_point else Span(-a.upper, -a.lower)


def add(a: Span, b: Span) -> Span:
    return point(a.lower + b.lower) if a.is_point and b.is_point else Span(a.lower + b.lower, a.upper + b.upper)


def subtract(a: Span, b: Span) -> Span:
    return add(a, negated(b))


def multiply(a: Span, b: Span) -> Span:
    return corners(lambda x, y: x * y, a, b)


def divide(a: Span, b: Span) -> Span:
    lowest, highest = b.signs
    if lowest * highest > 0:
        return corners(lambda x, y: x / y, a, b)
    if lowest < 0 and highest == 0:
        return divide(negated(a), negated(b))
    if lowest < 0 or signs(b.upper)[0] <= 0:
        return multiply(a, everything())
    smallest = ONE / b.upper
    return multiply(a, Span(smallest, between(ends(smallest)[0], math.inf)))


def magnitude(a: Span) -> Span:
    if at_most(ZERO, a.lower):
        return a
    if at_most(a.upper, ZERO):
        return negated(a)
    return Span(ZERO, greatest(greatest(-a.lower, a.upper), ZERO))


def power(exponent: Fraction, a: Span) -> Span:
    if exponent <= 0:
        return divide(point(ONE), power(-exponent, a)) if exponent else point(ONE)
    if exponent.denominator != 1:
        a = clipped(a, 0, math.inf)
    return image(lambda x: raised(x, exponent), a if exponent % 2 else magnitude(a))


def truth(certain: bool, possible: bool) -> Span:
    return Span(ONE if certain else ZERO, ONE if possible else ZERO)

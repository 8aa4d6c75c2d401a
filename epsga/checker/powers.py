"""What an operation must know, the tools that all of them share, and the fixed powers."""

from collections.abc import Callable
from fractions import Fraction
from functools import cache
from math import inf
from typing import Any, NamedTuple

import numpy as np
from flint import arb, fmpq

from epsga.checker.intervals import (
    ALL,
    FROM_ZERO,
    NOTHING,
    ONE,
    UP_TO_ZERO,
    Ball,
    Interval,
    at,
    choose,
    down,
    point,
    up,
)
from grids.arrays import Flags

Map = Callable[..., Interval]


class Operation(NamedTuple):
    forward: Map
    backward: Callable[..., tuple[Interval, ...]] = lambda *_: ()
    """(result, *arguments) -> intervals in which the first arguments lie if the value is defined and in `result`."""
    ball: Ball | None = None
    slopes: Callable[[Interval], tuple[Interval, Interval]] | None = None
    """f′ and f″ of a function of one argument. f″ is unbounded both ways on a range with a pole inside."""
    domain: Interval = ALL
    """Of the first argument, ends included."""
    defined: Callable[..., Any] = lambda *_: True
    """Whether it is surely defined throughout the arguments."""


def factor(product: Interval, a: Interval, b: Interval) -> Interval:
    """The part of `a` that, times some number in `b`, lies in `product`."""
    if not b.holds(0).any():
        return a & product / b
    above = choose(b.hi > 0, a & product / (b & FROM_ZERO), NOTHING)
    below = choose(b.lo < 0, a & product / (b & UP_TO_ZERO), NOTHING)
    return choose(product.holds(0) & b.holds(0), a, above | below)


def with_size(a: Interval, size: Interval) -> Interval:
    return (a & size) | (a & -size)


def within(domain: Interval, strictly: bool, a: Interval) -> Flags:
    return (domain.lo < a.lo) & (a.hi < domain.hi) if strictly else (domain.lo <= a.lo) & (a.hi <= domain.hi)


def rising(ball: Ball, a: Interval, sign: int = 1) -> Interval:
    """Of a function that only rises, or with a `sign` of -1 only falls."""
    least, greatest = (a.lo, a.hi)[::sign]
    return Interval(at(ball, least).lo, at(ball, greatest).hi)


def clipped(a: Interval, domain: Interval, strictly: bool) -> Interval:
    """An end is moved outwards rather than left on a pole, where it would say nothing."""
    inner = Interval(np.nextafter(domain.lo, inf), np.nextafter(domain.hi, -inf)) if strictly else domain
    return Interval(np.clip(a.lo, domain.lo, inner.hi), np.clip(a.hi, inner.lo, domain.hi))


def raised(a: Interval, exponent: int | Fraction) -> Interval:
    return power(Fraction(exponent)).forward(a)


@cache
def power(p: Fraction) -> Operation:
    """a^p. It needs a ≥ 0 unless p is whole, and a ≠ 0 if p < 0."""
    exponent, whole, size = fmpq(p.numerator, p.denominator), p.denominator == 1, Interval.around(p, p)
    odd, domain = whole and p % 2 == 1, ALL if whole else FROM_ZERO

    def ball(x: Any) -> Any:
        return x ** (p.numerator if whole else arb(exponent))

    def of_size(a: Interval) -> Interval:
        if p in (0, 1, 2, 3, 4):
            return ONE if p == 0 else a if p == 1 else a * raised(a, p - 1)
        if p == Fraction(1, 2):
            return Interval(down(np.sqrt(a.lo)), up(np.sqrt(a.hi)))
        return rising(ball, a) & FROM_ZERO

    def forward(a: Interval) -> Interval:
        if p < 0:
            return raised(a.reciprocal(), -p) if whole else raised(a, -p).reciprocal() & FROM_ZERO
        if odd and (a.lo < 0).any():
            return _with_signs(of_size, a)
        return of_size(abs(a) if whole else clipped(a, FROM_ZERO, False))

    def backward(result: Interval, a: Interval) -> tuple[Interval, ...]:
        if p == -1:
            return (factor(ONE, a, result),)
        if p == 0 or (p < 0 and whole):
            return ()
        if odd:
            return (_with_signs(power(1 / p).forward, result),)
        root = raised(result & FROM_ZERO, 1 / p)
        return (with_size(a, root) if whole else root,)

    def slopes(a: Interval) -> tuple[Interval, Interval]:
        bend = size * Interval.around(p - 1, p - 1) * raised(a, p - 2)
        return size * raised(a, p - 1), choose((p < 0) & (a.lo < 0) & (a.hi > 0), ALL, bend)

    return Operation(
        forward, backward, ball, slopes, domain, lambda a: within(domain, False, a) & ~(a.holds(0) & (p < 0))
    )


def _with_signs(function: Map, a: Interval) -> Interval:
    """The odd function that is this rising one from 0 on."""
    lo, hi = (choose(end < 0, -(size := function(point(np.abs(end)))), size) for end in (a.lo, a.hi))
    return Interval(lo.lo, hi.hi)

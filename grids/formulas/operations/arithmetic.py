"""Constants and the four rules."""

import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache, partial

import numpy as np

from grids.arrays import Floats
from grids.formulas.operations.base import Builder, Function, Operation, Requirement, define, for_whole_arguments
from grids.formulas.operations.rounding import (
    EVERYTHING,
    OUT,
    ROUNDING,
    constant,
    hull,
    loosened,
    magnitude,
    negated,
    pair,
    rounded,
    to_whole_numbers,
    within,
)
from grids.formulas.reals import spans
from grids.formulas.reals.numbers import pi


@lru_cache(maxsize=4096)
def _literal(value: Fraction) -> Operation:
    return replace(
        _NUMBER,
        value=partial(np.array, float(value)),
        interval=partial(constant, value),
        exact=partial(spans.point, value),
        sympy=lambda sympy: sympy.Rational(value.numerator, value.denominator),
        whole="always" if value.denominator == 1 else "never",
        variant=value,
    )


_NUMBER = define("number", 0, None, None, None, written=False, bind=lambda _, tape, step: _literal(step.value))

define(
    "pi",
    0,
    partial(np.array, math.pi),
    lambda: np.array([[math.pi], [math.nextafter(math.pi, 4)]]),
    lambda: spans.point(pi()),
    sympy=lambda sympy: sympy.pi,
    written=False,
)

define(
    "neg",
    1,
    np.negative,
    negated,
    spans.negated,
    backward=lambda result, a: (within(a, negated(result)),),
    slopes=lambda tape, x: (tape.number(-1), tape.number(0)),
    monotone=-1,
    whole="kept",
    sympy=lambda _, a: -a,
    written=False,
)


def _define_ring(
    name: str, value: Function, corners: Function, exact: Function, backward: Function, sympy: Function
) -> None:
    interval = partial(rounded, corners)
    bind = for_whole_arguments(interval=partial(to_whole_numbers, interval))
    define(name, 2, value, interval, exact, backward, whole="kept", sympy=sympy, written=False, bind=bind)


def _summand(a: Floats, limits: Floats) -> Floats:
    """A sum cannot underflow, so an end at zero stays there."""
    limits += np.abs(limits) * ROUNDING
    return within(a, limits)


def _multiply(a: Floats, b: Floats) -> Floats:
    return hull(a[:, None] * b)


def _from_inside(b: Floats) -> Floats:
    """An end at zero is approached from inside, so it takes the sign of the other end."""
    return pair(b[0] + 0.0, -(0.0 - b[1]))


def _factor(product: Floats, a: Floats, b: Floats) -> Floats:
    """The part of `a` that, times some number in `b`, lies in `product`."""
    if (b[0] * b[1] > 0).all():
        return within(a, loosened(hull(product[:, None] / b)))
    limits = loosened(hull(product[:, None] / _from_inside(b)))
    nearest = np.minimum(np.maximum(product[0], 0.0), product[1])
    # Where b has both signs, what is excluded is a gap around zero.
    gap = loosened(np.where(nearest > 0, nearest / b, nearest / b[::-1]), -ROUNDING) - OUT * 2e-300
    beyond = np.where(a * OUT < gap * OUT, gap[::-1], np.nan)
    limits = np.where((b[0] < 0) & (b[1] > 0), beyond, limits)
    return within(a, np.where((nearest == 0) & (b[0] <= 0) & (b[1] >= 0), np.nan, limits))


_define_ring(
    "add",
    np.add,
    np.add,
    spans.add,
    lambda result, a, b: (_summand(a, result - b[::-1]), _summand(b, result - a[::-1])),
    lambda _, a, b: a + b,
)
_define_ring(
    "sub",
    np.subtract,
    lambda a, b: a - b[::-1],
    spans.subtract,
    lambda result, a, b: (_summand(a, result + b), _summand(b, a - result[::-1])),
    lambda _, a, b: a - b,
)
_define_ring(
    "mul",
    np.multiply,
    _multiply,
    spans.multiply,
    lambda result, a, b: (_factor(result, a, b), _factor(result, b, a)),
    lambda _, a, b: a * b,
)


def _divide(a: Floats, b: Floats) -> Floats:
    if (b[0] > 0).all():
        return hull(a[:, None] / b)
    either_sign = (b[0] < 0) & (b[1] > 0) | (b[0] == b[1]) & (b[0] == 0)
    return np.where(either_sign, EVERYTHING, hull(a[:, None] / _from_inside(b)))


def _whole_quotient(a: Floats, b: Floats) -> Floats:
    """A quotient of whole numbers is whole, or at least 1/|b| away from being so."""
    bounds = rounded(_divide, a, b)
    with np.errstate(all="ignore"):
        inner = pair(np.ceil(bounds[0]), np.floor(bounds[1]))
        return np.where((np.abs(inner - bounds) * magnitude(b)[1] < 0.5) & (inner[0] <= inner[1]), inner, bounds)


def _nonzero_divisor(tape: Builder, _: int, b: int) -> Iterator[Requirement]:
    if not tape.literal(b):
        yield Requirement(b, "nonzero", "divides by zero")


define(
    "div",
    2,
    np.divide,
    partial(rounded, _divide),
    spans.divide,
    backward=lambda result, a, b: (within(a, loosened(_multiply(result, b))), _factor(a, b, result)),
    domain=_nonzero_divisor,
    sympy=lambda _, a, b: a / b,
    written=False,
    bind=for_whole_arguments(interval=_whole_quotient),
)

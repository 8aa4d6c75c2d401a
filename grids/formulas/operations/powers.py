"""Powers and roots."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache, partial

import numpy as np

from grids.arrays import Floats
from grids.formulas.operations.base import Builder, Function, Operation, Requirement, Step, define, scaled
from grids.formulas.operations.rounding import (
    LIBRARY,
    OUT,
    constant,
    hull,
    keeping_sign,
    library,
    loosened,
    magnitude,
    negated,
    pair,
    rounded,
    to_whole_numbers,
    union,
    with_magnitude,
    within,
)
from grids.formulas.reals import spans
from grids.formulas.reals.numbers import HALF, ONE, ZERO, exp, log
from grids.formulas.reals.spans import Span

# The rounding of 1/p changes x^(1/p) by |ln x^(1/p)| half ulps, and no float has a logarithm beyond ±745.
_ROOT_ERROR = OUT * 2.0**-42
_FROM_ZERO = np.array([[0.0], [np.inf]])
_MULTIPLIED_OUT_UP_TO = 8


def _slopes(exponent: Fraction, tape: Builder, x: int) -> tuple[int, int]:
    def monomial(factor: Fraction, degree: Fraction) -> int:
        if not factor or not degree:
            return tape.number(factor)
        if degree < 0 and degree.denominator == 1:
            # Unlike 1/x^k, this keeps its sign on a range that ends at zero.
            return scaled(tape, factor, tape.power(tape.power(x, -1), -degree))
        return scaled(tape, factor, tape.power(x, degree))

    return monomial(exponent, exponent - 1), monomial(exponent * (exponent - 1), exponent - 2)


def _signed_root(exponent: Fraction, result: Floats) -> Floats:
    """A negative end stays negative, which shows that no power of a positive number reaches it."""
    if exponent == 2:
        return loosened(np.copysign(np.sqrt(np.abs(result)), result))
    return loosened(np.copysign(np.power(np.abs(result), float(1 / exponent)), result), _ROOT_ERROR)


def _whole_power(exponent: int, base: Floats) -> Floats:
    """Small powers are multiplied out: that is far faster than the library, and no less accurate than assumed."""
    if not 2 <= exponent <= _MULTIPLIED_OUT_UP_TO:
        return np.power(base, float(exponent))
    even = np.square(_whole_power(exponent // 2, base) if exponent > 3 else base)
    return even * base if exponent % 2 else even


@lru_cache(maxsize=256)
def _natural_power(exponent: int, whole: bool) -> Operation:
    value, odd = partial(_whole_power, exponent), exponent % 2
    interval: Function
    if odd:
        interval = partial(keeping_sign, partial(library, value, -np.inf, np.inf), 0.0)
    elif exponent == 2:
        interval = partial(rounded, lambda a: np.square(magnitude(a)))
    else:
        interval = partial(library, lambda a: value(magnitude(a)), 0.0, np.inf)

    def backward(result: Floats, a: Floats) -> Sequence[Floats]:
        return ((within if odd else with_magnitude)(a, _signed_root(Fraction(exponent), result)),)

    return replace(
        _POWI,
        value=value,
        interval=partial(to_whole_numbers, interval) if whole else interval,
        exact=partial(spans.power, Fraction(exponent)),
        backward=backward if exponent else None,
        slopes=partial(_slopes, Fraction(exponent)),
        monotone=odd,
        sympy=lambda _, a: a**exponent,
        variant=(exponent, whole),
    )


_POWI = define(
    "powi",
    1,
    None,
    None,
    None,
    whole="kept",
    written=False,
    bind=lambda _, tape, step: _natural_power(step.value, tape.whole[step.args[0]]),
)

_SQRT = define(
    "sqrt",
    1,
    np.sqrt,
    partial(rounded, lambda a: np.sqrt(np.maximum(a, 0.0))),
    partial(spans.power, HALF),
    backward=lambda result, a: (within(within(a, _FROM_ZERO), loosened(result * np.abs(result))),),
    slopes=partial(_slopes, Fraction(1, 2)),
    domain=lambda tape, a: [Requirement(a, "nonnegative", "takes the root of a negative number")],
    limits=(0.0, math.inf),
    monotone=1,
    sympy="sqrt",
)


def _any_power(base: Floats, exponent: Floats) -> Floats:
    bounds = hull(np.power((np.maximum(base, 0.0) + 0.0)[:, None], exponent))
    # Below zero only whole exponents are defined.
    negative = (base[0] < 0) & (np.ceil(exponent[0]) <= exponent[1])
    if negative.any():
        size = hull(np.power((np.maximum(negated(base), 0.0) + 0.0)[:, None], exponent))
        parity = np.where(exponent[0] == exponent[1], exponent[0] % 2, np.nan)
        below = pair(np.where(parity == 0, size[0], -size[1]), np.where(parity == 1, -size[0], size[1]))
        bounds = np.where(negative, np.where(base[1] < 0, below, union(bounds, below)), bounds)
    return bounds


def _any_power_interval(base: Floats, exponent: Floats) -> Floats:
    bounds = library(_any_power, -np.inf, np.inf, base, exponent)
    np.maximum(bounds, 0.0, out=bounds, where=base[0] >= 0)
    return bounds


def _root(base: Floats, exponent: Floats) -> Floats:
    """A power between 0 and 1. It rises with the base, and with the exponent where the base is above 1."""
    base = np.maximum(base, 0.0) + 0.0
    return np.power(base, np.where(base > 1, exponent, exponent[::-1]))


def _power_domain(tape: Builder, base: int, exponent: int) -> Iterator[Requirement]:
    literal = tape.literal(exponent)
    if not tape.whole[exponent]:
        fractional = None if literal else tape.compare("!=", tape.apply("floor", exponent), exponent)
        yield Requirement(base, "nonnegative", "raises a negative number to a fractional power", fractional)
    if literal is None or literal < 0:
        negative = None if literal else tape.apply("lt", exponent, tape.number(0))
        yield Requirement(base, "nonzero", "raises zero to a negative power", negative)


@lru_cache(maxsize=256)
def power(exponent: Fraction) -> Operation:
    """x ↦ x^exponent. A second argument, the exponent's own value, is not needed."""
    if exponent == Fraction(1, 2):
        return _SQRT
    if exponent.denominator == 1 and exponent >= 0:
        return _natural_power(exponent.numerator, False)
    ends, fractional = constant(exponent), exponent.denominator != 1
    corners = _root if 0 < exponent < 1 - 1e-9 else _any_power

    def backward(result: Floats, a: Floats, *rest: Floats) -> Sequence[Floats]:
        limits = _signed_root(exponent, result if exponent > 0 else np.maximum(result[::-1], 0.0) + 0.0)
        return (within(within(a, _FROM_ZERO), limits), *rest)

    return replace(
        _POW,
        value=lambda a, *_: np.power(a, float(exponent)),
        interval=lambda a, *_: library(corners, 0.0 if fractional else -np.inf, np.inf, a, ends),
        exact=lambda a, *_: spans.power(exponent, a),
        backward=backward if fractional else None,
        slopes=partial(_slopes, exponent),
        limits=(0.0 if fractional else -math.inf, math.inf),
        monotone=fractional * (1 if exponent > 0 else -1),
        variant=exponent,
    )


def _bind_power(general: Operation, tape: Builder, step: Step) -> Operation:
    exponent = tape.literal(step.args[1])
    return general if exponent is None else power(exponent)


def _exact_power(base: Span, exponent: Span) -> Span:
    if exponent.is_point and isinstance(exponent.lower, Fraction):
        return spans.power(exponent.lower, base)
    if base.signs[0] < 0:
        return spans.everything()
    if base.signs[1] == 0:
        return spans.point(ZERO) if exponent.signs[0] > 0 else Span(ZERO, ONE)
    powers = spans.image(exp, spans.multiply(exponent, spans.image(log, base)))
    return powers if base.signs[0] > 0 else spans.hull(ZERO, *powers)


def _exponent_backward(result: Floats, base: Floats, exponent: Floats) -> Sequence[Floats]:
    """Where the base is positive and never 1, the exponent is log(result)/log(base)."""
    logs = np.log(base)
    limits = loosened(hull(np.log(np.maximum(result, 0.0))[:, None] / logs), 2 * LIBRARY)
    return base, within(exponent, np.where((base[0] > 0) & (logs[0] * logs[1] > 0), limits, np.nan))


_POW = define(
    "pow",
    2,
    np.power,
    _any_power_interval,
    _exact_power,
    backward=_exponent_backward,
    domain=_power_domain,
    sympy=lambda _, a, b: a**b,
    bind=_bind_power,
)


def _leg(result: Floats, a: Floats, b: Floats) -> Floats:
    other = magnitude(b)[::-1]
    return with_magnitude(a, loosened(np.sqrt(np.maximum(result - other, 0.0)) * np.sqrt(result + other), LIBRARY))


define(
    "hypot",
    2,
    np.hypot,
    partial(library, lambda a, b: np.hypot(magnitude(a), magnitude(b)), 0.0, np.inf),
    lambda a, b: spans.power(HALF, spans.add(spans.power(2 * ONE, a), spans.power(2 * ONE, b))),
    backward=lambda result, a, b: (_leg(result, a, b), _leg(result, b, a)),
    sympy=lambda sympy, a, b: sympy.sqrt(a**2 + b**2),
)

"""Ranges whose ends are fractions: slow, and exact wherever the four rules suffice."""

import math
from fractions import Fraction
from math import inf
from typing import Any, NamedTuple

from flint import arb, fmpq

from epsga.checker.intervals import Exact, Interval
from epsga.checker.operations import OPERATIONS
from epsga.checker.powers import power

LONG = 20_000  # bits beyond which a fraction is rounded
_0, _HALF = Fraction(0), Fraction(1, 2)
_STAIRCASES: dict[str, Any] = {"floor": math.floor, "ceil": math.ceil, "round": round}


class Span(NamedTuple):
    lo: Exact
    hi: Exact


def is_pole(op: str, a: Span) -> bool:
    """Whether `a` meets the domain only in an end that does not belong to it."""
    operation = OPERATIONS[op]
    ends = [end for end, beyond in zip((operation.domain.lo, operation.domain.hi), (a.hi, a.lo)) if end == beyond]  # noqa: B905
    return any(not operation.defined(Interval(end, end)) for end in ends)


def piecewise(op: str, a: Span | None = None, b: Span | None = None) -> Span | None:
    """The exact range of an operation with kinks or jumps. For a comparison, `a` is the difference."""
    if a is None:
        return None
    if op in _STAIRCASES:
        return Span(*(Fraction(_STAIRCASES[op](end)) if isinstance(end, Fraction) else end for end in a))
    if op in ("min", "max") and b is not None:
        return Span(*map(min if op == "min" else max, a, b))
    truths = {
        "lt": (a.hi < 0, a.lo < 0),
        "le": (a.hi <= 0, a.lo <= 0),
        "eq": (a.lo == a.hi == 0, holds_zero(a)),
        "sign": ((a.lo > 0) - (a.lo < 0), (a.hi > 0) - (a.hi < 0)),
    }
    if op in truths:
        return Span(*map(Fraction, truths[op]))
    return Span(max(a.lo, -a.hi, _0), max(-a.lo, a.hi)) if op == "abs" else None


def enclosed(operation: Any, *args: Span) -> Span:
    """Intervals of floats suit wide arguments, and Arb's balls narrow ones."""
    rough = operation.forward(*(Interval.around(*arg) for arg in args))
    lo, hi = (Fraction(end) if math.isfinite(end) else end for end in (float(rough.lo), float(rough.hi)))
    if rough.empty:  # it is defined nowhere, so any range will do
        return Span(-inf, inf)
    if (
        operation.ball is not None
        and (ball := operation.ball(*(_ball(a.lo).union(_ball(a.hi)) for a in args))).is_finite()
    ):
        lo, hi = max(lo, _end(ball, 0)), min(hi, _end(ball, 1))
    return Span(lo, hi)


def _ball(x: Exact) -> Any:
    return arb(x if isinstance(x, float) else fmpq(x.numerator, x.denominator))


def _end(ball: Any, upper: int) -> Exact:
    """An end of a finite ball as a fraction, or one beyond it if that would be too long."""
    mantissa, exponent = map(int, (ball.upper() if upper else ball.lower()).man_exp())
    if abs(size := exponent + mantissa.bit_length()) <= LONG // 2:
        return mantissa * Fraction(2) ** exponent
    limits = (Fraction(2) ** (LONG // 2), inf) if size > 0 else (_0, _HALF ** (LONG // 2))
    return limits[upper] if mantissa > 0 else -limits[1 - upper]


def shortened(x: Exact, upper: int) -> Exact:
    return x if isinstance(x, float) else _end(_ball(x), upper)


def raised(a: Span, p: Fraction) -> Span:
    if p == 1:
        return a
    if p.denominator != 1 or any(isinstance(end, float) or bits(end) * abs(p) > LONG for end in a):
        return enclosed(power(p), a)
    if p < 0 and holds_zero(a):
        return enclosed(power(p), a)
    ends = [a.lo ** int(p), a.hi ** int(p), *[_0] * holds_zero(a)]
    return Span(min(ends), max(ends))


def times(a: Span, b: Span) -> Span:
    def of(x: Exact, y: Exact) -> Exact:
        if isinstance(x, float) or isinstance(y, float):
            return _0 if not x or not y else inf if (x > 0) == (y > 0) else -inf
        return x * y

    ends = [of(x, y) for x in a[a.lo is a.hi :] for y in b]
    return Span(min(ends), max(ends))


def total(ends: list[Exact]) -> Exact:
    return next((end for end in ends if isinstance(end, float)), None) or sum(ends, _0)


def bits(x: Exact) -> int:
    return max(part.bit_length() for part in x.as_integer_ratio())


def holds_zero(a: Span) -> bool:
    return a.lo <= 0 <= a.hi

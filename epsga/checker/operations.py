"""Each operation on intervals. A range need only hold the values at arguments where the operation is defined."""

from collections.abc import Callable
from fractions import Fraction
from functools import partial
from math import inf
from typing import Any

import numpy as np
from flint import arb

from epsga.checker.intervals import (
    ALL,
    FROM_ZERO,
    NOTHING,
    ONE,
    PI,
    TWO,
    Ball,
    Interval,
    at,
    choose,
    point,
)
from epsga.checker.powers import Map, Operation, clipped, factor, raised, rising, with_size, within
from grids.arrays import Flags

_UNIT, _ABOVE_ONE, _ABOVE_MINUS_ONE = Interval(-1.0, 1.0), Interval(1.0, inf), Interval(-1.0, inf)


def apply(name: str, *args: Interval) -> Interval:
    return OPERATIONS[name].forward(*args)


def _monotone(
    ball: Ball,
    inverse: Map,
    slopes: Any,
    values: Interval = ALL,
    domain: Interval = ALL,
    *,
    strictly: bool = False,
    sign: int = 1,
) -> Operation:
    return Operation(
        lambda a: rising(ball, clipped(a, domain, strictly), sign) & values,
        lambda result, a: (inverse(result & values) & domain,),
        ball,
        slopes,
        domain,
        partial(within, domain, strictly),
    )


def _any_power(a: Interval, b: Interval) -> Interval:
    """Below zero only whole exponents count, and give either sign."""
    negative = (a.lo < 0) & ~b.whole().empty
    base = choose(negative, abs(a), a & FROM_ZERO)
    size = apply("exp", b * apply("log", base))
    parity = np.where(b.lo == b.hi, b.lo % 2, np.nan)
    return choose(negative & (parity != 0), choose((parity == 1) & (a.hi < 0), -size, size | -size), size)


def _exponent(result: Interval, a: Interval, b: Interval) -> tuple[Interval, ...]:
    return a, choose(a.lo > 0, factor(apply("log", result), b, apply("log", a)), b)


def _may_pass(a: Interval, turns: float) -> Flags:
    """Whether `a` may hold an angle of so many turns, plus whole ones."""
    return ~(a / (TWO * PI) - point(turns)).whole().empty


def _wave(ball: Ball, crest: float, slopes: Any) -> Operation:
    def forward(a: Interval) -> Interval:
        ends = (at(ball, a.lo) | at(ball, a.hi)) & _UNIT
        return Interval(np.where(_may_pass(a, crest + 0.5), -1, ends.lo), np.where(_may_pass(a, crest), 1, ends.hi))

    def backward(result: Interval, a: Interval) -> tuple[Interval, ...]:
        apart, top = apply("acos", result), point(2 * crest) * PI
        return (_repeating(a, TWO * PI, top - apart, top + apart),)

    return Operation(forward, backward, ball, slopes)


def _repeating(a: Interval, period: Interval, first: Interval, second: Interval) -> Interval:
    """The part of `a` in `first` or `second`, moved by whole periods. Only the copies near its ends are told apart."""
    both = first | second
    for end in (a.lo, a.hi):
        shift = period * point(np.rint(np.nan_to_num((end - (both.lo + both.hi) / 2) / period.lo)))
        before, after = Interval(-inf, (shift - period + both).hi), Interval((shift + period + both).lo, inf)
        a = (a & before) | (a & shift + first) | (a & shift + second) | (a & after)
    return a


def _has_no_pole(a: Interval) -> Flags:
    return ~(_may_pass(a, 0.25) | _may_pass(a, 0.75))


def _angle(y: Interval, x: Interval) -> Interval:
    steep = choose(y.lo > 0, PI, -PI) * point(0.5) - apply("atan", x / y)
    return choose(x.lo > 0, apply("atan", y / x), choose(y.holds(0), PI | -PI, steep))


def _xlogx(a: Interval) -> Interval:
    """It is convex, tends to 0 at 0, and is least at 1/e."""
    a, turn = clipped(a, FROM_ZERO, False), apply("exp", -ONE)
    lo, hi = (choose(end > 0, point(end) * apply("log", point(end)), point(0.0)) for end in (a.lo, a.hi))
    return lo | hi | choose((a & turn).empty, NOTHING, -turn)


def _chord(name: str, sign: int, reach: float = inf, *, even: bool = True) -> Operation:
    """f(a)/(a - root). Up to `reach` it is positive, and moves with `sign`·a, or with `sign`·|a| if it is `even`."""
    f, root = OPERATIONS[name], float(name == "log")

    def ball(x: Any) -> Any:
        assert f.ball is not None
        return (2 / arb.pi().sqrt() if name == "erf" else arb(1)) if x == root else f.ball(x) / (x - root)

    def forward(a: Interval) -> Interval:
        a = clipped(abs(a) if even else a, f.domain, False)
        near, far = a & Interval(-inf, reach), a & Interval(reach, inf)
        beyond = NOTHING if reach == inf else choose(far.empty, NOTHING, f.forward(far) / far)
        return choose(near.empty, NOTHING, rising(ball, near, sign) & FROM_ZERO) | beyond

    def slopes(a: Interval) -> tuple[Interval, Interval]:
        assert f.slopes is not None
        (first, second), run = f.slopes(a), a - point(root)
        slope = (first - forward(a)) / run
        return slope, choose(run.holds(0), ALL, (second - TWO * slope) / run)

    return Operation(forward, ball=ball, slopes=slopes, domain=f.domain, defined=f.defined)


def _least(a: Interval, b: Interval) -> Interval:
    return Interval(np.minimum(a.lo, b.lo), np.minimum(a.hi, b.hi))


def _least_backward(result: Interval, a: Interval, b: Interval) -> tuple[Interval, ...]:
    return tuple(Interval(result.lo, np.where(other.lo > result.hi, result.hi, inf)) for other in (b, a))


def _staircase(step: Any, before: float, after: float) -> Operation:
    """It is k from k + `before` to k + `after`."""
    return Operation(lambda a: Interval(step(a.lo), step(a.hi)), lambda result, a: (result + Interval(before, after),))


def _ordered(result: Interval, a: Interval, b: Interval) -> tuple[Interval, ...]:
    holds, fails = result.lo > 0, result.hi < 1
    first = Interval(np.where(fails, b.lo, -inf), np.where(holds, b.hi, inf))
    return first, Interval(np.where(holds, a.lo, -inf), np.where(fails, a.hi, inf))


def _branches(result: Interval, condition: Interval, then: Interval, otherwise: Interval) -> tuple[Interval, ...]:
    """The condition is a whole number. Only a branch that must be taken is narrowed."""
    condition &= Interval(np.where((otherwise & result).empty, 1, -inf), np.where((then & result).empty, 0, inf))
    return condition, choose(condition.lo > 0, result, ALL), choose(condition.hi <= 0, result, ALL)


def _arc(sign: float, p: float, scale: float = 1) -> Callable[[Interval], tuple[Interval, Interval]]:
    """The slopes of the function whose slope is scale·|1 + sign·a²|^p. Only for acosh is 1 + sign·a² negative."""

    def slopes(a: Interval) -> tuple[Interval, Interval]:
        inner = ONE + point(sign) * raised(a, 2)
        turn = point(2 * p * sign * scale) * a * choose(abs(a).hi > 1, point(sign), ONE)
        return point(scale) * raised(abs(inner), Fraction(p)), turn * raised(abs(inner), Fraction(p - 1))

    return slopes


def _log_slopes(a: Interval) -> tuple[Interval, Interval]:
    return raised(a, -1), -raised(a, -2)


def _tan_slopes(a: Interval) -> tuple[Interval, Interval]:
    return (slope := ONE + raised(tan := apply("tan", a), 2)), TWO * tan * slope


def _tanh_slopes(a: Interval) -> tuple[Interval, Interval]:
    return (slope := raised(apply("cosh", a), -2)), -TWO * apply("tanh", a) * slope


def _erf_slopes(a: Interval) -> tuple[Interval, Interval]:
    return (slope := TWO / raised(PI, Fraction(1, 2)) * apply("exp", -raised(a, 2))), -TWO * a * slope


def _softplus_slopes(a: Interval) -> tuple[Interval, Interval]:
    return (slope := ONE / (ONE + apply("exp", -a))), slope / (ONE + apply("exp", a))


def _of(name: str) -> Map:
    return partial(apply, name)


def _pair(first: str, second: str, signs: tuple[float, float] = (1, 1)) -> Any:
    return lambda a: (point(signs[0]) * apply(first, a), point(signs[1]) * apply(second, a))


OPERATIONS: dict[str, Operation] = {
    "pi": Operation(lambda: PI, ball=arb.pi),
    "mul": Operation(Interval.__mul__, lambda result, a, b: (factor(result, a, b), factor(result, b, a))),
    "div": Operation(
        Interval.__truediv__, lambda result, a, b: (result * b, factor(a, b, result)), defined=lambda a, b: ~b.holds(0)
    ),
    "pow": Operation(
        _any_power, _exponent, lambda a, b: a**b, defined=lambda a, b: (a.lo > 0) | (a.lo >= 0) & (b.lo >= 0)
    ),
    "hypot": Operation(
        lambda a, b: raised(raised(a, 2) + raised(b, 2), Fraction(1, 2)),
        lambda result, a, b: tuple(
            with_size(leg, raised(raised(result, 2) - raised(other, 2), Fraction(1, 2)))
            for leg, other in ((a, b), (b, a))
        ),
    ),
    "exp": _monotone(arb.exp, _of("log"), _pair("exp", "exp"), FROM_ZERO),
    "expm1": _monotone(arb.expm1, _of("log1p"), _pair("exp", "exp"), _ABOVE_MINUS_ONE),
    "log": _monotone(arb.log, _of("exp"), _log_slopes, ALL, FROM_ZERO, strictly=True),
    "log1p": _monotone(arb.log1p, _of("expm1"), lambda a: _log_slopes(ONE + a), ALL, _ABOVE_MINUS_ONE, strictly=True),
    "softplus": _monotone(
        lambda x: x.exp().log1p(), lambda y: apply("log", apply("expm1", y)), _softplus_slopes, FROM_ZERO
    ),
    "asin": _monotone(arb.asin, _of("sin"), _arc(-1, -0.5), ALL, _UNIT),
    "acos": _monotone(arb.acos, _of("cos"), _arc(-1, -0.5, -1), FROM_ZERO, _UNIT, sign=-1),
    "atan": _monotone(arb.atan, _of("tan"), _arc(1, -1), (PI | -PI) * point(0.5)),
    "sinh": _monotone(arb.sinh, _of("asinh"), _pair("cosh", "sinh")),
    "tanh": _monotone(arb.tanh, _of("atanh"), _tanh_slopes, _UNIT),
    "asinh": _monotone(arb.asinh, _of("sinh"), _arc(1, -0.5)),
    "acosh": _monotone(arb.acosh, _of("cosh"), _arc(-1, -0.5), FROM_ZERO, _ABOVE_ONE),
    "atanh": _monotone(arb.atanh, _of("tanh"), _arc(-1, -1), ALL, _UNIT, strictly=True),
    "erf": _monotone(arb.erf, lambda y: rising(arb.erfinv, clipped(y, _UNIT, True)), _erf_slopes, _UNIT),
    "cosh": Operation(
        lambda a: rising(arb.cosh, abs(a)) & _ABOVE_ONE,
        lambda result, a: (with_size(a, apply("acosh", result)),),
        arb.cosh,
        _pair("sinh", "cosh"),
    ),
    "sin": _wave(arb.sin, 0.25, _pair("cos", "sin", (1, -1))),
    "cos": _wave(arb.cos, 0.0, _pair("sin", "cos", (-1, -1))),
    "tan": Operation(
        lambda a: choose(_has_no_pole(a), rising(arb.tan, a), ALL),
        lambda result, a: (_repeating(a, PI, angle := apply("atan", result), angle),),
        arb.tan,
        _tan_slopes,
        defined=_has_no_pole,
    ),
    "atan2": Operation(_angle, ball=arb.atan2),
    "xlogx": Operation(
        _xlogx,
        lambda result, a: (Interval(0.0, np.maximum(result.hi, 3)),),  # from e on, a ≤ a·log(a)
        lambda x: x * x.log(),
        lambda a: (apply("log", a) + ONE, raised(a, -1)),
        FROM_ZERO,
        lambda a: a.lo > 0,
    ),
    "unit": Operation(lambda a: ONE, defined=lambda a: ~a.holds(0)),
    "abs": Operation(abs, lambda result, a: (with_size(a, result),)),
    "min": Operation(_least, _least_backward),
    "max": Operation(lambda a, b: -_least(-a, -b), lambda *all: tuple(-a for a in _least_backward(*(-a for a in all)))),
    "floor": _staircase(np.floor, 0.0, 1.0),
    "ceil": _staircase(np.ceil, -1.0, 0.0),
    "round": _staircase(np.rint, -0.5, 0.5),
    "sign": Operation(
        lambda a: Interval(np.sign(a.lo), np.sign(a.hi)),
        lambda result, a: (Interval(np.where(result.lo >= 0, 0, -inf), np.where(result.hi <= 0, 0, inf)),),
    ),
    "lt": Operation(lambda a, b: Interval(a.hi < b.lo, a.lo < b.hi), _ordered),
    "le": Operation(lambda a, b: Interval(a.hi <= b.lo, a.lo <= b.hi), _ordered),
    "eq": Operation(
        lambda a, b: _least(apply("le", a, b), apply("le", b, a)),
        lambda result, a, b: (choose(result.lo > 0, b, ALL), choose(result.lo > 0, a, ALL)),
    ),
    "where": Operation(lambda c, a, b: choose(c.lo > 0, a, choose(c.hi <= 0, b, a | b)), _branches),
}
OPERATIONS |= {
    **{f"{name}_chord": _chord(name, -1) for name in ("atan", "tanh", "asinh", "erf")},
    **{f"{name}_chord": _chord(name, 1) for name in ("asin", "atanh", "sinh")},
    **{f"{name}_chord": _chord(name, -1, even=False) for name in ("log", "log1p")},
    "expm1_chord": _chord("expm1", 1, even=False),
    "sin_chord": _chord("sin", -1, 3.0),
    "tan_chord": _chord("tan", 1, 1.5),
}

"""Smooth functions that turn or repeat, and the angle of a point."""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import partial

import numpy as np

from grids.arrays import Flags, Floats
from grids.formulas.operations.base import Builder, Function, Requirement, define, scaled
from grids.formulas.operations.rounding import (
    EVERYTHING,
    LIBRARY,
    OUT,
    ROUNDING,
    hull,
    library,
    loosened,
    magnitude,
    pair,
    with_magnitude,
    within,
)
from grids.formulas.reals import angles, numbers, spans
from grids.formulas.reals.numbers import HALF, ONE, ZERO, Real
from grids.formulas.reals.spans import Span

# Relative to an angle plus a turn: far above the rounding of the few steps that find its place in a period.
_PHASE_ERROR = 2.0**-44


def _turns(a: Floats, period: float) -> Floats:
    """`a` in periods, widened beyond the rounding of this division and of the phase taken from it."""
    turns = a / period
    turns += (np.abs(turns) + 1) * (4 * ROUNDING)
    return turns


def _passes(turns: Floats, phase: float) -> Flags:
    passes: Flags = np.floor(turns[1] - phase) >= turns[0] - phase
    return passes


def _wave(function: Function, crest: float, a: Floats) -> Floats:
    ends, turns = function(a), _turns(a, math.tau)
    lower = np.where(_passes(turns, crest + 0.5), -1.0, np.minimum(ends[0], ends[1]))
    return pair(lower, np.where(_passes(turns, crest), 1.0, np.maximum(ends[0], ends[1])))


def _may_pass(a: Span, phase: Fraction) -> bool:
    """Whether `a` may hold an angle of `phase` plus a whole number of turns."""
    first, last = (end / (numbers.pi() * (2 * ONE)) - phase for end in a)
    return not numbers.below(numbers.stepped(math.floor, last)[1], first)


def _exact_wave(function: Function, crest: Fraction, a: Span) -> Span:
    if a.is_point:
        return spans.point(function(a.lower))
    extremes = [value for value, phase in ((ONE, crest), (-ONE, crest + HALF)) if _may_pass(a, phase)]
    return spans.hull(*map(function, a), *extremes)


_exact_sin = partial(_exact_wave, angles.sin, Fraction(1, 4))
_exact_cos = partial(_exact_wave, angles.cos, ZERO)


def _wave_backward(crest: float, result: Floats, a: Floats) -> Sequence[Floats]:
    """Moves each end inward to the first angle whose distance from a crest is between `near` and `far`."""
    far, near = np.acos(np.minimum(np.maximum(result, -1.0), 1.0))
    # A wave is even about its crest, so the upper end is treated as a mirrored lower end.
    ends = (crest * math.tau - a) * OUT
    error = (np.abs(ends) + math.tau) * _PHASE_ERROR
    crests = np.rint(ends / math.tau) * math.tau
    phase = ends - crests - error
    first = np.where(phase <= -near, -far, np.where(phase <= far, near, math.tau - far))
    return (within(a, crest * math.tau - (crests + first - error) * OUT),)


def _negative(tape: Builder, name: str, x: int) -> int:
    return tape.apply("neg", tape.apply(name, x))


define(
    "sin",
    1,
    np.sin,
    partial(library, partial(_wave, np.sin, 0.25), -1.0, 1.0),
    _exact_sin,
    backward=partial(_wave_backward, 0.25),
    slopes=lambda tape, x: (tape.apply("cos", x), _negative(tape, "sin", x)),
    sympy="sin",
)
define(
    "cos",
    1,
    np.cos,
    partial(library, partial(_wave, np.cos, 0.0), -1.0, 1.0),
    _exact_cos,
    backward=partial(_wave_backward, 0.0),
    slopes=lambda tape, x: (_negative(tape, "sin", x), _negative(tape, "cos", x)),
    sympy="cos",
)


def _tangent(a: Floats) -> Floats:
    return np.where(_passes(_turns(a, math.pi), 0.5), EVERYTHING, np.tan(a))


def _exact_tangent(a: Span) -> Span:
    least, greatest = (cosine := _exact_cos(a)).signs
    if least * greatest <= 0:
        return spans.divide(_exact_sin(a), cosine)
    return spans.image(lambda x: angles.sin(x) / angles.cos(x), a)


def _tangent_backward(result: Floats, a: Floats) -> Sequence[Floats]:
    limits = np.rint(a / math.pi) * math.pi + np.atan(result) + (np.abs(a) + math.tau) * (_PHASE_ERROR * OUT)
    return (within(a, np.where(_passes(_turns(a, math.pi), 0.5), np.nan, limits)),)


def _tangent_slopes(tape: Builder, x: int) -> tuple[int, int]:
    slope = tape.apply("add", tape.number(1), tape.power(tape.apply("tan", x), 2))
    return slope, tape.apply("mul", scaled(tape, 2, tape.apply("tan", x)), slope)


define(
    "tan",
    1,
    np.tan,
    partial(library, _tangent, -np.inf, np.inf),
    _exact_tangent,
    backward=_tangent_backward,
    slopes=_tangent_slopes,
    domain=lambda tape, a: [Requirement(tape.apply("cos", a), "nonzero", "has a pole")],
    sympy="tan",
)

define(
    "cosh",
    1,
    np.cosh,
    partial(library, lambda a: np.cosh(magnitude(a)), 1.0, np.inf),
    lambda a: spans.image(lambda x: numbers.rising("cosh", x, (0, math.inf)) if x != 0 else ONE, spans.magnitude(a)),
    backward=lambda result, a: (with_magnitude(a, loosened(np.acosh(np.maximum(result, 1.0)), LIBRARY)),),
    slopes=lambda tape, x: (tape.apply("sinh", x), tape.apply("cosh", x)),
    sympy="cosh",
)


def _angle(y: Floats, x: Floats) -> Floats:
    on_cut = (x[0] <= 0) & (y[0] <= 0) & (y[1] >= 0)
    return np.where(on_cut, OUT * math.pi, hull(np.atan2(y[:, None], x)))


def _angle_of(y: Real, x: Real) -> Real:
    """Of a point that is certainly right of, above or below the origin."""
    if numbers.signs(x)[0] > 0:
        return angles.atan(y / x)
    return numbers.pi() * (HALF * numbers.signs(y)[0]) - angles.atan(x / y)


def _exact_angle(y: Span, x: Span) -> Span:
    if x.signs[0] > 0 or y.signs[0] > 0 or y.signs[1] < 0:
        return spans.corners(_angle_of, y, x)
    if y.signs == (0, 0) and (x.signs[0] == 0 or x.signs[1] < 0):
        return spans.point(ZERO if x.signs[0] == 0 else numbers.pi())
    return Span(ZERO if y.signs[0] == 0 else -numbers.pi(), numbers.pi())


def _angle_switch(tape: Builder, node: int, y: int, x: int) -> int:
    on_cut = tape.apply("le", tape.apply("max", x, tape.apply("abs", y)), tape.number(0))
    return tape.apply("where", on_cut, node, tape.number(0))


define(
    "atan2",
    2,
    # Adding zero makes -0.0 positive: a real zero has no sign.
    lambda y, x: np.atan2(y + 0.0, x + 0.0),
    partial(library, _angle, -np.inf, np.inf),
    _exact_angle,
    switch=_angle_switch,
    sympy="atan2",
)

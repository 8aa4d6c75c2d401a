"""Products and quotients that stay finite although a factor does not. Rewriting puts them on a tape."""

import math
from fractions import Fraction
from functools import partial

import numpy as np

from grids.arrays import Floats
from grids.formulas.operations import arithmetic, monotone, waves
from grids.formulas.operations.base import OPERATIONS, Builder, Requirement, define, scaled
from grids.formulas.operations.rounding import library, magnitude, pair, union, within
from grids.formulas.reals import numbers, spans
from grids.formulas.reals.numbers import HALF, ONE, Real
from grids.formulas.reals.spans import Span

BUILT_ON = (arithmetic, monotone, waves)
_LOG, _DIVIDE = OPERATIONS["log"], OPERATIONS["div"]
# Closer to the root than this, a chord's slope is the tangent's to far more digits than a float has.
_AT_THE_ROOT = 1e-100

# x/x: what is left of a factor that has been cancelled.
define(
    "unit",
    1,
    lambda a: np.where(np.abs(a) > 0, 1.0, np.nan),
    lambda a: np.ones(a.shape),
    lambda a: spans.point(ONE),
    slopes=lambda tape, x: (tape.number(0), tape.number(0)),
    domain=lambda tape, a: [Requirement(a, "nonzero", "divides by zero")],
    sympy=lambda sympy, a: sympy.Integer(1),
    written=False,
)


def _xlogx_bounds(a: Floats) -> Floats:
    ends = np.where(a > 0, a * np.log(a), 0.0)
    holds_minimum = (a[0] <= 1 / math.e) & (a[1] >= 1 / math.e)
    return pair(np.where(holds_minimum, -1 / math.e, ends.min(axis=0)), ends.max(axis=0))


def _exact_xlogx(a: Span) -> Span:
    a = spans.clipped(a, 0, math.inf)
    ends, lowest = [x * numbers.log(x) for x in a[a.is_point :]], numbers.exp(-ONE)
    apart = numbers.at_most(a.upper, lowest) or numbers.at_most(lowest, a.lower)
    return spans.hull(*ends) if apart else spans.hull(-lowest, *ends)


# x·log(x), for x > 0.
define(
    "xlogx",
    1,
    lambda a: a * np.log(a),
    partial(library, _xlogx_bounds, -np.inf, np.inf),
    _exact_xlogx,
    # From e on, x is below x·log(x).
    backward=lambda result, a: (within(a, pair(np.zeros(result.shape[1]), np.maximum(result[1], 3.0))),),
    slopes=lambda tape, x: (tape.apply("add", tape.apply("log", x), tape.number(1)), tape.power(x, -1)),
    domain=_LOG.domain,
    limits=_LOG.limits,
    sympy=lambda sympy, a: a * sympy.log(a),
    written=False,
)


class _Chord:
    """f(x)/(x - root), where f(root) = 0, and f′(root) at the root. It is defined where f is.

    Up to `reach` it is positive, and moves in `direction` with x, or with |x| if it is `even`.
    """

    def __init__(self, name: str, direction: int, reach: float = math.inf, *, even: bool = True) -> None:
        self._function, self._direction, self._reach, self._even = OPERATIONS[name], direction, reach, even
        self._root = int(name == "log")
        self._tangent = 2 / math.sqrt(math.pi) if name == "erf" else 1.0
        self.name = f"{name}_chord"
        define(
            self.name,
            1,
            self._value,
            self._interval,
            self._exact,
            slopes=self._slopes,
            domain=self._function.domain,
            limits=self._function.limits,
            monotone=0 if even else direction,
            sympy=self._spelled,
            written=False,
        )

    def _value(self, a: Floats) -> Floats:
        run = a - self._root
        return np.where(np.abs(run) < _AT_THE_ROOT, self._tangent, self._function.value(a) / run)

    def _interval(self, a: Floats) -> Floats:
        a, (start, end) = magnitude(a) if self._even else a, self._function.limits
        near = np.minimum(np.maximum(a, start), min(end, self._reach))
        bounds = library(self._value, 0.0, np.inf, near[:: self._direction])
        if (beyond := a > self._reach).any():
            far = np.maximum(a, self._reach)
            plain = _DIVIDE.interval(self._function.interval(far), far)
            bounds = np.where(beyond[0], plain, np.where(beyond[1], union(bounds, plain), bounds))
        return bounds

    def _plain(self, a: Span) -> Span:
        if a.lower == a.upper == self._root:
            return spans.point(ONE if self._tangent == 1 else 2 * ONE / numbers.raised(numbers.pi(), HALF))
        return spans.divide(self._function.exact(a), spans.subtract(a, spans.point(Fraction(self._root))))

    def _exact(self, a: Span) -> Span:
        a = spans.clipped(spans.magnitude(a) if self._even else a, *self._function.limits)
        if a.is_point or (self._reach < math.inf and not numbers.at_most(a.upper, Fraction(self._reach))):
            return self._plain(a)
        return spans.hull(*self._plain(spans.point(a.lower)), *self._plain(spans.point(a.upper)))

    def _slopes(self, tape: Builder, x: int) -> tuple[int, int]:
        """They divide by zero at the root, so their bounds there are true and useless."""
        assert self._function.slopes is not None
        first, second = self._function.slopes(tape, x)
        run = tape.apply("sub", x, tape.number(1)) if self._root else x
        slope = tape.apply("div", tape.apply("sub", first, tape.apply(self.name, x)), run)
        return slope, tape.apply("div", tape.apply("sub", second, scaled(tape, 2, slope)), run)

    def _spelled(self, sympy: object, a: Real) -> object:
        known = self._function.sympy
        assert known is not None
        return (getattr(sympy, known)(a) if isinstance(known, str) else known(sympy, a)) / (a - self._root * ONE)


# Sinh and expm1 overflow beyond 700, before their chords do.
CHORDS = {
    chord.name.removesuffix("_chord"): chord.name
    for chord in (
        *(_Chord(name, -1) for name in ("atan", "tanh", "asinh", "erf")),
        *(_Chord(name, 1) for name in ("asin", "atanh")),
        *(_Chord(name, -1, even=False) for name in ("log", "log1p")),
        _Chord("sin", -1, 3.0),
        _Chord("tan", 1, 1.5),
        _Chord("sinh", 1, 700.0),
        _Chord("expm1", 1, 700.0, even=False),
    )
}
"""The name of each function's chord."""

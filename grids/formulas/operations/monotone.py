"""Smooth functions that only rise or only fall. All else follows from their values and their inverses."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from grids.arrays import Floats
from grids.formulas.operations.base import Builder, Function, Requirement, Rule, define, scaled
from grids.formulas.operations.rounding import LIBRARY, keeping_sign, library, loosened, within
from grids.formulas.reals import angles, numbers, spans
from grids.formulas.reals.numbers import ONE, ZERO, Real
from grids.formulas.reals.spans import Span

_LINE = (-math.inf, math.inf)
_UNIT = (-1.0, 1.0)
# An upper end of zero is raised to the least float, which still has a logarithm.
_HAS_LOGARITHM = np.array([[0.0], [math.ulp(0.0)]])


def _define(
    name: str,
    value: Function,
    inverse: Function,
    slopes: Function,
    *,
    limits: tuple[float, float] = _LINE,
    values: tuple[float, float] = _LINE,
    root: float | None = 0.0,
    monotone: int = 1,
    at: Callable[[Real], Real] | None = None,
    **facts: Any,
) -> None:
    """It maps `limits` into `values`, and is 0 at `root`. `inverse` may give NaN for what is not a value.

    `at` gives its value at a real number, if mpmath's function of the same name would miss closed forms.
    """
    column = np.array(limits)[:, None]

    def ends(a: Floats) -> Floats:
        return np.asarray(value(np.minimum(np.maximum(a[::monotone], limits[0]), limits[1])))

    def from_mpmath(x: Real) -> Real:
        return ZERO if x == root else numbers.rising(name, x, limits)

    def exact(a: Span) -> Span:
        return Span(*spans.image(at or from_mpmath, spans.clipped(a, *limits))[::monotone])

    def backward(result: Floats, a: Floats) -> Sequence[Floats]:
        a = within(a, loosened(inverse(result)[::monotone], LIBRARY))
        return (a if limits == _LINE else within(a, column),)

    interval = partial(library, value if limits == _LINE else ends, *values)
    if root is not None:
        interval = partial(keeping_sign, interval, root)
    define(
        name, 1, value, interval, exact, backward, slopes, limits=limits, monotone=monotone, **{"sympy": name, **facts}
    )


def _one_plus(tape: Builder, sign: int, node: int) -> int:
    return tape.apply("add" if sign > 0 else "sub", tape.number(1), node)


def _log_slopes(tape: Builder, x: int) -> tuple[int, int]:
    slope = tape.power(x, -1)
    return slope, tape.apply("neg", tape.power(slope, 2))


def _arc_slopes(sign: int, roots: bool, tape: Builder, x: int) -> tuple[int, int]:
    """Of the function whose slope is 1/(1 ± x²), or the root of that."""
    inner = tape.apply("abs", _one_plus(tape, sign, tape.power(x, 2)))
    slope = tape.power(tape.apply("sqrt", inner) if roots else inner, -1)
    bend = scaled(tape, -sign * (1 if roots else 2), tape.power(slope, 3 if roots else 2))
    return slope, tape.apply("mul", x, bend)


def _acos_slopes(tape: Builder, x: int) -> tuple[int, int]:
    slope, bend = _arc_slopes(-1, True, tape, x)
    return tape.apply("neg", slope), tape.apply("neg", bend)


def _acosh_slopes(tape: Builder, x: int) -> tuple[int, int]:
    slope, bend = _arc_slopes(-1, True, tape, x)
    return slope, tape.apply("neg", bend)


def _tanh_slopes(tape: Builder, x: int) -> tuple[int, int]:
    slope = tape.power(tape.power(tape.apply("cosh", x), -1), 2)
    return slope, tape.apply("mul", scaled(tape, -2, tape.apply("tanh", x)), slope)


def _erf_slopes(tape: Builder, x: int) -> tuple[int, int]:
    bell = tape.apply("exp", tape.apply("neg", tape.power(x, 2)))
    slope = tape.apply("mul", tape.apply("div", tape.number(2), tape.apply("sqrt", tape.apply("pi"))), bell)
    return slope, tape.apply("mul", scaled(tape, -2, x), slope)


def _erf(a: Floats) -> Floats:
    from scipy.special import erf

    return np.asarray(erf(a))


def _inverse_erf(result: Floats) -> Floats:
    from scipy.special import erfinv

    return np.asarray(erfinv(loosened(result.copy(), LIBRARY)))


def _positive(_: Builder, a: int) -> list[Requirement]:
    return [Requirement(a, "positive", "takes the logarithm of a number that is not positive")]


def _within_one(rule: Rule, tape: Builder, a: int) -> list[Requirement]:
    return [Requirement(_one_plus(tape, -1, tape.apply("abs", a)), rule, "needs a number between -1 and 1")]


def _at_least_one(tape: Builder, a: int) -> list[Requirement]:
    return [Requirement(tape.apply("sub", a, tape.number(1)), "nonnegative", "needs a number of at least 1")]


def _exp_slopes(tape: Builder, x: int) -> tuple[int, int]:
    return tape.apply("exp", x), tape.apply("exp", x)


_define(
    "exp",
    np.exp,
    lambda result: np.log(np.maximum(result, _HAS_LOGARITHM)),
    _exp_slopes,
    values=(0.0, math.inf),
    root=None,
    at=numbers.exp,
)
_define(
    "expm1",
    np.expm1,
    np.log1p,
    _exp_slopes,
    values=(-1.0, math.inf),
    at=lambda x: numbers.exp(x) - ONE,
    sympy=lambda sympy, a: sympy.exp(a) - 1,
)
_define("log", np.log, np.exp, _log_slopes, limits=(0.0, math.inf), root=1.0, at=numbers.log, domain=_positive)
_define(
    "log1p",
    np.log1p,
    np.expm1,
    lambda tape, x: _log_slopes(tape, _one_plus(tape, 1, x)),
    limits=(-1.0, math.inf),
    at=lambda x: numbers.log(x + ONE),
    domain=lambda tape, a: _positive(tape, _one_plus(tape, 1, a)),
    sympy=lambda sympy, a: sympy.log(1 + a),
)
_define(
    "asin",
    np.asin,
    lambda result: np.sin(np.clip(result, -math.pi / 2, math.pi / 2)),
    partial(_arc_slopes, -1, True),
    limits=_UNIT,
    at=angles.asin,
    domain=partial(_within_one, "nonnegative"),
)
_define(
    "acos",
    np.acos,
    lambda result: np.cos(np.clip(result, 0.0, math.pi)),
    _acos_slopes,
    limits=_UNIT,
    values=(0.0, math.inf),
    root=None,
    monotone=-1,
    at=angles.acos,
    domain=partial(_within_one, "nonnegative"),
)
_define(
    "atan",
    np.atan,
    lambda result: np.tan(np.where(np.abs(result) < math.pi / 2, result, np.nan)),
    partial(_arc_slopes, 1, False),
    at=angles.atan,
)
_define("sinh", np.sinh, np.asinh, lambda tape, x: (tape.apply("cosh", x), tape.apply("sinh", x)))
_define("tanh", np.tanh, np.atanh, _tanh_slopes, values=_UNIT)
_define("asinh", np.asinh, np.sinh, partial(_arc_slopes, 1, True))
_define(
    "acosh",
    np.acosh,
    lambda result: np.cosh(np.maximum(result, 0.0)),
    _acosh_slopes,
    limits=(1.0, math.inf),
    root=1.0,
    domain=_at_least_one,
)
_define(
    "atanh", np.atanh, np.tanh, partial(_arc_slopes, -1, False), limits=_UNIT, domain=partial(_within_one, "positive")
)
_define("erf", _erf, _inverse_erf, _erf_slopes, values=_UNIT)


def _inverse_softplus(result: Floats) -> Floats:
    # The two terms cancel near log(2), so their errors are allowed for beforehand.
    result = loosened(result.copy(), 4 * LIBRARY)
    return np.asarray(result + np.log(-np.expm1(-result)))


def _softplus_slopes(tape: Builder, x: int) -> tuple[int, int]:
    rising, falling = (tape.power(_one_plus(tape, 1, tape.apply("exp", y)), -1) for y in (tape.apply("neg", x), x))
    return rising, tape.apply("mul", rising, falling)


def _exact_softplus(x: Real) -> Real:
    power = numbers.exp(x)
    return numbers.rising("log1p", power, (0, math.inf), numbers.form_of(numbers.log(power + ONE)))


# log(1 + exp(x)), which overflows nowhere.
_define(
    "softplus",
    partial(np.logaddexp, 0.0),
    _inverse_softplus,
    _softplus_slopes,
    values=(0.0, math.inf),
    root=None,
    at=_exact_softplus,
    sympy=lambda sympy, a: sympy.log(1 + sympy.exp(a)),
    written=False,
)

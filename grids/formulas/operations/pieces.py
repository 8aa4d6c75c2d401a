"""Operations with kinks and jumps: magnitudes, extremes, rounding, comparisons and branches."""

import math
import operator
from collections.abc import Sequence
from fractions import Fraction
from functools import partial

import numpy as np

from grids.arrays import Floats
from grids.formulas.operations.base import Builder, Function, define, for_whole_arguments
from grids.formulas.operations.rounding import OUT, magnitude, negated, pair, union, with_magnitude, within
from grids.formulas.reals import spans
from grids.formulas.reals.numbers import at_most, below, greatest, least, stepped
from grids.formulas.reals.spans import Span

# Below this, adding a half to a whole float is exact.
_HALVES_ARE_EXACT = 2.0**51


def _kink_slopes(tape: Builder, x: int) -> tuple[int, int]:
    """The kink is curvature without bound: f″ is 0 on ranges away from zero, and [0, inf] on the others."""
    zero = tape.number(0)
    spike = tape.apply("where", tape.apply("eq", x, zero), tape.apply("abs", tape.power(x, -1)), zero)
    return tape.apply("sign", x), spike


define(
    "abs",
    1,
    np.abs,
    magnitude,
    spans.magnitude,
    backward=lambda result, a: (with_magnitude(a, result),),
    slopes=_kink_slopes,
    whole="kept",
    sympy="Abs",
)


def _least(result: Floats, a: Floats, b: Floats) -> Floats:
    """`a` is never below the minimum, and is the minimum where `b` is too large."""
    limits = np.where(b[0] > result[1], result, np.nan)
    limits[0] = result[0]
    return within(a, limits)


def _min_backward(result: Floats, a: Floats, b: Floats) -> Sequence[Floats]:
    return _least(result, a, b), _least(result, b, a)


def _max_backward(*intervals: Floats) -> Sequence[Floats]:
    return [negated(part) for part in _min_backward(*map(negated, intervals))]


define("min", 2, np.minimum, np.minimum, partial(spans.corners, least), _min_backward, whole="kept", sympy="Min")
define("max", 2, np.maximum, np.maximum, partial(spans.corners, greatest), _max_backward, whole="kept", sympy="Max")


def _itself(_: Builder, node: int, *args: int) -> int:
    return node


def _define_staircase(name: str, value: Function, exact: Function, backward: Function, sympy: str | None) -> None:
    define(name, 1, value, value, exact, backward, monotone=1, switch=_itself, whole="always", sympy=sympy)


def _exact_steps(staircase: Function) -> Function:
    return lambda a: Span(stepped(staircase, a.lower)[0], stepped(staircase, a.upper)[1])


def _tread(before: float, after: float) -> Function:
    """The backward rule of a function that is k from k + `before` to k + `after`."""
    reach = np.array([[before], [after]])

    def backward(result: Floats, a: Floats) -> Sequence[Floats]:
        steps = np.floor(result * OUT) * OUT
        return (within(a, np.where(np.abs(steps) < _HALVES_ARE_EXACT, steps + reach, np.nan)),)

    return backward


_define_staircase("floor", np.floor, _exact_steps(math.floor), _tread(0, 1), "floor")
_define_staircase("ceil", np.ceil, _exact_steps(math.ceil), _tread(-1, 0), "ceiling")
_define_staircase("round", np.rint, _exact_steps(round), _tread(-0.5, 0.5), None)
_define_staircase(
    "sign",
    np.sign,
    lambda a: Span(*map(Fraction, a.signs)),
    lambda result, a: (within(a, np.where(result * OUT < 1, 0.0, np.nan)),),
    "sign",
)


def _ordered(relation: Function, a: Floats, b: Floats) -> Floats:
    return pair(relation(a[1], b[0]), relation(a[0], b[1]))


def _ordered_backward(result: Floats, a: Floats, b: Floats) -> Sequence[Floats]:
    fails_holds = np.array([result[1] < 1, result[0] > 0])
    return within(a, np.where(fails_holds, b, np.nan)), within(b, np.where(fails_holds[::-1], a, np.nan))


def _equal(a: Floats, b: Floats) -> Floats:
    return np.minimum(_ordered(np.less_equal, a, b), _ordered(np.less_equal, b, a))


def _equal_backward(result: Floats, a: Floats, b: Floats) -> Sequence[Floats]:
    common = np.where(result[0] > 0, within(a, b), np.nan)
    return within(a, common), within(b, common)


def _whole_equal_backward(result: Floats, a: Floats, b: Floats) -> Sequence[Floats]:
    """A whole number that differs from a known one cannot end on it. Negations are narrowed by this."""
    a, b = _equal_backward(result, a, b)
    differs = (result[1] < 1) & (b[0] == b[1]) & (np.abs(b[0]) < _HALVES_ARE_EXACT)
    return a - (differs & (a == b)) * OUT, b


def _define_condition(name: str, interval: Function, exact: Function, backward: Function, **facts: Function) -> None:
    relation = getattr(operator, name)
    define(
        name,
        2,
        lambda a, b: np.asarray(relation(a, b), dtype=float),
        interval,
        exact,
        backward,
        switch=_itself,
        whole="always",
        sympy=lambda sympy, a, b: sympy.Piecewise((1, getattr(sympy, name.title())(a, b)), (0, True)),
        written=False,
        **facts,
    )


def _exact_less(a: Span, b: Span) -> Span:
    return spans.truth(below(a.upper, b.lower), not at_most(b.upper, a.lower))


def _exact_at_most(a: Span, b: Span) -> Span:
    return spans.truth(at_most(a.upper, b.lower), not below(b.upper, a.lower))


def _exact_equal(a: Span, b: Span) -> Span:
    return spans.corners(least, _exact_at_most(a, b), _exact_at_most(b, a))


_define_condition("lt", partial(_ordered, np.less), _exact_less, _ordered_backward)
_define_condition("le", partial(_ordered, np.less_equal), _exact_at_most, _ordered_backward)
_define_condition("eq", _equal, _exact_equal, _equal_backward, bind=for_whole_arguments(backward=_whole_equal_backward))


def _where(condition: Floats, then: Floats, otherwise: Floats) -> Floats:
    return np.where(condition[0] == 1, then, np.where(condition[1] == 0, otherwise, union(then, otherwise)))


def _where_backward(result: Floats, condition: Floats, then: Floats, otherwise: Floats) -> Sequence[Floats]:
    """A branch that cannot give the result is not taken; only one that must be taken is narrowed."""
    if_true, if_false = within(then, result), within(otherwise, result)
    needed = np.broadcast_arrays(if_false[0] > if_false[1], if_true[0] <= if_true[1])
    condition = within(condition, pair(*needed))
    return condition, np.where(condition[0] > 0, if_true, then), np.where(condition[1] < 1, if_false, otherwise)


define(
    "where",
    3,
    np.where,
    _where,
    lambda condition, then, otherwise: spans.hull(*then, *otherwise),
    _where_backward,
    switch=lambda tape, node, condition, *branches: condition,
    whole="kept",
    sympy=lambda sympy, condition, then, otherwise: sympy.Piecewise((then, condition > 0), (otherwise, True)),
)

# Its first argument, confined to the range of the second. Only boxes that are cut on a sub-expression use it.
define(
    "meet",
    2,
    lambda a, _: a,
    lambda a, limits: np.minimum(np.maximum(a, limits[0]), limits[1]),
    lambda a, _: a,
    written=False,
)

"""Sines and their inverses, with the closed forms that they have at multiples of 30 and 45 degrees."""

import math
from fractions import Fraction

from grids.formulas.reals import forms
from grids.formulas.reals.numbers import (
    HALF,
    ONE,
    Inexact,
    Real,
    form_of,
    intervals,
    moderate_ends,
    pi,
    raised,
    rising,
    signs,
)

# In multiples of π, from 0 to 1/2.
_SQUARED_SINES = {Fraction(1, n): Fraction(k, 4) for n, k in ((6, 1), (4, 2), (3, 3), (2, 4))} | {
    Fraction(0): Fraction(0)
}
_ANGLES = {square: angle for angle, square in _SQUARED_SINES.items()}


def sin(x: Real) -> Real:
    share = forms.ratio(form_of(x), forms.atom(forms.PI))
    if share is None:
        return _sine(x)
    halves, share = divmod(share, 1)
    share = min(share, 1 - share)
    size = raised(_SQUARED_SINES[share], HALF) if share in _SQUARED_SINES else _sine(pi() * share)
    return -size if halves % 2 else size


def cos(x: Real) -> Real:
    return ONE if x == 0 else sin(pi() * HALF - x)


def _sine(x: Real) -> Real:
    return Inexact(intervals().sin(intervals().mpf(moderate_ends(x))), forms.atom(("sin", form_of(x))))


def asin(x: Real) -> Real:
    return _known_angle(x * x, x) or rising("asin", x, (-1, 1)) if x != 0 else x


def acos(x: Real) -> Real:
    return pi() * HALF - asin(x)


def atan(x: Real) -> Real:
    square = raised(x, Fraction(2))
    return _known_angle(square / (square + ONE), x) or rising("atan", x, (-math.inf, math.inf)) if x != 0 else x


def _known_angle(squared_sine: Real, x: Real) -> Real | None:
    least, greatest = signs(x)
    if not isinstance(squared_sine, Fraction) or squared_sine not in _ANGLES or least != greatest:
        return None
    return pi() * (least * _ANGLES[squared_sine])

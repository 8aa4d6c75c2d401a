"""Single real numbers. Mpmath is imported only when one of them is not rational."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from fractions import Fraction
from functools import lru_cache
from typing import Any

from grids.formulas.reals import forms
from grids.formulas.reals.forms import Form

ZERO, HALF, ONE = Fraction(0), Fraction(1, 2), Fraction(1)

_BITS: ContextVar[int] = ContextVar("bits", default=128)
# Functions are not asked for their values beyond 2 to this power: that would take hours.
_LARGEST_MAGNITUDE = 2048


@contextmanager
def precision(bits: int) -> Iterator[None]:
    token = _BITS.set(bits)
    try:
        yield
    finally:
        _BITS.reset(token)


@lru_cache
def _contexts(bits: int) -> tuple[Any, Any]:
    """Intervals of `bits`, and plain numbers with so many more that no function's error reaches those."""
    import mpmath

    intervals, plain = type(mpmath.iv)(), mpmath.MPContext()
    intervals.prec, plain.prec = bits, 2 * bits + 64
    return intervals, plain


def intervals() -> Any:
    return _contexts(_BITS.get())[0]


class Inexact:
    """A finite number that has the closed form `form`, and lies in the mpmath interval `enclosure`."""

    __slots__ = ("enclosure", "form")

    def __init__(self, enclosure: Any, form: Form) -> None:
        self.enclosure, self.form = enclosure, form

    def __neg__(self) -> "Real":
        return Inexact(-self.enclosure, forms.scale(self.form, -ONE))

    def __add__(self, other: "Real") -> "Real":
        return real(self.enclosure + enclosure_of(other), forms.add(self.form, form_of(other)))

    def __sub__(self, other: "Real") -> "Real":
        return self + -other

    def __rsub__(self, other: "Real") -> "Real":
        return -self + other

    def __mul__(self, other: "Real") -> "Real":
        return real(self.enclosure * enclosure_of(other), forms.multiply(self.form, form_of(other)))

    def __truediv__(self, other: "Real") -> "Real":
        return real(self.enclosure / enclosure_of(other), forms.divide(self.form, form_of(other)))

    def __rtruediv__(self, other: "Real") -> "Real":
        return real(enclosure_of(other) / self.enclosure, forms.divide(form_of(other), self.form))

    __radd__ = __add__
    __rmul__ = __mul__


Real = Fraction | Inexact


def real(enclosure: Any, form: Form) -> Real:
    value = forms.as_rational(form)
    return Inexact(enclosure, form) if value is None else value


def between(low: Any, high: Any) -> Inexact:
    """A number of which only limits are known. They are floats or mpmath's numbers, and may be infinite."""
    return Inexact(intervals().mpf([low, high]), forms.unknown())


def pi() -> Inexact:
    return Inexact(+intervals().pi, forms.atom(forms.PI))


def form_of(x: Real) -> Form:
    return x.form if isinstance(x, Inexact) else forms.rational(x)


def enclosure_of(x: Real) -> Any:
    return x.enclosure if isinstance(x, Inexact) else intervals().mpf(x.numerator) / x.denominator


def ends(x: Real) -> tuple[Any, Any]:
    """Of its enclosure, as mpmath's plain numbers."""
    low, high = map(_contexts(_BITS.get())[1].make_mpf, enclosure_of(x)._mpi_)
    return low, high


def moderate_ends(x: Real) -> tuple[Any, Any]:
    """Its ends, moved outward until each is infinite or of a size that functions can take."""
    low, high = ends(x)
    largest, infinity = low.context.ldexp(1, _LARGEST_MAGNITUDE), low.context.inf
    return -infinity if low < -largest else min(low, largest), infinity if high > largest else max(high, -largest)


def shortened(x: Real) -> Real:
    too_long = isinstance(x, Fraction) and forms.bits(x) > forms.MAX_BITS
    return between(*ends(x)) if too_long else x


def signs(x: Real) -> tuple[int, int]:
    """The least and the greatest sign that it may have."""
    low, high = ends(x) if isinstance(x, Inexact) else (x.numerator, x.numerator)
    return (low > 0) - (low < 0), (high > 0) - (high < 0)


def below(a: Real, b: Real) -> bool:
    """Whether a < b is certain."""
    return signs(a - b)[1] < 0


def at_most(a: Real, b: Real) -> bool:
    """Whether a <= b is certain."""
    return signs(a - b)[1] <= 0


def least(a: Real, b: Real) -> Real:
    lowest, highest = signs(a - b)
    return a if highest <= 0 else b if lowest >= 0 else between(*map(min, ends(a), ends(b)))


def greatest(a: Real, b: Real) -> Real:
    lowest, highest = signs(a - b)
    return b if highest <= 0 else a if lowest >= 0 else between(*map(max, ends(a), ends(b)))


def stepped(staircase: Callable[[Fraction], int], x: Real) -> tuple[Real, Real]:
    """Limits on the value of a rising function with whole values, that stays within 1 of its argument."""
    if isinstance(x, Fraction):
        return (Fraction(staircase(x)),) * 2
    low, high = moderate_ends(x)
    return (
        between(low, low.context.inf) if low == -math.inf else Fraction(staircase(_fraction(low))),
        between(-high, high) if high == math.inf else Fraction(staircase(_fraction(high))),
    )


def _fraction(end: Any) -> Fraction:
    """A size that no float has counts as one that is just too small for floats: both round alike."""
    negative, mantissa, exponent, length = end._mpf_
    return (-1 if negative else 1) * int(mantissa) * Fraction(2) ** max(int(exponent), -_LARGEST_MAGNITUDE - length)


def float_below(x: Real) -> float:
    """The largest float that is certainly not above it."""
    if isinstance(x, Inexact):
        if (low := moderate_ends(x)[0]) == -math.inf:
            return -math.inf
        x = _fraction(low)
    try:
        nearest = float(x)
    except OverflowError:
        nearest = math.inf if x > 0 else -math.inf
    return nearest if nearest <= x else math.nextafter(nearest, -math.inf)


def float_near(x: Real) -> float:
    """Infinite beyond the range of floats, and NaN if nothing is known."""
    if isinstance(x, Inexact):
        low, high = moderate_ends(x)
        return float((low + high) / 2)
    try:
        return float(x)
    except OverflowError:
        return math.inf if x > 0 else -math.inf


def rising(name: str, x: Real, limits: tuple[float, float], form: Form | None = None) -> Real:
    """The value of mpmath's rising function `name`, whose domain ends at `limits`."""
    bits = _BITS.get()
    plain, bounds = _contexts(bits)[1], []
    for side, end in zip((-1, 1), moderate_ends(x), strict=True):
        value = getattr(plain, name)(plain.mpf(min(max(end, limits[0]), limits[1])))
        # An infinite value on the wrong side, or NaN, limits nothing.
        bounds.append(value + side * plain.ldexp(abs(value), -bits) if plain.isfinite(value) else side * plain.inf)
    return real(intervals().mpf(bounds), forms.atom((name, form_of(x))) if form is None else form)


def exp(x: Real) -> Real:
    return rising("exp", x, (-math.inf, math.inf), forms.exp(form_of(x))) if x != 0 else ONE


def log(x: Real) -> Real:
    """Of a number that is not negative. For 0 it is some number, as low as may be."""
    if x == 1:
        return ZERO
    return rising("log", x, (0, math.inf), forms.log(form_of(x)) if signs(x)[0] > 0 else forms.unknown())


def raised(x: Real, exponent: Fraction) -> Real:
    """`exponent` is positive, and whole unless x >= 0."""
    if isinstance(x, Fraction):
        root = x if exponent.denominator == 1 else forms.exact_root(x, exponent.denominator)
        if root is not None and (abs(root) in (0, 1) or exponent.numerator * forms.bits(root) <= forms.MAX_BITS):
            return root**exponent.numerator
    if exponent.denominator == 1:
        return real(enclosure_of(x) ** exponent.numerator, forms.power(form_of(x), exponent))
    form = forms.power(form_of(x), exponent)
    if exponent == HALF:
        return rising("sqrt", x, (0, math.inf), form)
    logarithm = rising("log", x, (0, math.inf), forms.unknown())
    return rising("exp", logarithm * exponent, (-math.inf, math.inf), form)

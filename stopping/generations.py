"""The generation bound t* of Rahmo and Studniarski (2017) and its inverse, at any lattice size."""

import math
from decimal import MAX_EMAX, MIN_EMIN, Context, Decimal, localcontext
from fractions import Fraction
from functools import lru_cache

from grids.checks import probability, whole
from grids.errors import InputError, count_text

_GUARD_DIGITS = 30


def generations_needed(
    size: int,
    population: int,
    confidence: float | Fraction,
    *,
    minimal: int | None = None,
    hit: float | Fraction | None = None,
) -> int:
    """The fewest generations t >= 1 with M·(1 − β)^(population·t) <= 1 − confidence: equation (16).

    `minimal` (M, default `size`) bounds the number of minimal points from above. `hit` (β, default
    1/size) bounds from below the chance that one child is a given minimal point.

    >>> generations_needed(10201, 200, 0.99)
    706
    """
    minimal, miss = _model(size, minimal, hit)
    population = whole("population", population)
    allowed = (1 - probability("confidence", confidence)) / minimal
    if miss == 0:
        return 1
    digits = _digits(miss) + _GUARD_DIGITS
    while True:
        with localcontext(_context(digits)):
            quotient = _log(allowed, digits) / (population * _log(miss, digits))
            nearest = round(quotient)
            if abs(quotient - nearest) > quotient.scaleb(5 - digits):
                return max(1, math.ceil(quotient))
        # Too close to an integer to round safely. Equality needs equal denominators, hence a small power.
        draws = population * nearest
        if draws <= allowed.denominator.bit_length() and miss**draws == allowed:
            return nearest
        digits *= 2


def confidence_after(
    size: int,
    population: int,
    generations: int,
    *,
    minimal: int | None = None,
    hit: float | Fraction | None = None,
) -> float:
    """A lower bound on the chance that every minimal point has been drawn: equation (15), or 0.

    >>> round(confidence_after(10201, 200, 706), 4)
    0.9901
    """
    minimal, miss = _model(size, minimal, hit)
    draws = whole("population", population) * whole("generations", generations, minimum=0)
    if draws == 0 or miss == 0:
        return float(draws > 0)
    with localcontext(_context(_GUARD_DIGITS)):
        failure = minimal * (draws * _log(miss, _GUARD_DIGITS)).exp()
        # Rounding must not turn a high probability into certainty.
        return min(max(0.0, float(1 - failure)), math.nextafter(1, 0))


def _model(size: int, minimal: int | None, hit: float | Fraction | None) -> tuple[int, Fraction]:
    """M and 1 − β."""
    size = whole("size", size)
    minimal = size if minimal is None else whole("minimal", minimal)
    if minimal > size:
        raise InputError(
            f"minimal counts points of the lattice, so it is at most {count_text(size)}; got {count_text(minimal)}."
        )
    return minimal, 1 - (Fraction(1, size) if hit is None else probability("hit", hit, allow_one=True))


def _context(digits: int) -> Context:
    return Context(prec=digits, Emin=MIN_EMIN, Emax=MAX_EMAX)


def _digits(share: Fraction) -> int:
    return share.denominator.bit_length() // 3 + 1


@lru_cache(maxsize=32)
def _log(share: Fraction, digits: int) -> Decimal:
    """ln(share) to `digits` significant digits, however close share is to 1."""
    context = _context(digits + _digits(share))
    return context.ln(context.divide(share.numerator, share.denominator))

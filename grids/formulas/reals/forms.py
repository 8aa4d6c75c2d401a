"""Closed forms: sums of products of atoms, with rational coefficients and exponents.

Equal forms are equal numbers, which no enclosure can show: log(1000)/log(10) has the form 3. Different forms
say nothing. An atom is a whole number under a root, `PI`, ("exp", monomial), ("log", atom), or any other
hashable that stands for one number.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable
from fractions import Fraction
from functools import lru_cache

Monomial = frozenset[tuple[Hashable, Fraction]]
Form = frozenset[tuple[Monomial, Fraction]]

PI = "pi"
MAX_BITS = 50_000
"""Longer fractions are too slow to be worth keeping exactly."""
_MAX_TERMS = 64
_SMALL_FACTORS = range(2, 200)
_ONE: Monomial = frozenset()


def rational(value: Fraction) -> Form:
    return frozenset([(_ONE, value)] if value else [])


def atom(name: Hashable) -> Form:
    return frozenset([(frozenset([(name, Fraction(1))]), Fraction(1))])


def unknown() -> Form:
    return atom(object())


def ratio(above: Form, below: Form) -> Fraction | None:
    """The rational number that turns `below`, which is not 0, into `above`, if there is one."""
    if not above:
        return Fraction(0)
    terms = dict(below)
    ratios = {value / terms[monomial] if monomial in terms else None for monomial, value in above}
    return ratios.pop() if len(ratios) == 1 and len(above) == len(below) else None


def as_rational(form: Form) -> Fraction | None:
    return ratio(form, rational(Fraction(1))) if len(form) <= 1 else None


def add(*forms: Form) -> Form:
    return _collected(term for form in forms for term in form)


def scale(form: Form, factor: Fraction) -> Form:
    return _collected((monomial, value * factor) for monomial, value in form)


def multiply(a: Form, b: Form) -> Form:
    if len(a) * len(b) > 4 * _MAX_TERMS:
        return unknown()
    return _collected(_term(x * y, [*p, *q]) for p, x in a for q, y in b)


def divide(a: Form, b: Form) -> Form:
    quotient = ratio(a, b)
    return multiply(a, power(b, Fraction(-1))) if quotient is None else rational(quotient)


def power(form: Form, exponent: Fraction) -> Form:
    """Of a number that is not 0, and is positive unless `exponent` is whole."""
    if len(form) == 1:
        ((monomial, value),) = form
        if exponent.denominator == 1 and abs(exponent) * bits(value) <= MAX_BITS:
            return _collected([_term(value**exponent.numerator, _raised(monomial, exponent))])
        if (factors := _positive_factors(form)) is not None:
            return _collected([_term(Fraction(1), _raised(factors, exponent))])
    if exponent == 2:
        return multiply(form, form)
    return atom(("power", form, exponent))


def exp(form: Form) -> Form:
    return _collected([_term(Fraction(1), [(_exp_atom(monomial), value) for monomial, value in form])])


def log(form: Form) -> Form:
    if (factors := _positive_factors(form)) is None:
        return atom(("ln", form))
    return add(*(scale(_log_atom(name), exponent) for name, exponent in factors))


def bits(value: Fraction) -> int:
    return value.numerator.bit_length() + value.denominator.bit_length()


def exact_root(value: Fraction, degree: int) -> Fraction | None:
    above, below = (_whole_root(part, degree) for part in value.as_integer_ratio())
    return None if above is None or below is None else Fraction(above, below)


def _whole_root(number: int, degree: int) -> int | None:
    if number < 2:
        return number
    if degree >= number.bit_length():
        return None
    root = math.isqrt(number) if degree == 2 else 1 << -(-number.bit_length() // degree)
    while (excess := root**degree - number) > 0:  # Newton's steps, from above
        root -= -(-excess // (degree * root ** (degree - 1)))
    return None if excess else root


def _collected(terms: Iterable[tuple[Monomial, Fraction]]) -> Form:
    sums: dict[Monomial, Fraction] = {}
    for monomial, value in terms:
        sums[monomial] = sums[monomial] + value if monomial in sums else value
    if len(sums) > _MAX_TERMS or any(bits(value) > MAX_BITS for value in sums.values()):
        return unknown()
    return frozenset(term for term in sums.items() if term[1])


def _term(value: Fraction, factors: Iterable[tuple[Hashable, Fraction]]) -> tuple[Monomial, Fraction]:
    """Whole powers of whole numbers go into the coefficient, so that sqrt(8) and 2·sqrt(2) are one form."""
    exponents: dict[Hashable, Fraction] = defaultdict(Fraction)
    for name, exponent in factors:
        exponents[name] += exponent
    for name, exponent in exponents.items():
        if isinstance(name, int) and abs(exponent) * name.bit_length() <= MAX_BITS:
            whole, exponents[name] = divmod(exponent, 1)
            value *= Fraction(name) ** whole
    return frozenset(factor for factor in exponents.items() if factor[1]), value


def _raised(factors: Iterable[tuple[Hashable, Fraction]], exponent: Fraction) -> list[tuple[Hashable, Fraction]]:
    return [(name, own * exponent) for name, own in factors]


def _positive_factors(form: Form) -> list[tuple[Hashable, Fraction]] | None:
    """The form as a product of powers of atoms, if all of them are known to be positive."""
    if len(form) != 1:
        return None
    ((monomial, value),) = form
    if value < 0 or not all(isinstance(name, int) or name == PI or _is_call("exp", name) for name, _ in monomial):
        return None
    return [*monomial, *_factors(value.numerator), *_raised(_factors(value.denominator), Fraction(-1))]


@lru_cache(maxsize=1024)
def _factors(number: int) -> list[tuple[Hashable, Fraction]]:
    """Small primes, and what is left. Whether that is prime only affects which equalities are seen."""
    factors: list[tuple[Hashable, Fraction]] = []
    for prime in _SMALL_FACTORS:
        count = 0
        while number % prime == 0:
            number, count = number // prime, count + 1
        if count:
            factors.append((prime, Fraction(count)))
    return factors + [(number, Fraction(1))] * (number > 1)


def _is_call(function: str, name: Hashable) -> bool:
    return isinstance(name, tuple) and name[0] == function


def _exp_atom(monomial: Monomial) -> Hashable:
    match list(monomial):
        case [(("log", inner), 1)]:
            return inner
    return "exp", monomial


def _log_atom(name: Hashable) -> Form:
    if isinstance(name, tuple) and name[0] == "exp":
        return frozenset([(name[1], Fraction(1))])
    return atom(("log", name))

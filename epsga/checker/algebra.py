"""Formulas in a normal form over the fractions: sums of products of powers of *atoms*.

Products of sums are not multiplied out unless that is asked for; such a sum becomes an atom, as does every function
that is not a power. Equal forms have equal values wherever both are defined. At a design, forms give exact values,
such as log(1000)/log(10) = 3.
"""

import math
from collections.abc import Hashable, Iterable, Sequence
from fractions import Fraction
from functools import reduce
from typing import Any, NamedTuple

from flint import fmpz

from epsga.checker.intervals import Exact, Interval
from epsga.checker.operations import OPERATIONS
from epsga.checker.reading import NotConfirmed, Step
from epsga.checker.spans import (
    LONG,
    Span,
    bits,
    enclosed,
    holds_zero,
    is_pole,
    piecewise,
    raised,
    shortened,
    times,
    total,
)

Monomial = tuple[tuple[int, Fraction], ...]
"""Atoms and their exponents, in order. Only an atom that is never negative has a fractional one."""
Form = dict[Monomial, Fraction]
NEVER = "never"
"""The need of a step that is defined nowhere."""
_TOO_LONG = 100_000  # bits of a coefficient
_SHORT_PRODUCT = 64  # terms
_0, _1, _HALF = Fraction(0), Fraction(1), Fraction(1, 2)
_SQUARED_SINES = {0: _0, 2: _HALF / 2, 3: _HALF, 4: 3 * _HALF / 2, 6: _1}  # by twelfths of π


class Value(NamedTuple):
    """A step is defined exactly where all of its `needs` hold. Those that hold throughout the box are left out."""

    form: Form
    needs: frozenset[Hashable] = frozenset()


class Atom(NamedTuple):
    """A "sum" or a "base" has the value of its one argument; a base is never negative where it is used."""

    op: str
    args: tuple[Form, ...]
    span: Span


def constant(value: Exact) -> Form:
    return {(): Fraction(value)} if value else {}


def key(form: Form) -> Hashable:
    return frozenset(form.items())


def combined(terms: Iterable[tuple[Fraction, Form]]) -> Form:
    found: Form = {}
    for scale, form in terms:
        for monomial, coefficient in form.items():
            found[monomial] = found[monomial] + scale * coefficient if monomial in found else scale * coefficient
    return {monomial: coefficient for monomial, coefficient in found.items() if coefficient}


class Algebra:
    """The forms of `steps` over one box. The first atoms are the variables."""

    def __init__(self, steps: Sequence[Step], box: Sequence[Span], *, multiplying_out: bool = False) -> None:
        self._longest_product = _SHORT_PRODUCT * multiplying_out
        self._steps, self.atoms = steps, [Atom("variable", (), side) for side in box]
        self._numbers: dict[Hashable, int] = {}
        self._values = {axis: Value(self._alone(axis)) for axis in range(len(box))}

    def value(self, output: int) -> Value:
        waiting = [output]
        while waiting:
            step = self._steps[node := waiting.pop()]
            if missing := [arg for arg in step.args if arg not in self._values]:
                waiting += [node, *missing]
            elif node not in self._values:
                self._values[node] = self._step(step, [self._values[arg] for arg in step.args])
        return self._values[output]

    def span(self, form: Form) -> Span:
        """Holds the values of the form throughout the box, wherever it is defined."""
        terms = [
            reduce(times, (raised(self.atoms[atom].span, p) for atom, p in monomial), Span(coefficient, coefficient))
            for monomial, coefficient in form.items()
        ]
        return Span(total([term.lo for term in terms]), total([term.hi for term in terms]))

    def _step(self, step: Step, args: list[Value]) -> Value:
        if step.op == "where":
            return self._where(*args)
        needs = set[Hashable]().union(*(arg.needs for arg in args))
        form = {} if NEVER in needs else self._form(step, [arg.form for arg in args], needs)
        if form.keys() == {()} and bits(form[()]) > LONG:
            form = self._rounded(form)
        _refuse_if_long(max(map(bits, form.values()), default=0))
        return Value(form, frozenset(needs))

    def _rounded(self, number: Form) -> Form:
        return {((self._atom("long", [number], self.span(number)), _1),): _1}

    def _where(self, condition: Value, then: Value, otherwise: Value) -> Value:
        lo, hi = self.span(condition.form)
        if lo > 0 or hi <= 0:
            taken = then if lo > 0 else otherwise
            return Value(taken.form, condition.needs | taken.needs)
        guard, ends = key(condition.form), [*self.span(then.form), *self.span(otherwise.form)]
        needs = {(guard, side, need) for side, branch in enumerate((then, otherwise)) for need in branch.needs}
        atom = self._atom("where", [condition.form, then.form, otherwise.form], Span(min(ends), max(ends)))
        return Value(self._alone(atom), condition.needs | needs)

    def _form(self, step: Step, args: list[Form], needs: set[Hashable]) -> Form:
        """Adds to `needs` what the step itself needs."""
        written: tuple[Any, ...] = step.op, *args
        match written:
            case ("number",):
                return constant(step.value)
            case "dot", *_:
                return combined(zip(step.value, args, strict=True))
            case "residual", _:
                return args[0]
            case "mul", a, b:
                return self.product(a, b)
            case "div", a, b:
                return self.product(a, self.power(b, -_1, needs))
            case "unit", a:
                return self.product(a, self.power(a, -_1, needs))
            case "power", a:
                return self.power(a, step.value, needs)
            case "pow", a, b if b.keys() <= {()} and abs(exponent := b.get((), _0)) <= LONG:
                return self.power(a, exponent, needs)
            case "hypot", a, b:
                return self.power(combined((_1, self.product(leg, leg)) for leg in (a, b)), _HALF, set())
            case "log", a:
                return self._log(a, needs)
            case "exp", a if (product := self._exp(a)) is not None:
                return product
            case "sin" | "cos" | "tan", a if (twelfths := self._in_twelfths(a)) is not None:
                sine, cosine = self._sine(twelfths), self._sine(twelfths + 6)
                if step.op == "tan":
                    return self.product(sine, self.power(cosine, -_1, needs))
                return sine if step.op == "sin" else cosine
            case "asin" | "acos" | "atan" | "atan2", *_ if (angle := self._angle(step.op, args)) is not None:
                return angle
        return self._function(step.op, args, needs)

    def _function(self, op: str, args: list[Form], needs: set[Hashable]) -> Form:
        spans, operation = list(map(self.span, args)), OPERATIONS[op]
        intervals = [Interval.around(*span) for span in spans]
        if not operation.defined(*intervals):
            outside = (intervals[0] & operation.domain).empty or (op != "pow" and is_pole(op, spans[0]))
            needs.add(NEVER if outside else (op, *map(key, args)))
        if op in ("lt", "le", "eq"):
            spans = [self.span(combined([(_1, args[0]), (-_1, args[1])]))]
        return self._alone(self._atom(op, args, piecewise(op, *spans) or enclosed(operation, *spans)))

    def product(self, a: Form, b: Form) -> Form:
        if a.keys() <= {()} or b.keys() <= {()}:
            scale, other = (a, b) if a.keys() <= {()} else (b, a)
            return combined([(scale.get((), _0), other)])
        if 1 < len(a) * len(b) <= self._longest_product:
            return combined((x * y, self._term(_1, [*m, *n])) for m, x in a.items() for n, y in b.items())
        (first, left), (second, right) = self._as_term(a), self._as_term(b)
        return self._term(first * second, [*left, *right])

    def power(self, a: Form, p: Fraction, needs: set[Hashable]) -> Form:
        if p.denominator != 1:
            self._need_sign(a, needs, strictly=False)
        if not a or NEVER in needs:
            needs.update([NEVER] * (p < 0))
            return constant(int(p == 0))
        if p.denominator == 1 and 1 < p <= self._longest_product:
            return reduce(self.product, [a] * int(p))
        if a.keys() == {()} and p.denominator == 1 and (bits(a[()]) - 1) * abs(p) > 2 * LONG:
            a = self._rounded(a)
        coefficient, monomial = self._as_term(a)
        if p < 0:
            needs.update(("nonzero", atom) for atom, _ in monomial if holds_zero(self.atoms[atom].span))
        if p.denominator != 1:
            return self._term(_1, [(atom, exponent * p) for atom, exponent in self._positive_factors(a)])
        return self._term(_whole_power(coefficient, int(p)), [(atom, exponent * p) for atom, exponent in monomial])

    def _log(self, a: Form, needs: set[Hashable]) -> Form:
        self._need_sign(a, needs, strictly=True)
        factors = [] if NEVER in needs else self._positive_factors(a)
        return combined((p, self._log_of(atom)) for atom, p in factors)

    def _log_of(self, atom: int) -> Form:
        if self.atoms[atom][:2] == ("exp", (constant(1),)):
            return constant(1)
        span = enclosed(OPERATIONS["log"], self.atoms[atom].span)
        return self._alone(self._atom("log", [{((atom, _1),): _1}], span))

    def _exp(self, a: Form) -> Form | None:
        """exp(c + Σ p·log(atom)) as a product of powers."""
        factors = []
        for monomial, p in a.items():
            if not monomial:
                factors.append((self._atom("exp", [constant(1)], enclosed(OPERATIONS["exp"], Span(_1, _1))), p))
            elif len(monomial) == 1 and monomial[0][1] == 1 and (log := self.atoms[monomial[0][0]]).op == "log":
                factors.append((next(iter(log.args[0]))[0][0], p))
            else:
                return None
        return self._term(_1, factors) if all(abs(p) <= LONG for _, p in factors) else None

    def _in_twelfths(self, a: Form) -> int | None:
        """k, if `a` is k·π/12 and a multiple of 30° or 45°."""
        twelfths = 12 * self.product(a, self.power(self._function("pi", [], set()), -_1, set())).get((), _0)
        exact = a == combined([(twelfths / 12, self._function("pi", [], set()))])
        return int(twelfths) if exact and not (twelfths % 2 and twelfths % 3) else None

    def _angle(self, op: str, args: list[Form]) -> Form | None:
        """The multiple of 30° or 45° next to the function's value, if it has exactly that sine, cosine or tangent."""
        lo, hi = self.span(self._function(op, args, set()))
        if not -4 < lo <= hi < min(lo + _HALF**20, 4):
            return None
        twelfths = round(12 * lo / math.pi)
        if (twelfths % 2 and twelfths % 3) or abs(12 * lo / math.pi - twelfths) > 1e-3:
            return None
        sine, cosine = self._sine(twelfths), self._sine(twelfths + 6)
        if op in ("asin", "acos"):
            exact = args[0] == (sine if op == "asin" else cosine)
        else:
            y, x = (*args, constant(_1))[:2]
            exact = bool(x or y) and self.product(y, cosine) == self.product(x, sine)
        return combined([(Fraction(twelfths, 12), self._function("pi", [], set()))]) if exact else None

    def _sine(self, twelfths: int) -> Form:
        size = self.power(constant(_SQUARED_SINES[min(twelfths % 12, -twelfths % 12)]), _HALF, set())
        return combined([(_1 if twelfths % 24 < 12 else -_1, size)])

    def _need_sign(self, a: Form, needs: set[Hashable], *, strictly: bool) -> None:
        lo, hi = self.span(a)
        if lo < 0 or (strictly and lo == 0):
            needs.add(NEVER if hi < 0 or (strictly and hi == 0) else ("positive", strictly, key(a)))

    def _as_term(self, form: Form) -> tuple[Fraction, Monomial]:
        """A sum becomes an atom with coprime whole coefficients. It is turned to be positive, if it has one sign."""
        if len(form) == 1:
            return next((coefficient, monomial) for monomial, coefficient in form.items())
        above, below = zip(*(value.as_integer_ratio() for value in form.values()), strict=True)
        span, scale = self.span(form), Fraction(math.gcd(*above), math.lcm(*below))
        scale *= 1 if span.lo >= 0 or (span.hi > 0 and form[min(form)] > 0) else -1
        atom = self._atom("sum", [combined([(1 / scale, form)])], times(span, Span(1 / scale, 1 / scale)))
        return scale, ((atom, _1),)

    def _positive_factors(self, form: Form) -> list[tuple[int, Fraction]]:
        """A form that is not negative, as powers of atoms that are not."""
        coefficient, monomial = self._as_term(form)
        if coefficient < 0 or any(self.atoms[atom].span.lo < 0 for atom, _ in monomial):
            unscaled = {monomial: coefficient / abs(coefficient)}
            monomial = ((self._atom("base", [unscaled], Span(*(max(end, _0) for end in self.span(unscaled)))), _1),)
        primes = [
            (self._atom("base", [constant(prime)], Span(prime, prime)), sign * count)
            for sign, part in ((_1, coefficient.numerator), (-_1, coefficient.denominator))
            for prime, count in _factors(abs(part))
        ]
        return [*monomial, *primes]

    def _term(self, coefficient: Fraction, factors: Iterable[tuple[int, Fraction]]) -> Form:
        """Whole powers of a base are spelled out, and a sum that stands alone is a sum again."""
        exponents: dict[int, Fraction] = {}
        for atom, p in factors:
            exponents[atom] = exponents.get(atom, _0) + p
        for atom, p in exponents.items():
            if self.atoms[atom].op == "base" and (whole := math.floor(p)):
                ((inner, scale),) = self.atoms[atom].args[0].items()
                spelled = [*exponents.items(), (atom, Fraction(-whole)), *((part, q * whole) for part, q in inner)]
                return self._term(coefficient * _whole_power(scale, whole), spelled)
        monomial = tuple(sorted(item for item in exponents.items() if item[1]))
        if len(monomial) == 1 and monomial[0][1] == 1 and self.atoms[monomial[0][0]].op == "sum":
            return combined([(coefficient, self.atoms[monomial[0][0]].args[0])])
        return {monomial: coefficient}

    def _atom(self, op: str, args: Sequence[Form], span: Span) -> int:
        number = self._numbers.setdefault((op, *map(key, args)), len(self.atoms))
        if number == len(self.atoms):
            is_long = any(isinstance(end, Fraction) and bits(end) > LONG for end in span)
            self.atoms.append(Atom(op, tuple(args), Span(*map(shortened, span, (0, 1))) if is_long else span))
        return number

    def _alone(self, atom: int) -> Form:
        lo, hi = self.atoms[atom].span
        return constant(lo) if lo == hi and isinstance(lo, Fraction) else {((atom, _1),): _1}


def _whole_power(base: Fraction, exponent: int) -> Fraction:
    _refuse_if_long((bits(base) - 1) * abs(exponent))
    return base**exponent


def _refuse_if_long(length: int) -> None:
    if length > _TOO_LONG:
        raise NotConfirmed("a coefficient in the formulas is too long to work with")


def _factors(number: int) -> list[tuple[Fraction, int]]:
    """Into primes, as far as that is quick."""
    found = fmpz(number).factor() if number < 2**80 else fmpz(number).factor_smooth(8)
    return [(Fraction(int(prime)), count) for prime, count in found]

"""Signs that follow by algebra: of a root that a constraint guards, or of a square that was multiplied out.

Intervals never settle these, because the margin is zero all along a curve. Here formulas become polynomials
with exact coefficients, in which any other sub-expression counts as one more variable.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from fractions import Fraction

from grids.bounds.intervals import Ranges
from grids.formulas.exact import keeps_to
from grids.formulas.hazards import Fact
from grids.formulas.operations.base import Rule
from grids.formulas.tape import Tape
from grids.space import Space

Polynomial = dict[tuple[int, ...], Fraction]
"""The coefficient of each product of nodes."""

# Anything larger counts as a variable, which keeps the work for a hazard under a few milliseconds.
_MAX_TERMS = 120
_MAX_DEGREE = 4
_MAX_SQUARED_VARIABLES = 12
_MAX_DEPTH = 6
_MAX_MULTIPLES = 3


class Signs:
    def __init__(self, tape: Tape, space: Space) -> None:
        self._tape, self._space, self._ranges = tape, space, Ranges(tape, space)
        self._polynomials: dict[int, Polynomial] = {}

    def show(self, node: int, rule: Rule, facts: list[Fact], depth: int = _MAX_DEPTH) -> bool:
        """Whether the node, where it is defined, certainly keeps to `rule` wherever all `facts` hold."""
        if keeps_to(rule, *self._ranges(node)):
            return True
        op, args, _ = self._tape.steps[node]
        if depth and op in ("mul", "div", "sqrt", "abs", "powi"):
            inner: Rule = "nonzero" if op == "abs" or (op == "powi" and self._ranges(node)[0] >= 0) else rule
            if all(self.show(arg, inner, facts, depth - 1) for arg in args):
                return True
        margin, axes = self._polynomial(node), self._tape.axes
        known = [
            (_combined([(1, self._polynomial(fact.above)), (-1, self._polynomial(fact.below))]), fact.rule)
            for fact in facts
            if (axes[fact.above] | axes[fact.below]) & axes[node]
        ]
        if rule != "nonzero":
            return self._follows(margin, rule == "positive", known)
        if any(not rest for fact, own in known if own == "nonzero" for _, rest in _remainders(margin, fact)):
            return True
        return any(self._follows(_combined([(sign, margin)]), True, known) for sign in (1, -1))

    def _follows(self, margin: Polynomial, strictly: bool, known: list[tuple[Polynomial, Rule]]) -> bool:
        """The margin is a positive multiple of one fact, or of none, plus something that is not negative."""
        if self._is_above_zero(margin, strictly):
            return True
        return any(
            multiple > 0 and self._is_above_zero(rest, strictly and rule != "positive")
            for fact, rule in known
            if rule != "nonzero"
            for multiple, rest in _remainders(margin, fact)
        )

    def _is_above_zero(self, polynomial: Polynomial, strictly: bool) -> bool:
        lows = (floor(polynomial) for floor in (self._termwise_floor, _quadratic_floor))
        return any(low is not None and (low > 0 if strictly else low >= 0) for low in lows)

    def _termwise_floor(self, polynomial: Polynomial) -> Fraction | None:
        total = Fraction(0)
        for product, coefficient in polynomial.items():
            values = [coefficient]
            for node, power in Counter(product).items():
                if (ends := self._ends(node)) is None:
                    return None
                powers = [end**power for end in ends] + [Fraction(0)] * (ends[0] < 0 < ends[1])
                values = [value * factor for value in (min(values), max(values)) for factor in powers]
            total += min(values)
        return total

    def _ends(self, node: int) -> list[Fraction] | None:
        if node < len(self._space):
            return [Fraction(repr(float(end[node]))) for end in (self._space.low, self._space.high)]
        ends = self._ranges(node)
        return list(map(Fraction, ends)) if all(map(math.isfinite, ends)) else None

    def _polynomial(self, output: int) -> Polynomial:
        if output not in self._polynomials:
            for node in self._tape.needed([output]):
                if node not in self._polynomials:
                    found = self._expanded(node)
                    small = (
                        found is not None
                        and len(found) <= _MAX_TERMS
                        and max(map(len, found), default=0) <= _MAX_DEGREE
                    )
                    self._polynomials[node] = found if found is not None and small else {(node,): Fraction(1)}
        return self._polynomials[output]

    def _expanded(self, node: int) -> Polynomial | None:
        op, args, value = self._tape.steps[node]
        parts = [self._polynomials[arg] for arg in args]
        if op == "number":
            return {(): value} if value else {}
        if op in ("add", "sub", "neg", "dot") and sum(map(len, parts)) <= 2 * _MAX_TERMS:
            return _combined(zip({"add": (1, 1), "sub": (1, -1), "neg": (-1,)}.get(op, value), parts, strict=True))
        if op == "div" and (divisor := self._tape.literal(args[1])):
            return _combined([(1 / divisor, parts[0])])
        if op == "mul" or (op == "powi" and 0 < value <= _MAX_DEGREE):
            factors = parts if op == "mul" else parts * value
            if math.prod(map(len, factors)) <= 2 * _MAX_TERMS:
                return _multiplied(factors)
        return None


def _combined(terms: Iterable[tuple[int | Fraction, Polynomial]]) -> Polynomial:
    total: Polynomial = defaultdict(Fraction)
    for factor, polynomial in terms:
        for product, coefficient in polynomial.items():
            total[product] += factor * coefficient
    return {product: coefficient for product, coefficient in total.items() if coefficient}


def _multiplied(factors: list[Polynomial]) -> Polynomial:
    total = factors[0]
    for factor in factors[1:]:
        total = _combined((a, {tuple(sorted(p + q)): b for q, b in factor.items()}) for p, a in total.items())
    return total


def _remainders(margin: Polynomial, fact: Polynomial) -> Iterator[tuple[Fraction, Polynomial]]:
    """Multiples of `fact` that cancel a term of `margin`, each with what is left."""
    multiples = dict.fromkeys(
        margin[product] / value for product, value in fact.items() if product and product in margin
    )
    for multiple in list(multiples)[:_MAX_MULTIPLES]:
        yield multiple, _combined([(1, margin), (-multiple, fact)])


def _quadratic_floor(polynomial: Polynomial) -> Fraction | None:
    """The least value of a quadratic over all numbers, by completing one square after another."""
    nodes = sorted({node for product in polynomial for node in product})
    if len(nodes) > _MAX_SQUARED_VARIABLES or any(len(product) > 2 for product in polynomial):
        return None
    for node in nodes:
        square = polynomial.get((node, node), Fraction(0))
        slope = {
            tuple(other for other in product if other != node): value
            for product, value in polynomial.items()
            if product.count(node) == 1
        }
        if square < 0 or (slope and not square):
            return None
        polynomial = {product: value for product, value in polynomial.items() if node not in product}
        if slope:
            polynomial = _combined([(1, polynomial), (-1 / (4 * square), _multiplied([slope, slope]))])
    return polynomial.get((), Fraction(0))

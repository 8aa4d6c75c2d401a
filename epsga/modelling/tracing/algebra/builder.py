"""Putting steps on a tape in the forms that proofs like best. Every rewriting here is exact."""

from fractions import Fraction

from epsga.modelling.tracing.algebra.pieces import Pieces
from epsga.modelling.tracing.algebra.sums import difference, ratio, scaling

_FOLDED = ("add", "sub", "mul", "div", "neg", "abs", "min", "max")
_FACTOR_DEPTH = 4


class Builder(Pieces):
    """`apply` finds the rule for an operation by its name."""

    def apply(self, op: str, *args: int) -> int:
        if op in _FOLDED and (stepped := self._on_two_levels(op, args)) is not None:
            return stepped
        rule = getattr(self, f"_{op}", None)
        return self.tape.apply(op, *args) if rule is None else int(rule(*args))

    def _add(self, a: int, b: int) -> int:
        return b if a == self.zero else a if b == self.zero else self.tape.apply("add", *sorted((a, b)))

    def _sub(self, a: int, b: int) -> int:
        return a if b == self.zero else self._neg(b) if a == self.zero else self.tape.apply("sub", a, b)

    def _neg(self, a: int) -> int:
        return self._times(Fraction(-1), a)

    def _times(self, factor: Fraction, node: int) -> int:
        inner_factor, inner = scaling(self.tape, node)
        factor *= inner_factor
        if not factor and self.ranges.defined(inner):
            return self.zero
        if abs(factor) == 1:
            return inner if factor == 1 else self.tape.apply("neg", inner)
        return self.tape.apply("mul", self.tape.number(factor), inner)

    def _mul(self, a: int, b: int) -> int:
        for first, second in ((a, b), (b, a)):
            if (factor := self.tape.literal(first)) is not None:
                return self._times(factor, second)
        (left, a), (right, b) = scaling(self.tape, a), scaling(self.tape, b)
        return self._times(left * right, self._product(a, b))

    def _product(self, a: int, b: int) -> int:
        for first, second in ((a, b), (b, a)):
            op, args, _ = self.tape.steps[second]
            if first in self._conditions and self.ranges.defined(second):
                return self.where(first, second, self.zero)
            if (levels := self._levels(first)) is not None:
                kink = self._kink(levels[0], *self._on_each_side(levels[0], second, *levels[1:]))
                if kink is not None:
                    return kink
            if op == "mul" and first in args:
                return self._mul(args[args[0] == first], self.tape.power(first, 2))
            if self._is_over(second, first):
                return args[0]
            if op in ("add", "sub") and any(self._is_over(scaling(self.tape, arg)[1], first) for arg in args):
                return self.apply(op, *(self._mul(first, arg) for arg in args))
        return self.tape.apply("mul", *sorted((a, b)))

    def _is_over(self, node: int, divisor: int) -> bool:
        op, args, _ = self.tape.steps[node]
        return op == "div" and args[1] == divisor and self.ranges.nonzero(divisor)

    def _div(self, a: int, b: int) -> int:
        if b == self.one:
            return a
        if (levels := self._levels(b)) is not None and all(levels[1:]):
            return self.where(levels[0], *self._on_each_side(levels[0], a, 1 / levels[1], 1 / levels[2]))
        op, args, _ = self.tape.steps[b]
        for factor, rest in [(b, self.one), *([args, args[::-1]] if op == "mul" else [])]:
            if (quotient := self._without(a, factor, _FACTOR_DEPTH)) is not None and self.ranges.nonzero(factor):
                return self._div(quotient, rest)
        return self.tape.apply("div", a, b)

    def _atan(self, a: int) -> int:
        """Floats give atan(y/0) its limit, as atan2 does."""
        op, args, _ = self.tape.steps[a]
        if op == "div" and self.ranges(args[1])[0] >= 0 and not self.ranges.nonzero(args[1]):
            return self.tape.apply("atan2", *args)
        return self.tape.apply("atan", a)

    def _without(self, product: int, factor: int, depth: int) -> int | None:
        op, args, _ = self.tape.steps[product]
        if product == factor:
            return self.one
        for inner, other in (args, args[::-1]) if op == "mul" and depth else ():
            if (rest := self._without(inner, factor, depth - 1)) is not None:
                return self._mul(rest, other)
        return None

    def _pow(self, base: int, exponent: int) -> int:
        if exponent == self.zero and self.ranges.defined(base):
            return self.one
        return self.tape.apply("pow", base, exponent)

    def _abs(self, a: int) -> int:
        low, high = self.ranges(a)
        return a if low >= 0 else self._neg(a) if high <= 0 else self.tape.apply("abs", a)

    def _min(self, a: int, b: int) -> int:
        return self._extreme("min", "<=", a, b)

    def _max(self, a: int, b: int) -> int:
        return self._extreme("max", ">=", a, b)

    def _extreme(self, op: str, relation: str, a: int, b: int) -> int:
        for first, second in ((a, b), (b, a)):
            if first == second or self.compare(relation, first, second) == self.one:
                return first
        slope = ratio(difference(self.tape, a, self.zero), difference(self.tape, b, self.zero))
        if slope == -1:
            size = self._abs(min(a, b))
            return size if op == "max" else self._neg(size)
        node = self.tape.apply(op, *sorted((a, b), key=lambda node: (self.tape.literal(node) is None, node)))
        # The two sides of a V have opposite signs, which intervals alone do not see.
        return self.tape.apply(op, self.zero, node) if slope is not None and slope < 0 else node

    def _floor(self, a: int) -> int:
        return self._staircase("floor", a)

    def _ceil(self, a: int) -> int:
        return self._staircase("ceil", a)

    def _staircase(self, op: str, a: int) -> int:
        """One stair is a comparison, whose two levels bound better than all that lies between them."""
        if self.tape.whole[a]:
            return a
        low, high = self.ranges(node := self.tape.apply(op, a))
        if not high - low <= 1 or abs(low) > 1e15 or not self.ranges.defined(a):
            return node
        lower, upper = self.tape.number(int(low)), self.tape.number(int(high))
        below = self.compare("<", a, upper) if op == "floor" else self.compare("<=", a, lower)
        return self.where(below, lower, upper)

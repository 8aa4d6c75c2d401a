"""Conditions and branches on a tape, written without jumps where their pieces meet. Every rewriting is exact."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from fractions import Fraction

from epsga.modelling.tracing.algebra.ranges import Ranges
from epsga.modelling.tracing.algebra.sums import difference, ratio, scaling
from grids.formulas.tape import CONDITIONS, Tape
from grids.space import Space


class Pieces(ABC):
    """A term is dropped only if it is defined at every design, so no fault of the function is hidden."""

    def __init__(self, space: Space) -> None:
        self.space, self.tape = space, Tape.over(space)
        self.ranges = Ranges(self.tape, space)
        self.zero, self.one = self.tape.number(0), self.tape.number(1)
        self._conditions = {self.zero, self.one}

    @abstractmethod
    def apply(self, op: str, *args: int) -> int: ...

    def scaled(self, factor: int | Fraction, node: int) -> int:
        return self.apply("mul", self.tape.number(factor), node)

    def dot(self, terms: Iterable[tuple[Fraction, int]]) -> int:
        defined = self.ranges.defined
        kept = [(weight, node) for weight, node in terms if node != self.zero and (weight or not defined(node))]
        if len(kept) == 1:
            return self.scaled(*kept[0])
        return self.tape.dot([weight for weight, _ in kept], [node for _, node in kept])

    # Conditions

    def compare(self, relation: str, left: int, right: int) -> int:
        if relation == "!=":
            return self.negation(self.compare("==", left, right))
        node = self.tape.compare(relation, left, right)
        low, high = self.ranges(node)
        return self.tape.number(int(low)) if low == high and self.ranges.defined(node) else self._condition(node)

    def truth(self, node: int) -> int:
        return node if node in self._conditions else self.compare("!=", node, self.zero)

    def negation(self, condition: int) -> int:
        if condition in (self.zero, self.one):
            return self.one if condition == self.zero else self.zero
        return self.negated(condition) or self._condition(self.tape.negation(condition))

    def negated(self, condition: int) -> int | None:
        """What `condition` is the negation of, if it is one."""
        op, args, _ = self.tape.steps[condition]
        return args[0] if op == "eq" and args[1] == self.zero and args[0] in self._conditions else None

    def both(self, first: int, second: int) -> int:
        return self.where(first, second, self.zero)

    def either(self, first: int, second: int) -> int:
        return self.where(first, self.one, second)

    def _condition(self, node: int) -> int:
        self._conditions.add(node)
        return node

    # Branches

    def where(self, condition: int, then: int, otherwise: int) -> int:
        if (opposite := self.negated(condition)) is not None:
            condition, then, otherwise = opposite, otherwise, then
        then, otherwise = self._given(condition, True, then), self._given(condition, False, otherwise)
        if condition in (self.zero, self.one) or then == otherwise:
            return then if condition == self.one else otherwise
        if then in self._conditions and otherwise in self._conditions:
            return self._condition(self._logic(condition, then, otherwise))
        if (common := self._common_summand(then, otherwise)) is not None:
            return self.apply("add", common[0], self.where(condition, *common[1:]))
        kink = self._kink(condition, then, otherwise)
        return self.tape.apply("where", condition, then, otherwise) if kink is None else kink

    def _given(self, condition: int, holds: bool, node: int) -> int:
        op, args, _ = self.tape.steps[node]
        if op == "where" and args[0] == condition:
            return args[1 if holds else 2]
        return (self.one if holds else self.zero) if node == condition else node

    def _logic(self, condition: int, then: int, otherwise: int) -> int:
        if {then, otherwise} == {self.zero, self.one}:
            return condition if then == self.one else self.negation(condition)
        # In `x > 0 and log(x) < 1` the second part counts only where the first holds.
        if otherwise == self.zero and self.ranges.defined(then):
            return self.tape.apply("min", condition, then)
        if then == self.one and self.ranges.defined(otherwise):
            return self.tape.apply("max", condition, otherwise)
        return self.tape.apply("where", condition, then, otherwise)

    def _common_summand(self, first: int, second: int) -> tuple[int, int, int] | None:
        """(s, a, b) if the two are s + a and s + b, as after a branch that adds to a running total."""
        others = dict(self._as_sums(second))
        for shared, rest in self._as_sums(first):
            if shared in others and self.tape.axes[shared] and not {rest, others[shared]} & {first, second}:
                return shared, rest, others[shared]
        return None

    def _as_sums(self, node: int) -> list[tuple[int, int]]:
        op, args, _ = self.tape.steps[node]
        ways = [(node, self.zero)]
        if op == "add":
            ways += [(args[0], args[1]), (args[1], args[0])]
        return [*ways, (args[0], self.apply("neg", args[1]))] if op == "sub" else ways

    def _kink(self, condition: int, then: int, otherwise: int) -> int | None:
        """The branch as a minimum or maximum, if its pieces meet where the condition changes."""
        op, sides, _ = self.tape.steps[condition]
        if op not in CONDITIONS or op == "eq":
            return None
        if slope := ratio(difference(self.tape, then, otherwise), difference(self.tape, *sides)):
            return self.apply("min" if slope > 0 else "max", then, otherwise)
        for level, other, order in ((then, otherwise, 1), (otherwise, then, -1)):
            if (value := self.tape.literal(level)) is None:
                continue
            factor, inner = scaling(self.tape, other) if not value else (Fraction(1), other)
            op, args, exponent = self.tape.steps[inner]
            is_clipped = op in ("min", "max") and self.apply(op, args[0], level) == level
            if is_clipped or (op == "powi" and exponent and not value):
                kink = self._kink(condition, *(level, args[-1])[::order])
                if kink is not None:
                    outer = self.apply(op, args[0], kink) if is_clipped else self.tape.power(kink, exponent)
                    return self.scaled(factor, outer)
        return None

    def _levels(self, node: int) -> tuple[int, Fraction, Fraction] | None:
        """The condition and the literals of a choice between two literals."""
        op, args, _ = self.tape.steps[node]
        then, otherwise = map(self.tape.literal, args[1:]) if op == "where" else (None, None)
        return None if then is None or otherwise is None else (args[0], then, otherwise)

    def _on_each_side(self, condition: int, node: int, then: Fraction, otherwise: Fraction) -> tuple[int, int]:
        """Multiples of `node` for the two sides; a magnitude whose sign the condition settles is written out."""
        (op, args, _), (relation, sides, _) = self.tape.steps[node], self.tape.steps[condition]
        if op == "abs" and relation in ("lt", "le"):
            slope = ratio(difference(self.tape, args[0], self.zero), difference(self.tape, *sides))
            if slope:
                sign = 1 if slope > 0 else -1
                return self.scaled(-sign * then, args[0]), self.scaled(sign * otherwise, args[0])
        return self.scaled(then, node), self.scaled(otherwise, node)

    def _on_two_levels(self, op: str, args: tuple[int, ...]) -> int | None:
        """Arithmetic with literals on a choice between two literals is another such choice."""
        varying = [arg for arg in args if self.tape.literal(arg) is None]
        if len(varying) != 1 or self._levels(varying[0]) is None:
            return None
        step = self.tape.steps[varying[0]]
        levels = (self.apply(op, *(level if arg in varying else arg for arg in args)) for level in step.args[1:])
        return self.where(step.args[0], *levels)

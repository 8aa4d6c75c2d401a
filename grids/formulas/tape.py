"""Formulas as a flat list of steps, in which equal sub-expressions are stored once.

Nothing is simplified except exact arithmetic on literals, so `x/x` keeps its division.
"""

import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from functools import reduce

import numpy as np

from grids.arrays import Floats, bit_mask
from grids.errors import InputError
from grids.formulas.operations import OPERATIONS, Step
from grids.formulas.operations.sums import Coefficients
from grids.formulas.wording import short_text
from grids.space import Space

__all__ = ["CONDITIONS", "LONG_SUM", "Step", "Tape", "checked_literal"]

MAX_EXPONENT = 1000
MAX_STEPS = 500_000
LONG_SUM = 12
"""From this many terms on, one `dot` is quicker than a chain of additions."""
_MAX_LITERAL_BITS = 20_000
_SMALLEST, _LARGEST = Fraction(1, 10**300), Fraction(10**300)

CONDITIONS = ("lt", "le", "eq")
ARITHMETIC: dict[str, Callable[..., Fraction]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "neg": operator.neg,
}


class Tape:
    """A growing list of steps. A *node* is a position in it; the first nodes are the variables."""

    def __init__(self, names: Sequence[str], *, whole: int = 0, listed: Mapping[int, Floats] | None = None) -> None:
        """The bit mask `whole` marks the variables that take only whole values; `listed` has, by axis, all the
        values of some others.
        """
        self.names, self._whole_axes, self.listed = tuple(names), whole, listed or {}
        self.labels: dict[int, str] = {}
        """The user's own words for some nodes, for messages."""
        self.whole: list[bool] = []
        """For each node, whether its value is always a whole number."""
        self.steps: list[Step] = []
        self.axes: list[int] = []
        """For each node, a bit mask of the variables that it depends on."""
        self._degrees: list[float] = []
        self._nodes: dict[Step, int] = {}
        for axis in range(len(names)):
            self.store(Step("variable", (), axis))

    @classmethod
    def over(cls, space: Space) -> "Tape":
        """An empty tape whose variables are those of `space`."""
        few = np.flatnonzero(~space.continuous & ~space.whole).tolist()
        listed = {axis: space.listed.get(axis, space.low[[axis]]) for axis in few}
        return cls(space.names, whole=bit_mask(space.whole), listed=listed)

    def relaxed(self, real: int) -> "Tape":
        """A copy in which the variables of the bit mask `real` may take any value."""
        twin = self.copy()
        twin._whole_axes &= ~real
        for node, step in enumerate(self.steps):
            twin.whole[node] = self.whole[node] and twin.is_whole(step)
        return twin

    def copy(self) -> "Tape":
        twin = Tape(self.names, whole=self._whole_axes, listed=self.listed)
        twin.whole, twin.labels = self.whole.copy(), self.labels.copy()
        twin.steps, twin.axes = self.steps.copy(), self.axes.copy()
        twin._degrees, twin._nodes = self._degrees.copy(), self._nodes.copy()
        return twin

    def number(self, value: int | Fraction) -> int:
        return self.store(Step("number", (), checked_literal(Fraction(value))))

    def literal(self, node: int) -> Fraction | None:
        step = self.steps[node]
        return step.value if step.op == "number" else None

    def apply(self, op: str, *args: int) -> int:
        if op == "pow":
            return self._power(*args)
        if op in ARITHMETIC and all(self.steps[arg].op == "number" for arg in args):
            values = [self.steps[arg].value for arg in args]
            if (op != "div" or values[1]) and _fits(folded := ARITHMETIC[op](*values)):
                return self.number(folded)
        if op == "mul" and args[0] == args[1]:
            return self.store(Step("powi", args[:1], 2))
        return self.store(Step(op, args))

    def dot(self, coefficients: Iterable[int | Fraction], nodes: Iterable[int]) -> int:
        """Σ coefficient·node as one step. A constant term is a coefficient of the node of the number 1."""
        terms: dict[int, Fraction] = {}
        for coefficient, node in zip(coefficients, nodes, strict=True):
            if self.steps[node].op == "number":
                coefficient, node = coefficient * self.steps[node].value, self.number(1)
            if node in terms:
                coefficient += terms[node]
            terms[node] = coefficient if isinstance(coefficient, Fraction) else Fraction(coefficient)
        if len(terms) <= 1:
            node, coefficient = terms.popitem() if terms else (self.number(0), Fraction(1))
            return node if coefficient == 1 else self.apply("mul", self.number(coefficient), node)
        return self.store(Step("dot", tuple(terms), Coefficients(map(checked_literal, terms.values()))))

    def sum(self, nodes: Sequence[int]) -> int:
        """A chain of additions, or one `dot` if there are many."""
        if not 0 < len(nodes) < LONG_SUM:
            return self.dot([1] * len(nodes), nodes)
        return reduce(lambda left, right: self.apply("add", left, right), nodes)

    def compare(self, relation: str, left: int, right: int) -> int:
        """A condition, from one of < <= > >= == !=."""
        if relation == "!=":
            return self.negation(self.apply("eq", left, right))
        if relation[0] == ">":
            left, right = right, left
        op = "eq" if relation == "==" else "le" if "=" in relation else "lt"
        if not (clearance := self._clearance(left, right) or self._clearance(right, left)):
            return self.apply(op, left, right)
        if op == "eq":
            return self.apply("min", self.compare("<=", left, right), self.compare("<=", right, left))
        shift = self.number(clearance if op == "le" else -clearance)
        if left in self.listed:
            return self.apply("lt", left, self.apply("add", right, shift))
        return self.apply("lt", self.apply("sub", left, shift), right)

    def _clearance(self, variable: int, number: int) -> Fraction:
        """How far a listed value, compared with its own variable, can be moved without meeting another; else 0.

        Moving it changes no answer, and lets intervals of floats decide x <= 0.1 where x is 0.1.
        """
        if variable not in self.listed or not (value := self.literal(number)):
            return Fraction(0)
        gaps = sorted(abs(Fraction(repr(other)) - value) for other in self.listed[variable].tolist())
        clearance = min([abs(value) / 10**12, *(gap / 2 for gap in gaps[1:2])])
        return clearance if not gaps[0] and _fits(clearance) else Fraction(0)

    def is_condition(self, node: int) -> bool:
        """Whether the node is a comparison, or comparisons joined by `and` and `or`."""
        op, args, _ = self.steps[node]
        joins = op in ("min", "max", "where")
        return op in CONDITIONS or (
            joins and all(self.literal(arg) in (0, 1) or self.is_condition(arg) for arg in args)
        )

    def joined(self, word: str, first: int, second: int) -> int:
        """`first` "and" or "or" `second`. As in Python, the second need be defined only where it matters."""
        steps = (self.steps[node] for node in self.needed([second]))
        if not any(args and any(OPERATIONS[op].domain(self, *args)) for op, args, _ in steps):
            return self.apply("min" if word == "and" else "max", first, second)
        return self.apply("where", first, *((second, self.number(0)) if word == "and" else (self.number(1), second)))

    def negation(self, condition: int) -> int:
        return self.apply("eq", condition, self.number(0))

    def _power(self, base: int, exponent: int) -> int:
        power = self.literal(exponent)
        if power is None:
            return self.store(Step("pow", (base, exponent)))
        if abs(power) * self._degrees[base] > MAX_EXPONENT:
            raise InputError(f"an exponent, or a product of nested exponents, is at most {MAX_EXPONENT}")
        return self.power(base, power)

    def power(self, base: int, exponent: int | Fraction) -> int:
        if exponent == Fraction(1, 2):
            return self.apply("sqrt", base)
        if exponent.denominator != 1:
            return self.store(Step("pow", (base, self.number(exponent))))
        if exponent < 0:
            return self.apply("div", self.number(1), self.power(base, -exponent))
        if (value := self.literal(base)) is not None:
            return self.number(value**exponent.numerator)
        return base if exponent == 1 else self.store(Step("powi", (base,), exponent.numerator))

    def store(self, step: Step) -> int:
        node = self._nodes.get(step)
        if node is not None:
            return node
        if len(self.steps) >= MAX_STEPS:
            raise InputError(f"the formulas of a problem may have at most {MAX_STEPS:,} operations")
        axes, degree = (1 << int(step.value) if step.op == "variable" else 0), 1.0
        for arg in step.args:
            axes |= self.axes[arg]
            degree = max(degree, self._degrees[arg])
        if step.op in ("powi", "pow"):
            power = step.value if step.op == "powi" else self.literal(step.args[1])
            degree *= max(1.0, abs(float(power or 1)))
        node = self._nodes[step] = len(self.steps)
        self.steps.append(step)
        self.axes.append(axes)
        self._degrees.append(degree)
        self.whole.append(self.is_whole(step))
        return node

    def is_whole(self, step: Step) -> bool:
        op, args, value = step
        if op in ("variable", "number"):
            return bool(self._whole_axes >> int(value) & 1) if op == "variable" else value.denominator == 1
        rule = "kept" if op == "dot" and value.whole else OPERATIONS[op].whole
        return rule == "always" or (rule == "kept" and all(self.whole[arg] for arg in args))

    def rebuilt(self, step: Step, args: Sequence[int]) -> int:
        """The step on other arguments, with literals folded as if it had been written so."""
        if step.op == "dot":
            return self.dot(step.value, args)
        if step.op == "powi":
            return self.power(args[0], step.value)
        return self.apply(step.op, *args) if args else self.store(step)

    def substituted(self, output: int, replacements: Mapping[int, int]) -> int:
        moved = dict(replacements)
        for node in self.needed([output]):
            if node not in moved:
                moved[node] = self.rebuilt(self.steps[node], [moved[arg] for arg in self.steps[node].args])
        return moved[output]

    def needed(self, outputs: Iterable[int]) -> list[int]:
        """The nodes that `outputs` are computed from, themselves included, in order of evaluation."""
        wanted = set(outputs)
        fresh = wanted
        while fresh:
            fresh = {arg for node in fresh for arg in self.steps[node].args} - wanted
            wanted |= fresh
        return sorted(wanted)

    def restricted(self, outputs: Sequence[int], hubs: Sequence[int]) -> tuple["Tape", list[int]]:
        """A tape with one more variable for each hub, to whose range that node is confined (`meet`).

        Returned with it are the new `outputs`, followed by the hubs before they are confined.
        """
        tape = Tape([*self.names, *(self.text(hub) for hub in hubs)], whole=self._whole_axes, listed=self.listed)
        moved: dict[int, int] = {}
        free: dict[int, int] = {}
        for node in self.needed([*outputs, *hubs]):
            op, args, value = self.steps[node]
            moved[node] = free[node] = tape.store(Step(op, tuple(moved[arg] for arg in args), value))
            if node in hubs:
                moved[node] = tape.apply("meet", free[node], len(self.names) + hubs.index(node))
        return tape, [moved[node] for node in outputs] + [free[hub] for hub in hubs]

    def depends(self, node: int) -> list[bool]:
        """For each variable, whether `node` depends on it."""
        return [bool(self.axes[node] >> axis & 1) for axis in range(len(self.names))]

    def text(self, node: int) -> str:
        """A node as a short formula, for messages."""
        return short_text(self.steps, {**self.labels, **dict(enumerate(self.names))}, node)


def checked_literal(value: Fraction) -> Fraction:
    if not _fits(value):
        raise InputError("a number must be 0 or between 1e-300 and 1e300 in size; rescale the formula")
    return value


def _fits(value: Fraction) -> bool:
    above, below = value.numerator.bit_length(), value.denominator.bit_length()
    # Most numbers are far from the limits, and comparing fractions is slow.
    in_range = abs(above - below) < 990 or _SMALLEST <= abs(value) <= _LARGEST
    return in_range and below <= _MAX_LITERAL_BITS

"""A node seen as a product of powers, so that factors can meet however they were bracketed."""

from collections.abc import Callable
from dataclasses import dataclass, field
from fractions import Fraction
from functools import partial, reduce

from grids.formulas.tape import Tape

Ranges = Callable[[int], tuple[float, float]]
"""Bounds on a node over the whole space."""

PRODUCTS = ("mul", "div", "neg", "powi")
# Shared parts are visited once for each use, which could take for ever.
_MAX_DEPTH = 10
_MAX_POWER = 16


@dataclass
class Product:
    """coefficient·Π node^power. It is defined only where the nodes in `nonzero` are defined and not 0."""

    tape: Tape
    coefficient: Fraction = Fraction(1)
    powers: dict[int, int] = field(default_factory=dict)
    nonzero: set[int] = field(default_factory=set)
    cancelled: set[int] = field(default_factory=set)
    """The factors that came both above and below the line."""

    @classmethod
    def of(cls, tape: Tape, *nodes: int) -> "Product":
        product = cls(tape)
        for node in nodes:
            product.times(node)
        return product

    def times(self, node: int, power: int = 1, *, divisor: bool = False, depth: int = _MAX_DEPTH) -> "Product":
        """Every factor of a `divisor` must be nonzero, whichever side of the line it ends on."""
        tape, (op, args, value) = self.tape, self.tape.steps[node]
        divisor = divisor or power < 0
        if op == "number" and value:
            self.coefficient *= value**power
        elif depth and op in PRODUCTS and (op != "powi" or 0 < value * abs(power) <= _MAX_POWER):
            self.coefficient *= -1 if op == "neg" and power % 2 else 1
            for arg, own in zip(args, {"div": (1, -1), "powi": (value,)}.get(op, (1, 1)), strict=False):
                self.times(arg, power * own, divisor=divisor, depth=depth - 1)
        else:
            if sides := as_difference(tape, node):  # a - b and b - a are one factor
                node = tape.apply("sub", *sorted(sides))
                self.coefficient *= -1 if sides[0] > sides[1] and power % 2 else 1
            self._enter(node, power, divisor)
        return self

    def _enter(self, node: int, power: int, divisor: bool) -> None:
        if self.powers.get(node, 0) * power < 0:
            self.cancelled.add(node)
        self.powers[node] = self.powers.get(node, 0) + power
        if divisor:
            self.nonzero.add(node)

    def replace(self, factor: int, equal: "Product") -> None:
        """Puts `equal`, which has the same values and domain, in the place of `factor`."""
        power, divisor = self.powers.pop(factor), factor in self.nonzero
        self.nonzero = self.nonzero - {factor} | equal.nonzero
        self.coefficient *= equal.coefficient**power
        for node, own in equal.powers.items():
            self._enter(node, own * power, divisor)

    def node(self) -> int:
        tape = self.tape
        # A divisor that has been cancelled leaves its hole in the domain behind.
        above = [tape.apply("unit", node) for node in sorted(self.nonzero) if self.powers.get(node, 0) >= 0]
        above += [tape.power(node, power) for node, power in self.powers.items() if power > 0]
        if self.coefficient != 1 or not above:
            above.insert(0, tape.number(self.coefficient))
        below = [tape.power(node, -power) for node, power in self.powers.items() if power < 0]
        return reduce(partial(tape.apply, "div"), below, reduce(partial(tape.apply, "mul"), above))


def as_difference(tape: Tape, node: int) -> tuple[int, ...] | None:
    """(a, b) if the node is a - b, however that was written."""
    op, args, _ = tape.steps[node]
    if op == "add":
        for first, second in (args, args[::-1]):
            inner, parts, value = tape.steps[second]
            if inner == "number" and value < 0:
                return first, tape.number(-value)
            if inner == "neg" or (inner == "mul" and tape.literal(parts[0]) == -1):
                return first, parts[-1]
    return args if op == "sub" else None


def logarithm(tape: Tape, ranges: Ranges, node: int) -> int | None:
    """u, if the node is exp(u) or a power of something that is positive throughout."""
    op, args, value = tape.steps[node]
    if op == "exp":
        return args[0]
    if op == "div" and tape.literal(args[0]) == 1:
        inverse = logarithm(tape, ranges, args[1])
        return None if inverse is None else tape.apply("neg", inverse)
    if op not in ("pow", "powi", "sqrt") or ranges(args[0])[0] <= 0:
        return None
    exponent = args[1] if op == "pow" else tape.number(value if op == "powi" else Fraction(1, 2))
    return tape.apply("mul", exponent, tape.apply("log", args[0]))

"""A problem's formulas on one tape, and the frame of a pass that writes them onto another."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from grids.arrays import Floats, bit_mask
from grids.bounds.intervals import IntervalProgram, as_decimals
from grids.formulas.tape import Step, Tape
from grids.space import Space

Terms = dict[int, Fraction]


@dataclass(frozen=True)
class System:
    """Minimise `objectives` where each of `constraints` stands in its relation (<=, < or ==) to 0.

    The tape's variables after those of `space` are *residuals*: unknown numbers between -1 and 1. A rewritten system
    keeps this promise: at a feasible design of `source`, some residuals make it feasible with the same objectives.
    `origins` gives, for some nodes, the node of the first system of all that has the same value.
    """

    tape: Tape
    space: Space
    objectives: tuple[int, ...]
    constraints: tuple[int, ...]
    relations: tuple[str, ...]
    source: "System | None" = None
    origins: dict[int, int] | None = None
    approximations: tuple[tuple[int, int], ...] = ()
    """For each residual, the sum that holds it, and the node of `source` that this sum stands for."""

    @property
    def outputs(self) -> tuple[int, ...]:
        return *self.objectives, *self.constraints

    @property
    def first(self) -> "System":
        return self if self.source is None else self.source.first

    def origin(self, node: int) -> int | None:
        return node if self.origins is None else self.origins.get(node)

    def is_whole(self, node: int) -> bool:
        origin = self.origin(node)
        return self.tape.whole[node] or (origin is not None and self.first.tape.whole[origin])

    def tangled_univariates(self) -> list[int]:
        """The nodes of one variable in which that variable occurs more than once."""
        tape, tangled = self.tape, set[int]()
        for node in tape.needed(self.outputs):
            if tape.axes[node].bit_count() == 1:
                varying = [arg for arg in tape.steps[node].args if tape.axes[arg]]
                if len(varying) > 1 or tangled.intersection(varying):
                    tangled.add(node)
        return sorted(tangled)

    def ranges(self, nodes: Sequence[int]) -> tuple[Floats, Floats]:
        """Plain interval bounds over the whole space."""
        ones = np.ones(len(self.tape.names) - len(self.space))
        low, high = as_decimals(np.append(self.space.low, -ones), np.append(self.space.high, ones))
        lower, upper = IntervalProgram(self.tape, nodes)(low[None], high[None])
        return lower[0], upper[0]


class Pass:
    """Writes a system onto a new tape. `moved` holds the new node that has the value of each old one."""

    def __init__(self, source: System, residuals: int = 0) -> None:
        self.source, self.old, space = source, source.tape, source.space
        names = [*self.old.names, *(f"residual {number + 1}" for number in range(residuals))]
        self.new = Tape(names, whole=bit_mask(space.whole))
        self.moved = {axis: axis for axis in range(len(self.old.names))}

    def node(self, old: int) -> int:
        return self.moved[old]

    def copied(self, old: int) -> int:
        op, args, value = self.old.steps[old]
        if op == "pow" and self.old.literal(args[1]) is None:  # the exponent may have become a literal
            return self.new.apply(op, *map(self.node, args))
        return self.new.store(Step(op, tuple(map(self.node, args)), value))

    def finished(self, constraints: Sequence[int] | None = None) -> System:
        source = self.source
        objectives = tuple(map(self.node, source.objectives))
        constraints = tuple(map(self.node, source.constraints) if constraints is None else constraints)
        origins = {new: first for old, new in self.moved.items() if (first := source.origin(old)) is not None}
        return System(self.new, source.space, objectives, constraints, source.relations, source, origins)


def linear_step(tape: Tape, node: int) -> list[tuple[Fraction, int]] | None:
    """The terms of a step that is a sum of its arguments with literal coefficients."""
    op, args, value = tape.steps[node]
    if op == "dot":
        return list(zip(value, args, strict=True))
    if op in _SIGNS:
        return list(zip(_SIGNS[op], args, strict=True))
    if op in ("mul", "div") and (factor := tape.literal(args[1])):
        return [(factor if op == "mul" else 1 / factor, args[0])]
    if op == "mul" and (factor := tape.literal(args[0])):
        return [(factor, args[1])]
    return None


_SIGNS = {"add": (Fraction(1), Fraction(1)), "sub": (Fraction(1), Fraction(-1)), "neg": (Fraction(-1),)}


def expanded(tape: Tape, node: int) -> Terms:
    """`node` as a sum of nodes that are not sums themselves."""
    terms, sums = {node: Fraction(1)}, {node}
    while sums:
        # Users come after their arguments, so each sum is opened once.
        sums.remove(last := max(sums))
        if (parts := linear_step(tape, last)) is not None:
            scale = terms.pop(last)
            for coefficient, arg in parts:
                add_term(terms, arg, coefficient if scale == 1 else scale * coefficient)
                if tape.steps[arg].op in ("dot", "mul", "div", *_SIGNS) and linear_step(tape, arg) is not None:
                    sums.add(arg)
    return {term: coefficient for term, coefficient in terms.items() if coefficient}


def add_term(terms: Terms, node: int, coefficient: Fraction) -> None:
    terms[node] = terms[node] + coefficient if node in terms else coefficient

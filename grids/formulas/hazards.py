"""The places where a formula can be undefined or can jump."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from grids.arrays import Flags, Floats
from grids.formulas.operations import OPERATIONS
from grids.formulas.operations.base import Requirement, Rule
from grids.formulas.tape import Tape


class Hazard(NamedTuple):
    """`node` is defined where `margin` is as `rule` says, or where `guard` (None: always true) is false."""

    node: int
    margin: int
    rule: Rule
    guard: int | None
    fault: str

    def safe(self, lower: Floats, upper: Floats) -> Flags:
        """Whether bounds on the margin keep to the rule throughout."""
        if self.rule == "nonzero":
            return np.logical_or(lower > 0, upper < 0)
        return np.greater(lower, 0) if self.rule == "positive" else np.greater_equal(lower, 0)

    def broken(self, lower: Floats, upper: Floats) -> Flags:
        """Whether they break it throughout."""
        if self.rule == "nonzero":
            return np.logical_and(np.equal(lower, 0), np.equal(upper, 0))
        return np.less_equal(upper, 0) if self.rule == "positive" else np.less(upper, 0)


class Fact(NamedTuple):
    """The node `above` less the node `below` keeps to `rule`."""

    above: int
    below: int
    rule: Rule


def facts_of(tape: Tape, condition: int, holds: bool = True) -> Iterator[Fact]:
    """Some of what is known where `condition` holds, or where it does not."""
    op, args, _ = tape.steps[condition]
    if op == ("min" if holds else "max") or (op == "where" and holds and tape.literal(args[2]) == 0):
        for arg in args[:2]:
            yield from facts_of(tape, arg, holds)
    elif op in ("lt", "le"):
        above, below = args[::-1] if holds else args
        yield Fact(above, below, "positive" if (op == "lt") == holds else "nonnegative")
    elif op == "eq" and tape.literal(args[1]) == 0 and tape.is_condition(args[0]):
        yield from facts_of(tape, args[0], not holds)
    elif op == "eq" and not holds:
        yield Fact(args[0], args[1], "nonzero")


def guards(tape: Tape, outputs: Sequence[int]) -> dict[int, int | None]:
    """For each needed node, the condition under which its value is used; None if it always is."""
    found: dict[int, int | None] = dict.fromkeys(outputs)
    for node in reversed(tape.needed(outputs)):
        op, args, _ = tape.steps[node]
        uses = [found[node]] * len(args)
        if op == "where":
            uses[1:] = _both(tape, found[node], args[0]), _both(tape, found[node], tape.negation(args[0]))
        for arg, use in zip(args, uses, strict=True):
            other = found.get(arg, use)
            if use is None or other is None:
                found[arg] = None
            else:
                found[arg] = use if use == other else tape.apply("max", use, other)
    return found


def hazards(tape: Tape, outputs: Sequence[int]) -> list[Hazard]:
    """Innermost first. The margins are added to `tape`."""
    return [
        Hazard(node, margin, rule, guard if only_if is None else _both(tape, guard, only_if), fault)
        for node, guard in sorted(guards(tape, outputs).items())
        for margin, rule, fault, only_if in _requirements(tape, node)
    ]


def switches(tape: Tape, outputs: Sequence[int]) -> dict[int, int]:
    """For each node that can jump, a node such that there is no jump where that one is constant.

    A condition that only serves to choose a branch is left out: the `where` answers for it.
    """
    found, values = {}, set(outputs)
    for node in reversed(tape.needed(outputs)):
        op, args, _ = tape.steps[node]
        if node in values and args:
            values.update(args[1:] if op == "where" else args)
            if (switch := OPERATIONS[op].switch) is not None:
                found[node] = switch(tape, node, *args)
    return dict(sorted(found.items()))


def _both(tape: Tape, first: int | None, second: int) -> int:
    return second if first is None else tape.apply("min", first, second)


def _requirements(tape: Tape, node: int) -> Iterable[Requirement]:
    op, args, _ = tape.steps[node]
    return OPERATIONS[op].domain(tape, *args) if args else ()

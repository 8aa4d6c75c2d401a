"""The places where a formula can be undefined or can jump."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from grids.arrays import Flags, Floats
from grids.formulas.tape import Tape


class Hazard(NamedTuple):
    """`node` is defined where `margin` is as `rule` says, or where `guard` (None: always true) is false."""

    node: int
    margin: int
    rule: str
    guard: int | None
    fault: str

    def safe(self, lower: Floats, upper: Floats) -> Flags:
        """Whether bounds on the margin keep to the rule throughout."""
        if self.rule == "nonzero":
            return np.logical_or(lower > 0, upper < 0)
        return np.greater(lower, 0) if self.rule == "positive" else np.greater_equal(lower, 0)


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
        for margin, rule, only_if, fault in _requirements(tape, node)
    ]


def switches(tape: Tape, outputs: Sequence[int]) -> dict[int, int]:
    """For each node that can jump, a node such that there is no jump where that one is constant."""
    found = {}
    for node in tape.needed(outputs):
        op, args, _ = tape.steps[node]
        if op == "where":
            found[node] = args[0]
        elif op in ("sign", "floor", "ceil"):
            found[node] = node
        elif op == "atan2":
            on_cut = tape.apply("le", tape.apply("max", args[1], tape.apply("abs", args[0])), tape.number(0))
            found[node] = tape.apply("where", on_cut, node, tape.number(0))
    return found


def _both(tape: Tape, first: int | None, second: int) -> int:
    return second if first is None else tape.apply("min", first, second)


def _requirements(tape: Tape, node: int) -> Iterator[tuple[int, str, int | None, str]]:
    op, args, _ = tape.steps[node]
    if op == "div" and not tape.literal(args[1]):
        yield args[1], "nonzero", None, "divides by zero"
    elif op == "sqrt":
        yield args[0], "nonnegative", None, "takes the root of a negative number"
    elif op == "log":
        yield args[0], "positive", None, "takes the logarithm of a number that is not positive"
    elif op == "tan":
        yield tape.apply("cos", *args), "nonzero", None, "has a pole"
    elif op in ("asin", "acos", "atanh"):
        margin = tape.apply("sub", tape.number(1), tape.apply("abs", *args))
        yield margin, "positive" if op == "atanh" else "nonnegative", None, "needs a number between -1 and 1"
    elif op == "acosh":
        yield tape.apply("sub", args[0], tape.number(1)), "nonnegative", None, "needs a number of at least 1"
    elif op == "pow":
        base, exponent = args
        fractional = tape.compare("!=", tape.apply("floor", exponent), exponent)
        yield base, "nonnegative", fractional, "raises a negative number to a fractional power"
        if (tape.literal(exponent) or -1) < 0:
            yield (
                base,
                "nonzero",
                tape.apply("lt", exponent, tape.number(0)),
                "raises zero to a negative power",
            )

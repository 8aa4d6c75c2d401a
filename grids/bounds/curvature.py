"""First and second derivatives of the functions of one argument, as interval programs."""

from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from grids.bounds.intervals import IntervalProgram
from grids.formulas.operations import OPERATIONS, power
from grids.formulas.tape import Tape


class Curve(NamedTuple):
    """`program` bounds (f, f′, f″), and f is defined from `start` on."""

    program: IntervalProgram
    start: float


@lru_cache(maxsize=256)
def curve_of(op: str, exponent: Fraction = Fraction(1)) -> Curve | None:
    """For a function's name, or "pow" with its exponent. None where it has no derivatives, or its domain ends."""
    tape, x = Tape(["x"]), 0
    operation = power(exponent) if op == "pow" else OPERATIONS[op]
    if not abs(exponent) > 1e-9 or 0 < abs(exponent - 1) < 1e-9 or operation.limits[1] < float("inf"):
        return None
    if (derivatives := operation.derivatives(tape, x)) is None:
        return None
    value = tape.power(x, exponent) if op == "pow" else tape.apply(op, x)
    return Curve(IntervalProgram(tape, [value, *derivatives]), operation.limits[0])

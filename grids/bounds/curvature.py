"""First and second derivatives of the functions of one argument, as interval programs."""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from grids.bounds.intervals import IntervalProgram
from grids.formulas.tape import MAX_EXPONENT, Tape


class Curve(NamedTuple):
    """`program` bounds (f, f′, f″), and f is defined from `start` on."""

    program: IntervalProgram
    start: float


@lru_cache(maxsize=256)
def curve_of(op: str, exponent: Fraction = Fraction(1)) -> Curve | None:
    """For a function's name, or "pow" with its exponent. None where no derivatives are listed."""
    tape, x = Tape(["x"]), 0
    apply, number = tape.apply, tape.number

    def power(base: int, degree: Fraction | int, factor: Fraction | int = 1) -> int:
        return apply("mul", number(factor), apply("pow", base, number(degree)))

    def monomial(degree: Fraction) -> tuple[int, int, int]:
        return power(x, degree), power(x, degree - 1, degree), power(x, degree - 2, degree * (degree - 1))

    def tangent(name: str, sign: int) -> tuple[int, int, int]:
        slope = apply("add", number(1), power(y := apply(name, x), 2, sign))
        return y, slope, apply("mul", power(y, 1, 2 * sign), slope)

    def arctangent() -> tuple[int, int, int]:
        slope = power(apply("add", number(1), power(x, 2)), -1)
        return apply("atan", x), slope, apply("mul", x, power(slope, 2, -2))

    rules: dict[str, Callable[[], tuple[int, int, int]]] = {
        "pow": lambda: monomial(exponent),
        "sqrt": lambda: monomial(Fraction(1, 2)),
        "exp": lambda: (apply("exp", x),) * 3,
        "log": lambda: (apply("log", x), power(x, -1), power(x, -2, -1)),
        "sin": lambda: (apply("sin", x), apply("cos", x), apply("neg", apply("sin", x))),
        "cos": lambda: (apply("cos", x), apply("neg", apply("sin", x)), apply("neg", apply("cos", x))),
        "sinh": lambda: (apply("sinh", x), apply("cosh", x), apply("sinh", x)),
        "cosh": lambda: (apply("cosh", x), apply("sinh", x), apply("cosh", x)),
        "tan": lambda: tangent("tan", 1),
        "tanh": lambda: tangent("tanh", -1),
        "atan": arctangent,
        # A kink is curvature without bound, which 1/|x| has at the right place and with the right sign.
        "abs": lambda: (apply("abs", x), apply("sign", x), power(apply("abs", x), -1)),
    }
    if op not in rules or not 1e-9 < abs(exponent) < MAX_EXPONENT - 2 or 0 < abs(exponent - 1) < 1e-9:
        return None
    from_zero = op in ("sqrt", "log") or exponent.denominator != 1
    return Curve(IntervalProgram(tape, rules[op]()), 0.0 if from_zero else -math.inf)

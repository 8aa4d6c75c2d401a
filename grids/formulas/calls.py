"""The functions that formulas can call by name, and long sums, put on a tape."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import partial, reduce

from grids.formulas.operations import OPERATIONS
from grids.formulas.tape import LONG_SUM, Tape


def _logarithm(base: int, tape: Tape, x: int) -> int:
    return tape.apply("div", tape.apply("log", x), tape.apply("log", tape.number(base)))


# Functions of one argument that need no operation of their own.
_SPELLED_OUT: dict[str, Callable[[Tape, int], int]] = {
    "log2": partial(_logarithm, 2),
    "log10": partial(_logarithm, 10),
    "cot": lambda tape, x: tape.apply("div", tape.apply("cos", x), tape.apply("sin", x)),
    "sec": lambda tape, x: tape.power(tape.apply("cos", x), -1),
    "csc": lambda tape, x: tape.power(tape.apply("sin", x), -1),
    "radians": lambda tape, x: tape.apply("mul", x, tape.apply("div", tape.apply("pi"), tape.number(180))),
    "degrees": lambda tape, x: tape.apply("mul", x, tape.apply("div", tape.number(180), tape.apply("pi"))),
}
_ANY_NUMBER = ("min", "max", "hypot")

ARITIES: dict[str, int | None] = {
    **{name: operation.arity for name, operation in OPERATIONS.items() if operation.written},
    **dict.fromkeys(_SPELLED_OUT, 1),
    **dict.fromkeys(_ANY_NUMBER),
}
"""How many arguments each function takes; None for any number from one up."""
FUNCTIONS = tuple(ARITIES)


def call(tape: Tape, name: str, *args: int) -> int:
    if name in _SPELLED_OUT:
        return _SPELLED_OUT[name](tape, *args)
    if name == "hypot" and len(args) == 1:
        return tape.apply("abs", *args)
    return reduce(partial(tape.apply, name), args) if name in _ANY_NUMBER else tape.apply(name, *args)


def long_sum(tape: Tape, terms: Sequence[tuple[Fraction, Sequence[int]]]) -> int:
    """Σ coefficient·Π factors, as one `dot`.

    A factor that many products of two share is taken out, so a dense quadratic form in n variables has
    about 3n steps, not n²/2.
    """
    plain: list[tuple[Fraction, int]] = []
    rows: dict[int, list[tuple[Fraction, int]]] = defaultdict(list)
    for coefficient, factors in terms:
        if len(factors) == 2 and factors[0] != factors[1]:
            rows[min(factors)].append((coefficient, max(factors)))
        else:
            plain.append((coefficient, reduce(partial(tape.apply, "mul"), factors) if factors else tape.number(1)))
    for shared, row in rows.items():
        if len(row) >= LONG_SUM:
            plain.append((Fraction(1), tape.apply("mul", shared, tape.dot(*zip(*row, strict=True)))))
        else:
            plain += [(coefficient, tape.apply("mul", shared, other)) for coefficient, other in row]
    return tape.dot(*zip(*plain, strict=True))


def sum_of_sizes(tape: Tape, node: int) -> int:
    """Σ|term| over the terms that `node` adds up or subtracts, through any brackets around sums."""
    weights: dict[int, Fraction] = defaultdict(Fraction, {node: Fraction(1)})
    for part in reversed(tape.needed([node])):
        op, args, value = tape.steps[part]
        if part in weights and op in ("add", "sub", "neg", "dot"):
            weight = weights.pop(part)
            for arg, factor in zip(args, value if op == "dot" else [1] * len(args), strict=True):
                weights[arg] += weight * abs(factor)
    literals = {term: tape.literal(term) for term in weights}
    sizes = [tape.apply("abs", term) if value is None else tape.number(abs(value)) for term, value in literals.items()]
    return tape.dot(weights.values(), sizes)

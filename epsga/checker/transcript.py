"""A problem's formulas as a certificate holds them. The writer uses this, and so does the comparison with a problem."""

from collections.abc import Iterable
from decimal import Decimal
from fractions import Fraction
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from epsga.modelling.problem import Problem
    from grids.formulas.tape import Tape

FORMAT, VERSION = "epsga certificate", 1
CLOSED, KEPT = -1, -2
"""In place of a side to cut: nothing is left of the box, or it comes again uncut."""
NUMBERS_IN_A_BLOCK = 1 << 22
"""Boxes times the size of the formulas. It limits the memory of a check."""


class Transcript:
    """Steps in the order in which they are first needed, so that their order on a tape does not matter."""

    def __init__(self, variables: int) -> None:
        self._variables = variables
        self._numbers: dict[tuple[Any, ...], int] = {}

    @property
    def steps(self) -> list[list[Any]]:
        return [[op, list(args), list(value) if op == "dot" else value] for op, args, value in self._numbers]

    def add(self, op: str, args: Iterable[int], value: Any = None) -> int:
        text = tuple(map(ratio_text, value)) if op == "dot" else ratio_text(value) if op == "number" else None
        step = op, tuple(args), value if op == "powi" else text
        return self._numbers.setdefault(step, self._variables + len(self._numbers))

    def copy(self, tape: "Tape", outputs: Iterable[int], known: dict[int, int] | None = None) -> dict[int, int]:
        """The number here of each node that `outputs` need, beside those that are `known`."""
        numbers = {axis: axis for axis in range(self._variables)} | (known or {})
        waiting = list(outputs)[::-1]
        while waiting:
            op, args, value = tape.steps[node := waiting.pop()]
            if missing := [arg for arg in args if arg not in numbers]:
                waiting += [node, *reversed(missing)]
            elif node not in numbers:
                numbers[node] = self.add(op, map(numbers.__getitem__, args), value)
        return numbers


def transcribed(problem: "Problem") -> tuple[dict[str, Any], Transcript]:
    """The entry `problem` of a certificate, and the transcript that the working form continues."""
    formulas, space = problem.formulas, problem.space
    assert formulas is not None
    transcript = Transcript(len(space))
    numbers = transcript.copy(formulas.tape, [*formulas.objectives, *(each.node for each in formulas.constraints)])
    variables = [
        {"name": name, "kind": "choice", "values": space.listed[axis].tolist()}
        if axis in space.listed
        else {"name": name, "kind": "integer" if space.integer[axis] else "real", "values": [low, high]}
        for axis, (name, low, high) in enumerate(zip(space.names, space.low.tolist(), space.high.tolist(), strict=True))
    ]
    entry = {
        "variables": variables,
        "steps": transcript.steps,
        "objectives": [
            {"name": name, "direction": "min" if sign > 0 else "max", "node": numbers[node]}
            for name, sign, node in zip(problem.objectives, problem.signs, formulas.objectives, strict=True)
        ],
        "constraints": [{"node": numbers[each.node], "relation": each.relation} for each in formulas.constraints],
        "equality_tolerance": problem.equality_tolerance,
    }
    return entry, transcript


def ratio_text(value: Fraction) -> str:
    """Python refuses to print a long int, but not a long Decimal."""
    return f"{Decimal(value.numerator)}/{Decimal(value.denominator)}".removesuffix("/1")

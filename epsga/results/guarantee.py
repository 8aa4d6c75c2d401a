"""The statement that a run can make about its front."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from enum import StrEnum

FLOAT_VALUES = "objectives and constraints are compared as computed in double precision"
_TYPED_DIGITS = 10


class Kind(StrEnum):
    PROVED = "proved"
    PROBABLE = "probable"
    SAMPLED = "sampled"
    NONE = "none"


@dataclass(frozen=True)
class Guarantee:
    """What was reached, never what was asked.

    `epsilon` has one value for each objective, or is None where nothing is claimed about the continuous
    problem. `probability` is 1 for a proof and None where there is no claim. `statement` says it in words.
    """

    kind: Kind
    epsilon: tuple[float, ...] | None
    probability: float | None
    assumptions: tuple[str, ...]
    statement: str

    def __str__(self) -> str:
        return "\n".join([self.statement, *(f"Assumes: {assumption}." for assumption in self.assumptions)])


def no_guarantee(reason: str) -> Guarantee:
    return Guarantee(Kind.NONE, None, None, (), f"No guarantee: {reason}.")


def rounded(value: float, digits: int, *, up: bool) -> str:
    """A short form that errs in one direction, so that a printed claim is still true."""
    context = Context(prec=digits, rounding=ROUND_CEILING if up else ROUND_FLOOR)
    return f"{float(context.plus(Decimal(repr(float(value))))):.{digits}g}"


def chance_text(chance: float) -> str:
    nines = len(text := f"{chance:.17f}"[2:]) - len(text.lstrip("9"))
    return rounded(chance, min(15, max(4, nines + 2)), up=False)


def tolerance_text(value: float) -> str:
    """A number that someone may have typed keeps its digits; any other is rounded up.

    >>> tolerance_text(0.05), tolerance_text(0.012345), tolerance_text(50000.0), tolerance_text(1 / 3)
    ('0.05', '0.012345', '50000', '0.3334')
    """
    typed = f"{value:.{_TYPED_DIGITS}g}"
    return typed if float(typed) == value else rounded(value, 4, up=True)


def epsilon_text(objectives: Sequence[str], epsilon: Sequence[float]) -> str:
    pairs = zip(objectives, epsilon, strict=True)
    return ", ".join(f"{tolerance_text(value)} in {name}" for name, value in pairs)


def cover_text(objectives: Sequence[str], epsilon: Sequence[float]) -> str:
    if not any(epsilon):
        return "every feasible design is matched or beaten by a returned one"
    return f"every feasible design is matched by a returned one to within {epsilon_text(objectives, epsilon)}"

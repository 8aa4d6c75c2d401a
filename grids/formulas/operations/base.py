"""What is known about an operation, and the registry of all of them."""

import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, Literal, NamedTuple, Protocol

import numpy as np

from grids.arrays import Floats
from grids.formulas.reals.spans import Span

Function = Callable[..., Any]
Rule = Literal["nonzero", "positive", "nonnegative"]


class Step(NamedTuple):
    """`op` applied to earlier steps. `value` is a variable's axis, a literal, a whole exponent, or coefficients.

    Conditions (`lt`, `le`, `eq`) have the value 0 or 1, and `where` takes (condition, then, otherwise).
    """

    op: str
    args: tuple[int, ...] = ()
    value: Any = 0


class Builder(Protocol):
    """The part of a tape that operations use to state their derivatives and domains."""

    whole: list[bool]

    def number(self, value: int | Fraction) -> int: ...
    def literal(self, node: int) -> Fraction | None: ...
    def apply(self, op: str, *args: int) -> int: ...
    def compare(self, relation: str, left: int, right: int) -> int: ...
    def power(self, base: int, exponent: int | Fraction) -> int: ...


class Requirement(NamedTuple):
    """An operation is defined where the node `margin` is as `rule` says, or where the node `only_if` is false."""

    margin: int
    rule: Rule
    fault: str
    only_if: int | None = None


@dataclass(frozen=True, eq=False)
class Operation:
    """One operation. Each of its functions takes all the arguments of a step, in order."""

    name: str
    arity: int | None
    value: Function
    """On floats. What is undefined comes back as NaN or infinite."""
    interval: Function
    """On intervals, as rounding.py describes them. Call it under `np.errstate(all="raise")`."""
    exact: Callable[..., Span]
    """On spans of real numbers. Like `interval`, it need only hold the values that are defined."""
    backward: Callable[..., Sequence[Floats]] | None = None
    """The rule behind `narrowed`."""
    slopes: Callable[[Builder, int], tuple[int, int]] | None = None
    """The rule behind `derivatives`."""
    domain: Callable[..., Iterable[Requirement]] = lambda *_: ()
    """(tape, *nodes) -> what must hold for it to be defined."""
    limits: tuple[float, float] = (-math.inf, math.inf)
    """A function of one argument is defined nowhere outside these."""
    monotone: int = 0
    """1 if a function of one argument never falls, -1 if it never rises."""
    switch: Callable[..., int] | None = None
    """If it can jump: (tape, its node, *nodes) -> a node such that it has no jump where that one is constant."""
    whole: Literal["always", "kept", "never"] = "never"
    """Whether its value is a whole number: always, or where all its arguments are."""
    sympy: str | Function | None = None
    """Sympy's name for it, or (the sympy module, *expressions) -> an expression."""
    written: bool = True
    """Whether formulas can call it by its name."""
    bind: Callable[["Operation", Builder, Step], "Operation"] | None = None
    """Makes the operation of one step, from that step's literal parts."""
    variant: Hashable = None

    @property
    def key(self) -> Hashable:
        """Operations with equal keys are interchangeable."""
        return self.name, self.variant

    @property
    def jumps(self) -> bool:
        return self.switch is not None

    def narrowed(self, result: Floats, *args: Floats) -> Sequence[Floats]:
        """The arguments, less values at which the operation is undefined or its value is outside `result`.

        Lower > upper means that nothing is left. The inputs are not changed, and may be among the outputs.
        """
        if self.backward is None:
            return args
        with np.errstate(all="ignore"):
            return self.backward(result, *args)

    def derivatives(self, tape: Builder, x: int) -> tuple[int, int] | None:
        """Nodes of f′(x) and f″(x), for a function of one argument that does not jump."""
        return None if self.slopes is None else self.slopes(tape, x)


OPERATIONS: dict[str, Operation] = {}


def define(*facts: Any, **named: Any) -> Operation:
    operation = Operation(*facts, **named)
    OPERATIONS[operation.name] = operation
    return operation


def operation_of(tape: Builder, step: Step) -> Operation:
    """The operation of any step but a variable."""
    operation = OPERATIONS[step.op]
    return operation if operation.bind is None else operation.bind(operation, tape, step)


def for_whole_arguments(**changes: Any) -> Callable[[Operation, Builder, Step], Operation]:
    """A `bind` that makes `changes` where every argument is a whole number."""
    variants: dict[str, Operation] = {}

    def bind(general: Operation, tape: Builder, step: Step) -> Operation:
        if not all(tape.whole[arg] for arg in step.args):
            return general
        if general.name not in variants:
            variants[general.name] = replace(general, variant="whole", **changes)
        return variants[general.name]

    return bind


def scaled(tape: Builder, factor: int | Fraction, node: int) -> int:
    return node if factor == 1 else tape.apply("mul", tape.number(factor), node)

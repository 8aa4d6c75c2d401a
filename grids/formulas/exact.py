"""Slow and sharp bounds on formulas over one box or at one design, for what floats cannot decide.

Every float is read as the decimal that is printed for it.
"""

import math
import sys
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from grids.arrays import Floats
from grids.formulas.operations import Operation, operation_of
from grids.formulas.operations.base import Requirement, Rule
from grids.formulas.reals.numbers import Inexact, float_below, float_near, precision, shortened
from grids.formulas.reals.spans import Span, image, point
from grids.formulas.tape import Tape

# Bits. The last tells tanh(1000) from 1, in some milliseconds.
_PRECISIONS = (128, 512, 4096)
# Bounds this close, relative to their size, give a design's value to the last digits of a float.
_SETTLED_WIDTH = 2.0**-50


class Sharp(NamedTuple):
    """What is certain of a formula wherever it is defined in a box. A false flag only means "not shown"."""

    lower: float
    upper: float
    """Both are rounded outward, and only if they are not exact."""
    value: float
    """At a design, the nearest float; on a box, a value between the bounds."""
    positive: bool
    nonnegative: bool
    negative: bool
    nonpositive: bool
    defined: bool
    """Throughout the box."""
    undefined: bool
    """Throughout the box. The bounds are then (inf, -inf), and no other flag is set."""

    @property
    def has_sign(self) -> bool:
        return self.positive or self.negative or (self.nonnegative and self.nonpositive)

    @property
    def is_tight(self) -> bool:
        """Whether `value` is right to the last digits of a float, or is certainly too large for one."""
        if math.isinf(self.value):
            return max(self.lower, -self.upper) == sys.float_info.max
        return self.upper - self.lower <= _SETTLED_WIDTH * abs(self.value) + 2 * math.ulp(0.0)


class _Value(NamedTuple):
    """`span` is None where nothing is defined; `defined` says that everything is."""

    span: Span | None
    defined: bool


_NOWHERE = _Value(None, False)
_UNDEFINED = Sharp(math.inf, -math.inf, math.nan, False, False, False, False, defined=False, undefined=True)


def sharp_bounds(tape: Tape, outputs: Sequence[int], low: Floats, high: Floats) -> list[Sharp]:
    """One record for each output. To ask about many boxes, make one `SharpProgram`."""
    return SharpProgram(tape, outputs)(low, high)


class SharpProgram:
    """(low, high), each (variables,) -> a `Sharp` for each output."""

    def __init__(self, tape: Tape, outputs: Sequence[int]) -> None:
        self._outputs = list(outputs)
        self._axes: list[int] = []
        self._code: dict[int, tuple[Operation, tuple[int, ...], list[Requirement]]] = {}
        tape = tape.copy()
        for node in tape.needed(outputs):
            self._compile(tape, node)

    def _compile(self, tape: Tape, node: int) -> None:
        step = tape.steps[node]
        if step.op == "variable":
            self._axes.append(node)
        elif node not in self._code:
            operation = operation_of(tape, step)
            requirements = list(operation.domain(tape, *step.args))
            for part in (*step.args, *(part for need in requirements for part in (need.margin, need.only_if))):
                if part is not None and part >= len(tape.names):
                    self._compile(tape, part)
            self._code[node] = operation, step.args, requirements

    def __call__(self, low: Floats, high: Floats) -> list[Sharp]:
        """At a design the precision is raised until signs and values are settled; a box gets the lowest."""
        box = {axis: _decimals(float(low[axis]), float(high[axis])) for axis in self._axes}
        for bits in _PRECISIONS if all(side.is_point for side in box.values()) else _PRECISIONS[:1]:
            with precision(bits):
                values = self._run(box)
                found = [_summary(values[node]) for node in self._outputs]
            if all(map(_is_settled, found)) or not any(map(_is_inexact, values.values())):
                break
        return found

    def _run(self, box: dict[int, Span]) -> dict[int, _Value]:
        values = {axis: _Value(side, True) for axis, side in box.items()}
        for node, (operation, args, requirements) in self._code.items():
            inputs = [values[arg] for arg in args]
            if operation.name == "where":
                values[node] = _chosen(operation, *inputs)
                continue
            spans = [span for span, _ in inputs if span is not None]
            met = [_is_met(need, values) for need in requirements] if len(spans) == len(args) else [False]
            if False in met:
                values[node] = _NOWHERE
            else:
                defined = all(met) and all(defined for _, defined in inputs)
                values[node] = _Value(image(shortened, operation.exact(*spans)), defined)
        return values


def _decimals(low: float, high: float) -> Span:
    return point(Fraction(repr(low))) if low == high else Span(Fraction(repr(low)), Fraction(repr(high)))


def _chosen(where: Operation, condition: _Value, then: _Value, otherwise: _Value) -> _Value:
    """Only the branch that is taken need be defined."""
    if condition.span is None:
        return _NOWHERE
    least, greatest = condition.span.signs
    taken = [then] * (greatest > 0) + [otherwise] * (least <= 0)
    spans = [span for span, _ in taken if span is not None]
    if not spans:
        return _NOWHERE
    defined = condition.defined and all(branch.defined for branch in taken)
    return _Value(spans[0] if len(spans) == 1 else where.exact(condition.span, *spans), defined)


def _is_met(need: Requirement, values: dict[int, _Value]) -> bool | None:
    """Throughout the box, nowhere in it, or (None) unknown."""
    margin = values[need.margin].span
    condition = None if need.only_if is None else values[need.only_if].span
    surely_applies, may_apply = (1, 1) if condition is None else condition.signs
    verdict = None if margin is None else keeps_to(need.rule, *margin.signs)
    if verdict or may_apply <= 0:
        return True
    return verdict if surely_applies > 0 else None


def keeps_to(rule: Rule, least: float, greatest: float) -> bool | None:
    """Whether all numbers from `least` to `greatest` keep to the rule, none does, or (None) neither."""
    always, never = {
        "nonzero": (least > 0 or greatest < 0, least == greatest == 0),
        "positive": (least > 0, greatest <= 0),
        "nonnegative": (least >= 0, greatest < 0),
    }[rule]
    return True if always else False if never else None


def _summary(value: _Value) -> Sharp:
    if (span := value.span) is None:
        return _UNDEFINED
    least, greatest = span.signs
    bounds = float_below(span.lower), 0.0 - float_below(-span.upper)
    middle = float_near(span.lower) if span.is_point else bounds[0] / 2 + bounds[1] / 2
    return Sharp(*bounds, middle, least > 0, least >= 0, greatest < 0, greatest <= 0, value.defined, False)


def _is_settled(found: Sharp) -> bool:
    return found.undefined or (found.defined and found.has_sign and found.is_tight)


def _is_inexact(value: _Value) -> bool:
    return value.span is not None and any(isinstance(end, Inexact) for end in value.span)

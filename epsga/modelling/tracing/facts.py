"""What is known on one path through a function, so that no branch is followed that cannot be taken."""

import copy
import operator
from fractions import Fraction
from typing import Self

import numpy as np

from epsga.modelling.tracing.algebra.builder import Builder
from epsga.modelling.tracing.algebra.sums import difference
from epsga.modelling.tracing.algebra.symbols import exact
from grids.formulas.tape import CONDITIONS

Form = tuple[tuple[int, Fraction], ...]
"""A sum of nodes, scaled so that its first coefficient is 1."""
Point = tuple[Fraction | float, int]
"""A number and a side, -1, 0 or 1: (3, 1) is just above 3. That makes every interval a closed one."""
Span = tuple[Point, Point]

MOST_VALUES = 256
_BELOW_ALL, _ABOVE_ALL = (-np.inf, 0), (np.inf, 0)


class Facts:
    def __init__(self, builder: Builder) -> None:
        self._builder, space = builder, builder.space
        self._truths: dict[int, bool] = {builder.zero: False, builder.one: True}
        self._spans: dict[Form, Span] = {}
        self._values: dict[int, list[float]] = {}
        """What is left for each variable that takes few values."""
        for axis, (low, high) in enumerate(zip(space.low.tolist(), space.high.tolist(), strict=True)):
            self._spans[((axis, Fraction(1)),)] = (exact(low), 0), (exact(high), 0)
            if axis in space.listed:
                self._values[axis] = space.listed[axis].tolist()
            elif not space.continuous[axis] and high - low < MOST_VALUES:
                self._values[axis] = np.arange(low, high + 0.5).tolist()

    def given(self, condition: int, holds: bool) -> Self:
        twin = copy.copy(self)
        twin._truths, twin._spans, twin._values = self._truths.copy(), self._spans.copy(), self._values.copy()
        twin._assume(condition, holds)
        return twin

    def values(self, node: int) -> list[float] | None:
        """All that a node can be, if that is few."""
        if node in self._values:
            return self._values[node]
        low, high = self._builder.ranges(node)
        if self._builder.tape.whole[node] and high - low < MOST_VALUES:
            return [float(value) for value in range(int(np.ceil(low)), int(np.floor(high)) + 1)]
        return None

    def verdict(self, condition: int) -> bool | None:
        """The condition's truth, if it follows from the facts."""
        if condition in self._truths:
            return self._truths[condition]
        if (opposite := self._builder.negated(condition)) is not None:
            return None if (verdict := self.verdict(opposite)) is None else not verdict
        op, args, _ = self._builder.tape.steps[condition]
        if op in ("min", "max"):
            verdicts, decisive = {self.verdict(arg) for arg in args}, op == "max"
            return decisive if decisive in verdicts else None if None in verdicts else not decisive
        if (sorted_out := self._sorted_out(condition)) is not None and not (sorted_out[1] and sorted_out[2]):
            return bool(sorted_out[2])
        if (statement := self._statement(condition)) is None:
            return None
        form, (start, end) = statement
        low, high = self._spans.get(form, (_BELOW_ALL, _ABOVE_ALL))
        return True if start <= low and high <= end else False if high < start or end < low else None

    def _assume(self, condition: int, holds: bool) -> None:
        self._truths[condition] = holds
        op, args, _ = self._builder.tape.steps[condition]
        if (opposite := self._builder.negated(condition)) is not None:
            self._assume(opposite, not holds)
        elif op == ("min" if holds else "max"):
            for arg in args:
                self._assume(arg, holds)
        elif (sorted_out := self._sorted_out(condition)) is not None:
            self._values[sorted_out[0]] = sorted_out[2] if holds else sorted_out[1]
        elif (statement := self._statement(condition)) is not None and (holds or op != "eq"):
            form, (start, end) = statement
            if not holds:
                start, end = (
                    ((end[0], end[1] + 1), _ABOVE_ALL)
                    if start == _BELOW_ALL
                    else (_BELOW_ALL, (start[0], start[1] - 1))
                )
            low, high = self._spans.get(form, (_BELOW_ALL, _ABOVE_ALL))
            self._spans[form] = max(low, start), min(high, end)

    def _sorted_out(self, condition: int) -> tuple[int, list[float], list[float]] | None:
        """For a variable of few values against a literal: it, the values that fail, and those that pass."""
        op, args, _ = self._builder.tape.steps[condition]
        if op in ("min", "max"):
            first, second = map(self._sorted_out, args)
            if first is None or second is None or first[0] != second[0]:
                return None
            kept = set(first[2]) & set(second[2]) if op == "min" else {*first[2], *second[2]}
            return first[0], sorted({*self._values[first[0]]} - kept), sorted(kept)
        for side in (0, 1) if op in CONDITIONS else ():
            if args[side] in self._values and (limit := self._builder.tape.literal(args[1 - side])) is not None:
                values, order = self._values[args[side]], 1 - 2 * side
                holding = [value for value in values if getattr(operator, op)(*(value, float(limit))[::order])]
                return args[side], [value for value in values if value not in holding], holding
        return None

    def _statement(self, condition: int) -> tuple[Form, Span] | None:
        """A comparison as: this form lies in this span."""
        op, args, _ = self._builder.tape.steps[condition]
        terms = difference(self._builder.tape, *args) if op in CONDITIONS else {}
        varying = sorted((node, weight) for node, weight in terms.items() if node is not None)
        if not varying:
            return None
        lead = varying[0][1]
        form, limit = tuple((node, weight / lead) for node, weight in varying), -terms.get(None, Fraction(0)) / lead
        if op == "eq":
            return form, ((limit, 0), (limit, 0))
        return form, (_BELOW_ALL, (limit, -(op == "lt"))) if lead > 0 else ((limit, int(op == "lt")), _ABOVE_ALL)

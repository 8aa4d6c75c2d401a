"""Ranges of all nodes over boxes, pushed forwards and backwards (Benhamou et al. 1999)."""

from collections.abc import Sequence
from functools import lru_cache
from math import inf

import numpy as np

from epsga.checker.algebra import Algebra, key
from epsga.checker.intervals import Interval, choose, down, up
from epsga.checker.operations import OPERATIONS
from epsga.checker.powers import Operation, power
from epsga.checker.statement import JUMPS, Formulas
from grids.arrays import Flags, Floats

_SLICES = 512


def decimals(ends: Interval) -> Interval:
    """Holds the decimals that these floats mean. A whole number up to 2⁵³, or a short one in 1024ths, is its own."""

    def exact(x: Floats) -> Flags:
        return np.asarray((np.where(np.abs(x) < 1e5, 1024 * x, x) % 1 == 0) & (np.abs(x) <= 2**53))

    return Interval(np.where(exact(ends.lo), ends.lo, down(ends.lo)), np.where(exact(ends.hi), ends.hi, up(ends.hi)))


class Network:
    """The nodes that `outputs` need, in rows, the variables first. *Ranges* are intervals of shape (rows, boxes).

    A range holds its node's value at each design in question at which that node is defined. Outside the branches of
    `where`, a node is `certain` to be defined at a feasible design.
    """

    def __init__(self, formulas: Formulas, algebra: Algebra, outputs: Sequence[int], hubs: Sequence[int] = ()) -> None:
        self.formulas, steps, variables = formulas, formulas.steps, range(len(formulas.head.variables))
        needed, certain = {*variables, *outputs, *hubs}, {*variables, *outputs}
        for node in reversed(range(len(steps))):
            op, args, _ = steps[node]
            if node in needed and op != "residual":
                needed.update(args)
                certain.update(() if node not in certain else args[:1] if op == "where" else args)
        self.nodes = sorted(needed)
        self.row = {node: row for row, node in enumerate(self.nodes)}
        self.certain: Flags = np.array([node in certain for node in self.nodes])
        wholes = {key(algebra.value(node).form) for node in range(formulas.head.stated) if formulas.whole[node]}
        self.whole = [formulas.whole[node] or key(algebra.value(node).form) in wholes for node in self.nodes]
        self.start = _column([self._first_range(algebra, node) for node in self.nodes])
        """Ranges for the whole space."""
        self.sums: dict[int, tuple[list[int], Interval]] = {}
        """The terms' rows, and their coefficients."""
        self.operations: dict[int, tuple[list[int], Operation]] = {}
        for row, node in enumerate(self.nodes):
            if steps[node].op not in ("variable", "number", "residual"):
                self._wire(row, node)
        self._exactly = lru_cache(1 << 16)(self._exact_range)

    def _first_range(self, algebra: Algebra, node: int) -> Interval:
        if self.formulas.steps[node].op == "residual":
            return Interval(-1.0, 1.0)
        return Interval.around(*algebra.span(algebra.value(node).form))

    def _wire(self, row: int, node: int) -> None:
        op, args, value = self.formulas.steps[node]
        rows, fixed = [self.row[arg] for arg in args], [not self.formulas.axes[arg] for arg in args]
        if op == "dot":
            self.sums[row] = rows, _column([Interval.around(coefficient, coefficient) for coefficient in value])
        elif op == "mul" and fixed[0] != fixed[1] and self.certain[row]:
            self.sums[row] = [rows[fixed[0]]], self.start[[rows[fixed[1]]]]
        else:
            self.operations[row] = rows, power(value) if op == "power" else OPERATIONS[op]

    def ranges(self, low: Floats, high: Floats) -> Interval:
        """Before any pass. The variables' ends are (variables, boxes)."""
        ranges = self.start[:, [0] * low.shape[1]]
        ranges[: len(low)] &= decimals(Interval(low, high))
        return ranges

    def narrow(self, ranges: Interval, row: int, limits: Interval) -> None:
        ranges[row] = (ranges[row] & limits).whole() if self.whole[row] else ranges[row] & limits

    def sharpen(self, space: Interval) -> None:
        """A node of one variable lies within the hull of its ranges over slices of that variable."""
        rows = [row for row, node in enumerate(self.nodes) if self.formulas.axes[node].bit_count() == 1]
        inner = np.minimum(space.lo + (space.hi - space.lo) * np.linspace(0, 1, _SLICES + 1)[1:-1], space.hi)
        low, high = np.hstack([space.lo, inner]), np.hstack([inner, space.hi])
        self.forward(ranges := self.ranges(low, high), low, high, rows)
        self.start[rows, 0] = Interval(ranges.lo[rows].min(axis=1), ranges.hi[rows].max(axis=1))

    def forward(self, ranges: Interval, low: Floats, high: Floats, rows: Sequence[int] = ()) -> dict[int, Interval]:
        """Narrows these rows, or all that vary. Returns what each one's arguments allow it."""
        allowed = {}
        for row in rows or [row for row, node in enumerate(self.nodes) if self.formulas.axes[node]]:
            if row in self.sums:
                terms, coefficients = self.sums[row]
                allowed[row] = (coefficients * ranges[terms]).total()
            elif row in self.operations:
                args, operation = self.operations[row]
                allowed[row] = operation.forward(*(ranges[arg] for arg in args))
            else:
                continue
            self.narrow(ranges, row, allowed[row])
            if self.formulas.steps[self.nodes[row]].op in JUMPS:
                self._decide(ranges, row, low, high)
        return allowed

    def _decide(self, ranges: Interval, row: int, low: Floats, high: Floats) -> None:
        """Rounding leaves floor(0.1·n) open at n = 10, so a jump whose variables are fixed is worked out exactly."""
        used = np.array([self.formulas.axes[self.nodes[row]] >> axis & 1 for axis in range(len(low))], dtype=bool)
        for box in np.flatnonzero((ranges.lo[row] < ranges.hi[row]) & (low[used] == high[used]).all(axis=0)):
            ranges[row, box] &= self._exactly(self.nodes[row], tuple(np.where(used, low[:, box], 0).tolist()))

    def _exact_range(self, node: int, x: tuple[float, ...]) -> Interval:
        algebra = self.formulas.over(x, x)
        return Interval.around(*algebra.span(algebra.value(node).form))

    def backward(self, ranges: Interval, allowed: dict[int, Interval]) -> None:
        for row in filter(self.certain.__getitem__, reversed(allowed)):
            result = ranges[row]
            binding = ((result.lo > allowed[row].lo) | (result.hi < allowed[row].hi)).any()
            if row in self.sums and binding:
                self._share_out(ranges, result, *self.sums[row])
            elif row in self.operations:
                args, operation = self.operations[row]
                found = operation.backward(result, *(ranges[arg] for arg in args)) if binding else [operation.domain]
                for arg, limits in zip(args, found, strict=False):
                    self.narrow(ranges, arg, limits)
        integers = np.flatnonzero(self.whole)
        ranges[integers] = ranges[integers].whole()

    def _share_out(self, ranges: Interval, result: Interval, rows: list[int], coefficients: Interval) -> None:
        """A term can exceed its least value by no more than the sum can exceed its own; and likewise downwards."""
        terms = coefficients * ranges[rows]
        total = terms.total()
        limits = Interval(down(terms.hi - up(total.hi - result.lo)), up(terms.lo + up(result.hi - total.lo)))
        ranges[rows] &= choose(coefficients.holds(0), Interval(-inf, inf), limits / coefficients)


def _column(intervals: Sequence[Interval]) -> Interval:
    return Interval(np.array([[each.lo] for each in intervals]), np.array([[each.hi] for each in intervals]))

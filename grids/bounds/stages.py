"""The stages of a network: nodes that one numpy call can bound together.

They act on *ends*, an array of shape (2, nodes, boxes) that holds lower ends and negated upper ends. All entries are
then lower bounds: they are rounded down, and a range is narrowed by a maximum. A NaN candidate narrows nothing.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from grids.arrays import Floats, Ints, summing_error
from grids.formulas.operations import Operation

SIGNS = np.array([1.0, -1.0])[:, None, None]
_UNDERFLOW = 1e-300
# A matrix product does about this many multiplications in the time that one gathered term takes.
_DENSE_ADVANTAGE = 60


class Sum(NamedTuple):
    """Σ coefficients·nodes, where each coefficient is off by at most the share `error` of itself."""

    nodes: list[int]
    coefficients: list[float]
    error: float


class Scatter:
    """Raises rows of a table to candidates; a row may have several."""

    def __init__(self, rows: Ints) -> None:
        self._order: Ints | None = np.argsort(rows, kind="stable")
        self._rows, self._starts = np.unique(rows[self._order], return_index=True)
        if len(self._rows) == len(rows):
            self._rows, self._order = rows, None

    def __call__(self, table: Floats, candidates: Floats) -> None:
        if self._order is not None:
            candidates = np.fmax.reduceat(candidates[self._order], self._starts)
        table[self._rows] = np.fmax(table[self._rows], candidates)


class SumStage:
    def __init__(self, start: int, sums: Sequence[Sum], whole: Sequence[bool], size: int, guarded: bool) -> None:
        self.nodes, self.guarded = slice(start, start + len(sums)), guarded
        lengths = [len(item.nodes) for item in sums]
        self.rows = np.repeat(np.arange(len(sums)), lengths)
        self.columns = np.array([node for item in sums for node in item.nodes])
        self.coefficients = np.array([value for item in sums for value in item.coefficients])
        self.error = max(item.error for item in sums) + summing_error(max(lengths))
        self._whole, self._size = start + np.flatnonzero(whole), size
        # The terms of all lower ends, then those of all upper ends.
        negative = self.coefficients < 0
        self._entries = np.concatenate([self.columns + size * negative, self.columns + size * ~negative])
        self._weights = np.abs(np.concatenate([self.coefficients] * 2))[:, None]
        self._owners = np.concatenate([self.rows, self.rows + len(sums)])
        self._starts = np.cumsum([0, *lengths, *lengths[:-1]])
        self._inputs, places = np.unique(self._entries, return_inverse=True)
        self._matrix: Floats | None = None
        if (cells := 2 * len(sums) * len(self._inputs)) <= _DENSE_ADVANTAGE * len(self._entries):
            flat = np.bincount(self._owners * len(self._inputs) + places, self._weights[:, 0], cells)
            self._matrix = np.asarray(flat, dtype=float).reshape(2 * len(sums), -1)
        self.cost = 2 * len(sums) + (len(self._entries) if self._matrix is None else cells / _DENSE_ADVANTAGE)

    def forward(self, ends: Floats) -> None:
        own = ends[:, self.nodes]
        np.fmax(own, self._totals(ends).reshape(own.shape), out=own)
        if len(self._whole):
            ends[:, self._whole] = np.ceil(ends[:, self._whole])

    def _totals(self, ends: Floats) -> Floats:
        table = ends.reshape(-1, ends.shape[2])
        if self._matrix is not None:
            inputs = table.take(self._inputs, axis=0)
            error = self._matrix @ np.abs(inputs)
            if error.max() < np.inf:
                error *= self.error
                error += _UNDERFLOW
                return np.asarray(np.subtract(self._matrix @ inputs, error, out=error))
        terms = table.take(self._entries, axis=0) * self._weights
        terms -= np.abs(terms) * self.error
        totals = np.add.reduceat(terms, self._starts) - _UNDERFLOW
        return np.where(totals < np.inf, totals, -np.inf)

    def backward(self, ends: Floats) -> None:
        """A term can exceed its least value by no more than the sum can exceed its own."""
        table, own = ends.reshape(-1, ends.shape[2]), ends[:, self.nodes]
        totals = self._totals(ends).reshape(own.shape)
        if not (own > totals).any():
            return
        room = (-own[::-1] - totals).reshape(-1, ends.shape[2])
        least = table.take(self._entries, axis=0)
        reach = (room.take(self._owners, axis=0) + _UNDERFLOW) / self._weights
        reach += (np.abs(reach) + np.abs(least)) * self.error + _UNDERFLOW
        self._opposite_ends(table, np.where(reach > -np.inf, -(least + reach), -np.inf))

    @cached_property
    def _opposite_ends(self) -> Scatter:
        return Scatter((self._entries + self._size) % (2 * self._size))

    @cached_property
    def transposed(self) -> tuple[Ints, Floats, Floats]:
        """The nodes that are added up; each one's coefficient in each sum; and the sizes that went into those."""
        inputs, places = np.unique(self.columns, return_inverse=True)
        shape = len(inputs), self.nodes.stop - self.nodes.start
        matrix, sizes = (
            np.bincount(places * shape[1] + self.rows, values, shape[0] * shape[1]).reshape(shape)
            for values in (self.coefficients, np.maximum(np.abs(self.coefficients), 1e-100))
        )
        return inputs, np.asarray(matrix, dtype=float), np.asarray(sizes, dtype=float)


class OperationStage:
    """`args` is (arguments, nodes). `curve` is the operation as a function of `args[moving]` alone, if it is one."""

    def __init__(
        self, start: int, operation: Operation, args: Ints, curve: Operation | None, size: int, guarded: bool
    ) -> None:
        self.nodes, self.guarded = slice(start, start + args.shape[1]), guarded
        self.operation, self.args, self.curve = operation, args, curve
        self.moving = int(curve is not None and operation.name == "div")
        self.operands: Ints = args if curve is None else args[[self.moving]]
        """The arguments that are not the operation's own literals."""
        self._entries = np.stack([args, args + size], axis=1)
        self.cost = 6 * args.shape[1]

    def arguments(self, ends: Floats) -> Floats:
        """(arguments, 2, nodes·boxes), as intervals."""
        intervals = ends.reshape(-1, ends.shape[2]).take(self._entries, axis=0)
        np.negative(intervals[:, 1], out=intervals[:, 1])
        return intervals.reshape(len(self.args), 2, -1)

    def forward(self, ends: Floats) -> None:
        own = ends[:, self.nodes]
        arguments = self.arguments(ends)
        with np.errstate(all="raise"):
            values = self.operation.interval(*arguments)
        np.fmax(own, values.reshape(own.shape) * SIGNS, out=own)

    def backward(self, ends: Floats) -> None:
        if self.operation.backward is not None:
            result = (ends[:, self.nodes] * SIGNS).reshape(2, -1)
            narrowed = np.array(self.operation.backward(result, *self.arguments(ends)))
            np.negative(narrowed[:, 1], out=narrowed[:, 1])
            self._argument_ends(ends.reshape(-1, ends.shape[2]), narrowed.reshape(-1, ends.shape[2]))

    @cached_property
    def _argument_ends(self) -> Scatter:
        return Scatter(self._entries.ravel())


Stage = SumStage | OperationStage

"""The values of one generation as they come in, and the memory that spares repeated calls."""

from enum import Enum, auto
from itertools import islice

import numpy as np

from epsga.methods.base import Batch
from epsga.modelling.problem import Problem
from epsga.running.evaluation.known import Evaluations, as_batch
from grids.arrays import Floats, Ints, row_keys

_MEMORY_BYTES = 1 << 27
_BYTES_PER_ENTRY = 150


class Memory:
    """Values by design. When it is full, the older half is forgotten."""

    def __init__(self) -> None:
        self.values: dict[bytes, bytes] = {}

    def add(self, keys: list[bytes], values: Floats) -> None:
        self.values.update(zip(keys, (row.tobytes() for row in values), strict=True))
        if keys and len(self.values) * (len(keys[0]) + values[0].nbytes + _BYTES_PER_ENTRY) > _MEMORY_BYTES:
            self.values = dict(islice(self.values.items(), len(self.values) // 2, None))


class Purpose(Enum):
    SEARCH = auto()
    START = auto()
    """The user's own designs."""
    REPEAT = auto()
    """A design that is evaluated again, to look for noise."""


class Generation:
    """Proposed designs. `asked` are the rows to evaluate: new ones, each once, and at most `allowance`.

    Designs that are in `memory` or `known`, or that break a known constraint, cost nothing.
    """

    def __init__(
        self,
        problem: Problem,
        X: Floats,
        memory: Memory | None,
        allowance: int | None,
        known: Evaluations | None = None,
        purpose: Purpose = Purpose.SEARCH,
    ) -> None:
        self.X, self.purpose, self._problem, self._memory = X, purpose, problem, memory
        self._values = np.full((len(X), len(problem.objectives) + problem.constraints), np.nan)
        self._known = np.zeros(len(X), dtype=bool)
        self._source = rows = np.arange(len(X))
        if memory is not None and len(X):
            self._recall(memory)
        if known:
            found = known.find(X)
            self.enter(rows[found >= 0], known.values[found[found >= 0]])
        self.ruled_out = 0
        if problem.known is not None and problem.columns is not None and len(X):
            ruled_out = rows[~problem.columns.allowed(X)]
            self.enter(ruled_out, problem.columns.values(X[ruled_out]))
            self.ruled_out = len(ruled_out)
        self.asked: Ints = np.flatnonzero((self._source == rows) & ~self._known)[:allowance]
        self.causes: dict[int, str] = {}
        """Why the skipped rows failed."""

    def _recall(self, memory: Memory) -> None:
        self._keys = row_keys(self.X)
        first: dict[bytes, int] = {}
        self._source = np.array([first.setdefault(key, row) for row, key in enumerate(self._keys)])
        if old := {row: memory.values[key] for key, row in first.items() if key in memory.values}:
            self.enter(np.array(list(old)), np.frombuffer(b"".join(old.values())).reshape(len(old), -1))

    def enter(self, rows: Ints, values: Floats | None, failure: str | None = None) -> None:
        self._known[rows] = True
        if failure is not None:
            self.causes.update(dict.fromkeys(rows.tolist(), failure))
        if values is not None:
            self._values[rows] = values

    def waiting(self) -> Ints:
        return self.asked[~self._known[self.asked]]

    def batch(self) -> Batch:
        """The rows whose values are known, in the order of the proposal."""
        X, values, known = self.X, self._values, self._known
        if self._memory is not None:
            values, known = values[self._source], known[self._source]
        if np.count_nonzero(known) < len(known):
            X, values = X[known], values[known]
        return as_batch(self._problem, X, values)

    def evaluated(self) -> Evaluations:
        """The rows that were asked for and answered. For start designs, also those that cost nothing."""
        rows = np.flatnonzero(self._known) if self.purpose is Purpose.START else self.asked[self._known[self.asked]]
        causes = np.array([self.causes.get(row) for row in rows.tolist()], dtype=object)
        return Evaluations(self.X[rows], self._values[rows], causes)

    def remember(self) -> None:
        if self._memory is not None:
            rows = self.asked[self._known[self.asked]]
            self._memory.add([self._keys[row] for row in rows.tolist()], self._values[rows])

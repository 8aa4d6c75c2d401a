"""The values of one generation as they come in, and the memory that spares repeated calls."""

from itertools import islice

import numpy as np

from epsga.methods.base import Batch
from epsga.modelling.problem import Problem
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


class Generation:
    """Proposed designs. `asked` are the rows to evaluate: new ones, each once, and at most `allowance`."""

    def __init__(self, problem: Problem, X: Floats, memory: Memory | None, allowance: int | None) -> None:
        self.X, self._problem, self._memory = X, problem, memory
        self._values = np.full((len(X), len(problem.objectives) + problem.constraints), np.nan)
        self._known = np.zeros(len(X), dtype=bool)
        self._source = new = np.arange(len(X))
        if memory is not None and len(X):
            self._keys = row_keys(X)
            first: dict[bytes, int] = {}
            self._source = np.array([first.setdefault(key, row) for row, key in enumerate(self._keys)])
            if old := {row: memory.values[key] for key, row in first.items() if key in memory.values}:
                self.enter(np.array(list(old)), np.frombuffer(b"".join(old.values())).reshape(len(old), -1))
            new = np.flatnonzero((self._source == new) & ~self._known)
        self.asked: Ints = new[:allowance]
        self.causes: dict[int, str] = {}
        """Why the skipped rows failed."""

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
        objectives = len(self._problem.objectives)
        F, G = values[:, :objectives] * self._problem.signs, values[:, objectives:]
        if not self._problem.constraints:
            return Batch(X, F, G, F[:, 0] * 0)
        with np.errstate(over="ignore"):
            violation = np.fmax(G, 0).sum(axis=1)
        violation[np.isnan(F[:, 0]) & (violation == 0)] = np.nan
        return Batch(X, F, G, violation)

    def remember(self) -> None:
        if self._memory is not None:
            rows = self.asked[self._known[self.asked]]
            self._memory.add([self._keys[row] for row in rows.tolist()], self._values[rows])

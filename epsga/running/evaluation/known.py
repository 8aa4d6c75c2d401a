"""A table of finished evaluations that can be searched by design."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epsga.methods.base import Batch
from epsga.modelling.problem import Problem
from grids.arrays import Flags, Floats, Ints


@dataclass(frozen=True, eq=False)
class Evaluations:
    """Distinct designs with the model's `values`. `causes` is None, or says why the row failed and is NaN."""

    X: Floats
    values: Floats
    causes: NDArray[np.object_]

    def __len__(self) -> int:
        return len(self.X)

    @property
    def failed(self) -> Flags:
        return self.causes.astype(bool)

    def at(self, rows: Ints | Flags) -> "Evaluations":
        return Evaluations(self.X[rows], self.values[rows], self.causes[rows])

    def joined(self, other: "Evaluations") -> "Evaluations":
        causes = np.concatenate([self.causes, other.causes])
        return Evaluations(np.vstack([self.X, other.X]), np.vstack([self.values, other.values]), causes)

    def find(self, X: Floats) -> Ints:
        """For each design, its row here or -1."""
        if not len(self):
            return np.full(len(X), -1)
        (keys, order), wanted = self._index, _keys(X)
        places = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
        return np.where(keys[places] == wanted, order[places], -1)

    @cached_property
    def _index(self) -> tuple[NDArray[Any], Ints]:
        keys = _keys(self.X)
        order = np.argsort(keys, kind="stable")
        return keys[order], order


def _keys(X: Floats) -> NDArray[Any]:
    return np.ascontiguousarray(X + 0.0).view(f"S{8 * X.shape[1]}").ravel()


def as_batch(problem: Problem, X: Floats, values: Floats) -> Batch:
    """From the model's values to what a search is given."""
    objectives = len(problem.objectives)
    F, G = values[:, :objectives] * problem.signs, values[:, objectives:]
    violation = np.zeros(len(X))
    if problem.constraints:
        with np.errstate(over="ignore"):
            violation = np.fmax(G, 0).sum(axis=1)
    if (missing := np.isnan(values)).any():
        violation[missing.any(axis=1) & (violation == 0)] = np.nan
    return Batch(X, F, G, violation)

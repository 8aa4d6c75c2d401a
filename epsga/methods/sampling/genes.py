"""The coordinates in which designs are bred and modelled."""

import math

import numpy as np

from grids.arrays import Flags, Floats
from grids.space import Integer, Space


class Genes:
    """A listed value's gene is its position, so that the steps of a list such as 1, 10, 100 count alike."""

    def __init__(self, space: Space) -> None:
        self._listed = space.listed
        self.space = Space(
            Integer(0, len(space.listed[axis]) - 1) if axis in space.listed else variable
            for axis, variable in enumerate(space.variables)
        )
        self.unordered: Flags = space.unordered
        self.widths: Floats = np.where(self.space.high > self.space.low, self.space.high - self.space.low, 1)
        sizes = (self.space.high - self.space.low + 1).tolist()
        self.count = math.inf if space.continuous.any() else math.prod(sizes)
        """How many designs there are."""

    def of(self, X: Floats) -> Floats:
        genes = X.copy()
        for axis, values in self._listed.items():
            genes[:, axis] = np.searchsorted((values[1:] + values[:-1]) / 2, X[:, axis])
        return genes

    def designs(self, genes: Floats) -> Floats:
        """The nearest allowed designs."""
        X = self.space.snap(genes)
        for axis, values in self._listed.items():
            X[:, axis] = values[X[:, axis].astype(int)]
        return X

    def features(self, X: Floats) -> Floats:
        """Points in a unit cube. A variable of labels has a column for each, so that all are equally far apart."""
        genes = self.of(X)
        unit = (genes - self.space.low) / self.widths
        if not self.unordered.any():
            return unit
        labels = [genes[:, [axis]] == np.arange(self.widths[axis] + 1) for axis in np.flatnonzero(self.unordered)]
        return np.hstack([unit[:, ~self.unordered], 0.5 * np.hstack(labels)])

    def spread_out(self, rng: np.random.Generator, count: int) -> Floats:
        """A Latin hypercube: each variable's range is cut in `count` parts, and each part gets one design."""
        parts = rng.permuted(np.tile(np.arange(count), (len(self.space), 1)), axis=1).T
        low, high = self.space.low - 0.5 * self.space.integer, self.space.high + 0.5 * self.space.integer
        return self.designs(low + (parts + rng.random(parts.shape)) / count * (high - low))


def squared_distances(A: Floats, B: Floats) -> Floats:
    """[i, j] is |A[i] − B[j]|². Centre the rows first, or short distances drown in rounding."""
    table: Floats = A @ (-2 * B.T)
    table += np.square(A).sum(axis=1)[:, None]
    table += np.square(B).sum(axis=1)
    return np.maximum(table, 0, out=table)

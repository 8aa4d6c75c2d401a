"""Meeting equalities of which only the values are known, by secant steps that each cost an evaluation."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from epsga.archives.dominance import covered
from epsga.methods.base import Batch
from epsga.methods.sampling.genes import squared_distances
from epsga.methods.sampling.projection import equality_residuals, projected
from epsga.modelling.problem import Problem
from grids.arrays import Floats, Ints, row_keys

MODEL_STEPS = 4
_REMEMBERED, _ANCHORS = 400, 24
_MAX_STEPS = 10  # the secant method needs about five; more means a kink, noise or no solution nearby
_RIDGE, _FLAT = 1e-13, 1e-6


class _Planes(NamedTuple):
    """Points of the unit cube, with the equalities' residuals (rows, k) and slopes (rows, k, n) there."""

    U: Floats
    H: Floats
    slopes: Floats

    def at(self, rows: Ints) -> "_Planes":
        return _Planes(*(part[rows] for part in self))

    def expected(self, U: Floats) -> Floats:
        return np.asarray(self.H + (self.slopes * (U - self.U)[:, None]).sum(axis=2))

    def moved(self, U: Floats, H: Floats) -> "_Planes":
        """With the least change to the slopes that agrees with these values too (Broyden 1965)."""
        steps = U - self.U
        lengths = np.square(steps).sum(axis=1, keepdims=True)
        surprises = (H - self.expected(U)) / np.where(lengths > 1e-28, lengths, np.inf)
        return _Planes(U, H, self.slopes + surprises[..., None] * steps[:, None])


class Equalities:
    """Children are aimed at where the equalities seem to hold. Those that miss, but would gain, are corrected."""

    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        space, count, self._rng = problem.space, problem.equalities, rng
        self._first, self._reals = problem.constraints - 2 * count, space.continuous
        self._low, self._high = space.low, space.high
        self._widths = np.where(space.high > space.low, space.high - space.low, 1)
        self._U, self._H = np.empty((0, len(space))), np.empty((0, count))
        self._anchors = self._origins = _Planes(self._U, self._H, np.empty((0, count, len(space))))
        self._steps: Ints = np.arange(0)
        self._pursued: dict[bytes, int] = {}
        """For each correction under way, its row of `_origins` and `_steps`."""
        self.corrections = self._U
        """Designs for the next generation."""

    def aimed(self, X: Floats, predict: Callable[[Floats], Floats] | None) -> Floats:
        """X, moved onto the plane of the nearest parent, or to where a model predicts no residuals."""
        if not len(self._anchors.U) or not len(X):
            return X
        # Planes that all agree are exact, which no model is.
        slopes = self._anchors.slopes
        if (
            len(self._U) > X.shape[1] + 1
            and np.abs(slopes - slopes[0]).max() <= _FLAT * np.abs(slopes).max(axis=2).min()
        ):
            predict = None
        U = self._unit(X)
        near = self._anchors.at(squared_distances(U, self._anchors.U).argmin(axis=1))
        planes = _Planes(U, near.expected(U) if predict is None else predict(X), near.slopes)
        X = self._stepped(X, planes)
        if predict is not None:
            for _ in range(MODEL_STEPS - 1):
                planes = planes.moved(self._unit(X), predict(X))
                X = self._stepped(X, planes)
        return X

    def learn(self, batch: Batch, parents: Batch) -> None:
        """Fit planes at some of the `parents`. Corrections are left out: they lie too close together."""
        fresh = self._usable(batch.at(np.flatnonzero([key not in self._pursued for key in row_keys(batch.X)])))
        self._U = np.vstack([self._U, self._unit(fresh.X)])[-_REMEMBERED:]
        self._H = np.vstack([self._H, self._residuals(fresh)])[-_REMEMBERED:]
        parents = self._usable(parents)
        self._anchors = self._fitted(parents.at(self._rng.permutation(len(parents.X))[:_ANCHORS]))

    def correct(self, batch: Batch, front: Floats, most: int) -> Floats:
        """The next step for up to `most` designs that miss an equality, and that `front` does not beat."""
        batch = self._usable(batch)
        batch = batch.at(np.flatnonzero((batch.G[:, self._first :] > 0).any(axis=1) & ~covered(front, batch.F)))
        origins = np.array([self._pursued.get(key, -1) for key in row_keys(batch.X)], dtype=np.int64)
        begun = np.flatnonzero(origins >= 0)
        begun = begun[self._steps[origins[begun]] < _MAX_STEPS][:most]
        fresh = np.flatnonzero(origins < 0)
        fresh = fresh[np.argsort(batch.violation[fresh], kind="stable")][: most - len(begun)]
        moved = self._origins.at(origins[begun]).moved(self._unit(batch.X[begun]), self._residuals(batch.at(begun)))
        self._origins = _Planes(*map(np.concatenate, zip(moved, self._fitted(batch.at(fresh)), strict=True)))
        self._steps = np.concatenate([self._steps[origins[begun]] + 1, np.ones_like(fresh)])
        return self._stepped(batch.X[np.concatenate([begun, fresh])], self._origins)

    def pursue(self, X: Floats, rows: Ints) -> None:
        """These `rows` of the last corrections will be evaluated, as X."""
        self.corrections, self._pursued = X, dict(zip(row_keys(X), rows.tolist(), strict=True))

    def _unit(self, X: Floats) -> Floats:
        return (X - self._low) / self._widths

    def _residuals(self, batch: Batch) -> Floats:
        return equality_residuals(batch.G[:, self._first :])

    def _usable(self, batch: Batch) -> Batch:
        return batch.at(np.flatnonzero((np.abs(np.hstack([self._residuals(batch), batch.F])) < 1e100).all(axis=1)))

    def _fitted(self, batch: Batch) -> _Planes:
        """A plane through each design, by least squares in which near designs weigh most."""
        U, H = self._unit(batch.X), self._residuals(batch)
        slopes = np.zeros((len(U), H.shape[1], U.shape[1]))
        for row, (u, h) in enumerate(zip(U, H, strict=True)):
            moves = self._U - u
            squares = np.square(moves).sum(axis=1)
            near = np.sort(squares)[: len(u) + 1].max(initial=0) + 1e-12
            weighted = moves * (near / (squares + near))[:, None] ** 3
            products = weighted.T @ moves
            products += (_RIDGE * np.trace(products) + 1e-100) * np.eye(len(u))
            slopes[row] = np.linalg.solve(products, weighted.T @ (self._H - h)).T
        return _Planes(U, H, slopes)

    def _stepped(self, X: Floats, planes: _Planes) -> Floats:
        after = projected(planes.U, planes.H, planes.slopes * self._reals)
        return np.where(self._reals, np.clip(self._low * (1 - after) + self._high * after, self._low, self._high), X)

"""Predictor-corrector steps along the Pareto set of two objectives (Schütze et al. 2006, section 5).

The set is the curve on which α·∇f₁ + (1 − α)·∇f₂ = 0 along the variables that are not held by a bound.
Routines are generators: they yield the designs that they need and are sent the evaluated batch, so that
every evaluation goes through the driver. Derivatives come from finite differences.
"""

from collections.abc import Generator
from typing import NamedTuple, TypeVar

import numpy as np

from epsga.methods.base import Batch
from epsga.modelling.problem import Problem
from grids import Space
from grids.arrays import Flags, Floats
from grids.errors import InputError

Value = TypeVar("Value")
Routine = Generator[Floats, Batch, Value]

_STEP = 1e-5  # of a variable's range
_NEWTON_STEPS = 40
_CORRECTIONS = 6
_HALVINGS = 8
_NEGLIGIBLE = 0.01  # of ε: a step this short has reached the end of the curve


class _Unusable(Exception):
    """A design was infeasible or could not be evaluated."""


class _Local(NamedTuple):
    """A design with its objectives, gradients (2, n) and Hessians (2, n, n), in units of ε."""

    x: Floats
    f: Floats
    gradients: Floats
    hessians: Floats
    values: Floats
    """The objectives in their own units."""

    def weighted(self, alpha: float) -> tuple[Floats, Floats]:
        weights = np.array([alpha, 1 - alpha])
        return weights @ self.gradients, np.tensordot(weights, self.hessians, 1)


class Tracer:
    """Collects the points of the curve in `points`, as (x, minimised objectives)."""

    def __init__(self, space: Space, epsilon: Floats, safety: float = 0.99, along_tangent: bool = True) -> None:
        self._space, self._epsilon, self._safety, self._along_tangent = space, epsilon, safety, along_tangent
        self._axes = np.flatnonzero(space.continuous)
        self._low, self._high = space.low[self._axes], space.high[self._axes]
        self._h = _STEP * (self._high - self._low)
        self._template = space.low
        self.points: list[tuple[Floats, Floats]] = []

    def trace(self, start: Floats, steps: int) -> Routine[None]:
        """Descend from `start` to the curve, then take up to `steps` steps in each direction."""
        self._template = start
        try:
            here = yield from self._examine(start[self._axes])
            alpha = min(max(self._best_alpha(here), 0.05), 0.95)
            here = yield from self._descend(here, alpha)
        except _Unusable:
            return
        self._keep(here)
        for falling in (0, 1):
            try:
                yield from self._follow(here, alpha, falling, steps)
            except _Unusable:
                continue

    def _follow(self, here: _Local, alpha: float, falling: int, steps: int) -> Routine[None]:
        """Walk the way in which objective `falling` decreases, until it stops doing so."""
        for _ in range(steps):
            free = self._free(here, alpha)
            tangent = np.linalg.svd(self._jacobian(here, alpha, free))[2][-1]
            move = np.zeros(len(here.x))
            move[free] = tangent[:-1]
            if (size := np.abs(move).max()) < 1e-9:
                # At a corner of the box only α changes; go to the end and let descent leave the corner.
                there = yield from self._descend(here, 1.0 - falling, reach=self._step(here))
                turned = self._best_alpha(there)
            else:
                step = self._step(here, move / size) / size * (-1 if here.gradients[falling] @ move > 0 else 1)
                for _ in range(_HALVINGS):
                    there, turned = yield from self._correct(here.x + step * move, alpha + step * tangent[-1])
                    if not 0 <= turned <= 1:
                        there, turned = (yield from self._descend(here, 1.0 - falling)), 1.0 - falling
                    # Rule (15) is a first-order estimate, so its aim (13) is checked.
                    if np.abs(there.f - here.f).max() <= 1.5:
                        break
                    step /= 2
            if not there.f[falling] < here.f[falling] - 1e-9 * abs(here.f[falling]):
                return
            crept = np.abs(there.f - here.f).max() < _NEGLIGIBLE
            here, alpha = there, turned
            self._keep(here)
            if alpha == 1 - falling or crept:
                return

    def _step(self, here: _Local, direction: Floats | None = None) -> float:
        """Equation (15), in the max norm: h = Θ·ε/L with L = max ‖∇f_i‖₁, or the slope along `direction`."""
        slope = np.abs(here.gradients).sum(axis=1).max()
        if direction is not None and self._along_tangent:
            slope = max(np.abs(here.gradients @ direction).max(), slope / 4)
        return float(self._safety / max(slope, 1e-300))

    def _best_alpha(self, here: _Local) -> float:
        inside = (self._low < here.x) & (here.x < self._high)
        second, difference = here.gradients[1, inside], (here.gradients[0] - here.gradients[1])[inside]
        return float(np.clip(-second @ difference / (difference @ difference + 1e-300), 0, 1))

    def _correct(self, x: Floats, alpha: float) -> Routine[tuple[_Local, float]]:
        """Gauss-Newton steps of least length, back onto the curve."""
        here = yield from self._examine(x)
        for _ in range(_CORRECTIONS):
            free = self._free(here, alpha)
            change = np.linalg.lstsq(self._jacobian(here, alpha, free), -here.weighted(alpha)[0][free])[0]
            alpha += float(change[-1])
            if np.all(np.abs(change[:-1]) <= 0.01 * self._h[free]):
                break
            x = here.x.copy()
            x[free] += change[:-1]
            here = yield from self._examine(x, here.hessians)
        return here, alpha

    def _descend(self, here: _Local, alpha: float, reach: float | None = None) -> Routine[_Local]:
        """Newton's method with a line search on the weighted sum; with `reach`, one step no longer than that."""
        weights = np.array([alpha, 1 - alpha])
        for _ in range(_NEWTON_STEPS if reach is None else 1):
            free, (gradient, hessian) = self._free(here, alpha), here.weighted(alpha)
            curvatures, directions = np.linalg.eigh(hessian[np.ix_(free, free)])
            least = np.abs(gradient).max() / (self._high - self._low).max() + 1e-300
            move = np.zeros(len(here.x))
            move[free] = -directions @ (directions.T @ gradient[free] / np.maximum(np.abs(curvatures), least))
            if np.all(np.abs(move) <= 0.01 * self._h):
                break
            move *= 1 if reach is None else min(1, reach / np.abs(move).max())
            trials = np.clip(here.x + move * 0.5 ** np.arange(_HALVINGS)[:, None], self._low, self._high)
            batch = yield self._designs(trials)
            values = np.where(batch.feasible, batch.F / self._epsilon @ weights, np.inf)
            if not values.min() < here.f @ weights:
                break
            here = yield from self._examine(trials[values.argmin()])
        return here

    def _free(self, here: _Local, alpha: float) -> Flags:
        gradient = here.weighted(alpha)[0]
        held: Flags = ((here.x <= self._low) & (gradient > 0)) | ((here.x >= self._high) & (gradient < 0))
        return ~held

    def _jacobian(self, here: _Local, alpha: float, free: Flags) -> Floats:
        hessian = here.weighted(alpha)[1][np.ix_(free, free)]
        return np.column_stack([hessian, (here.gradients[0] - here.gradients[1])[free]])

    def _examine(self, x: Floats, hessians: Floats | None = None) -> Routine[_Local]:
        """Derivatives at x, from a stencil moved just inside the bounds. Given Hessians are reused."""
        x, h, count = np.clip(x, self._low, self._high), self._h, len(x)
        centre, steps = np.clip(x, self._low + h, self._high - h), np.diag(h)
        rows, columns = np.triu_indices(count if hessians is None else 0, 1)
        stencil = np.vstack([x, centre, centre + steps, centre - steps, centre + steps[rows] + steps[columns]])
        batch = yield self._designs(stencil)
        if not batch.feasible[0] or not np.isfinite(batch.F).all():
            raise _Unusable
        f, middle, above, below, mixed = np.split(
            batch.F.T / self._epsilon[:, None], np.cumsum([1, 1, count, count]), 1
        )
        if hessians is None:
            hessians = np.zeros((2, count, count))
            hessians[:, rows, columns] = (mixed - above[:, rows] - above[:, columns] + middle) / (h[rows] * h[columns])
            hessians += hessians.transpose(0, 2, 1)
            hessians[:, np.arange(count), np.arange(count)] = (above - 2 * middle + below) / h**2
        return _Local(x, f[:, 0], (above - below) / (2 * h) + hessians @ (x - centre), hessians, batch.F[0])

    def _designs(self, reals: Floats) -> Floats:
        X = np.tile(self._template, (len(reals), 1))
        X[:, self._axes] = reals
        return self._space.snap(X)

    def _keep(self, here: _Local) -> None:
        self.points.append((self._designs(here.x[None])[0], here.values))


def resumed(routine: Routine[None], batch: Batch | None) -> Floats | None:
    """The designs that `routine` needs next, or None once it has ended."""
    try:
        return next(routine) if batch is None else routine.send(batch)
    except StopIteration:
        return None


def require_traceable(problem: Problem) -> None:
    if len(problem.objectives) != 2 or not problem.space.continuous.any():
        raise InputError(
            "Continuation follows a curve, so it needs two objectives and a real variable; got "
            f"{len(problem.objectives)} objectives and {problem.space.continuous.sum()} real variables."
        )

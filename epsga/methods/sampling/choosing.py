"""Choosing, by their predicted values, the children that would together add most to the front."""

import numpy as np

from epsga.archives.dominance import nondominated
from epsga.methods.base import Batch
from epsga.methods.sampling.survival import survivors
from epsga.methods.tolerance import front_ranges
from grids.arrays import Floats, Ints

_APART_EXPONENTS = (-1.0, 0.0)
"""A choice keeps from 10% to 100% of the usual distance from known designs; nearer ones teach the model little."""
_SAME = 1e-7
_TARGETS, _TARGET_CELLS = 100, 50
_MAX_MEMBERS = 400


def most_promising(
    rng: np.random.Generator, front: Floats, children: Batch, U: Floats, distances: Floats, count: int
) -> Ints:
    """Up to `count` rows, best first. `U` places the children, and `distances` are those to the nearest known design.

    Least violation comes first. Then each choice is the one that brings the front nearest, in sum, to the front of
    all the children. A child whose prediction is wild therefore counts for little.
    """
    if not len(children.X):
        return np.arange(0)
    front = front[:: 1 + len(front) // _MAX_MEMBERS]
    scale = _scale(front, children.F if len(kept := survivors(children).F) < 2 else kept)
    front, F = (np.clip(values / scale, -1e100, 1e100) for values in (front, children.F))
    gains, targets = gain(front, F), _targets(F[children.feasible])
    shortfalls, missing = _shortfalls(F, targets), _shortfalls(front, targets).min(axis=0, initial=1e101)
    usual = np.median(distances[np.lexsort((-gains, children.violation))[: 4 * count]])
    chosen = []
    for apart in usual * 10 ** rng.uniform(*_APART_EXPONENTS, count):
        if not len(rows := np.flatnonzero(distances > max(apart, _SAME))):
            continue
        rows = rows[children.violation[rows] == children.violation[rows].min()]
        left = np.minimum(missing, shortfalls[rows]).sum(axis=1)
        row = rows[left.argmin() if left.min() < left.max() else gains[rows].argmax()]
        chosen.append(row)
        gains, missing = np.minimum(gains, (F[row] - F).max(axis=1)), np.minimum(missing, shortfalls[row])
        distances = np.minimum(distances, np.linalg.norm(U - U[row], axis=1))
    return np.array(chosen, dtype=np.int64)


def gain(front: Floats, F: Floats) -> Floats:
    """For each row of F, the least ε to within which `front` matches it."""
    ahead = front[:, 0] - F[:, :1]
    for column in range(1, F.shape[1]):
        np.maximum(ahead, front[:, column] - F[:, [column]], out=ahead)
    return np.asarray(ahead.min(axis=1, initial=np.inf))


def _scale(front: Floats, good: Floats) -> Floats:
    """The front's ranges or, where it has none yet, those of the `good` children."""
    ranges = front_ranges(front) if len(front) > 2 else np.zeros(front.shape[1])
    spread = np.ptp(good, axis=0)
    return np.where(ranges > 1e-100, ranges, np.where(spread > 1e-100, spread, 1))


def _targets(F: Floats) -> Floats:
    """Evenly spread points of the front of F."""
    if not len(F):
        return F
    F = F[nondominated(F)]
    F = F[np.unique(np.floor(F * _TARGET_CELLS), axis=0, return_index=True)[1]]
    return F[:: 1 + len(F) // _TARGETS]


def _shortfalls(F: Floats, targets: Floats) -> Floats:
    """[i, j] is the distance from target j to what F[i] dominates, as in IGD+ (Ishibuchi et al. 2015)."""
    squares = np.zeros((len(F), len(targets)))
    for own, aim in zip(F.T, targets.T, strict=True):
        squares += np.square(np.maximum(own[:, None] - aim, 0))
    return np.sqrt(squares)

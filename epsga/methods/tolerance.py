"""Judging a tolerance by the front found so far."""

import numpy as np

from epsga.archives.dominance import nondominated
from grids.arrays import Floats

SHARE_OF_RANGE = 0.01


def front_ranges(front: Floats) -> Floats:
    """Each objective's range, leaving out members that buy a tiny gain with a huge loss."""
    ranges: Floats = np.ptp(front, axis=0)
    for _ in range(4):
        relative = (front - front.min(axis=0)) / np.where(ranges > 0, ranges, 1)
        front = front[nondominated(relative + 1e-3 * relative.sum(axis=1, keepdims=True))]
        before, ranges = ranges, np.ptp(front, axis=0)
        if np.all(ranges >= before / 2):
            break
    return ranges


def sensible_epsilon(front: Floats, spread: Floats) -> Floats:
    """1% of the front's ranges, to two digits. `spread` is how far random designs' values lie apart.

    An objective that does not vary along the front gets 0.1% of its size, within limits set by `spread`.
    """
    ranges = front_ranges(front)
    flat = np.clip(1e-3 * np.abs(front).min(axis=0), 1e-6 * spread, 1e-3 * spread)
    epsilon = np.where(ranges > 1e-7 * spread, SHARE_OF_RANGE * ranges, flat)
    epsilon = np.maximum(epsilon, np.maximum(1e-11 * np.abs(front).max(axis=0), 1e-100))
    return np.array([float(f"{value:.2g}") for value in epsilon])


def typical_spread(F: Floats) -> Floats:
    F = F[np.isfinite(F).all(axis=1)]
    if not len(F):
        return np.ones(F.shape[1])
    spread = np.median(F, axis=0) - F.min(axis=0)
    spread = np.where(spread > 0, spread, np.ptp(F, axis=0))
    return np.where(spread > 0, spread, 1.0)


def expected_size(front: Floats, epsilon: Floats, variables: int) -> float:
    """Roughly how many designs an ε-cover needs, from how the front fills two coarse grids."""
    ranges = front_ranges(front)
    if not variables or not ranges.any():
        return float(len(front))
    relative = np.minimum((front - front.min(axis=0)) / np.where(ranges > 0, ranges, 1), 0.999)
    coarse, fine = (len(np.unique(np.floor(relative * cells), axis=0)) for cells in (2, 8))
    dimension = min(round(np.log2(fine / coarse) / 2), front.shape[1] - 1, variables)
    # A design covers a patch that reaches about ε to either side, in every objective.
    steps = np.sort(ranges / (2 * epsilon))[::-1]
    return float(np.prod(np.maximum(steps[1 : dimension + 1], 1)) / max(dimension, 1))

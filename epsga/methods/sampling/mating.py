"""Choosing which members of an archive breed."""

import numpy as np

from grids.arrays import Floats

_FEW_MEMBERS = 16
_NEIGHBOURS = 2
_SAMPLE = 256


def couples(rng: np.random.Generator, X: Floats, F: Floats, others: Floats, count: int, close: int) -> Floats:
    """`count` parents in pairs. Members with empty space beside them breed most.

    The first `close` parents mate with a neighbour. While there are few members, `others` are mates too.
    """
    pairs = -(-count // 2)
    ranges = np.ptp(F, axis=0)
    F = F / np.where(ranges > 0, ranges, 1)
    tried = rng.permutation(len(F))[:_SAMPLE]
    distances = np.sqrt(sum(np.square(column[tried, None] - column) for column in F.T))
    reach = min(_NEIGHBOURS, len(F) - 1)
    near = np.argpartition(distances, reach, axis=1)[:, : reach + 1]
    room = np.take_along_axis(distances, near, axis=1).sum(axis=1) + 1e-12
    # The ends of the front have all their neighbours on one side, and are where it can still grow.
    room[np.isin(tried, F.argmin(axis=0))] = room.max()
    first = rng.choice(len(tried), pairs, p=room / room.sum())
    local = near[first, rng.integers(reach + 1, size=pairs)]
    mates = X[
        np.where((2 * np.arange(pairs) < close) & (local != tried[first]), local, rng.integers(len(X), size=pairs))
    ]
    if len(others):
        outside = rng.random(pairs) > len(X) / _FEW_MEMBERS
        mates[outside] = others[rng.integers(len(others), size=outside.sum())]
    return np.stack([X[tried[first]], mates], axis=1).reshape(2 * pairs, X.shape[1])[:count]

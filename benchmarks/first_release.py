"""The first release's ArchiveSearch, which had no model and no differential evolution, as a baseline."""

import moocore
import numpy as np

import epsga
from epsga.methods.base import Batch
from epsga.methods.genetics import Breeder


def designs_tried(box, seed, count):
    """Evaluates what the first release did, with no ε. Returns the rows of the first `count` distinct designs."""
    rng, space = np.random.default_rng(seed), box.problem().space
    archive, breeder = epsga.GrowingBoxArchive(400 * (box.objectives - 1)), Breeder(space, rng)
    drawn, best = space.sample(rng, 64), None
    X = drawn
    while True:
        F, G = box(X)
        if len(first := np.unique(drawn, axis=0, return_index=True)[1]) >= count:
            return np.sort(first)[:count]
        batch = Batch(X, F, G, np.fmax(G, 0).sum(axis=1))
        archive.add(F[batch.feasible], X[batch.feasible])
        best = _best(batch if best is None else Batch(*map(np.concatenate, zip(batch, best, strict=True))))
        bred = 32 - rng.binomial(32, 0.1)
        if len(archive):
            close = 2 * rng.binomial(bred // 2, 0.6)
            parents = _couples(rng, archive.X, archive.F, best.X[best.feasible], bred, close)
            X = np.vstack([breeder.blend(parents[:close]), breeder.cross(parents[close:])])
        else:
            X = breeder.breed(best, bred)
        X = np.vstack([X, space.sample(rng, 32 - bred)])
        drawn = np.vstack([drawn, X])


def _best(pool):
    pool = pool.at(np.sort(np.unique(pool.X, axis=0, return_index=True)[1]))
    ranks = np.zeros(len(pool.X))
    if pool.feasible.any():
        ranks[pool.feasible] = moocore.pareto_rank(pool.F[pool.feasible])
    return pool.at(np.lexsort((ranks, pool.violation))[:16])


def _couples(rng, X, F, others, count, close):
    pairs = -(-count // 2)
    ranges = np.ptp(F, axis=0)
    F = F / np.where(ranges > 0, ranges, 1)
    tried = rng.permutation(len(F))[:256]
    distances = np.sqrt(sum(np.square(column[tried, None] - column) for column in F.T))
    reach = min(2, len(F) - 1)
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
        outside = rng.random(pairs) > len(X) / 16
        mates[outside] = others[rng.integers(len(others), size=outside.sum())]
    return np.stack([X[tried[first]], mates], axis=1).reshape(2 * pairs, X.shape[1])[:count]

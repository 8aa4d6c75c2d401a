"""Which evaluated designs are kept as parents, beside the archive."""

import moocore
import numpy as np

from epsga.archives.dominance import covered
from epsga.methods.base import Batch
from grids.arrays import Floats, Ints, row_keys

_FEASIBLE, _AHEAD, _NEARLY_FEASIBLE = 64, 32, 32  # enough for differences in tens of variables; more advance slower
_NICHES, _NICHE_OBJECTIVES = 16, 8


def joined(*batches: Batch) -> Batch:
    return Batch(*map(np.concatenate, zip(*batches, strict=True)))


def distinct(batch: Batch) -> Batch:
    """The first row of each design."""
    first: dict[bytes, int] = {}
    for row, key in enumerate(row_keys(batch.X)):
        first.setdefault(key, row)
    return batch.at(np.fromiter(first.values(), np.int64, len(first)))


def survivors(pool: Batch) -> Batch:
    """The best feasible designs, best first, and two kinds of infeasible ones that no feasible one beats.

    Those with the best objectives lead across infeasible ground, as the helper population of Tian et al. (2021)
    does. Those with the least violation are taken from every part of objective space: ranking by violation
    alone gathers all at the one place where the constraints are easiest to meet.
    """
    feasible, broken = np.flatnonzero(pool.feasible), np.flatnonzero(pool.violation > 0)
    kept = feasible[_by_rank(pool.F[feasible])[:_FEASIBLE]]
    if not len(broken):
        return pool.at(kept)
    valued = np.isfinite(pool.F[broken]).all(axis=1)
    blank, broken = broken[~valued], broken[valued]
    broken = broken[~covered(pool.F[kept], pool.F[broken])]
    ahead = broken[_by_rank(pool.F[broken])[:_AHEAD]]
    nearly = broken[_by_niche(pool.F[broken], pool.violation[broken])[:_NEARLY_FEASIBLE]]
    blank = blank[np.argsort(pool.violation[blank], kind="stable")[: max(0, _NEARLY_FEASIBLE - len(kept))]]
    return pool.at(np.concatenate([kept, np.unique(np.concatenate([ahead, nearly, blank]))]))


def relative(F: Floats, front: Floats) -> Floats:
    """F in units of the ranges of `front`, from its best values."""
    low, high = front.min(axis=0) / 2, front.max(axis=0) / 2
    with np.errstate(over="ignore"):
        return np.asarray(np.clip((F / 2 - low) / np.where(high > low, high - low, 1), -1e100, 1e100))


def room(F: Floats) -> Floats:
    """The crowding distance of Deb et al. (2002). The ends, where a front can still grow, get the greatest."""
    F = relative(F, F)
    order = np.argsort(F, axis=0, kind="stable")
    ordered, gaps = np.take_along_axis(F, order, axis=0), np.zeros(F.shape)
    np.put_along_axis(gaps, order[1:-1], ordered[2:] - ordered[:-2], axis=0)
    total: Floats = gaps.sum(axis=1) + 1e-12
    total[order[0]] = 1.001 * total.max()
    return total


def _by_rank(F: Floats) -> Ints:
    if not len(F):
        return np.arange(0)
    return np.lexsort((-room(F), moocore.pareto_rank(F)))


def _by_niche(F: Floats, violation: Floats) -> Ints:
    """The least violation of each niche, then the second least of each, and so on."""
    if not len(F):
        return np.arange(0)
    F = relative(F, F) + 1e-9
    cells = max(2, round(_NICHES ** (1 / max(F.shape[1] - 1, 1))))
    shares = (F / F.sum(axis=1, keepdims=True))[:, :-1][:, :_NICHE_OBJECTIVES]
    niches = np.floor(shares * cells) @ float(cells + 1) ** np.arange(shares.shape[1])
    order = np.lexsort((violation, niches))
    places = np.arange(len(F)) - np.searchsorted(niches[order], niches[order])
    return order[np.lexsort((violation[order], places))]

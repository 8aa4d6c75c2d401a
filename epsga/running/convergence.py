"""How the front moved during a run. This is an observation; no guarantee rests on it."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

import moocore
import numpy as np
from numpy.typing import NDArray

from epsga.archives.dominance import nondominated
from epsga.results.history import Convergence, Snapshot
from grids.arrays import Floats, Ints

_LAST_PART = 0.25  # of the evaluations
_GAIN = 0.1  # of ε; a front creeps by less for ever
_SHARE_OF_RANGE = 0.01  # stands in for ε where there is none
_MARGIN = 0.1  # of the front's range, between its worst values and the reference point
# Fronts are measured at probes: as many as take about a tenth of a second, or few if the run was proved anyway.
_FEW_PROBES, _MANY_PROBES, _COMPARISONS = 32, 2048, 30_000_000
_FEWEST_DIRECTIONS = 128
_MAX_NUMBERS = 300_000  # beyond this even few probes take too long, so the rows are sampled too
_EXACT_OBJECTIVES, _EXACT_ROWS = 3, 1_000_000
_CELLS_AT_ONCE = 1 << 16
_ODD = np.uint64(0x9E3779B97F4A7C15)


class Trail:
    """Every row that the archive held at a snapshot, once, in the order of arrival. Rows are minimised."""

    def __init__(self, objectives: int) -> None:
        # Rows are told apart by a hash, since comparing whole rows would slow a small proof down.
        self._weights = _ODD ** np.arange(1, objectives + 1, dtype=np.uint64)
        self._parts, self._keys = [np.empty((0, objectives))], np.ones(1, dtype=np.uint64)
        self._count = 0
        self._ends: dict[int, int] = {}
        self._archive: Floats | None = None

    def _news(self, archive: Floats) -> tuple[Floats, NDArray[np.uint64]]:
        bits = archive.view(np.uint64)
        keys = (bits ^ (bits >> np.uint64(32))) @ self._weights
        seen = self._keys.take(np.searchsorted(self._keys, keys), mode="clip") == keys
        return archive[~seen], keys

    def add(self, generation: int, archive: Floats) -> None:
        if archive.base is None or self._archive is None or archive.base is not self._archive.base:
            new, keys = self._news(archive)
            self._parts.append(new)
            self._keys, self._count = np.sort(keys) if len(keys) else self._keys, self._count + len(new)
        self._archive, self._ends[generation] = archive, self._count

    def measured(
        self, history: Sequence[Snapshot], archive: Floats, epsilon: Floats | None, signs: Floats, *, closely: bool
    ) -> tuple[tuple[Snapshot, ...], Convergence | None]:
        """The snapshots with their hypervolume and movement. The last is that of `archive`."""
        if not len(archive):
            return tuple(history), None
        rows = np.concatenate([*self._parts, self._news(archive)[0]])
        ends = np.array([*(self._ends[now.generation] for now in history[:-1]), len(rows)])
        if (stride := -(-rows.size // _MAX_NUMBERS)) > 1:
            archive = rows = rows[::stride]
            ends = -(-ends // stride)
        most = int(np.clip(_COMPARISONS // rows.size, 2 * _FEW_PROBES, _MANY_PROBES))
        front = archive[nondominated(archive, keep_equal=False)]
        with np.errstate(all="ignore"):
            unit = _unit(front, rows) if epsilon is None else epsilon
            reference = front.max(axis=0) + np.maximum(_MARGIN * np.ptp(front, axis=0), unit)
            if not np.isfinite(reference).all():
                return tuple(history), None
            probes = most if closely else _FEW_PROBES
            movement = np.maximum(_least_gaps(rows, ends, _spread_out(front, probes), 1 / unit[None]).max(axis=1), 0)
            volumes = _hypervolumes(rows, ends, reference, probes)
        snapshots = tuple(
            replace(now, hypervolume=_finite(volume), movement=_finite(moved))
            for now, volume, moved in zip(history, volumes.tolist(), movement.tolist(), strict=True)
        )
        return snapshots, _summary(snapshots, unit, reference * signs)


def _summary(history: Sequence[Snapshot], unit: Floats, reference: Floats) -> Convergence:
    total = history[-1].evaluations
    earlier = [now for now in history if now.evaluations < total]
    before = [now for now in earlier if now.evaluations <= (1 - _LAST_PART) * total][-1:] or earlier[:1]
    settled = next((now for now in history if now.movement is not None and now.movement <= _GAIN), history[-1])
    return Convergence(
        epsilon=tuple(unit.tolist()),
        reference=tuple(reference.tolist()),
        since=before[0].evaluations if before else None,
        movement=before[0].movement if before else None,
        last_gain=settled.evaluations,
    )


def _finite(value: float) -> float | None:
    return value + 0.0 if math.isfinite(value) else None


def _unit(front: Floats, rows: Floats) -> Floats:
    ranges = np.ptp(front, axis=0)
    for fallback in (np.ptp(rows, axis=0), np.abs(front[0]), 1.0):
        ranges = np.where(ranges > 1e-300, ranges, fallback)
    return np.array([float(f"{value:.2g}") for value in _SHARE_OF_RANGE * ranges])


def _spread_out(front: Floats, count: int) -> Floats:
    """About `count` members, with the best in each objective."""
    if len(front) <= count:
        return front
    evenly = np.argsort(front[:, 0])[np.linspace(0, len(front) - 1, count).astype(int)]
    return front.take(np.concatenate([evenly, front.argmin(axis=0)]), axis=0)


def _least_gaps(rows: Floats, ends: Ints, targets: Floats, weights: Floats) -> Floats:
    """[s, p]: the least, over the first ends[s] rows, of the largest of (row − targets[p])·weights[p]."""
    probes, columns = max(len(targets), len(weights)), range(rows.shape[1])
    least, step = np.full((len(ends), probes), np.inf), max(1, _CELLS_AT_ONCE // probes)
    snapshots = np.searchsorted(ends, np.arange(len(rows)), side="right")
    for start in range(0, len(rows), step):
        part = rows[start : start + step]
        table = reduce(np.maximum, ((part[:, k] - targets[:, k, None]) * weights[:, k, None] for k in columns))
        numbers, firsts = np.unique(snapshots[start : start + step], return_index=True)
        least[numbers] = np.minimum(least[numbers], np.minimum.reduceat(table, firsts, axis=1).T)
    return np.asarray(np.minimum.accumulate(least))


def _hypervolumes(rows: Floats, ends: Ints, reference: Floats, probes: int) -> Floats:
    """Exact where that is cheap; else from how far the front reaches in fixed directions (Deng and Zhang 2019)."""
    objectives, sides = len(reference), reference - rows.min(axis=0)
    relative = (rows - reference) / sides
    if objectives <= _EXACT_OBJECTIVES and ends.sum() <= _EXACT_ROWS:
        counts = np.searchsorted(inside := np.flatnonzero((relative < 0).all(axis=1)), ends).tolist()
        relative, origin = relative[inside], np.zeros(objectives)
        volumes = {count: moocore.hypervolume(relative[:count], origin) if count else 0.0 for count in set(counts)}
        return np.asarray(np.maximum.accumulate([volumes[count] for count in counts]) * sides.prod())
    directions = np.abs(np.random.default_rng(0).standard_normal((max(probes, _FEWEST_DIRECTIONS), objectives)))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    reach = np.maximum(-_least_gaps(relative, ends, np.zeros((1, objectives)), 1 / directions), 0)
    ball = objectives / 2 * math.log(math.pi / 4) - math.lgamma(objectives / 2 + 1)
    return np.asarray(np.exp(objectives * np.log(reach) + ball).mean(axis=1) * sides.prod())

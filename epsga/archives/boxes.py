"""The ε-Pareto archive of Laumanns, Thiele, Deb and Zitzler (2002): Algorithms 3 and 4, and section 6.2."""

import numpy as np
from numpy.typing import ArrayLike

from epsga.archives.dominance import nearest, nondominated
from epsga.archives.tolerant import FAR, TolerantArchive, key_unit, product
from grids.arrays import Floats, Ints

_CHUNK, _FEW = 1 << 15, 128


class EpsilonBoxArchive(TolerantArchive):
    """Keeps one row in each nondominated box, so that members are Pareto-optimal among all rows seen and
    match each of them to within ε.

    A value v lies in box floor(v/ε), or floor(log v/log(1 + ε)) if `multiplicative`, as floats compute
    it: an edge belongs to the box above it, and 0.3/0.1 is just below 3. A box is held by the row closest
    to its best corner, measured in box widths, so units do not decide and neither does the order.

    >>> archive = EpsilonBoxArchive(1)
    >>> archive.add([(0.2, 2.9), (0.4, 2.1), (1.5, 1.5), (2.5, 0.5), (2.2, 2.2)])
    >>> archive.F.tolist()
    [[0.4, 2.1], [1.5, 1.5], [2.5, 0.5]]
    """

    def size_bound(self, low: ArrayLike, high: ArrayLike) -> int:
        """The most members for objectives within [low, high]: (5) and (7), counting part-filled boxes."""
        start, stop = self._spans(low, high)
        return product(np.sort(np.floor(stop) - np.floor(start) + 1)[:-1])

    def _merge(self, rows: Floats) -> Floats:
        return self._winners(self._rows, self._inside(rows))

    def _on_scale(self, rows: Floats) -> Floats:
        # Columns are contiguous, because numpy is slow along short rows.
        return self._scaled(np.asfortranarray(rows[:, : self._objectives]))

    def _placed(self, rows: Floats) -> tuple[Floats, Floats]:
        """Each row's box, and its squared distance from the box's best corner."""
        cells, places = self._boxes(self._on_scale(rows), self._width(self._epsilon))
        return cells, np.square(places, out=places).sum(axis=1)

    def _winners(self, members: Floats, rows: Floats) -> Floats:
        parts = [rows[start : start + _CHUNK] for start in range(0, len(rows), _CHUNK)]
        unit = key_unit(self._width(self._epsilon))
        parts = [part[_contenders(*self._placed(part), unit)] if len(part) > _FEW else part for part in parts]
        rows = np.concatenate([members, *parts])
        cells, distances = self._placed(rows)
        if len(rows) == len(members) + 1 and len(members):
            # The usual fate of a single row is cheap to see.
            ahead = (cells[:-1] <= cells[-1]).all(axis=1)
            if np.any(ahead & ((distances[:-1] < distances[-1]) | (cells[:-1] < cells[-1]).any(axis=1))):
                return members
        if not len(rows):
            return rows
        # Sorting by the values last keeps a dominated row from winning a tie that rounding made.
        order = np.lexsort([*rows.T[: self._objectives][::-1], distances, *cells.T[::-1]])
        cells = cells[order]
        first = np.append(True, (cells[1:] != cells[:-1]).any(axis=1))
        return np.asarray(rows[order[first][nondominated(cells[first])]])


def _contenders(cells: Floats, distances: Floats, unit: Floats) -> Ints:
    """Rows that may win, found without sorting when the boxes fit in a small table."""
    low, high = cells.min(axis=0), cells.max(axis=0)
    if np.any(np.maximum(high, -low) / FAR >= unit):
        return np.flatnonzero(nondominated(cells))
    start, shape = low / unit, high / unit - low / unit + 1
    if np.log2(shape).sum() > np.log2(16 * len(cells) + 1024):
        return np.flatnonzero(nondominated(cells))
    cells /= unit
    keys = np.zeros(len(cells))
    for column, first, length in zip(cells.T, start, shape, strict=True):
        keys *= length
        keys += column - first
    slots, closest = keys.astype(np.int64), np.full(product(shape), np.inf)
    np.minimum.at(closest, slots, distances)
    rows = np.flatnonzero(distances == closest[slots])
    return rows[nondominated(cells[rows])]


class SpacedBoxArchive(EpsilonBoxArchive):
    """Section 6.2: only boxes whose indices are all even are used, so members lie more than ε apart.

    Refused rows may stay uncovered, so `epsilon` is measured against all rows seen. It can be far above the
    one given, and is None while rows have been seen but none kept.
    """

    _all_boxes: Floats | None = None

    @property
    def epsilon(self) -> Floats | None:
        members = self._settled()
        if self._all_boxes is None or not len(self._all_boxes):
            return self._epsilon.copy()
        if not len(members):
            return None
        width, seen = self._width(self._epsilon), self._on_scale(self._all_boxes)
        corners = seen - self._boxes(seen, width)[1] * width
        # In units of the widest box, since a gap of many narrow ones may overflow.
        shape = width / width.max()
        return self._from_width(nearest(self._on_scale(members), corners, shape)[0].max() * (1 + 1e-12) * shape)

    def _merge(self, rows: Floats) -> Floats:
        rows = self._inside(rows)
        self._all_boxes = self._winners(rows[:0] if self._all_boxes is None else self._all_boxes, rows)
        with np.errstate(over="ignore"):
            indices = np.floor(np.clip(self._on_scale(rows) / self._width(self._epsilon), -FAR, FAR) * self._signs)
        return self._winners(self._rows, rows[(indices % 2 == 0).all(axis=1)])

"""The VV archive: every row that none beats (Rahmo and Studniarski 2017, equations 19 and 20)."""

import numpy as np

from epsga.archives.base import Archive
from epsga.archives.dominance import minimal
from grids.arrays import Floats, distinct_rows, lexical_order


class ParetoArchive(Archive):
    """Keeps all nondominated rows, ties included, whatever the order in which they arrive.

    y beats x if y is no worse anywhere and better somewhere by more than 1e-12·|x|, so values that differ
    only by rounding stay tied. A design offered twice with the same values is kept once. Members are
    sorted, and memory is linear in their number.

    >>> archive = ParetoArchive()
    >>> archive.add([[1, 2], [2, 1], [2, 2], [1, 2]])
    >>> archive.F.tolist()
    [[1.0, 2.0], [1.0, 2.0], [2.0, 1.0]]
    """

    @property
    def epsilon(self) -> Floats:
        return np.zeros(self._objectives)

    def _merge(self, rows: Floats) -> Floats:
        rows = np.concatenate([self._rows, rows]) if len(self._rows) else rows
        rows = rows[minimal(rows[:, : self._objectives])]
        return distinct_rows(rows) if rows.shape[1] > self._objectives else rows[lexical_order(rows)]

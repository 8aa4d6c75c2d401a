"""The archive of a proof."""

import numpy as np

from epsga.archives.base import Archive
from epsga.archives.dominance import covered, nondominated
from grids.arrays import Floats, lexical_order


class Front(Archive):
    """The nondominated rows, sorted, and one of equal ones. Only newcomers are compared with the members."""

    @property
    def epsilon(self) -> Floats:
        return np.zeros(self._objectives)

    def _merge(self, rows: Floats) -> Floats:
        count, members = self._objectives, self._rows
        if count > 2:
            rows = rows[nondominated(rows[:, :count], keep_equal=False)]
            rows = rows[~covered(members[:, :count], rows[:, :count])]
            rows = np.concatenate([members[~covered(rows[:, :count], members[:, :count])], rows])
            return rows[lexical_order(rows[:, :count])]
        # Sorting is quick, since the members are in order already.
        rows = np.concatenate([members, rows])
        rows = rows[lexical_order(rows[:, :count])]
        last = rows[:, count - 1]
        return np.asarray(rows[np.append(True, last[1:] < np.minimum.accumulate(last)[:-1])])

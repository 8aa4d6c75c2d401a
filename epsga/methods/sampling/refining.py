"""What is kept when a search goes on after its sampling test."""

import numpy as np

from epsga.archives.base import Archive
from epsga.archives.dominance import nondominated
from grids.arrays import Floats

FINER = 10  # refining aims at a tenth of the tested ε, with ten times the members


class FineArchive(Archive):
    """Continues a `tested` archive. A member leaves only for one that is nowhere worse, so whatever the tested
    members matched stays matched, and the test's statement stays true. Of equal rows one is kept.
    """

    def __init__(self, tested: Archive, signs: Floats) -> None:
        super().__init__(maximize=(signs < 0).tolist())
        self._lost = tested.epsilon
        self.add(tested.F, tested.X)

    @property
    def epsilon(self) -> Floats | None:
        return self._lost

    def _merge(self, rows: Floats) -> Floats:
        rows = np.concatenate([self._rows, rows])
        return rows[nondominated(rows[:, : self._objectives], keep_equal=False)]

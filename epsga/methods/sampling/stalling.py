"""How long a search has gone without gaining, counted in designs so that the size of a generation does not matter."""

import numpy as np

from epsga.archives.dominance import covered
from epsga.methods.base import Batch
from grids.arrays import Floats

_LESS_VIOLATION = 0.99


class Stall:
    def __init__(self, objectives: int) -> None:
        self.tried = self._last_gain = self._last_new = 0
        self._benchmark: Floats = np.empty((0, objectives))
        self._least_violation = np.inf

    def observe(self, batch: Batch, front: Floats, margins: Floats, *, new: bool) -> None:
        """A gain is a move of the front by ε/3 since the last one, so that slow progress adds up."""
        self.tried += len(batch.X)
        if new:
            self._last_new = self.tried
        if len(front):
            if not covered(self._benchmark, front + margins / 3).all():
                self._benchmark = front
                self.begin_again()
        elif (least := np.nanmin(batch.violation, initial=np.inf)) < _LESS_VIOLATION * self._least_violation:
            self._least_violation = least
            self.begin_again()

    def begin_again(self) -> None:
        self._last_gain = self.tried

    def has_lasted(self, designs: int) -> bool:
        """Whether nothing was gained for so many designs, and for the last third of the run."""
        return self.tried - self._last_gain >= max(designs, self._last_gain // 2)

    def only_repeats_for(self, designs: int) -> bool:
        return self.tried - self._last_new >= designs

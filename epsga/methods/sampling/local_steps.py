"""Continuation as a part of the archive search: one curve at a time, from members that no curve has come near."""

import numpy as np

from epsga.archives.dominance import covered
from epsga.methods.base import Batch
from epsga.methods.sampling.curves import Routine, Tracer, resumed
from grids.arrays import Floats
from grids.space import Space

_STEPS = 200


class LocalSteps:
    def __init__(self, space: Space, rng: np.random.Generator) -> None:
        self._space, self._rng = space, rng
        self._routine: Routine[None] | None = None
        self._tracers: list[Tracer] = []
        self._starts: list[Floats] = []
        self.wanted: Floats = np.empty((0, len(space)))
        """The designs with which the next generation must begin."""

    def advance(self, batch: Batch, members: Floats, front: Floats, margins: Floats) -> None:
        """`front` holds the minimised objectives of the `members`, and `margins` is ε at each."""
        wanted = None
        if self._routine is not None:
            wanted = resumed(self._routine, batch.at(np.arange(len(self.wanted))))
        if wanted is None and len(members):
            visited = np.array([f for tracer in self._tracers for _, f in tracer.points] + self._starts)
            for member in self._rng.permutation(np.flatnonzero(~covered(visited, front + margins)))[:1]:
                self._starts.append(front[member])
                self._tracers.append(Tracer(self._space, margins[member]))
                self._routine = self._tracers[-1].trace(members[member], _STEPS)
                wanted = resumed(self._routine, None)
        if wanted is None:
            self._routine = None
        self.wanted = self.wanted[:0] if wanted is None else wanted

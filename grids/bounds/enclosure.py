"""Plain interval bounds on formulas over boxes, for Pruned and for Lipschitz constants."""

from collections.abc import Sequence

import numpy as np

from grids.arrays import Flags, Floats
from grids.bounds.boxes import Bounds, Boxes
from grids.bounds.intervals import IntervalProgram
from grids.formulas.programs import PointProgram
from grids.formulas.tape import CONDITIONS, Tape
from grids.space import Integer, Real, Space, Variable

_BOXES_AT_ONCE = 4096
_HUGE = 1e100


class Enclosure:
    """Interval bounds on `objectives` and `constraints` (feasible where <= 0).

    A *hub* is a sub-expression that boxes can be cut on as if it were a variable; `space` has the hubs
    after the problem's own variables. One cut on the condition of a kink parts the slopes of its two sides.
    """

    def __init__(
        self,
        tape: Tape,
        space: Space,
        objectives: Sequence[int],
        constraints: Sequence[int] = (),
        hubs: Sequence[int] = (),
    ) -> None:
        self.count = 0
        """Boxes bounded so far, trial ones included."""
        self.variables, self.objectives = len(space), len(objectives)
        outputs = [*objectives, *constraints]
        self._outputs = len(outputs)
        ranges = _ranges(tape, space, hubs)
        self.space = Space([*space.variables, *ranges.values()]) if ranges else space
        self._hub_values = PointProgram(tape, list(ranges)) if ranges else None
        if ranges:
            tape, outputs = tape.restricted(outputs, list(ranges))
        self._program = IntervalProgram(tape, outputs)
        self.relevant: Flags = np.any([tape.depends(node) for node in outputs], axis=0)

    def __call__(self, low: Floats, high: Floats) -> Bounds:
        """Bounds over boxes, whose hub ranges are narrowed in place to the values that can occur."""
        self.count += len(low)
        if len(low) <= _BOXES_AT_ONCE:
            lower, upper = self._program(low, high)
        else:
            # Small batches stay in the processor's cache.
            cuts = range(0, len(low), _BOXES_AT_ONCE)
            parts = [self._program(low[at : at + _BOXES_AT_ONCE], high[at : at + _BOXES_AT_ONCE]) for at in cuts]
            lower, upper = (np.concatenate([part[side].T for part in parts], axis=1).T for side in (0, 1))
        outputs, hubs = self._outputs, slice(self.variables, None)
        possible = np.asarray((lower[:, self.objectives : outputs] <= 0).all(axis=1))
        if self._hub_values is not None:
            np.maximum(low[:, hubs], lower[:, outputs:], out=low[:, hubs])
            np.minimum(high[:, hubs], upper[:, outputs:], out=high[:, hubs])
            possible &= (low[:, hubs] <= high[:, hubs]).all(axis=1)
        return Bounds(lower[:, :outputs], upper[:, :outputs], possible)

    def tightened(self, boxes: Boxes) -> Boxes:
        """The boxes that may hold a feasible design, with raised floors."""
        lower, _, possible = self(boxes.low, boxes.high)
        return boxes.raised(lower[:, : self.objectives])[possible]

    def with_hubs(self, X: Floats) -> Floats:
        return X if self._hub_values is None else np.hstack([X, np.nan_to_num(self._hub_values(X))])


def _ranges(tape: Tape, space: Space, hubs: Sequence[int]) -> dict[int, Variable]:
    if not hubs:
        return {}
    lower, upper = IntervalProgram(tape, hubs)(space.low[None], space.high[None])
    return {
        hub: Integer(low, high) if tape.steps[hub].op in CONDITIONS else Real(low, high)
        for hub, low, high in zip(hubs, lower[0].tolist(), upper[0].tolist(), strict=True)
        if -_HUGE < low < high < _HUGE
    }

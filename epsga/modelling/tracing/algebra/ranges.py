"""Bounds on the nodes of a growing tape, over all designs."""

import numpy as np

from grids.arrays import Floats
from grids.bounds.intervals import as_decimals, bind_intervals
from grids.formulas.hazards import Hazard
from grids.formulas.operations import OPERATIONS
from grids.formulas.tape import Tape
from grids.space import Space

# Terms in one variable are bounded on this many slices of its range, which costs numpy no more than one.
_SLICES = 64


class Ranges:
    """Each node is bounded once, when first asked for."""

    def __init__(self, tape: Tape, space: Space) -> None:
        self._tape = tape
        self._bounds = {axis: _slices(space, axis) for axis in range(len(space))}
        self._defined = dict.fromkeys(self._bounds, True)

    def __call__(self, node: int) -> tuple[float, float]:
        """The least and greatest value wherever the node is defined."""
        for pending in self._unknown(node, self._bounds):
            self._bounds[pending] = self._computed(pending)
        return float(self._bounds[node][0].min()), float(self._bounds[node][1].max())

    def defined(self, node: int) -> bool:
        """Whether the node, and all that it is computed from, surely has a value at every design."""
        for pending in self._unknown(node, self._defined):
            args = self._tape.steps[pending].args
            self._defined[pending] = all(self._defined[arg] for arg in args) and self._in_domain(pending)
        return self._defined[node]

    def finite(self, node: int) -> bool:
        return self.defined(node) and bool(np.abs(self(node)).max() < 1e308)

    def nonzero(self, node: int) -> bool:
        self(node)
        lower, upper = self._bounds[node]
        return self.defined(node) and bool(((lower > 0) | (upper < 0)).all())

    def _unknown(self, node: int, known: dict[int, Floats] | dict[int, bool]) -> list[int]:
        found, waiting = set[int](), [node]
        while waiting:
            if (next_node := waiting.pop()) not in known and next_node not in found:
                found.add(next_node)
                waiting += self._tape.steps[next_node].args
        return sorted(found)

    def _computed(self, node: int) -> Floats:
        step = self._tape.steps[node]
        args = [self._bounds[arg] for arg in step.args]
        if self._tape.axes[node].bit_count() > 1:
            args = [np.array([[lower.min()], [upper.max()]]) for lower, upper in args]
        with np.errstate(all="raise"):
            return np.asarray(bind_intervals(self._tape, step)(*args))

    def _in_domain(self, node: int) -> bool:
        op, args, _ = self._tape.steps[node]
        for need in OPERATIONS[op].domain(self._tape, *args) if args else ():
            if need.only_if is not None and self(need.only_if)[1] == 0:
                continue
            self(need.margin)
            if not Hazard(node, need.margin, need.rule, None, need.fault).safe(*self._bounds[need.margin]).all():
                return False
        return True


def _slices(space: Space, axis: int) -> Floats:
    low, high = space.low[axis], space.high[axis]
    shares = np.linspace(0, 1, _SLICES + 1)
    cuts = np.sort(np.clip(low * (1 - shares) + high * shares, low, high))
    if space.whole[axis]:
        return np.array([np.floor(cuts[:-1]), np.ceil(cuts[1:])])
    return np.array(as_decimals(cuts[:-1], cuts[1:]))

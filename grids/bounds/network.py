"""Ranges of all the nodes of a system over boxes, pushed forwards and backwards (HC4; Benhamou et al. 1999)."""

from collections.abc import Iterator, Sequence

import numpy as np

from grids.arrays import Flags, Floats, Ints
from grids.bounds.boxes import Bounds, Boxes
from grids.bounds.intervals import as_decimals
from grids.bounds.jumps import Jumps
from grids.bounds.rewriting.system import System
from grids.bounds.wiring import Wiring, unguarded
from grids.deadline import check_time
from grids.space import Real, Space

_ENDS_AT_ONCE = 1 << 17  # a megabyte stays in the processor's cache
SLICES = 512  # a pass over so many boxes costs about twice one over a single box
_LARGEST_HUB = 1e100
# In the units of `work`, which are about nanoseconds: the numpy calls of a stage, and an entry in a pass.
_STAGE_WORK, _ENTRY_WORK = 18_000, 2.5


class Network:
    """The range of a node holds its value at every feasible design of a box at which it is defined.

    A *hub* is a node that boxes can be cut on as if it were a variable; `space` has the hubs after the variables.
    One cut on a sum of thirty variables does the work of thousands.
    """

    def __init__(self, system: System, hubs: Sequence[int] = ()) -> None:
        self.system, self.variables, self.objectives = system, len(system.space), len(system.objectives)
        self.count, self.work = 0, 0.0
        """Boxes bounded so far, trial ones included, and an estimate of the effort that does not read the clock."""
        hubs = sorted(set(hubs) & unguarded(system.tape, system.outputs))
        wiring = Wiring(system, hubs)
        self.nodes, self.stages = wiring.order, wiring.stages
        self.outputs: Ints = np.array([wiring.place[node] for node in system.outputs])
        self._jumps = Jumps(system, wiring)
        self._always_used: Ints | slice = slice(None)
        if guarded := [np.r_[stage.nodes] for stage in self.stages if stage.guarded]:
            self._always_used = np.setdiff1d(np.arange(len(self.nodes)), np.concatenate(guarded))
        exact = system.space.whole & (np.maximum(-system.space.low, system.space.high) <= 2.0**53)
        self._printing_errors = np.where(exact, 0, 2.0**-51)[:, None]
        self._limits = self._constraint_limits()
        self.cost = _ENTRY_WORK * (2 * len(self.nodes) + sum(stage.cost for stage in self.stages))
        """The work of one pass over one box."""
        self.root = self._root_ends(wiring.fixed_ends)
        ranges = {
            place: (self.root.item(0, place), -self.root.item(1, place))
            for place in map(wiring.place.__getitem__, hubs)
        }
        ranges = {place: ends for place, ends in ranges.items() if -_LARGEST_HUB < ends[0] < ends[1] < _LARGEST_HUB}
        self.space = Space([*system.space.variables, *(Real(*ends) for ends in ranges.values())])
        self.sides: Ints = np.array([*range(self.variables), *ranges])
        """The place of the node behind each side of a box."""
        used = np.any([system.tape.depends(node)[: self.variables] for node in system.outputs], axis=0)
        # Exact bounds need a discrete variable fixed even where it has cancelled from this form.
        used |= ~system.space.continuous & np.any(
            [system.first.tape.depends(node) for node in system.first.outputs], axis=0
        )
        self.relevant: Flags = np.append(used, np.ones(len(ranges), dtype=bool))

    def __call__(self, low: Floats, high: Floats) -> Bounds:
        """Bounds from one forward pass."""
        no_limits = np.empty((len(low), 0))
        lower, upper = np.empty((2, len(self.outputs), len(low)))
        possible = np.empty(len(low), dtype=bool)
        for rows, ends in self._batches(Boxes(low, high, no_limits, no_limits), passes=0):
            lower[:, rows], upper[:, rows], possible[rows] = *ends[:, self.outputs], self._possible(ends)
        return Bounds(lower.T, -upper.T, possible)

    def narrowed(self, boxes: Boxes, passes: int) -> tuple[Boxes, Flags]:
        """What is left of each box after a forward pass and `passes` round trips, and whether anything is."""
        places = np.append(self.sides, self.outputs[: self.objectives])
        found, possible = np.empty((2, len(places), len(boxes))), np.empty(len(boxes), dtype=bool)
        for rows, ends in self._batches(boxes, passes):
            found[:, :, rows], possible[rows] = ends[:, places], self._possible(ends)
        lower, upper, width = found[0].T, -found[1].T, len(self.sides)
        boxes = Boxes(boxes.low, boxes.high, lower[:, width:], upper[:, width:])
        if passes or width > self.variables:
            boxes, inhabited = boxes.within(self.space, lower[:, :width], upper[:, :width])
            possible &= inhabited
        return boxes, possible

    def ends(self, boxes: Boxes, passes: int) -> tuple[Floats, Flags]:
        """The ends of all nodes, as the stages hold them, and which boxes may hold a feasible design."""
        ends = np.concatenate([ends for _, ends in self._batches(boxes, passes)], axis=2)
        np.maximum(ends, self._limits[:, :, None], out=ends)
        return ends, self._possible(ends)

    def _batches(self, boxes: Boxes, passes: int) -> Iterator[tuple[slice, Floats]]:
        size, count = max(16, _ENDS_AT_ONCE // (2 * len(self.nodes))), self.variables
        self.count += len(boxes)
        for start in range(0, len(boxes), size):
            check_time()
            low, high, floor, ceiling = (array[start : start + size].T for array in boxes.arrays())
            self.work += (_STAGE_WORK * (len(self.stages) + 2) + self.cost * low.shape[1]) * (1 + 3 * passes)
            ends = np.repeat(self.root[:, :, None], low.shape[1], axis=2)
            with np.errstate(all="ignore"):
                # A design means its printed decimals, which lie within an ulp of the floats.
                own = np.array([low[:count], -high[:count]])
                own -= np.abs(own) * self._printing_errors
                np.maximum(ends[:, :count], own, out=ends[:, :count])
                for row, place in enumerate(self.sides[count:].tolist(), count):
                    np.fmax(ends[:, place], [low[row], -high[row]], out=ends[:, place])
                for row, place in enumerate(self.outputs[: len(floor)].tolist()):
                    np.fmax(ends[:, place], [floor[row], -ceiling[row]], out=ends[:, place])
                self._propagate(ends, passes, low, high)
            yield slice(start, start + size), ends

    def _propagate(self, ends: Floats, passes: int, low: Floats, high: Floats, *, root: bool = False) -> None:
        for trip in range(passes + 1):
            if trip:
                self._backward(ends)
            for number, stage in enumerate(self.stages):
                stage.forward(ends)
                self._jumps.decide(number, ends, low, high, anywhere=root)

    def _backward(self, ends: Floats) -> None:
        np.maximum(ends, self._limits[:, :, None], out=ends)
        for stage in reversed(self.stages):
            if not stage.guarded:
                stage.backward(ends)
        if len(whole := np.flatnonzero(self.system.space.whole)):
            ends[:, whole] = np.ceil(ends[:, whole])

    def _possible(self, ends: Floats) -> Flags:
        empty = (ends[0, self._always_used] > -ends[1, self._always_used]).any(axis=0)
        if len(constraints := self.outputs[self.objectives :]):
            empty |= (ends[:, constraints] > -self._limits[::-1, constraints, None]).any(axis=(0, 1))
        return np.asarray(~empty)

    def _constraint_limits(self) -> Floats:
        limits, system = np.full((2, len(self.nodes)), -np.inf), self.system
        for place, node, relation in zip(
            self.outputs[self.objectives :], system.constraints, system.relations, strict=True
        ):
            limits[1, place] = max(limits[1, place], 1 if relation == "<" and system.is_whole(node) else 0)
            if relation == "==":
                limits[0, place] = 0
        return limits

    def _sharpen_univariate(self, ends: Floats) -> None:
        """A node of one variable lies within the hull of its ranges over slices of that variable.

        This finds the least of x² − 10·cos(4πx) once, where cutting boxes would find it for each of the others too.
        """
        if not len(places := np.flatnonzero(np.isin(self.nodes, self.system.tangled_univariates()))):
            return
        count = self.variables
        low, high = ends[0, :count], -ends[1, :count]
        cuts = np.hstack([low, np.minimum(low + (high - low) * np.linspace(0, 1, SLICES + 1)[1:-1], high), high])
        slices = np.repeat(ends, SLICES, axis=2)
        slices[:, :count] = cuts[:, :-1], -cuts[:, 1:]
        for stage in self.stages:
            if stage.nodes.start <= places[-1]:
                check_time()
                stage.forward(slices)
        ends[:, places, 0] = slices[:, places].min(axis=2)

    def _root_ends(self, fixed: Floats) -> Floats:
        """The ends over the whole space, from which those of every box start."""
        space, ends = self.system.space, fixed[:, :, None].copy()
        low, high = as_decimals(space.low, space.high)
        ends[:, : self.variables, 0] = low, -high
        with np.errstate(all="ignore"):
            self._sharpen_univariate(ends)
            self._propagate(ends, 2 * bool(self.system.constraints), space.low[:, None], space.high[:, None], root=True)
        # A constraint's own range is left open, to show in which boxes it may be broken.
        constraints = self.outputs[self.objectives :]
        ends[:, constraints[constraints >= (self.stages[0].nodes.start if self.stages else len(self.nodes))]] = -np.inf
        return ends[:, :, 0]

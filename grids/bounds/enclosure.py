"""Lower bounds on formulas over boxes, and what they tell about where to cut and where to look."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from grids.arrays import Flags, Floats, Ints
from grids.bounds.boxes import Boxes, beside
from grids.bounds.intervals import IntervalProgram
from grids.formulas.hazards import guards
from grids.formulas.programs import PointProgram
from grids.formulas.tape import CONDITIONS, Tape
from grids.space import Integer, Real, Space, Variable

_BOXES_AT_ONCE = 4096
_MAX_HUBS = 4
_HUGE = 1e100


class Bounds(NamedTuple):
    """Objectives, then constraints, in columns. `possible` is false where no feasible point can be."""

    lower: Floats
    upper: Floats
    possible: Flags


class Enclosure:
    """Interval bounds on `objectives` and `constraints` (feasible where <= 0).

    A *hub* is a sub-expression that boxes can be cut on as if it were a variable; `space` has the hubs
    after the problem's own variables. One cut on a sum of thirty variables does the work of thousands.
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

    def at(self, X: Floats) -> Bounds:
        """Bounds on the exact values at designs."""
        hubs = slice(self.variables, None)
        low, high = (np.hstack([X, np.tile(end[hubs], (len(X), 1))]) for end in (self.space.low, self.space.high))
        return self(low, high)

    def narrowed(self, boxes: Boxes) -> tuple[Boxes, Flags]:
        """The boxes with raised floors, and which of them may stand for a feasible design."""
        lower, upper, possible = self(boxes.low, boxes.high)
        boxes = boxes.raised(lower[:, : self.objectives])
        return boxes, possible & (boxes.floor <= np.minimum(boxes.ceiling, upper[:, : self.objectives])).all(axis=1)

    def tightened(self, boxes: Boxes) -> Boxes:
        boxes, possible = self.narrowed(boxes)
        return boxes[possible]

    def with_hubs(self, X: Floats) -> Floats:
        return X if self._hub_values is None else np.hstack([X, np.nan_to_num(self._hub_values(X))])

    def best_axes(self, boxes: Boxes, anchors: Floats, weights: Floats, wanted: Floats) -> tuple[Ints, Floats]:
        """For each box, the side whose fixing at the anchor, a good point, would raise the bounds most, and
        that side's share of the rise from all sides.

        `weights` (N, objectives) price each objective's rise, and `wanted` is the rise that would close the
        box. A side that loses nothing at the anchor is not worth cutting however wide it is; widths decide
        only where no rise comes near what is wanted. Factors that can each be zero hide one another's rise,
        so where the rises add up to too little, a side also counts by the fall that it causes alone.
        """
        shares = boxes.shares(self.space) * self.relevant
        axes = np.flatnonzero(shares.any(axis=0))
        if len(axes) <= 1:
            return shares.argmax(axis=1), np.ones(len(boxes))
        fixed = np.clip(self.with_hubs(anchors), boxes.low, boxes.high)[:, axes].T
        lower, upper, possible = self._trials(boxes, axes, [(fixed, fixed)])
        with np.errstate(all="ignore"):
            rises = _excess(lower[1:], lower[0])
            weights = np.broadcast_to(weights, (len(boxes), self.objectives))
            scores = (rises[..., : self.objectives] * weights).sum(axis=2)
            if self._outputs > self.objectives:
                # A constraint that may be broken in the box counts by each side's part in its range.
                ranges = np.fmin(upper - lower, _HUGE)[..., self.objectives :]
                parts = np.fmax(ranges[0] - ranges[1:], 0) * (upper[0, :, self.objectives :] > 0)
                parts /= np.maximum(parts.sum(axis=0), 1e-300)
                scores += parts.max(axis=2) * wanted
            elif self._hub_values is not None:
                scores = np.where(possible[1:], scores, np.maximum(scores, wanted))
            if len(hidden := np.flatnonzero(scores.sum(axis=0) < wanted)):
                falls = self._falls(boxes[hidden], axes, anchors[hidden])
                scores[:, hidden] = np.maximum(scores[:, hidden], (falls * weights[hidden]).sum(axis=2))
            shares = shares[:, axes].T
            scores += 0.02 * wanted * shares / np.maximum(shares.max(axis=0), 1e-300)
            scores = np.where(shares > 0, scores, 0)
            return axes[np.where(shares > 0, scores, -1).argmax(axis=0)], scores.max(axis=0) / scores.sum(axis=0)

    def dive(self, boxes: Boxes, weights: Floats, levels: int) -> Floats:
        """A promising design in each box: on every side at once, keep the half with the lower weighted bound."""
        start = boxes
        boxes = Boxes.joined([boxes])
        axes = np.flatnonzero((self.relevant & (boxes.low < boxes.high).any(axis=0))[: self.variables])
        for _ in range(levels if len(axes) else 0):
            low, high = boxes.low[:, axes].T, boxes.high[:, axes].T
            ends, starts = beside(self.space, axes[:, None].repeat(len(boxes), axis=1), low + (high - low) / 2)
            ends, starts = np.clip(ends, low, high), np.clip(starts, low, high)
            lower, upper, possible = self._trials(boxes, axes, [(low, ends), (starts, high)])
            with np.errstate(all="ignore"):
                # Upper bounds break ties, in favour of the half that is good throughout.
                values = np.clip(lower, -_HUGE, _HUGE) + 1e-9 * np.clip(upper, -_HUGE, _HUGE)
                scores = np.where(possible, (values[..., : self.objectives] * weights).sum(axis=2), np.inf)
            lower_half = scores[1 : len(axes) + 1] <= scores[len(axes) + 1 :]
            boxes.low[:, axes] = np.where(lower_half, low, starts).T
            boxes.high[:, axes] = np.where(lower_half, ends, high).T
        # A dive that never left a face is heading for it.
        X = np.where(boxes.high == start.high, boxes.high, boxes.centres(self.space))
        return np.where(boxes.low == start.low, boxes.low, X)[:, : self.variables]

    def _falls(self, boxes: Boxes, axes: Ints, anchors: Floats) -> Floats:
        """How far each objective's bound falls from the anchor when each of `axes` in turn is set free."""
        pinned, own = Boxes.joined([boxes]), np.s_[:, : self.variables]
        pinned.low[own] = pinned.high[own] = np.clip(anchors, boxes.low[own], boxes.high[own])
        lower = self._trials(pinned, axes, [(boxes.low[:, axes].T, boxes.high[:, axes].T)]).lower
        return _excess(lower[0], lower[1:])[..., : self.objectives]

    def _trials(self, boxes: Boxes, axes: Ints, ranges: Sequence[tuple[Floats, Floats]]) -> Bounds:
        """Bounds on the boxes as they are, then with each of `axes` in turn set to each of `ranges`."""
        count, width = 1 + len(ranges) * len(axes), boxes.low.shape[1]
        low, high = (np.repeat(corner.T[:, None], count, axis=1) for corner in (boxes.low, boxes.high))
        for number, (starts, ends) in enumerate(ranges):
            trials = 1 + number * len(axes) + np.arange(len(axes))
            low[axes, trials], high[axes, trials] = starts, ends
        lower, upper, possible = self(low.reshape(width, -1).T, high.reshape(width, -1).T)
        shape = (count, len(boxes), self._outputs)
        return Bounds(lower.reshape(shape), upper.reshape(shape), possible.reshape(shape[:2]))


def repeated_sums(tape: Tape, objectives: Sequence[int]) -> list[int]:
    """Hubs worth having: innermost sub-expressions of several variables that one objective uses twice."""
    conditional = guards(tape.copy(), objectives)
    found: list[int] = []
    for objective in objectives:
        uses = Counter(arg for node in tape.needed([objective]) for arg in tape.steps[node].args)
        for node in sorted(node for node, count in uses.items() if count > 1):
            wide = tape.axes[node].bit_count() > 2 and conditional[node] is None
            if wide and not set(found) & set(tape.needed([node])) and len(found) < _MAX_HUBS:
                found.append(node)
    return found


def _excess(higher: Floats, lower: Floats) -> Floats:
    """The difference of two bounds as a score: finite, never negative, and 0 where both are the same infinity."""
    excess: Floats = np.fmin(np.fmax(higher - lower, 0), _HUGE)
    return excess


def _ranges(tape: Tape, space: Space, hubs: Sequence[int]) -> dict[int, Variable]:
    if not hubs:
        return {}
    lower, upper = IntervalProgram(tape, hubs)(space.low[None], space.high[None])
    return {
        hub: Integer(low, high) if tape.steps[hub].op in CONDITIONS else Real(low, high)
        for hub, low, high in zip(hubs, lower[0].tolist(), upper[0].tolist(), strict=True)
        if -_HUGE < low < high < _HUGE
    }

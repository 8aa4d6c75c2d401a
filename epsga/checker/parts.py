"""Shrinking, cutting and closing boxes. No feasible design that is uncovered ever leaves them.

*Boxes* are intervals of shape (sides, boxes). The sides are the variables, the hubs and the objectives.
"""

from math import inf

import numpy as np

from epsga.checker.algebra import Algebra
from epsga.checker.boxes import Network, decimals
from epsga.checker.cover import Cover
from epsga.checker.duals import Multipliers, narrow_by_half_space
from epsga.checker.intervals import NOTHING, Interval, choose
from epsga.checker.reading import Block, NotConfirmed
from epsga.checker.statement import Formulas
from epsga.checker.transcript import CLOSED, NUMBERS_IN_A_BLOCK
from epsga.checker.wording import box_text
from grids.arrays import Flags, Floats, Ints

_FIRST_PASSES, _OWN_PASSES = 5, 3
# The search rounds otherwise, so a few boxes need further cuts. These limits end the check of a false statement.
_DEEPEST, _MOST_CUTS, _AT_ONCE = 40, 20_000, 32


class Parts:
    def __init__(self, formulas: Formulas, algebra: Algebra, targets: Floats) -> None:
        self._formulas, self._cover, head = formulas, Cover(targets), formulas.head
        self._network = network = Network(formulas, algebra, head.working, head.hubs)
        self._count, outputs = len(head.variables), [network.row[node] for node in head.working]
        self._objectives = outputs[: len(head.objectives)]
        self._sides = [*range(self._count), *(network.row[hub] for hub in head.hubs), *self._objectives]
        if not network.certain[self._sides].all():
            raise NotConfirmed("a hub is not shown to be defined at every feasible design")
        self._limits = [
            (row, Interval(0.0 if relation == "==" else -inf, -1.0 if relation == "<" and network.whole[row] else 0.0))
            for row, relation in zip(outputs[len(head.objectives) :], head.relations, strict=True)
        ]
        self._discrete = np.zeros(len(self._sides), dtype=bool)
        self._discrete[: self._count] = [kind != "real" for _, kind, _ in head.variables]
        self.space = network.start[self._sides]
        self.space[: self._count] = Interval(*(np.array([[v.values[end]] for v in head.variables]) for end in (0, -1)))
        network.sharpen(self.space[: self._count])
        network.start = self._ranges(self.space, _FIRST_PASSES)[0]

    def follow(self, boxes: Interval, block: Block, first: int) -> Interval:
        """Does what the block says to its boxes, numbered from `first`, and returns the boxes that come of them."""
        given = {column: np.zeros(len(block.sides)) for column in block.multipliers}
        for column, values in block.multipliers.items():
            given[column][block.rows] = values
        boxes = self._shrunk(boxes, block.passes, given)
        closing = np.flatnonzero((block.sides == CLOSED) & _alive(boxes))
        self._close(boxes, closing, given, first)
        levels, left = np.zeros(len(block.sides)), block.sides != CLOSED
        levels[block.sides >= 0] = block.levels
        return self._cut(boxes[:, left], block.sides[left], levels[left])

    def _cut(self, boxes: Interval, sides: Ints, levels: Floats) -> Interval:
        """Each box gives way to its part up to the level and its part from there on, or to itself if it is kept."""
        cut = np.flatnonzero(sides >= 0)
        parts = boxes[:, np.repeat(np.arange(len(sides)), 1 + (sides >= 0))]
        lower, sides, levels = cut + np.arange(len(cut)), sides[cut], levels[cut]
        parts[sides, lower] &= Interval(-inf, levels)
        parts[sides, lower + 1] &= Interval(np.where(self._discrete[sides], np.nextafter(levels, inf), levels), inf)
        return self._snapped(parts)

    def _snapped(self, boxes: Interval) -> Interval:
        for side, (_, kind, values) in enumerate(self._formulas.head.variables):
            if kind == "integer":
                boxes[side] = boxes[side].whole()
            elif kind == "choice":
                boxes.lo[side] = np.append(values, inf)[np.searchsorted(values, boxes.lo[side])]
                boxes.hi[side] = np.append(-inf, values)[np.searchsorted(values, boxes.hi[side], side="right")]
        return boxes

    def _ranges(self, boxes: Interval, passes: int) -> tuple[Interval, Flags]:
        """The ranges at the uncovered feasible designs of each box, and whether the box's floor is uncovered."""
        network, count = self._network, self._count
        low, high = boxes.lo[:count], boxes.hi[:count]
        ranges, allowed = network.ranges(low, high), dict[int, Interval]()
        for side, row in enumerate(self._sides[count:], count):
            network.narrow(ranges, row, boxes[side])
        uncovered = self._lower_ceilings(ranges)
        for _ in range(passes + 1):
            network.backward(ranges, allowed)
            allowed = network.forward(ranges, low, high)
            for row, limits in self._limits:
                network.narrow(ranges, row, limits)
            uncovered &= self._lower_ceilings(ranges)
        return ranges, uncovered

    def _lower_ceilings(self, ranges: Interval) -> Flags:
        floors = ranges.lo[self._objectives]
        ceilings = self._cover.ceilings(floors)
        for row, ceiling in zip(self._objectives, ceilings, strict=True):
            self._network.narrow(ranges, row, Interval(-inf, ceiling))
        return np.asarray((floors < ceilings).all(axis=0))

    def _shrunk(self, boxes: Interval, passes: int, given: Multipliers) -> Interval:
        if not len(alive := np.flatnonzero(_alive(boxes))):
            return boxes
        (ranges, possible), certain = self._ranges(boxes[:, alive], passes), self._network.certain
        possible &= _alive(ranges[certain])
        if len(dual := np.flatnonzero(possible & np.any([values[alive] for values in given.values()], axis=0))):
            narrowed, own = ranges[:, dual], _at(given, alive[dual])
            narrow_by_half_space(self._network, narrowed, self._objectives, own, self._cover)
            possible[dual] = self._lower_ceilings(narrowed) & _alive(narrowed[certain])
            ranges[:, dual] = narrowed
        # The decimal that a float means may be inside a range that the float itself is just outside.
        found, shrunk = ranges[self._sides], boxes[:, :]
        found[: self._count] = decimals(found[: self._count])
        shrunk[:, alive] &= choose(possible, found, NOTHING)
        return self._snapped(shrunk)

    def _close(self, boxes: Interval, rows: Ints, given: Multipliers, first: int) -> None:
        """Shows that these boxes hold nothing: by more passes, by exact arithmetic, or by cutting them further."""
        waiting, cuts = [(boxes[:, rows], rows, 0)] * bool(len(rows)), 0
        while waiting:
            boxes, rows, depth = waiting.pop()
            boxes = self._shrunk(boxes, _OWN_PASSES, _at(given, rows))
            alive = np.flatnonzero(_alive(boxes))
            if len(later := alive[_AT_ONCE:]):
                waiting.append((boxes[:, later], rows[later], depth))
            middles, cuttable = self._middles(boxes)
            stuck = ~np.asarray(cuttable[: self._count].any(axis=0)) | (depth >= _DEEPEST) | (cuts > _MOST_CUTS)
            left = [box for box in alive[:_AT_ONCE] if (depth and not stuck[box]) or not self._is_void(boxes[:, box])]
            for box in filter(stuck.__getitem__, left):
                place = box_text(self._formulas.head, boxes[:, box])
                raise NotConfirmed(f"part {first + rows[box]} is not shown to be infeasible or matched {place}")
            if left:
                cuts += len(left)
                sides = self._best_sides(boxes[:, left], _at(given, rows[left]))
                waiting.append(
                    (self._cut(boxes[:, left], sides, middles[sides, left]), rows[left].repeat(2), depth + 1)
                )

    def _is_void(self, box: Interval) -> bool:
        floor = self._formulas.floor_of(box.lo[: self._count], box.hi[: self._count])
        if floor is None:
            return True
        objectives = box[-len(floor) :] & Interval(np.array(floor), inf)
        return bool(objectives.empty.any() or (objectives.lo >= self._cover.ceilings(objectives.lo[:, None]).T).any())

    def _middles(self, boxes: Interval) -> tuple[Floats, Flags]:
        middles = np.nan_to_num(boxes.lo / 2 + boxes.hi / 2)
        return middles, (middles < boxes.hi) & np.where(
            self._discrete[:, None], boxes.lo <= middles, boxes.lo < middles
        )

    def _best_sides(self, boxes: Interval, given: Multipliers) -> Ints:
        """A guess, which cannot harm the proof: the side whose halves shrink most, and among equals the longest."""
        (middles, cuttable), widths = self._middles(boxes), boxes.hi - boxes.lo
        scores = -np.nan_to_num(widths / (self.space.hi - self.space.lo)) / 10
        sides, rows = np.nonzero(cuttable)
        size = max(1, NUMBERS_IN_A_BLOCK // sum(2 + 2 * len(step.args) for step in self._formulas.steps))
        for side, row in ((sides[at : at + size], rows[at : at + size]) for at in range(0, len(rows), size)):
            halves = self._shrunk(self._cut(boxes[:, row], side, middles[side, row]), 1, _at(given, row.repeat(2)))
            shares = np.nan_to_num((halves.hi - halves.lo) / widths[:, row.repeat(2)], nan=1).clip(0, 1)
            sizes = _alive(halves) * (1 + shares.mean(axis=0) + shares[-len(self._objectives) :].mean(axis=0))
            scores[side, row] += sizes[::2] + sizes[1::2]
        return np.asarray(np.where(cuttable, scores, inf).argmin(axis=0))


def _alive(boxes: Interval) -> Flags:
    return np.asarray(~boxes.empty.any(axis=0))


def _at(given: Multipliers, rows: Ints) -> Multipliers:
    return {column: values[rows] for column, values in given.items()}

"""The account of every part of the space. Only this module can shrink, cut or close a box."""

from abc import ABC, abstractmethod
from typing import NamedTuple, Protocol

import numpy as np

from epsga.archives.dominance import gaps_to, nondominated
from grids.arrays import Flags, Floats, Ints
from grids.bounds.boxes import Boxes
from grids.space import Space

_FLOORS_BEFORE_PRUNING = 50_000  # a filter of this many takes a few milliseconds


class Verdict(NamedTuple):
    """What a rule shows: each feasible design of a box lies in its row of `boxes`, which is `possible` then, or
    else has objectives no lower than a row of `floors`.
    """

    boxes: Boxes
    possible: Flags
    floors: Floats | None = None


class Rule(ABC):
    """One way of shrinking boxes. Its attributes are its witness: all that a checker needs to replay it."""

    @abstractmethod
    def contract(self, boxes: Boxes) -> Verdict: ...


class Yardstick(Protocol):
    scale: Floats

    def reference(self) -> Floats:
        """The front that gaps are measured from: sorted and nondominated."""


class Journal(Protocol):
    """Hears what is done to the boxes, which are numbered from 0, the whole space."""

    @property
    def nbytes(self) -> int: ...
    def applied(self, numbers: Ints, rule: Rule) -> None: ...
    def cut(self, numbers: Ints, sides: Ints, levels: Floats, lower: Ints, upper: Ints) -> None: ...


class _Entries(NamedTuple):
    boxes: Boxes
    gaps: Floats
    numbers: Ints

    def at(self, rows: Flags | Ints | slice) -> "_Entries":
        return _Entries(self.boxes[rows], self.gaps[rows], self.numbers[rows])

    def joined(self, other: "_Entries") -> "_Entries":
        if not len(self.gaps) or not len(other.gaps):
            return self if len(self.gaps) else other
        boxes = Boxes.joined([self.boxes, other.boxes])
        return _Entries(boxes, np.append(self.gaps, other.gaps), np.append(self.numbers, other.numbers))


class Ledger:
    """After every call: each feasible design lies in an open box, or is no lower than a settled floor.

    Open boxes wait in a queue, or are in `hand`, where rules and cuts act on them. A box leaves only when a rule
    finds nothing possible in it, or by `settle`, which keeps its floor. No choice of the caller can lose one.

    A floor's *gap* is how far the reference is from covering it, in units of the scale. The reference only improves,
    so a gap that was once measured stays an upper bound; a new scale calls for `measure_all`.
    """

    def __init__(self, space: Space, yardstick: Yardstick, journal: Journal | None = None) -> None:
        self.space, self.journal, self._yardstick, objectives = space, journal, yardstick, len(yardstick.scale)
        self._queue = _Entries(Boxes.whole(space, objectives), np.array([np.inf]), np.array([0]))
        self._hand = self._queue.at(slice(0))
        self._numbered = 1
        self._settled = [np.empty((0, objectives))]
        self._covered: Floats | None = None
        self._measured = 1
        self.settled_gap = -np.inf

    def __len__(self) -> int:
        return len(self._queue.gaps) + len(self._hand.gaps)

    @property
    def nbytes(self) -> int:
        recorded = 0 if self.journal is None else self.journal.nbytes
        return recorded + 16 * len(self) * (len(self.space) + len(self._yardstick.scale) + 1)

    @property
    def hand(self) -> Boxes:
        for array in self._hand.boxes.arrays():
            array.flags.writeable = False
        return self._hand.boxes

    @property
    def gaps(self) -> Floats:
        """Of the boxes in hand."""
        return self._hand.gaps

    def open_gaps(self) -> Floats:
        return np.append(self._queue.gaps, self._hand.gaps)

    def worst_gap(self) -> float:
        unmeasured = self._measured < len(self._settled)
        return np.inf if unmeasured else float(self.open_gaps().max(initial=self.settled_gap))

    def floors(self, beyond: float = -np.inf) -> Floats:
        """Every feasible design is no lower than one of these rows, or has a gap of at most `beyond`."""
        settled = self._settled if self.settled_gap > beyond else self._settled[self._measured :]
        parts = [entries.boxes.floor[entries.gaps > beyond] for entries in (self._queue, self._hand)]
        return np.concatenate([*settled, *parts])

    def take(self, count: int, beyond: float = -np.inf) -> None:
        """Moves to the hand up to `count` boxes, those with the widest gaps over `beyond`."""
        gaps = self._queue.gaps
        taken = gaps > beyond
        if np.count_nonzero(taken) > count:
            # Among equal gaps the oldest boxes go first, so that unbounded ones are searched evenly.
            taken[:] = False
            taken[np.argsort(-gaps, kind="stable")[:count]] = True
        self._queue, self._hand = self._queue.at(~taken), self._hand.joined(self._queue.at(taken))

    def put_back(self, rows: Flags | None = None) -> None:
        """Returns the boxes in hand that `rows` marks, or all of them, to the queue."""
        returned, kept = (slice(None), slice(0)) if rows is None else (rows, ~rows)
        self._queue, self._hand = self._queue.joined(self._hand.at(returned)), self._hand.at(kept)

    def apply(self, rule: Rule) -> Flags:
        """Shrinks the boxes in hand. Returns which of them are left."""
        hand = self._hand
        if not len(hand.gaps):
            return np.zeros(0, dtype=bool)
        boxes, possible, floors = rule.contract(hand.boxes)
        if floors is not None and floors is not self._covered:
            self._covered = floors
            self._settled.append(floors)
        if self.journal is not None:
            self.journal.applied(hand.numbers, rule)
        hand = hand._replace(boxes=boxes)
        self._hand = hand if possible.all() else hand.at(possible)
        return possible

    def cut(self, sides: Ints, levels: Floats | None = None) -> None:
        """Replaces the boxes in hand by all their lower parts, then all their upper parts.

        Sides after those of the space are the objectives, and need `levels`. Others are halved by default.
        """
        hand, count = self._hand, len(sides)
        levels = hand.boxes.cut_levels(sides, levels)
        numbers = self._numbered + np.arange(2 * count)
        self._hand = _Entries(hand.boxes.parted(self.space, sides, levels), np.concatenate([hand.gaps] * 2), numbers)
        self._numbered += 2 * count
        if self.journal is not None:
            self.journal.cut(hand.numbers, sides, levels, numbers[:count], numbers[count:])

    def settle(self, rows: Flags) -> None:
        """Gives up the boxes in hand that `rows` marks. Their floors count from now on, however low they are."""
        if not rows.any():
            return
        self._settled.insert(1, self.hand.floor[rows])
        self._measured += 1
        self.settled_gap = max(self.settled_gap, float(self.gaps[rows].max()))
        self._hand = self._hand.at(~rows)

    def settle_all(self) -> None:
        """Frees the memory of the boxes."""
        self.settle(np.ones(len(self.gaps), dtype=bool))
        self._queue, self._hand = self._hand, self._queue
        self.settle(np.ones(len(self.gaps), dtype=bool))

    def measure(self) -> Ints:
        """Brings the gaps in hand up to date, and returns the row of the reference that is nearest to each box."""
        front, scale = self._yardstick.reference(), self._yardstick.scale
        gaps, members = gaps_to(front, self.hand.floor, scale)
        self._hand = self._hand._replace(gaps=gaps)
        for floors in self._settled[self._measured :]:
            self.settled_gap = float(gaps_to(front, floors, scale)[0].max(initial=self.settled_gap))
        if sum(map(len, self._settled)) > _FLOORS_BEFORE_PRUNING + 2 * len(self._settled[0]):
            self._prune()
        self._measured = len(self._settled)
        return members

    def measure_all(self) -> None:
        front, scale = self._yardstick.reference(), self._yardstick.scale
        self._measured, self.settled_gap = 0, -np.inf
        self._prune()
        self._queue = self._queue._replace(gaps=gaps_to(front, self._queue.boxes.floor, scale)[0])
        self.measure()

    def _prune(self) -> None:
        floors = np.concatenate(self._settled)
        self._settled = [floors[nondominated(floors, keep_equal=False)]]

"""A lane is one attempt at the whole proof: a ledger, and a way of choosing its cuts and rules."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from epsga.methods.base import Batch
from epsga.methods.bounding import steepest_axes
from epsga.methods.proof.guessing.aims import Aim
from epsga.methods.proof.guessing.scouting import Scout
from epsga.methods.proof.trusted.ledger import Ledger
from epsga.methods.proof.trusted.rules import Lipschitz
from grids.arrays import Flags, Floats, Ints
from grids.spacing import variation

_ROUNDING = 2.0**-46  # a floor this near to a design in its box cannot rise any further
_NUMBERS_IN_A_ROUND = 1 << 17  # in the corners of the boxes that are cut
_MAX_BATCH = 1 << 14


class Lane(ABC):
    """A round is `propose`, then `advance` with the values of the designs. Its hand holds the most urgent boxes."""

    def __init__(self, new_ledger: Callable[[], Ledger], scout: Scout) -> None:
        self._new_ledger, self.scout, self.retired = new_ledger, scout, False
        self.start()
        self.keeps_closed_boxes = False
        """So that the aim can tighten."""
        self.uses_targets = False
        self.guides: Floats | None = None
        """The designs nearest to the boxes in hand."""
        self.recent_cuts = np.zeros(len(self.ledger.space) + self.ledger.hand.floor.shape[1])

    def start(self) -> None:
        self.ledger, self.rounds = self._new_ledger(), 0
        self.members = np.zeros(1, dtype=int)
        """The rows of the reference that were nearest to the boxes in hand at the last review."""
        self.outdated = False
        """Whether it has closed boxes by targets that are too high for the aim now, so that it must start again."""
        self.ledger.take(1)

    def retire(self) -> None:
        self.retired = True
        self.ledger.settle_all()

    @property
    @abstractmethod
    def boxes_bounded(self) -> int: ...

    @abstractmethod
    def batch_size(self) -> int: ...

    @abstractmethod
    def propose(self, aim: Aim) -> Floats: ...

    @abstractmethod
    def advance(self, batch: Batch, aim: Aim) -> None: ...

    def review(self, aim: Aim) -> None:
        """Measures the boxes in hand against the latest front, and exchanges them for the most urgent ones."""
        ledger = self.ledger
        self.members = self.close(aim)[1]
        if len(ledger) > len(ledger.hand) or len(ledger) > self.batch_size() or self.keeps_closed_boxes:
            ledger.put_back()
            ledger.take(self.batch_size(), self._worth_cutting(aim))
            self.members = self.close(aim)[1]

    def close(self, aim: Aim) -> tuple[Flags, Ints]:
        """Closes the boxes in hand that the reference covers. Returns which are left, and their nearest members."""
        members = self.ledger.measure()
        closed = self.ledger.gaps <= aim.close_at
        (self.ledger.put_back if self.keeps_closed_boxes else self.ledger.settle)(closed)
        return ~closed, members[~closed]

    def _worth_cutting(self, aim: Aim) -> float:
        return aim.done_at if self.uses_targets else aim.close_at

    def _cut(self, sides: Ints, levels: Floats | None = None) -> None:
        self.recent_cuts = self.recent_cuts / 2 + np.bincount(sides, minlength=len(self.recent_cuts))
        self.ledger.cut(sides, levels)

    def _largest_batch(self) -> int:
        return max(16, min(_NUMBERS_IN_A_ROUND // len(self.ledger.space), _MAX_BATCH))

    def _level_with(self, own: Batch) -> Flags:
        """Which boxes in hand have their floor within rounding of their own design."""
        with np.errstate(invalid="ignore", over="ignore"):
            return np.asarray(own.feasible & (own.F - self.ledger.hand.floor <= _ROUNDING * np.abs(own.F)).all(axis=1))


class LipschitzLane(Lane):
    """A function's boxes are bounded from their centres, so every box costs an evaluation."""

    def __init__(self, new_ledger: Callable[[], Ledger], scout: Scout, constants: Floats) -> None:
        super().__init__(new_ledger, scout)
        self._constants, self._count = constants, 0

    @property
    def boxes_bounded(self) -> int:
        return self._count

    def batch_size(self) -> int:
        # Cutting only the worst boxes lets the front improve in between.
        return min(max(8, len(self.ledger) // 4), self._largest_batch())

    def propose(self, aim: Aim) -> Floats:
        space, parents = self.ledger.space, self.ledger.hand
        if not self.rounds:
            return np.vstack([parents.centres(space), self.scout.first(8)])
        self.guides = aim.guides(parents.floor)
        axes = steepest_axes(self._constants, (parents.high - parents.low) * (parents.shares(space) > 0), aim.scale)
        self._cut(axes)
        own = self.ledger.hand.centres(space)
        return np.vstack([own, self.scout.on_faces(self.ledger.hand, own, np.tile(axes, 2))[: 1 + len(parents) // 8]])

    def advance(self, batch: Batch, aim: Aim) -> None:
        ledger = self.ledger
        self._count += len(ledger.hand)
        own = batch.at(np.flatnonzero(ledger.apply(Lipschitz(self._constants, batch))))
        # Around a design that failed, or broke a constraint that has no constant, cutting would never end.
        constants = self._constants[: len(aim.scale)]
        unbounded = np.isnan(own.violation) | ((own.violation > 0) & (len(self._constants) == len(constants)))
        small = (variation(constants, ledger.hand.high - ledger.hand.low) <= aim.scale / 2).all(axis=1)
        stuck = (unbounded & small) | ~ledger.hand.shares(ledger.space).any(axis=1) | self._level_with(own)
        if stuck.any():
            ledger.measure()
            ledger.settle(stuck)

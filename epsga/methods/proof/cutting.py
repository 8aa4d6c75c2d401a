"""One round of branch and bound: cutting a batch of open boxes and bounding the pieces."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from epsga.archives.dominance import nearest
from epsga.methods.base import Batch
from epsga.methods.bounding import lipschitz_floors, steepest_axes
from epsga.methods.proof.scouting import Scout
from epsga.modelling.formulas import FormulaModel
from grids import Space
from grids.arrays import Flags, Floats, Ints
from grids.bounds.boxes import Boxes
from grids.bounds.enclosure import Enclosure
from grids.bounds.relaxation import Relaxation
from grids.spacing import variation

_MAX_BATCH = 1 << 14
_TRIAL_NUMBERS = 1 << 22
_RELAX_ABOVE = 1200  # boxes in a round
_IDLE_ROUNDS = 3
_FEW_BOXES, _SLICES = 128, 2


class Aim(NamedTuple):
    """A box is closed once `reference` covers its floor to within `close_at`·`scale`.

    `front` and `designs` are the best that has been found, which guides the search.
    """

    reference: Floats
    scale: Floats
    close_at: float
    done_at: float
    front: Floats
    designs: Floats

    def gaps(self, floors: Floats) -> tuple[Floats, Ints]:
        """How far the reference is from covering each floor, and which of its rows comes closest."""
        return gaps_to(self.reference, floors, self.scale)

    def guides(self, floors: Floats, members: Ints | None = None) -> Floats | None:
        """The design closest to covering each floor. `members` are those from `gaps`, if they are known."""
        if not len(self.front):
            return None
        if members is None or self.reference is not self.front:
            members = gaps_to(self.front, floors, self.scale)[1]
        return self.designs.take(members, axis=0)


def gaps_to(front: Floats, floors: Floats, scale: Floats) -> tuple[Floats, Ints]:
    if not len(front) or not len(floors):
        return np.full(len(floors), np.inf), np.zeros(len(floors), dtype=np.int64)
    return nearest(front, floors, scale)


class Round(NamedTuple):
    """`children` and `closed` together replace the boxes that were cut. `X` starts with a design in each child."""

    children: Boxes
    closed: Boxes
    X: Floats
    guides: Floats | None


class Cutter(ABC):
    """`space` may have hubs after the problem's own variables."""

    def __init__(self, space: Space, scout: Scout) -> None:
        self.space, self.scout = space, scout

    @property
    @abstractmethod
    def boxes_bounded(self) -> int: ...

    @abstractmethod
    def batch_size(self, open_boxes: int) -> int: ...

    @abstractmethod
    def first(self, whole: Boxes, aim: Aim) -> Round: ...

    @abstractmethod
    def cut(self, parents: Boxes, aim: Aim, generation: int) -> Round: ...

    @abstractmethod
    def evaluated(self, children: Boxes, batch: Batch, scale: Floats) -> tuple[Boxes, Flags, Flags]:
        """The children once their designs have values: which may be feasible, and which are past cutting."""


class LipschitzCutter(Cutter):
    """A function's boxes are bounded from their centres, so every box costs an evaluation."""

    def __init__(self, space: Space, rng: np.random.Generator, constants: Floats) -> None:
        super().__init__(space, Scout(space, rng, None))
        self._constants, self._count = constants, 0

    @property
    def boxes_bounded(self) -> int:
        return self._count

    def batch_size(self, open_boxes: int) -> int:
        # Cutting only the worst boxes lets the front improve in between.
        return min(max(8, open_boxes // 4), _MAX_BATCH)

    def first(self, whole: Boxes, aim: Aim) -> Round:
        return Round(whole, whole[:0], np.vstack([whole.centres(self.space), self.scout.first(8)]), None)

    def cut(self, parents: Boxes, aim: Aim, generation: int) -> Round:
        widths = (parents.high - parents.low) * (parents.shares(self.space) > 0)
        axes = steepest_axes(self._constants, widths, aim.scale)
        halves = parents.halved(self.space, axes)
        own = halves.centres(self.space)
        faces = self.scout.on_faces(halves, own, np.tile(axes, 2))[: 1 + len(parents) // 8]
        return Round(halves, halves[:0], np.vstack([own, faces]), aim.guides(parents.floor))

    def evaluated(self, children: Boxes, batch: Batch, scale: Floats) -> tuple[Boxes, Flags, Flags]:
        self._count += len(children)
        floor, possible = lipschitz_floors(self._constants, children, batch)
        # Around a design that failed, or broke a constraint that has no constant, cutting would never end.
        violation, constants = batch.violation[: len(children)], self._constants[: len(scale)]
        unbounded = np.isnan(violation) | ((violation > 0) & (len(self._constants) == len(constants)))
        small = (variation(constants, children.high - children.low) <= scale / 2).all(axis=1)
        return (
            children.raised(floor),
            possible,
            (unbounded & small) | ~children.shares(self.space).any(axis=1),
        )


class FormulaCutter(Cutter):
    """Intervals bound every box. Once there are many, second-order bounds are tried before each cut."""

    def __init__(self, formulas: FormulaModel, enclosure: Enclosure, rng: np.random.Generator) -> None:
        super().__init__(enclosure.space, Scout(formulas.space, rng, enclosure))
        self._formulas, self._enclosure = formulas, enclosure
        self._variables = len(formulas.space)
        uses = [formulas.tape.depends(node) for node in formulas.outputs]
        self._constraint_uses = np.array(uses)[enclosure.objectives :]
        self._relaxation: Relaxation | None = None
        self._relaxed_boxes = self._idle = 0

    @property
    def boxes_bounded(self) -> int:
        return self._enclosure.count + self._relaxed_boxes

    def batch_size(self, open_boxes: int) -> int:
        return max(16, min(_TRIAL_NUMBERS // len(self.space) ** 2, _MAX_BATCH))

    def first(self, whole: Boxes, aim: Aim) -> Round:
        whole = self._enclosure.tightened(whole)
        found = [self.scout.anchors(whole, None), self.scout.first(64), self.scout.dives(whole, aim.scale)]
        return Round(whole, whole[:0], np.vstack(found), None)

    def cut(self, parents: Boxes, aim: Aim, generation: int) -> Round:
        self._idle = max(self._idle - 1, 0)
        gaps, members = aim.gaps(parents.floor)
        # A box with a wide gap has many cuts ahead of it, so it counts as several.
        struggling = np.clip(gaps / (20 * aim.done_at), 1, 6).sum() > _RELAX_ABOVE
        if (struggling or self._relaxation is not None) and not self._idle:
            pieces, axes, closed, found = self._relaxed_cut(parents, aim)
        else:
            axes = self._probed_axes(parents, aim, gaps, members)[0]
            (pieces, axes), closed, found = self._sliced(parents, axes), parents[:0], []
        pieces, possible = self._enclosure.narrowed(pieces)
        gaps, members = aim.gaps(pieces.floor)
        stays = possible & (gaps > aim.close_at)
        children, axes = pieces[stays], axes[stays]
        guides = aim.guides(children.floor, members[stays])
        own = self.scout.inside(children, guides, axes)
        found.append(self.scout.on_faces(children, own, axes))
        if self._variables > 3 and generation > 2 and generation.bit_count() == 1:
            found.append(self.scout.dives(children, aim.scale))
        return Round(children, Boxes.joined([closed, pieces[possible & ~stays]]), np.vstack([own, *found]), guides)

    def evaluated(self, children: Boxes, batch: Batch, scale: Floats) -> tuple[Boxes, Flags, Flags]:
        cuttable = (children.shares(self.space) * self._enclosure.relevant)[:, : self._variables].any(axis=1)
        # A constraint whose variables are all fixed in a box is decided by any one design in it.
        moving = (children.low != children.high)[:, : self._variables] @ self._constraint_uses.T
        broken = ((batch.G[: len(children)] > 0) & ~moving).any(axis=1)
        return children, np.asarray(~broken), np.asarray(~cuttable)

    def _sliced(self, boxes: Boxes, axes: Ints) -> tuple[Boxes, Ints]:
        """Halves; or, while boxes are so few that a round costs the same anyway, quarters or eighths."""
        boxes, axes = boxes.halved(self.space, axes), np.tile(axes, 2)
        for _ in range(_SLICES):
            if len(boxes) > _FEW_BOXES or not boxes.shares(self.space)[np.arange(len(axes)), axes].all():
                break
            boxes, axes = boxes.halved(self.space, axes), np.tile(axes, 2)
        return boxes, axes

    def _probed_axes(self, boxes: Boxes, aim: Aim, gaps: Floats, members: Ints) -> tuple[Ints, Floats]:
        anchors = self.scout.anchors(boxes, aim.guides(boxes.floor, members))
        # The objectives that keep a box open count most; a rise in another may let another member close it.
        short = aim.reference[members] - aim.close_at * aim.scale > boxes.floor if len(aim.reference) else 0.0
        wanted = np.clip(gaps - aim.close_at, 0.25 * aim.done_at, 1e100)
        return self._enclosure.best_axes(boxes, anchors, (0.25 + short) / aim.scale, wanted)

    def _relaxed_cut(self, boxes: Boxes, aim: Aim) -> tuple[Boxes, Ints, Boxes, list[Floats]]:
        """The pieces, the axis that made each (-1 for an objective), the boxes closed uncut, and designs."""
        if self._relaxation is None:
            model, count = self._formulas, len(aim.scale)
            self._relaxation = Relaxation(model.tape, model.space, model.outputs[:count], model.outputs[count:])
        total, relaxed = len(boxes), self._relaxation(boxes, aim.scale)
        self._relaxed_boxes += total
        boxes = Boxes(boxes.low, boxes.high, relaxed.floor, relaxed.ceiling)
        gaps, members = aim.gaps(boxes.floor)
        stays = relaxed.possible & (gaps > aim.close_at)
        closed, boxes, gaps = boxes[relaxed.possible & ~stays], boxes[stays], gaps[stays]
        blame = relaxed.blame[stays] * (boxes.shares(self.space)[:, : self._variables] > 0)
        looseness, axes = blame.sum(axis=1), blame.argmax(axis=1)

        # Where the bounds are sharper than the box is thick in an objective, a lower ceiling gains most.
        with np.errstate(all="ignore"):
            levels = boxes.floor + (boxes.ceiling - boxes.floor) / 2
            thickness = np.where(
                (boxes.floor < levels) & (levels < boxes.ceiling), (levels - boxes.floor) / aim.scale, 0
            )
        thickness[:, -1] = 0
        objectives = thickness.argmax(axis=1)
        layer = 2 * thickness.max(axis=1) > np.maximum(looseness, 0.3 * aim.done_at)

        matters = looseness > 0.15 * np.minimum(gaps, 1e100)
        doubtful = np.flatnonzero(~layer & ~(matters & (looseness < 2 * gaps)))
        probed, share = self._probed_axes(boxes[doubtful], aim, gaps[doubtful], members[stays][doubtful])
        overruled = ~(matters[doubtful] & (blame[doubtful].max(axis=1) > share * looseness[doubtful]))
        axes[doubtful[overruled]] = probed[overruled]
        if np.count_nonzero(overruled) > 0.9 * total:
            self._idle = _IDLE_ROUNDS + 1
        layers = boxes[layer].layered(objectives[layer], levels[layer, objectives[layer]])
        pieces = Boxes.joined([boxes[~layer].halved(self.space, axes[~layer]), layers])
        return (
            pieces,
            np.concatenate([axes[~layer], axes[~layer], np.full(len(layers), -1)]),
            closed,
            [relaxed.designs[stays]],
        )

"""The heavy lane: few boxes, each with its convex relaxation solved."""

from collections.abc import Callable

import numpy as np

from epsga.methods.base import Batch
from epsga.methods.proof.guessing.aims import Aim
from epsga.methods.proof.guessing.intervals import FormulaLane
from epsga.methods.proof.guessing.scouting import Scout
from epsga.methods.proof.trusted.ledger import Ledger
from epsga.methods.proof.trusted.rules import Cover, Dual, Propagation
from grids.arrays import Floats, Ints
from grids.bounds.network import Network
from grids.hints.blame import Blame, blamed
from grids.hints.local import LocalSolver
from grids.hints.relaxation import Relaxation, Relaxed

_ACCURACY = 0.03  # in grains
_USUAL_STEPS = 14
# A box is cut along an objective while its relaxation is off by less than these grains, or this share of its thickness.
_TIGHT, _TIGHT_SHARE = 0.15, 0.03
_THIN = 1.0  # grains
_TOWARDS_THE_OPTIMUM = 0.6  # a cut there removes the relaxed optimum; one in the middle shrinks the box surely
_ON_A_VALUE = 1e-3  # share of a side within which a relaxed discrete variable counts as having an allowed value


class RelaxingLane(FormulaLane):
    convergence = 1.0

    def __init__(self, new_ledger: Callable[[], Ledger], scout: Scout, network: Network, solver: LocalSolver) -> None:
        super().__init__(new_ledger, scout, network)
        self.relaxation, self.solver, self.uses_targets = Relaxation(network), solver, True
        self.box_work = _USUAL_STEPS * self.relaxation.cost
        self.blame: Blame | None = None
        self._relaxed: Relaxed | None = None

    def propose(self, aim: Aim) -> Floats:
        ledger, network = self.ledger, self.network
        assert aim.corners is not None
        for _ in range(2):
            ledger.apply(Cover(aim.corners))
            ledger.apply(Propagation(network, 1))
        ledger.apply(Cover(aim.corners))
        members = self.close(aim)[1]
        boxes, self._relaxed = ledger.hand, None
        self.guides = aim.guides(boxes.floor, members)
        if not len(boxes):
            return np.empty((0, network.variables))
        low, high = aim.window(boxes.floor, boxes.ceiling)
        ends = network.ends(boxes, 1)[0]
        self._relaxed = self.relaxation(
            ends, (low + high) / 2, high - low, _ACCURACY * (aim.grain / (high - low)).min(axis=1)
        )
        self.blame = blamed(self.relaxation, ends, self._relaxed)
        own = np.s_[:, : network.variables]
        return self.solver.feasible(np.clip(self.blame.places[own], boxes.low[own], boxes.high[own]))

    def advance(self, batch: Batch, aim: Aim) -> None:
        ledger, relaxed, blame = self.ledger, self._relaxed, self.blame
        if relaxed is None or blame is None or aim.corners is None:
            return
        rows = np.flatnonzero(ledger.apply(Dual(self.network, 1, relaxed.multipliers, aim.corners)))
        left, members = self.close(aim)
        rows = rows[left]
        if len(rows):
            self._cut(*self._chosen_cuts(rows, relaxed, blame, aim, members))
            ledger.apply(Cover(aim.corners))
            ledger.apply(Propagation(self.network, 0))
            self.give_up(np.zeros(len(ledger.hand), dtype=bool), aim)

    def _chosen_cuts(self, rows: Ints, relaxed: Relaxed, blame: Blame, aim: Aim, members: Ints) -> tuple[Ints, Floats]:
        """Along an objective where the relaxation is sharp enough, else on the side that is most to blame."""
        boxes, space, each = self.ledger.hand, self.ledger.space, np.arange(len(rows))
        normal = np.maximum(relaxed.multipliers.objectives[:, rows].T, 0)
        grain = normal @ aim.grain + 1e-300
        shares, places = boxes.shares(space) * self.network.relevant, np.clip(blame.places[rows], boxes.low, boxes.high)
        with np.errstate(all="ignore"):
            looseness = blame.terms[:, rows].sum(axis=0) / grain
            scores = np.nan_to_num(blame.sides[rows] / grain[:, None], posinf=1e100) + self._fractions(places)
        scores *= shares > 0
        sides = scores.argmax(axis=1)
        low, high = aim.window(boxes.floor, boxes.ceiling)
        thickness = (high - low) / aim.grain
        across = (thickness * (normal * aim.grain / grain[:, None] + 0.1)).argmax(axis=1)
        looseness = np.maximum(looseness, scores.max(axis=1))
        layer = (thickness[each, across] > _THIN * 1.01) & (
            looseness < np.maximum(_TIGHT, _TIGHT_SHARE * thickness.min(axis=1))
        )
        if len(unclear := np.flatnonzero(~layer & ~(scores.max(axis=1) > 0.02))):
            sides[unclear] = self.probed_axes(unclear, aim, members)
        middles = boxes.middles()[each, sides]
        pull = np.where(space.continuous[sides], _TOWARDS_THE_OPTIMUM, 1)
        levels = middles + pull * (places[each, sides] - middles)
        return np.where(layer, len(space) + across, sides), np.where(layer, (low + high)[each, across] / 2, levels)

    def _fractions(self, places: Floats) -> Floats:
        """In grains, what is assumed lost by a discrete variable that lies between its values."""
        space = self.ledger.space
        if space.continuous.all():
            return np.zeros(places.shape)
        apart = np.abs(space.snap(places) - places)
        for axis, values in space.listed.items():
            apart[:, axis] /= np.interp(places[:, axis], values, np.gradient(values)) if len(values) > 1 else 1
        return np.where(apart > _ON_A_VALUE, 2 * apart, 0)

"""The heavy lane: few boxes, each with its convex relaxation solved."""

from collections.abc import Callable

import numpy as np

from epsga.methods.base import Batch
from epsga.methods.proof.guessing.aims import Aim
from epsga.methods.proof.guessing.cuts import advised_cuts
from epsga.methods.proof.guessing.formula_lane import FormulaLane
from epsga.methods.proof.guessing.scouting import Scout
from epsga.methods.proof.trusted.ledger import Ledger
from epsga.methods.proof.trusted.rules import Cover, Dual, Propagation
from grids.arrays import Floats
from grids.bounds.network import Network
from grids.hints.blame import Relaxed
from grids.hints.local import LocalSolver
from grids.hints.relaxation import Relaxation

_USUAL_STEPS = 14
_TOWARDS_THE_OPTIMUM = 0.6  # a cut there removes the relaxed optimum; one in the middle shrinks the box surely


class RelaxingLane(FormulaLane):
    convergence = 1.0

    def __init__(self, new_ledger: Callable[[], Ledger], scout: Scout, network: Network, solver: LocalSolver) -> None:
        super().__init__(new_ledger, scout, network)
        self.relaxation, self.solver, self.uses_targets = Relaxation(network), solver, True
        self.box_work = _USUAL_STEPS * self.relaxation.cost
        self.relaxed: Relaxed | None = None
        self._ends = np.empty(0)

    def helpers_work(self) -> float:
        return self.relaxation.work + self.solver.work

    def propose(self, aim: Aim) -> Floats:
        ledger, network = self.ledger, self.network
        assert aim.corners is not None
        ledger.apply(Cover(aim.corners))
        ledger.apply(Propagation(network, 1))
        ledger.apply(Cover(aim.corners))
        members = self.close(aim)[1]
        boxes = ledger.hand
        self.guides = aim.guides(boxes.floor, members)
        if not len(boxes):
            return np.empty((0, network.variables))
        low, high = aim.window(boxes.floor, boxes.ceiling)
        self._ends = network.ends(boxes, 1)[0]
        self.relaxed = self.relaxation(self._ends, (low + high) / 2, high - low, aim.grain)
        return self.solver.feasible(np.clip(self.relaxed.places, boxes.low, boxes.high)[:, : network.variables])

    def advance(self, batch: Batch, aim: Aim) -> None:
        """The half-spaces are used only now, since the relaxed optima have usually lowered the corners."""
        ledger = self.ledger
        if not len(ledger.hand) or self.relaxed is None or aim.corners is None:
            return
        rows = np.flatnonzero(ledger.apply(Dual(self.network, 1, self.relaxed.multipliers, aim.corners)))
        left, members = self.close(aim)
        if left.any():
            cuts = advised_cuts(
                self.network, ledger.hand, rows[left], self._ends, self.relaxed, aim, _TOWARDS_THE_OPTIMUM
            )
            self._cut(*self.completed(cuts, aim, members))
            ledger.apply(Propagation(self.network, 0))
            self.give_up(np.zeros(len(ledger.hand), dtype=bool), aim)

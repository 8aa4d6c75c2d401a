"""Sharing the effort of a proof among its lanes and its ways of finding designs.

Effort is counted, not timed, so that a run repeats from its seed.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from epsga.methods.base import Batch
from epsga.methods.proof.guessing.aims import Aim
from epsga.methods.proof.guessing.formula_lane import FormulaLane
from epsga.methods.proof.guessing.intervals import IntervalLane
from epsga.methods.proof.guessing.lanes import Lane, LipschitzLane
from epsga.methods.proof.guessing.prospecting import Blends, Descents, Dives, Neighbours, Tactic
from epsga.methods.proof.guessing.relaxing import RelaxingLane
from epsga.methods.proof.guessing.scouting import Scout
from epsga.methods.proof.trusted.forms import Forms
from epsga.methods.proof.trusted.ledger import Ledger
from grids.arrays import Floats
from grids.bounds.network import Network
from grids.bounds.rewriting.system import System
from grids.deadline import OutOfTime
from grids.hints.hubs import hubs_of, with_curved_hubs
from grids.hints.local import LocalSolver, solvable
from grids.space import Space

# In the units of `Network.work`, which are about nanoseconds.
_CHEAP_WORK = 1.5e8  # about what the heavy rules cost on an easy problem, so waiting for it loses half at most
_DEARER = 4  # times that cost with a fourth objective, and again with a fifth, since the corners multiply
_HOPELESS, _FIRST_LOOK = 4e9, 0.15  # the heavy rules start at this share of it if intervals seem to have so much ahead
_NEARLY_DONE, _LONGEST_WAIT = 0.35, 3  # with under this share of their work ahead, intervals get so many times as long
_CUTS_FIND_ALL = 3  # variables; in so few, the boxes' own designs are as good as dives
_MANY_CUTS = 900  # ahead of the open boxes, counting one for each unit of a gap and three at most
_DEAREST_BOX = 1e9
_LEAST_SHARE = 0.1  # of a lane that seems far behind: its estimate may be wrong

Ledgers = Callable[[Network | None], Ledger]


class Team:
    """For a function with Lipschitz constants: one lane, and DEAP."""

    def __init__(self, lane: Lane, children_per_box: float) -> None:
        self.lanes, self.scout, self._children_per_box = [lane], lane.scout, children_per_box
        self.wants_corners = False
        self.solver: LocalSolver | None = None
        self._lane = lane
        self._last: Batch | None = None

    @classmethod
    def of_function(cls, space: Space, rng: np.random.Generator, constants: Floats, ledgers: Ledgers) -> "Team":
        return cls(LipschitzLane(partial(ledgers, None), Scout(space, rng), constants), 1 / 8)

    def local_solver(self) -> LocalSolver | None:
        return None

    def goes_on_after(self, lane: Lane) -> bool:
        """Whether anything is left to try, now that `lane` has only boxes that it cannot close."""
        return False

    @property
    def boxes_bounded(self) -> int:
        return sum(lane.boxes_bounded for lane in self.lanes)

    @property
    def work(self) -> float:
        return sum(lane.work for lane in self.lanes if isinstance(lane, FormulaLane))

    def propose(self, aim: Aim) -> Floats:
        return self._with_children(self._lane.propose(aim), aim)

    def advance(self, batch: Batch, aim: Aim) -> Lane:
        """Returns the lane whose round it was."""
        self._last = batch
        self._lane.advance(batch, aim)
        self._lane.rounds += 1
        return self._lane

    def _with_children(self, X: Floats, aim: Aim) -> Floats:
        if self._last is None:
            return X
        most = int(len(self._lane.ledger.hand) * self._children_per_box)
        return np.vstack([X, self.scout.children(self._lane.guides, aim.designs, self._last, most)])


class FormulaTeam(Team):
    """Intervals go first. If they do not finish soon, relaxations start on ledgers of their own, and the first lane
    to close its last box has made the proof.
    """

    def __init__(self, forms: Forms, rng: np.random.Generator, ledgers: Ledgers) -> None:
        self._forms, self._rng, self._ledgers = forms, rng, ledgers
        self._plain = _network(forms.plain)
        super().__init__(IntervalLane(partial(ledgers, self._plain), Scout(forms.plain.space, rng), self._plain), 1)
        self._tactics: list[Tactic] = [Dives(rng, self._plain)] * (self._plain.variables > _CUTS_FIND_ALL)
        self._batches: list[tuple[Tactic, slice]] = []
        self._aim: Aim | None = None
        self._wants_help = self._reinforced = self._second_try = False

    def local_solver(self) -> LocalSolver | None:
        if self.solver is None and solvable(self._plain):
            self.solver = LocalSolver(self._plain)
        return self.solver

    def propose(self, aim: Aim) -> Floats:
        if aim.corners is not None and self._wants_help and not self._reinforced:
            self._reinforce()
        self._lane = lane = self._next_lane(aim)
        if lane.outdated:
            lane.start()
        self._aim, self._batches, before = aim, [], self._counters(lane)
        parents, parts = len(lane.ledger.hand), [lane.propose(aim)]
        self._charge(lane, before, parents, aim)
        for tactic in self._tactics:
            start = sum(map(len, parts))
            try:
                parts.append(tactic.propose(lane.ledger.hand, parts[0][: len(lane.ledger.hand)], aim))
            except OutOfTime:  # The designs so far are still worth having.
                break
            self._batches.append((tactic, slice(start, start + len(parts[-1]))))
        return self._with_children(np.vstack(parts), aim)

    def advance(self, batch: Batch, aim: Aim) -> Lane:
        lane = self._lane
        assert isinstance(lane, FormulaLane) and self._aim is not None
        for tactic, rows in self._batches:
            tactic.learn(Batch(*(column[rows] for column in batch)), self._aim)
        before = self._counters(lane)
        super().advance(batch, aim)
        self._charge(lane, before, 0, aim)
        self._wants_help = self._wants_help or self._struggling(lane, aim)
        self.wants_corners = self.wants_corners or self._wants_help or self._multiplying(lane, aim)
        return lane

    def _multiplying(self, lane: FormulaLane, aim: Aim) -> bool:
        """Whether so many cuts lie ahead that tangents will repay their fixed cost."""
        return bool(np.clip(lane.ledger.open_gaps() / aim.done_at - 1, 0, 3).sum() > _MANY_CUTS)

    def _struggling(self, lane: FormulaLane, aim: Aim) -> bool:
        patience = _CHEAP_WORK * _DEARER ** ((len(aim.scale) > 3) + (len(aim.scale) > 4))
        if lane.work > _LONGEST_WAIT * patience or "==" in self._forms.plain.relations:
            return True
        enough = _NEARLY_DONE * lane.work if lane.work > patience else _HOPELESS
        return lane.work > _FIRST_LOOK * _CHEAP_WORK and lane.remaining_work(aim) > enough

    def goes_on_after(self, lane: Lane) -> bool:
        """Local solves may find designs in a thin set, and backward passes may show that it is empty."""
        if not lane.outdated and self._second_try:
            return False
        self._second_try |= not lane.outdated
        self.wants_corners = self._wants_help = lane.outdated = True
        return True

    def _counters(self, lane: FormulaLane) -> tuple[float, int]:
        return lane.network.work + lane.helpers_work(), lane.network.count

    def _charge(self, lane: FormulaLane, before: tuple[float, int], parents: int, aim: Aim) -> None:
        (work, count), spent = self._counters(lane), lane.work
        lane.charge(work - before[0], count - before[1], parents, aim)
        for tactic in self._tactics:
            tactic.earn(lane.work - spent)

    def _reinforce(self) -> None:
        self._reinforced = True
        if (solver := self.local_solver()) is None:
            return
        space = solver.space
        self._tactics.append(Blends(self._rng, solver))
        if space.continuous.any():
            self._tactics.append(Descents(self._rng, solver))
        if (~space.continuous & (space.low < space.high)).any():
            self._tactics.append(Neighbours(self._rng, solver))
        for system in (self._forms.squared(), self._forms.logarithmic()):
            network = None if system is None else self._plain if system is self._forms.plain else _network(system)
            if network is not None and solvable(network):
                network = with_curved_hubs(network)
                lane = RelaxingLane(partial(self._ledgers, network), self.scout, network, solver)
                lane.keeps_closed_boxes = self.lanes[0].keeps_closed_boxes
                self.lanes += [lane] * (lane.box_work < _DEAREST_BOX)

    def _next_lane(self, aim: Aim) -> FormulaLane:
        lanes = [lane for lane in self.lanes if isinstance(lane, FormulaLane) and not lane.retired]
        if len(lanes) == 1:
            return lanes[0]
        remaining = np.array([lane.remaining_work(aim) + 1 for lane in lanes])
        shares = np.maximum(np.sqrt(remaining.min() / remaining), _LEAST_SHARE)
        return lanes[int(np.argmin([lane.work for lane in lanes] / shares))]


def _network(system: System) -> Network:
    return Network(system, hubs_of(system))

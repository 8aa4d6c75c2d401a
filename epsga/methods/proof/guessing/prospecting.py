"""Dearer ways of finding designs, each of which gets effort in proportion to what it has lately found."""

from abc import ABC, abstractmethod

import numpy as np

from epsga.archives.dominance import gaps_to
from epsga.methods.base import Batch
from epsga.methods.proof.guessing.aims import Aim, lookup_work
from grids.arrays import Floats
from grids.bounds.boxes import Boxes
from grids.bounds.network import Network
from grids.hints.local import LocalSolver
from grids.hints.probing import dive

_GOOD_RATE = 0.1  # of finds, from which on a tactic's batches grow
# Of the lanes' work: what a tactic may use while it finds nothing, and while it finds much.
_LEAST_SHARE, _GREATEST_SHARE = 0.03, 1.0
_LONGEST_BATCH = 1.5e8  # in the units of `Network.work`
_DIVE_LEVELS = 10
_MAX_CORNERS = 2000
_DESCENT_STEPS, _DESCENT_ACCURACY = 30, 0.01


class Tactic(ABC):
    least, most = 8, 512
    """Designs in a batch."""
    find = 0.3
    """How many grains beyond the front a design must be to count as a find."""
    first_share = 0.5
    lookups = 0
    """In the front, for the last batch, beside one for each design."""

    def __init__(self, rng: np.random.Generator, design_work: float) -> None:
        self.rng, self.count, self.design_work = rng, self.least, design_work
        # A tactic whose one design costs more than a batch should must earn the difference first.
        self.credit, self._share = min(0.0, _LONGEST_BATCH - design_work), self.first_share

    def earn(self, work: float) -> None:
        self.credit = min(self.credit + self._share * work, _LONGEST_BATCH)

    def propose(self, boxes: Boxes, own: Floats, aim: Aim) -> Floats:
        """`own` has a design in or near each of the open `boxes`."""
        if self.credit < 0 or not len(boxes):
            return own[:0]
        before = self.work()
        X = self.designs(boxes, own, aim, int(max(1, min(self.count, _LONGEST_BATCH / self.design_work))))
        self.credit -= self.work() - before + (len(X) + self.lookups) * lookup_work(len(aim.scale))
        return X

    def learn(self, batch: Batch, aim: Aim) -> None:
        """`aim` is the one from before the batch."""
        if not len(batch.X) or not len(aim.front):
            return
        finds = np.count_nonzero(gaps_to(aim.front, batch.F[batch.feasible], aim.grain)[0] > self.find)
        growth = 2 if finds >= _GOOD_RATE * len(batch.X) else 1 if finds else 0.5
        self.count = int(np.clip(self.count * growth, self.least, self.most))
        growth *= 1 + 2 * finds / len(batch.X)
        self._share = float(np.clip(self._share * growth, _LEAST_SHARE, _GREATEST_SHARE))

    @abstractmethod
    def designs(self, boxes: Boxes, own: Floats, aim: Aim, count: int) -> Floats: ...

    @abstractmethod
    def work(self) -> float:
        """A counter that rises while `designs` runs."""


class Dives(Tactic):
    """Following the interval bounds downhill, under random weightings of the objectives. It sees past local optima."""

    least, most, find, first_share = 4, 32, 2.0, 0.05

    def __init__(self, rng: np.random.Generator, network: Network) -> None:
        super().__init__(rng, 2 * network.variables * _DIVE_LEVELS * network.cost)
        self._network = network

    def work(self) -> float:
        return self._network.work

    def designs(self, boxes: Boxes, own: Floats, aim: Aim, count: int) -> Floats:
        network, variables = self._network, self._network.variables
        starts = Boxes.whole(network.space, 0)[np.zeros(count, dtype=int)]
        rows = self.rng.integers(len(boxes), size=count)
        low, high = boxes.low[rows, :variables], boxes.high[rows, :variables]
        # Every other dive keeps only its box's narrowest sides, which tend to be those that move along the front.
        shares = (high - low) / np.maximum(starts.high - starts.low, 1e-300)[:, :variables]
        kept = (shares <= shares.min(axis=1, keepdims=True)) & (shares < 1)
        loose = (np.arange(count) % 2 == 1)[:, None]
        for ends, within in ((starts.low, low), (starts.high, high)):
            ends[:, :variables] = np.where(loose, np.where(kept, own[rows], ends[:, :variables]), within)
        return dive(network, starts, self.rng.dirichlet(np.full(len(aim.scale), 0.7), count) / aim.scale, _DIVE_LEVELS)


class _Solving(Tactic):
    def __init__(self, rng: np.random.Generator, solver: LocalSolver, steps: int) -> None:
        super().__init__(rng, steps * solver.cost)
        self._solver = solver

    def work(self) -> float:
        return self._solver.work


class Descents(_Solving):
    """Local solves towards the open boxes, half of them from the front and half from the boxes."""

    least, find = 16, 0.8

    def __init__(self, rng: np.random.Generator, solver: LocalSolver) -> None:
        super().__init__(rng, solver, _DESCENT_STEPS // 2)

    def designs(self, boxes: Boxes, own: Floats, aim: Aim, count: int) -> Floats:
        rows = self.rng.integers(len(boxes), size=count)
        low, high = aim.window(boxes.floor[rows], boxes.ceiling[rows])
        aims, starts = low + self.rng.random(low.shape) * (high - low), own[rows]
        if len(boxes) < count:
            starts[count // 2 :] = self._solver.space.sample(self.rng, count - count // 2)
        if (guides := aim.guides(aims)) is not None:
            starts[::2] = guides[::2]
        return self._solver.improved(starts, aims, aim.grain, _DESCENT_ACCURACY, _DESCENT_STEPS)


class Blends(_Solving):
    """Mixtures of the members around an open corner. On a convex problem they are feasible, and nearly optimal."""

    least, most = 64, 30_000

    def __init__(self, rng: np.random.Generator, solver: LocalSolver) -> None:
        super().__init__(rng, solver, 1)

    def designs(self, boxes: Boxes, own: Floats, aim: Aim, count: int) -> Floats:
        if len(aim.front) < 2 or aim.corners is None:
            return own[:0]
        around = self._members_around(boxes, aim, count)
        spans = (np.ptp(aim.front[around], axis=0) / aim.grain).max(axis=1, initial=0)
        if not spans.any():
            return own[:0]
        around = around[:, self.rng.choice(len(spans), int(min(count, spans.sum() + 1)), p=spans / spans.sum())]
        parents, space = aim.designs[around], self._solver.space
        weights = self.rng.dirichlet(np.ones(len(around)), around.shape[1]).T[:, :, None]
        X = parents[0] + (weights * (parents - parents[0])).sum(axis=0)
        if not space.continuous.all():
            X += ~space.continuous * self.rng.uniform(-0.5, 0.5, X.shape) * np.minimum(np.ptp(parents, axis=0), 1)
        return self._solver.feasible(X)

    def _members_around(self, boxes: Boxes, aim: Aim, count: int) -> np.ndarray:
        """(objectives, corners): for some open corners, the member that is nearest on each side."""
        assert aim.corners is not None
        floors = boxes.floor[self.rng.permutation(len(boxes))[:256]]
        corners = np.unique(next(aim.corners.above(floors))[1])
        points = np.clip(
            aim.corners.points[self.rng.permutation(corners)[: min(count // len(aim.scale), _MAX_CORNERS)]],
            -1e100,
            1e100,
        )
        self.lookups = points.size
        # A corner is as far from all the members that define it; a step along one objective singles one out.
        return np.array([gaps_to(aim.front, points + step, aim.grain)[1] for step in np.diag(aim.grain)])


class Neighbours(_Solving):
    """Members with a few of their discrete variables moved a step."""

    least, most = 128, 4096

    def __init__(self, rng: np.random.Generator, solver: LocalSolver) -> None:
        super().__init__(rng, solver, 1)

    def designs(self, boxes: Boxes, own: Floats, aim: Aim, count: int) -> Floats:
        space, rows = self._solver.space, np.arange(count)
        X = own[self.rng.integers(len(own), size=count)]
        if len(aim.front):
            X[::2] = aim.designs[self.rng.integers(len(aim.designs), size=len(X[::2]))]
        # Variables that differ among good designs are the ones worth moving.
        odds = (~space.continuous & (space.low < space.high)) * (0.05 + (np.ptp(X, axis=0) > 0))
        for chance in (1, 0.7, 0.3):
            axes = self.rng.choice(len(space), count, p=odds / odds.sum())
            X[rows, axes] = np.where(self.rng.random(count) < chance, self._stepped(X[rows, axes], axes), X[rows, axes])
        return self._solver.feasible(X)

    def _stepped(self, values: Floats, axes: np.ndarray) -> Floats:
        space = self._solver.space
        steps = self.rng.choice([-1, 1], len(axes))
        steps = np.where(values <= space.low[axes], 1, np.where(values >= space.high[axes], -1, steps))
        moved = values + steps
        for axis, listed in space.listed.items():
            rows = axes == axis
            moved[rows] = listed[np.clip(np.searchsorted(listed, values[rows]) + steps[rows], 0, len(listed) - 1)]
        return np.asarray(moved)

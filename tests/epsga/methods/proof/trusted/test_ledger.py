"""No sequence of calls makes the ledger lose a design, or understate a gap."""

from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest

from epsga.archives.dominance import lexical_front
from epsga.methods.proof.trusted.ledger import Ledger
from epsga.methods.proof.trusted.rules import Cover, Dual, Exact, Propagation
from tests.epsga.methods.proof.trusted.test_rules import corners_beside
from tests.exact_problems import above, distance
from tests.grids.bounds import cases


class Caller:
    """Makes every call with random arguments, among them cuts through designs and levels that make no sense."""

    def __init__(self, rng, network, designs):
        self.rng, self.network, self.designs = rng, network, designs
        self.F = np.array([list(map(above, design.f)) for design in designs])
        self.front = self.F[:1] + 1
        self.yardstick = SimpleNamespace(scale=np.ones(network.objectives), reference=lambda: self.front)
        self.ledger = Ledger(network.space, self.yardstick)

    def _some(self, share):
        return self.rng.random(len(self.ledger.hand)) < share

    def take(self):
        self.ledger.take(int(self.rng.integers(1, 12)), self.rng.choice([-np.inf, 0.5]))

    def put_back(self):
        self.ledger.put_back(self._some(0.5) if self.rng.random() < 0.8 else None)

    def cut(self):
        rng, count, width = self.rng, len(self.ledger.hand), len(self.network.space)
        sides, rows = rng.integers(width + self.network.objectives, size=count), rng.integers(len(self.F), size=count)
        X = np.array([design.x for design in self.designs])
        levels = np.hstack([X, np.zeros((len(X), width - X.shape[1])), self.F])[rows, sides]
        if count < 40:
            self.ledger.cut(sides, np.where(self._some(0.7), levels, rng.choice([np.nan, np.inf, -np.inf, 0.5], count)))

    def propagate(self):
        self.ledger.apply(Propagation(self.network, int(self.rng.integers(2))))

    def cover(self):
        self.ledger.apply(Cover(corners_beside(self.rng, self.designs[:3])))

    def dual(self):
        if len(self.ledger.hand):
            ends = self.network.ends(self.ledger.hand, 1)[0]
            multipliers = cases.multipliers_of(self.rng.choice(cases.MULTIPLIERS), self.rng, self.network, ends)
            self.ledger.apply(Dual(self.network, 1, multipliers, corners_beside(self.rng, self.designs[:3])))

    def exact(self):
        self.ledger.apply(Exact(self.network.system.first, self._some(0.1)))

    def settle(self):
        self.ledger.settle(self._some(0.15))

    def retire(self):
        self.ledger.settle_all()
        assert not len(self.ledger)

    def measure(self):
        self.front = lexical_front(np.vstack([self.front, self.rng.choice(self.F) + self.rng.random()]))
        self.ledger.measure()

    def rescale(self):
        self.yardstick.scale = 10 ** self.rng.uniform(-1, 1, self.network.objectives)
        self.ledger.measure_all()


_CALLS = "take take put_back cut cut cut propagate propagate cover dual exact settle measure measure rescale".split()  # noqa: SIM905


@pytest.mark.parametrize("seed", range(30))
def test_every_design_is_accounted_for_after_every_call(seed):
    rng = np.random.default_rng(seed)
    exact, designs = cases.feasible_problem(rng, 15)
    caller = Caller(rng, cases.network_of(exact, ("plain", "squares", "logarithms")[seed % 3]), designs)
    ledger = caller.ledger
    for call in ["take", "propagate", *rng.choice(_CALLS, 40 if seed % 3 else 3), "measure", "retire"]:
        getattr(caller, call)()
        beyond = rng.uniform(0, 2)
        floors, far = ledger.floors(), ledger.floors(beyond)
        front, scale = [tuple(map(Fraction, row)) for row in caller.front.tolist()], caller.yardstick.scale
        assert all(cases.no_lower(floors, design) for design in designs)
        assert distance(front, [design.f for design in designs], scale) <= ledger.worst_gap() + 1e-9
        gaps = ((caller.front - floors[:, None]) / scale).max(axis=2).min(axis=1)
        assert gaps.max(initial=-np.inf) <= ledger.worst_gap() + 1e-9
        if near := [design.f for design in designs if not cases.no_lower(far, design)]:
            assert distance(front, near, scale) <= beyond + 1e-9


def test_the_boxes_in_hand_cannot_be_written_to():
    exact, designs = cases.feasible_problem(rng := np.random.default_rng(0))
    ledger = Caller(rng, cases.network_of(exact), designs).ledger
    ledger.take(1)
    with pytest.raises(ValueError, match="read-only"):
        ledger.hand.floor[:] = 0

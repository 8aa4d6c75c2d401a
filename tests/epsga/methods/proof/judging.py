"""Holding a result against the exact oracle, and the ways in which a proof can be made to run."""

from contextlib import contextmanager
from fractions import Fraction
from unittest import mock

import numpy as np

from epsga.methods.proof.guessing import team
from tests.exact_problems import distance

LANES = ("as usual", "all at once", "intervals", "squares", "logarithms")
_LOOSE = Fraction(1, 10**6)  # a hundred times the tolerance, which is relative to terms of up to that size


@contextmanager
def lanes(choice):
    """Starts the heavy rules at once, and gives all rounds to one lane if `choice` names one that the problem has."""

    def chosen(self, aim):
        live = [lane for lane in self.lanes if not lane.retired]
        return live[min(LANES.index(choice) - 2, len(live) - 1)]

    with (
        mock.patch.object(team, "_CHEAP_WORK", team._CHEAP_WORK * (choice == "as usual")),
        mock.patch.object(
            team.FormulaTeam, "_next_lane", chosen if choice in LANES[2:] else team.FormulaTeam._next_lane
        ),
    ):
        yield


def assert_true(exact, result, designs=None, tolerance=_LOOSE):
    """The returned designs are feasible, and what is stated holds of every design that the oracle knows."""
    if designs is None:
        designs = exact.designs(np.random.default_rng(0), 150, result.X.tolist())
    front = [exact.values(x, tolerance) for x in result.X.tolist()]
    assert None not in front
    assert np.array_equal(exact.problem.space.snap(result.X), result.X)
    guarantee = result.guarantee
    if result.stop_reason in ("complete", "infeasible"):
        assert guarantee.kind == "proved"
        assert (result.stop_reason == "complete") == bool(front)
    if result.stop_reason == "complete":
        assert np.all(np.array(guarantee.epsilon) <= result.requested)
    if guarantee.kind == "proved" and designs:
        assert front, f"{designs[0].x} is feasible"
        scale, allowed = (guarantee.epsilon, 1) if min(guarantee.epsilon) else (np.ones(len(front[0])), 0)
        assert distance(front, [design.f for design in designs], scale) <= allowed

"""Whole runs on awkward random problems, against exact arithmetic and through the checker."""

import itertools
from fractions import Fraction
from unittest import mock

import numpy as np
import pytest

from epsga import Budget, InputError, audit, solve
from grids import deadline
from tests.certificates import solve_and_verify
from tests.epsga.methods.proof.judging import LANES, assert_true, lanes
from tests.exact_problems import distance, random_problem

pytestmark = pytest.mark.filterwarnings("ignore::epsga.EpsgaWarning")


def random_epsilon(rng, exact):
    return 10 ** rng.uniform(-2, 0, len(exact.problem.objectives)) if rng.random() < 0.75 else None


@pytest.mark.parametrize("seed", range(100))
def test_what_is_stated_holds(seed):
    rng = np.random.default_rng(seed)
    exact = random_problem(rng)
    budget = Budget(evaluations=int(10 ** rng.uniform(2, 4)), generations=int(rng.integers(1, 25)))
    with lanes(LANES[seed % len(LANES)]):
        result = solve_and_verify(exact.problem, random_epsilon(rng, exact), budget=budget, seed=seed)
    assert_true(exact, result)


@pytest.mark.parametrize("seed", range(50))
def test_discrete_problems_are_proved_and_cover_every_design(seed):
    rng = np.random.default_rng([seed, 1])
    exact = random_problem(rng, variables=(1, 3), discrete=1)
    with lanes(LANES[seed % len(LANES)]):
        result = solve_and_verify(exact.problem, 1e-3 if seed % 4 else None, budget=Budget(generations=200), seed=seed)
    assert result.stop_reason in ("complete", "infeasible")
    assert_true(exact, result, exact.designs(rng, 1000), tolerance=0)


@pytest.mark.parametrize("seed", range(30))
def test_the_time_may_run_out_at_any_look_at_the_clock(seed):
    rng = np.random.default_rng([seed, 2])
    exact, looks = random_problem(rng, variables=(2, 4)), itertools.count()
    epsilon, last = random_epsilon(rng, exact), 10 ** rng.uniform(0.5, 2.7)
    clock = mock.Mock(monotonic=lambda: (look := next(looks)) * (look > last) * 1e9)
    with lanes(LANES[seed % len(LANES)]), mock.patch.object(deadline, "time", clock):
        result = solve(exact.problem, epsilon, budget=Budget(seconds=1e6, generations=30), seed=seed)
    assert_true(exact, result)


@pytest.mark.parametrize("seed", range(30))
def test_an_audit_encloses_the_exact_distance(seed):
    rng = np.random.default_rng([seed, 3])
    exact = random_problem(rng, variables=(1, 3), discrete=1)
    designs = exact.designs(rng, 1000)
    if not designs:
        with pytest.raises(InputError, match="None of the 1 rows"):
            audit(exact.problem, exact.known)
        return
    chosen = [designs[row] for row in rng.integers(len(designs), size=3)]
    budget = Budget(generations=int(rng.choice([2, 3, 200])))
    with lanes(LANES[seed % len(LANES)]):
        found = audit(exact.problem, [x for x, _ in chosen], 1e-3 if seed % 2 else None, budget=budget, seed=seed)
    true = distance([f for _, f in chosen], [f for _, f in designs], np.ones(len(chosen[0].f)))
    assert Fraction(found.lower) <= true <= found.upper
    assert found.stop_reason == "complete" or budget.generations < 200
    assert found.stop_reason != "complete" or not seed % 2 or found.upper - found.lower <= 1e-3

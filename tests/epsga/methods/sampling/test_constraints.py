import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymoo.problems import get_problem
from scipy import stats

import epsga
from epsga import ArchiveSearch, Budget, Choice, Integer, Problem, indicators, solve
from epsga.methods.base import Batch
from epsga.methods.sampling import archive_search
from epsga.methods.sampling.projection import projected
from epsga.methods.sampling.region import region_of
from epsga.methods.sampling.survival import survivors
from tests.oracles import shortfall

PLAIN = ArchiveSearch(surrogate=False)
SPREADS, GAINS = np.linspace(0.05, 0.3, 8), np.linspace(0.02, 0.12, 8)
GOALS = {"risk": "min", "gain": "max"}
ARC = -np.column_stack([np.cos(np.linspace(0, np.pi / 2, 200)), np.sin(np.linspace(0, np.pi / 2, 200))])


def portfolio(w):
    return np.square(SPREADS * w).sum(), GAINS @ w


def total(count):
    return " + ".join(f"x{number}" for number in range(1, count + 1))


def test_mw3_uses_its_budget_and_reaches_the_front():
    mw3 = get_problem("mw3")
    result = solve(Problem.from_pymoo(mw3), budget=Budget(10_000), seed=1)
    assert (result.stop_reason, result.evaluations, result.guarantee.kind) == ("evaluations", 10_000, "none")
    assert "too few for the sampling test" in result.guarantee.statement
    assert indicators.igd_plus(result.F, mw3.pareto_front()) < 0.012  # runs of NSGA-II end from 0.007 to 0.012 off


@pytest.mark.parametrize("name", ["mw1", "mw2", "mw9"])
def test_feasible_designs_of_thin_problems_are_found(name):
    result = solve(Problem.from_pymoo(get_problem(name)), 0.01, budget=Budget(6000), seed=1)
    assert result.stop_reason == "evaluations"
    assert np.ptp(result.F[:, 0]) > 0.5


def test_a_statement_that_any_archive_would_pass_is_not_made():
    problem = Problem.from_function(lambda w: (portfolio(w), [abs(w.sum() - 1) - 0.01]), [(0, 1)] * 8, GOALS, 1)
    result = solve(problem, 0.004, seed=0)
    assert (result.stop_reason, result.guarantee.kind) == ("resolution", "none")
    assert result.F[:, 1].max() > 0.118


def test_a_budget_postpones_the_end_and_changes_nothing_before_it():
    def run(budget):
        calls = []
        problem = Problem.from_function(lambda x: calls.append(x[0]) or (x, [1.0]), [(0, 1)], 1, 1)
        return solve(problem, 0.1, method=ArchiveSearch(patience=1, surrogate=False), budget=budget, seed=0), calls

    (free, first), (bound, calls) = run(None), run(Budget(3000))
    assert (free.stop_reason, free.guarantee.kind, bound.stop_reason) == ("infeasible", "sampled", "evaluations")
    assert calls[: len(first)] == first


def test_a_budget_that_cannot_be_spent_does_not_keep_a_run_going():
    problem = Problem.from_function(lambda x: (x, [abs(x[0] - 7)]), [Integer(0, 300)], 1, 1)
    result = solve(problem, 0.1, method=PLAIN, budget=Budget(10**6), seed=0)
    assert (result.stop_reason, result.X.tolist()) == ("complete", [[7]])
    few = Problem.from_function(lambda x: (x[0], [1.0]), [Integer(0, 9)] * 2, 1, 1, subject_to=["x1 <= x2"])
    assert (
        solve(few, 0.1, method=ArchiveSearch(patience=1, surrogate=False), budget=Budget(10**6), seed=0).stop_reason
        == "infeasible"
    )


def test_enough_feasible_volume_still_gives_a_statement_within_a_budget():
    problem = Problem.from_function(lambda x: ([x[0], 1 - x[0]], [x[1] - 0.05]), [(0, 1)] * 2, 2, 1)
    result = solve(problem, 0.05, method=PLAIN, budget=Budget(10_000), seed=0)
    assert (result.stop_reason, result.guarantee.kind) == ("complete", "sampled")


def test_infeasible_survivors_come_from_all_over_objective_space():
    along = np.linspace(0, 1, 400)
    # The second half is dominated, and is least in violation near one end.
    F = np.vstack([np.column_stack([along, 1 - along]), np.column_stack([along, 1 - along]) + 0.1])
    violation = np.concatenate([np.full(400, 9.0), 1 + along])
    kept = survivors(Batch(np.arange(800.0)[:, None], F, violation[:, None], violation))
    assert np.ptp(kept.F[kept.violation < 9, 0]) > 0.8
    assert np.ptp(kept.F[kept.violation == 9, 0]) > 0.8


@given(st.integers(0, 10**6), st.integers(2, 12))
def test_projection_onto_the_simplex_against_sorting(seed, size):
    u = np.random.default_rng(seed).random(size)
    ordered = np.sort(u)[::-1]
    nearest = np.maximum(u - ((np.cumsum(ordered) - 1) / np.arange(1, size + 1)).max(), 0)
    assert projected(u[None], np.array([[u.sum() - 1]]), np.ones((1, 1, size)))[0] == pytest.approx(nearest, abs=1e-9)


def test_a_mixture_is_evaluated_only_where_it_sums_to_one():
    sums = []
    problem = Problem.from_function(
        lambda w: sums.append(w.sum()) or portfolio(w), [(0, 1)] * 8, GOALS, subject_to=[f"{total(8)} == 1"]
    )
    result = solve(problem, 0.002, seed=0)
    assert sums == pytest.approx(np.ones(result.evaluations), abs=1e-10)
    assert (result.stop_reason, result.guarantee.kind) == ("complete", "sampled")
    assert "drawing uniformly from the box and moving onto the known constraints" in result.guarantee.statement
    # The least risk has weights in proportion to 1/spread².
    assert result.F[:, 0].min() == pytest.approx(1 / np.sum(SPREADS**-2.0), abs=0.002)
    assert result.F[:, 1].max() == pytest.approx(0.12, abs=0.002)


@pytest.mark.parametrize(
    ("variables", "constraints", "holds"),
    [
        ([(-2, 2)] * 4, ["x1^2 + x2^2 + x3^2 + x4^2 == 1"], lambda X: np.abs(np.square(X).sum(axis=1) - 1) < 1e-7),
        ([(0, 1)] * 8, [f"abs({total(8)} - 1) <= 0.01"], lambda X: np.abs(X.sum(axis=1) - 1) <= 0.01),
        ([(0, 1)] * 8, [f"{total(8)} == 1", "x1 >= 2*x2"], lambda X: X[:, 0] >= 2 * X[:, 1]),
        ([Integer(0, 100)] * 6, [f"{total(6)} == 100"], lambda X: X.sum(axis=1) == 100),
        ([Integer(0, 1)] * 40, [f"{total(40)} <= 4"], lambda X: X.sum(axis=1) <= 4),
        ([(0, 1), Integer(0, 99), Choice([1, 10, 100])], [f"{total(3)} == 50.5"], lambda X: np.isclose(X[:, 0], 0.5)),
    ],
)
def test_samples_and_children_meet_known_constraints(variables, constraints, holds):
    problem = Problem.from_function(lambda x: x[:2], variables, 2, subject_to=constraints)
    region = region_of(problem, np.random.default_rng(0))
    X = region.sample(100)
    assert len(X) == 100
    assert holds(X).all()
    assert np.array_equal(problem.space.snap(X), X)
    assert np.count_nonzero(np.ptp(X, axis=0) > 1e-3) >= len(variables) - 1
    assert np.array_equal(region.repaired(X)[0], X)


def test_samples_are_uniform_where_the_statement_says_volume():
    problem = Problem.from_function(lambda x: x, [(0, 1)] * 2, 2, subject_to=["x1 + x2 <= 0.3"])
    X = region_of(problem, np.random.default_rng(0)).sample(2000)
    assert stats.kstest(np.square(X.sum(axis=1) / 0.3), "uniform").pvalue > 0.01
    assert "1% of the volume that meets the known constraints" in str(solve(problem, 0.1, method=PLAIN, seed=0))


def test_the_statement_about_moved_samples_holds_as_often_as_it_claims(monkeypatch):
    """Moving (u, v) onto x1 + x2 = 1 gives x1 = (1 + u − v)/2, which is above 0.898 with the chance 0.0208."""
    well = Problem.from_function(
        lambda X: -1.0 * (X[:, 0] > 0.898), [(0, 1)] * 2, 1, vectorized=True, subject_to=["x1 + x2 == 1"]
    )
    assert np.mean(region_of(well, np.random.default_rng(0)).sample(50_000)[:, 0] > 0.898) == pytest.approx(0.0208, 0.1)
    method = ArchiveSearch(population=4, confidence=0.6, uncovered=0.02, uniform=0.9, patience=1, surrogate=False)

    def share_false():
        return np.mean([solve(well, 0.1, method=method, seed=seed).F.min() == 0 for seed in range(40)])

    assert 0 < share_false() <= 0.4
    monkeypatch.setattr(archive_search, "samples_needed", lambda *given: epsga.samples_needed(*given) // 10)
    assert share_false() > 0.4


def test_known_constraints_that_nothing_meets_are_refused_before_any_call():
    with pytest.raises(epsga.InputError, match="No design was found that meets subject_to"):
        solve(Problem.from_function(lambda x: 1 / 0, [(0, 1)] * 2, 2, subject_to=["x1 + x2 == 3"]))


@pytest.mark.parametrize(("surrogate", "evaluations"), [(True, 300), (False, 3000)])
def test_a_curved_equality_of_the_function_is_met(surrogate, evaluations):
    problem = Problem.from_function(lambda x: (x[:2], [], [x @ x - 1]), [(-2, 2)] * 4, 2, equalities=1)
    result = solve(problem, method=ArchiveSearch(surrogate=surrogate), budget=Budget(evaluations), seed=0)
    assert np.abs(np.square(result.X).sum(axis=1) - 1).max() <= 1e-8
    assert shortfall(result.F, ARC, 0.05) <= 1


def test_a_linear_equality_of_the_function_costs_few_evaluations():
    sums = []
    problem = Problem.from_function(
        lambda w: sums.append(w.sum()) or (portfolio(w), [], [w.sum() - 1]), [(0, 1)] * 8, GOALS, equalities=1
    )
    assert solve(problem, budget=Budget(200), seed=0).F[:, 1].max() > 0.115
    assert np.mean(np.abs(np.array(sums) - 1) <= 1e-8) > 0.6


def test_an_equality_leaves_no_volume_to_speak_of():
    problem = Problem.from_function(lambda x: (x, [], [x @ x + 1]), [(-2, 2)] * 2, 2, equalities=1)
    result = solve(problem, 0.1, method=ArchiveSearch(patience=1, surrogate=False), seed=0)
    assert (result.stop_reason, result.guarantee.kind, len(result)) == ("resolution", "none", 0)

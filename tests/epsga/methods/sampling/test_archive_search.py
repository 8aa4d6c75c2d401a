from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import epsga
from epsga import ArchiveSearch, Budget, Continuation, Problem, indicators, solve
from epsga.methods.sampling import archive_search
from tests import oracles
from tests.oracles import parabola_box, schuetze_17, shortfall


@given(st.integers(1, 50), st.integers(50, 99))
def test_the_attempts_together_err_no_more_than_allowed(percent, confidence):
    counts = [epsga.samples_needed(percent / 100, confidence / 100, attempt) for attempt in range(1, 15)]
    assert sum((1 - Fraction(percent, 100)) ** count for count in counts) <= 1 - Fraction(confidence, 100)


def test_the_sampled_statement_holds_as_often_as_it_claims(monkeypatch):
    """A well that gives no hint and fills just over the stated share: the worst case for the claim."""
    well = Problem.from_function(lambda X: -1.0 * (np.abs(X - 0.9) < 0.0105), [(0, 1)], 1, vectorized=True)
    method = ArchiveSearch(population=1, confidence=0.8, uncovered=0.02, patience=1)

    def share_false():
        results = [solve(well, 0.1, method=method, seed=seed) for seed in range(150)]
        assert {(result.guarantee.kind, result.guarantee.probability) for result in results} == {("sampled", 0.8)}
        return np.mean([result.F.min() == 0 for result in results])

    assert 0 < share_false() <= 0.2
    monkeypatch.setattr(archive_search, "samples_needed", lambda *given: epsga.samples_needed(*given) // 3)
    assert share_false() > 0.2


def test_a_function_without_bounds_gets_archive_search_and_an_exact_wording():
    result = solve(parabola_box(lipschitz=None), 0.1, seed=0)
    assert (result.method, result.stop_reason, result.guarantee.kind) == (
        "ArchiveSearch",
        "complete",
        "sampled",
    )
    assert "less than 1% of the box's volume" in str(result)
    assert "not the distance from the true front" in str(result)
    assert shortfall(result.F, oracles.parabola_front(), 0.1) <= 1


def test_it_does_not_stop_while_the_archive_still_gains():
    """Uniform samples in ten variables are all covered long before the front is reached."""
    problem = Problem.from_function(
        lambda X: np.column_stack([X[:, 0], 1 - X[:, 0] + 9 * X[:, 1:].mean(axis=1)]),
        [(0, 1)] * 10,
        2,
        vectorized=True,
    )
    assert solve(problem, 0.05, seed=0).F.sum(axis=1).max() < 1.1


def test_no_epsilon_and_constraints():
    problem = Problem.from_function(lambda x: (oracles.parabolas(x), [abs(x[0] - 1) - 0.01]), [(-10, 10)], 2, 1)
    result = solve(problem, seed=0)
    assert np.all(np.abs(result.X - 1) <= 0.01)
    assert result.guarantee.epsilon == pytest.approx((4e-4, 4e-4), rel=0.3)
    assert "a smaller box around the feasible designs found (x1 from about 0.98" in result.guarantee.statement
    nothing = solve(Problem.from_function(lambda x: (x, [7 - x[0]]), [epsga.Integer(0, 4)], 1, 1), 0.1, seed=0)
    assert (nothing.stop_reason, nothing.guarantee.kind, nothing.least_violating) == (
        "infeasible",
        "sampled",
        (4,),
    )


def test_the_epsilon_chosen_is_stated_even_if_the_run_is_cut_short():
    result = solve(parabola_box(lipschitz=None), budget=Budget(150), seed=0)
    assert result.requested == pytest.approx((0.04, 0.04), rel=0.1)
    assert str(result).count("No epsilon was given, so about 1% of each objective's range") == 1
    assert f"{result.requested[0]:g} in f1" in str(result)
    assert "No epsilon" not in str(solve(parabola_box(lipschitz=None), 0.1, budget=Budget(20), seed=0))


def test_a_budget_without_epsilon_refines_the_front_and_keeps_the_statement():
    def run(budget, epsilon=None):
        calls, aims = [], {"a": "min", "b": "max"}
        problem = Problem.from_function(
            lambda x: calls.append(x[0]) or (x[0] ** 2, -((x[0] - 2) ** 2)), [(-1, 3)], aims
        )
        return solve(problem, epsilon, method=ArchiveSearch(surrogate=False), budget=budget, seed=0), calls

    (tested, first), (refined, calls) = run(None), run(Budget(4000))
    assert (tested.stop_reason, refined.stop_reason) == ("complete", "evaluations")
    assert calls[: len(first)] == first
    assert refined.guarantee == tested.guarantee
    assert "Give an epsilon to end at the test" in str(refined)
    # Whatever the tested front matched is still matched.
    assert all(np.any((refined.F[:, 0] <= a) & (refined.F[:, 1] >= b)) for a, b in tested.F)
    errors = [indicators.igd_plus(result.F * [1, -1], oracles.parabola_front(5000)) for result in (tested, refined)]
    assert errors[1] < errors[0] / 1.5
    assert run(Budget(4000), 0.04)[0].stop_reason == "complete"


@pytest.mark.parametrize(
    ("function", "variable", "most"),
    [(oracles.parabolas, (-1, 3), 4100), (lambda x: (1, 2), (0, 1), 1), (oracles.parabolas, epsga.Integer(-9, 9), 3)],
)
def test_refining_ends_before_a_huge_budget(function, variable, most):
    method = ArchiveSearch(patience=2, surrogate=False)
    result = solve(Problem.from_function(function, [variable], 2), method=method, budget=Budget(10**6), seed=0)
    assert (result.stop_reason, result.guarantee.kind) == ("complete", "sampled")
    assert result.evaluations < 20_000
    assert len(result) <= most


def test_continuation_repeats_the_papers_23_points():
    result = solve(schuetze_17(3), 2, method=Continuation())
    assert len(result) == 23
    assert result.F[[0, -1]] == pytest.approx(np.array([[0, 24], [24, 0]]), abs=1e-2)
    assert result.guarantee.kind == "none"
    # On the Pareto set the two gradients point opposite ways.
    x1, x2, x3 = result.X[1:-1].T
    first = np.array([4 * (x1 - 1) ** 3, 2 * (x2 - 1), 2 * (x3 - 1)])
    second = np.array([2 * (x1 + 1), 4 * (x2 + 1) ** 3, 2 * (x3 + 1)])
    cosines = (first * second).sum(axis=0) / np.linalg.norm(first, axis=0) / np.linalg.norm(second, axis=0)
    assert cosines == pytest.approx(-1, abs=1e-6)
    assert len(solve(schuetze_17(3), 2, method=Continuation(along_tangent=False))) == 29


def test_continuation_along_the_bounds():
    result = solve(epsga.problems.get("zdt1"), 0.1, method=Continuation())
    assert not result.X[:, 1:].any()
    assert result.F[[0, -1], 0].tolist() == [0, 1]
    assert np.abs(np.diff(result.F, axis=0)).max() <= 0.15


def test_continuation_as_a_local_step_reaches_ends_that_breeding_misses():
    problem = schuetze_17(3)
    front = solve(problem, 0.5, method=Continuation()).F
    methods = (ArchiveSearch(epsga.ParetoArchive(), continuation=on, surrogate=False) for on in (True, False))
    traced, bred = (solve(problem, 1, method=method, budget=Budget(4000), seed=0) for method in methods)
    assert shortfall(traced.F, front, 1) < 0.5
    assert traced.F.min(axis=0).max() < 1e-6 < bred.F.min(axis=0).min()


def test_continuation_begins_at_a_known_design():
    """The box's centre is infeasible."""
    problem = Problem.from_function(lambda x: (oracles.parabolas(x), [x[0] - 3]), [(-1, 9)], 2, 1)
    assert not len(solve(problem, 0.5, method=Continuation()))
    assert shortfall(solve(problem, 0.5, method=Continuation(), start=[[1]]).F, oracles.parabola_front(), 0.5) <= 1


def test_continuation_refuses_what_it_cannot_follow():
    with pytest.raises(epsga.InputError, match="two objectives"):
        solve(epsga.problems.get("dtlz2"), method=Continuation())
    with pytest.raises(epsga.InputError, match="within the bounds"):
        solve(parabola_box(), 1, method=Continuation([11]))


@given(st.integers(0, 10**6))
def test_indicators_against_their_definitions(seed):
    rng = np.random.default_rng(seed)
    count = rng.integers(1, 4)
    F, reference, maximize = (
        rng.integers(1, 6, (5, count)),
        rng.uniform(1, 6, (7, count)),
        rng.random(count) < 0.5,
    )
    signs = np.where(maximize, -1, 1)
    behind, ratios = (F[:, None] - reference) * signs, (F[:, None] / reference) ** signs
    distances = np.linalg.norm(behind, axis=2)
    measured = [
        indicator(F, reference, maximize=maximize)
        for indicator in (indicators.additive_epsilon, indicators.multiplicative_epsilon, indicators.igd_plus)
    ]
    expected = [table.max(axis=2).min(axis=0).max() for table in (behind, ratios)]
    assert measured == pytest.approx([*expected, np.linalg.norm(behind.clip(0), axis=2).min(axis=0).mean()])
    assert indicators.hausdorff(F, reference) == pytest.approx(max(distances.min(0).max(), distances.min(1).max()))
    cells = oracles.grid([(0.5, 5.5)] * count, 5)
    dominated = (F[:, None] * signs <= cells * signs).all(axis=2).any(axis=0).sum()
    assert indicators.hypervolume(F, np.where(maximize, 0, 6), maximize=maximize) == pytest.approx(dominated)


def test_spread_of_the_papers_sch_set():
    assert indicators.spread(oracles.parabola_front(65)) == pytest.approx(0.0953925, abs=5e-8)
    assert indicators.spread([[1, 2], [2, 1]], [[0, 3], [2, 1]]) == pytest.approx(0.5)

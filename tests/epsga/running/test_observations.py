"""What a run notices besides its guarantee: how the front moved, and noise."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import epsga
from epsga import Budget, Integer, Problem, indicators, solve
from tests import oracles
from tests.oracles import Counted, parabola_box, parabolas

SMALL = epsga.ArchiveSearch(population=8)


def streamed(F, directions, **options):
    """Exhaustive evaluates 1,024 rows in each generation, so the front at each snapshot is known."""
    objectives = {f"f{k}": way for k, way in enumerate(directions)}
    problem = Problem.from_function(lambda x: F[int(x[0])], [Integer(0, len(F))], objectives, **options)
    return solve(problem, 0.01, method=epsga.Exhaustive(), budget=Budget(len(F)))


@settings(max_examples=10)
@given(st.integers(0, 10**6), st.integers(1, 5))
def test_the_history_against_the_definitions(seed, objectives):
    rng = np.random.default_rng(seed)
    maximize = (rng.random(objectives) < 0.5).tolist()
    signs = np.where(maximize, -1, 1)
    F = (rng.random((4096, objectives)) + np.linspace(0.1, 0, 4096)[:, None]) * signs
    result = streamed(F, np.where(maximize, "max", "min").tolist())
    assert [now.evaluations for now in result.history] == [1024, 2048, 3072, 4096]
    for now in result.history:
        seen = F[: now.evaluations]
        assert now.movement == pytest.approx(oracles.shortfall(seen * signs, result.F * signs, 0.01), abs=1e-9)
        volume = indicators.hypervolume(seen, result.convergence.reference, maximize=maximize)
        assert now.hypervolume == pytest.approx(volume, rel=1e-9 if objectives <= 3 else 0.1)
    assert (result.convergence.since, result.convergence.movement) == (3072, result.history[2].movement)


def test_the_sentence_says_how_far_the_front_moved_and_when():
    F = np.ones((4096, 2))
    F[1500] = 0.5
    assert "in the last 1,024 of 4,096 evaluations the front moved by 0 ε" in str(result := streamed(F, ["min"] * 2))
    assert "last gained by evaluation 2,048" in str(result)
    F[3500] = 0.47, 0.5
    assert "moved by 3 ε (ε = 0.01 in f0, 0.01 in f1); it last gained by evaluation 4,096" in str(
        streamed(F, ["min"] * 2)
    )
    assert "Observed, not guaranteed: the run was too short" in str(streamed(F[:10], ["min"] * 2))
    late = streamed([(row, [3500 - k]) for k, row in enumerate(F)], ["min"] * 2, constraints=1)
    assert "first feasible design came only in the last 1,024" in str(late)


def test_a_finished_proof_has_the_history_but_no_sentence(tmp_path):
    result = solve(oracles.parabola_formulas(), 0.01, seed=0)
    volumes = [now.hypervolume for now in result.history]
    assert (volumes, result.history[-1].movement, "Observed" in str(result)) == (sorted(volumes), 0, False)
    assert volumes[-1] == pytest.approx(
        indicators.hypervolume(oracles.parabola_front(), result.convergence.reference), rel=0.01
    )


@pytest.mark.parametrize(("objectives", "size"), [(40, 1), (3, 1e200), (2, 1e-200)])
def test_many_objectives_and_extreme_values_can_be_saved(tmp_path, objectives, size):
    result = streamed(size * np.random.default_rng(0).random((1100, objectives)), ["min"] * objectives)
    result.save(tmp_path / "result.json")
    assert epsga.load(tmp_path / "result.json") == result
    assert result.convergence.movement is not None


def test_a_huge_front_is_measured_on_a_sample():
    line = Problem.from_function(lambda X: np.hstack([X, 1 - X]), [(0, 1)], 2, vectorized=True)
    result = solve(line, 0.01, method=epsga.Exhaustive(), divisions=400_000, budget=Budget(200_000))
    assert result.convergence.movement == pytest.approx((200_000 - result.convergence.since) / 4000, rel=1e-3)
    volume = indicators.hypervolume(result.F, result.convergence.reference)
    assert result.history[-1].hypervolume == pytest.approx(volume, rel=0.1)


def noisy(size, seed=0, where=lambda x: True):
    rng = np.random.default_rng(seed)
    return Counted(lambda x: np.add(parabolas(x), rng.normal(0, size, 2) * where(x)))


@pytest.mark.parametrize("epsilon", [None, 0.1])
def test_noise_is_named_within_the_budget(epsilon):
    with pytest.warns(epsga.EpsgaWarning, match="noise") as caught:
        result = solve(parabola_box(f := noisy(0.2), None), epsilon, method=SMALL, budget=Budget(200), seed=0)
    assert (result.evaluations, len(f.calls), len(set(f.calls)), len(caught)) == (200, 200, 198, 1)
    assert "is noisy" in str(result)


def test_noise_withdraws_the_sampled_statement_unless_it_is_far_below_epsilon():
    method = epsga.ArchiveSearch(patience=2, uncovered=0.1)
    with pytest.warns(epsga.EpsgaWarning, match="noise"):
        loud, faint = (solve(parabola_box(noisy(size), None), 1, method=method, seed=0) for size in (1, 0.03))
    assert (loud.stop_reason, loud.guarantee.kind, faint.guarantee.kind) == ("complete", "none", "sampled")


@pytest.mark.parametrize(("size", "epsilon"), [(0, None), (1e-14, None), (1e-5, 0.1)])
def test_rounding_is_not_called_noise(size, epsilon):
    with warnings.catch_warnings(action="error", category=epsga.EpsgaWarning):
        result = solve(parabola_box(f := noisy(size), None), epsilon, method=SMALL, budget=Budget(200), seed=0)
    assert (result.evaluations, len(f.calls), len(set(f.calls))) == (200, 200, 198)


def test_an_infeasible_claim_is_printed_with_its_assumptions():
    problem = Problem.from_function(lambda x: (parabolas(x), [20 - x[0]]), [(-10, 10)], 2, 1, lipschitz=[20, 24, 1])
    result = solve(problem, 1, seed=0)
    assert (result.stop_reason, result.guarantee.kind) == ("infeasible", "proved")
    assert "Assumes: the Lipschitz constants that were given (20, 24, 1) are valid." in str(result)


def test_designs_that_break_a_known_constraint_cost_nothing_and_are_not_offered():
    problem = Problem.from_function(None, {"n": Integer(0, 9)}, 1, equalities=1, subject_to=["n >= 7"])
    run = epsga.AskTell(problem, method=epsga.Exhaustive(), budget=Budget(3))
    assert run.ask().tolist() == [[7], [8], [9]]
    run.tell(X := run.ask(), X, H=X - 8)
    assert (run.result().X.tolist(), run.result().stop_reason, run.result().evaluations) == ([[8]], "complete", 3)


def test_a_run_in_which_no_design_may_be_evaluated_ends(monkeypatch):
    monkeypatch.setattr("epsga.running.driver._MAX_BARREN_GENERATIONS", 5)
    problem = Problem.from_function(parabolas, {"n": Integer(0, 10**9)}, 2, subject_to=["n < 0"])
    result = solve(problem, method=epsga.Exhaustive(), budget=Budget(10))
    assert (result.stop_reason, result.evaluations, result.guarantee.kind) == ("resolution", 0, "none")


@pytest.mark.filterwarnings("ignore::grids.errors.EpsgaWarning")
def test_an_undefined_lattice_point_is_no_failure_but_cannot_stand_for_its_neighbours():
    problem = Problem({"x": (-1, 1)}, ["x^2", "-sin(x)/x"], lipschitz=[2, 1])
    result = solve(problem, method=epsga.Exhaustive(), divisions=4)
    assert (result.X.tolist(), result.failures, result.guarantee.epsilon) == ([[-0.5], [0.5]], (), None)


def test_workers_that_would_wait_are_pointed_out_without_changing_the_result():
    call = {"epsilon": 1, "budget": Budget(10), "seed": 0}
    with ThreadPoolExecutor(1) as threads, pytest.warns(epsga.EpsgaWarning, match="population=20"):
        result = solve(parabola_box(lipschitz=None), evaluator=epsga.Evaluator(20, threads), **call)
    assert result == solve(parabola_box(lipschitz=None), **call)

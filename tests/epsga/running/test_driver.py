"""What every method owes its user: budgets, bounds, interrupts, seeds and honest statements."""

import signal
import time

import numpy as np
import pytest

import epsga
from epsga import Budget, Integer, Problem, solve
from tests import oracles
from tests.oracles import Counted, parabola_box, parabolas

METHODS = [
    epsga.RandomSearch(20),
    epsga.GeneticSearch(20),
    epsga.Exhaustive(),
    epsga.Pruned(),
    epsga.Certified(),
]
each_method = pytest.mark.parametrize("method", METHODS, ids=lambda method: type(method).__name__)


def assert_honest(result):
    if result.guarantee.kind == "proved" and result.guarantee.epsilon:
        assert oracles.shortfall(result.F, oracles.parabola_front(), np.array(result.guarantee.epsilon)) <= 1
    assert np.array_equal(result.F, oracles.sch(result.X))
    assert len(oracles.brute_minimal(result.F)) == len(result.F) > 0


@each_method
def test_the_budget_of_evaluations_is_exact(method):
    f = Counted(parabolas)
    result = solve(parabola_box(f), 0.01, method=method, budget=Budget(evaluations=105), seed=0)
    assert result.evaluations == len(f.calls) == len(set(f.calls)) == 105
    assert result.stop_reason == "evaluations"
    assert result.guarantee.epsilon is None or max(result.guarantee.epsilon) > 0.01
    assert_honest(result)


@each_method
def test_the_limit_that_fired_is_named(method):
    result = solve(parabola_box(), 0.01, method=method, budget=Budget(generations=2, seconds=600), seed=0)
    assert (result.stop_reason, result.generations) == ("generations", 2)

    def slow(x):
        time.sleep(0.02)
        return parabolas(x)

    result = solve(parabola_box(slow), 0.01, method=method, budget=Budget(generations=999, seconds=0.1), seed=0)
    assert result.stop_reason == "seconds"
    assert result.evaluations <= 6


def test_a_budget_that_just_suffices_is_no_budget_stop():
    result = solve(oracles.five_integers(), method=epsga.Exhaustive(), budget=Budget(5, 1))
    assert (result.stop_reason, result.guarantee.kind) == ("complete", "proved")


def test_an_early_stop_states_the_probability_reached():
    result = solve(parabola_box(), method=epsga.RandomSearch(20), divisions=99, budget=Budget(generations=30))
    assert result.guarantee.probability == pytest.approx(1 - 100 * 0.99**600)


@each_method
def test_bounds_and_whole_numbers_are_respected(method):
    def f(x):
        n, y = x
        assert n in range(5)
        assert 0.1 <= y <= 0.7
        return n + y, (n - 3) ** 2 + y

    problem = Problem.from_function(f, {"n": Integer(0, 4), "y": (0.1, 0.7)}, 2, lipschitz=[[1, 1], [6, 1]])
    result = solve(problem, 0.05, method=method, seed=0)
    assert result.X[:, 0].tolist() == [0, 1, 2, 3]
    assert np.all(result.X[:, 1] <= 0.15)


@each_method
@pytest.mark.parametrize("vectorized", [False, True])
def test_an_objective_that_reuses_buffers(method, vectorized):
    buffer = np.empty((20_000, 2))

    def messy(x):
        out = buffer[: len(x)] if vectorized else buffer[0]
        out[..., 0], out[..., 1] = x[..., 0] ** 2, (x[..., 0] - 2) ** 2
        x[...] = 99
        return out

    tidy = parabola_box(oracles.sch if vectorized else parabolas, vectorized=vectorized)
    assert solve(parabola_box(messy, vectorized=vectorized), 1, method=method, seed=0) == solve(
        tidy, 1, method=method, seed=0
    )


@each_method
def test_ctrl_c_returns_the_work_so_far(method):
    def f(x):
        if len(counted.calls) == 50:
            signal.raise_signal(signal.SIGINT)
        return parabolas(x)

    counted = Counted(f)
    result = solve(parabola_box(counted), 0.01, method=method, seed=0)
    assert (result.stop_reason, result.evaluations) == ("interrupted", 49)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    assert_honest(result)


@each_method
def test_ctrl_c_between_evaluations_waits_for_the_generation(method):
    def interrupt(snapshot):
        if snapshot.generation == 2:
            signal.raise_signal(signal.SIGINT)

    result = solve(parabola_box(), 0.01, method=method, callback=interrupt, seed=0)
    assert (result.stop_reason, result.generations) == ("interrupted", 2)


@each_method
def test_the_seed_is_recorded_and_repeats_the_run(method):
    first = solve(parabola_box(), 0.01, method=method, budget=Budget(300))
    assert solve(parabola_box(), 0.01, method=method, budget=Budget(300), seed=first.seed) == first


@each_method
def test_a_callback_sees_each_generation_and_can_stop(method):
    seen = []
    result = solve(parabola_box(), 0.01, method=method, callback=lambda now: seen.append(now) or len(seen) == 3)
    assert [now.generation for now in seen] == [1, 2, 3]
    assert (result.stop_reason, result.history[-1].evaluations) == ("callback", result.evaluations)


def test_history_is_bounded_and_spans_the_run():
    result = solve(parabola_box(), method=epsga.RandomSearch(1), divisions=500, seed=0)
    generations = [now.generation for now in result.history]
    assert result.generations > 5000
    assert 64 <= len(generations) <= 128
    assert generations == sorted(set(generations))
    assert result.history[-1].probability == result.guarantee.probability


def test_signs_are_the_users():
    problem = Problem({"n": Integer(1, 3)}, maximize={"gain": "10*n"}, minimize={"cost": "n"})
    result = solve(problem)
    assert (result.objectives, result.F.tolist()) == (("cost", "gain"), [[1, 10], [2, 20], [3, 30]])


def test_progress_goes_to_standard_error(capsys):
    solve(oracles.five_integers(), method=epsga.RandomSearch(), progress=True)
    printed = capsys.readouterr()
    assert "evaluations" in printed.err
    assert not printed.out


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"epsilon": [1, 2, 3]}, "f1, f2"),
        ({"epsilon": [1]}, "f1, f2"),
        ({"epsilon": {"f1": 1}}, "lacks f2"),
        ({"epsilon": {"f1": 1, "f3": 1}}, "f3"),
        ({"epsilon": 0}, "above 0"),
        ({"epsilon": "0.1"}, "number"),
        ({"method": "random"}, "method"),
        ({"budget": 100}, "Budget"),
        ({"seed": -1}, "seed"),
        ({"divisions": 0}, "divisions"),
    ],
)
def test_bad_input_is_refused_before_any_evaluation(arguments, words):
    f = Counted(parabolas)
    with pytest.raises(epsga.InputError, match=words):
        solve(parabola_box(f), **{"epsilon": 1, **arguments})
    assert not f.calls

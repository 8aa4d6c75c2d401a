import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import epsga
from epsga import ArchiveSearch, AskTell, Budget, Choice, Integer, Problem, indicators, solve
from epsga.methods.base import Batch
from epsga.methods.sampling import screening
from epsga.methods.sampling.choosing import gain, most_promising
from epsga.methods.sampling.genes import Genes
from epsga.methods.sampling.surrogate import Surrogate
from grids import Space

# Squared distances from 0 and from (1, ..., 1), over the number of variables.
FRONT = np.square(np.column_stack([np.linspace(0, 1, 200), np.linspace(1, 0, 200)]))


def two_bowls(variables, seen=None):
    def f(X):
        if seen is not None:
            seen.extend(map(tuple, X))
        return np.column_stack([np.square(X).mean(axis=1), np.square(X - 1).mean(axis=1)])

    return Problem.from_function(f, variables, 2, vectorized=True)


def error(problem, evaluations, **settings):
    runs = [solve(problem, method=ArchiveSearch(**settings), budget=Budget(evaluations), seed=s) for s in range(3)]
    return np.median([indicators.igd_plus(run.F, FRONT) for run in runs])


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.integers(1, 5))
def test_the_model_recovers_a_quadratic_and_its_exponential(seed, size):
    rng = np.random.default_rng(seed)
    U, shape = rng.random((120, size)), rng.normal(size=(size, size))
    quadratic = np.square((U - 0.3) @ shape).sum(axis=1)
    Y = np.column_stack([1e9 + 1e6 * quadratic, np.exp(2 * quadratic / quadratic.max())])
    predicted, distances = Surrogate(U[:100], Y[:100])(U[100:])
    assert np.all(np.median(np.abs(predicted - Y[100:]), axis=0) <= [1e-3, 2e-2] * np.ptp(Y, axis=0))
    assert distances == pytest.approx(np.linalg.norm(U[100:, None] - U[:100], axis=2).min(axis=1), abs=1e-6)


def test_the_model_finds_the_variable_that_matters():
    U = np.random.default_rng(0).random((160, 10))
    Y = np.sin(8 * U[:, :1])
    assert np.abs(Surrogate(U[:100], Y[:100])(U[100:])[0] - Y[100:]).mean() < 0.2


@given(st.integers(0, 10**6))
def test_gain_is_the_additive_epsilon_of_each_row(seed):
    front, F = np.random.default_rng(seed).random((2, 6, 3))
    assert gain(front, F) == pytest.approx([indicators.additive_epsilon(front, [row]) for row in F])


def test_choices_fill_different_gaps_and_put_feasibility_first():
    front = np.array([[0, 1], [0.5, 0.5], [1, 0]])
    F = np.array([[0.2, 0.7], [0.2, 0.701], [0.75, 0.25], [0.9, 0.9], [-1, -1]])
    children = Batch(np.eye(5), F, np.empty((5, 0)), np.array([0, 0, 0, 0, 1.0]))
    assert most_promising(np.random.default_rng(0), front, children, np.eye(5), np.ones(5), 2).tolist() == [0, 2]


def test_the_model_saves_three_quarters_of_the_evaluations():
    problem = two_bowls([(-4, 5)] * 6)
    assert error(problem, 100) < error(problem, 400, surrogate=False)


def test_the_model_helps_with_whole_and_listed_variables():
    listed = Choice([-1000, -30, -1, 0, 0.25, 0.5, 0.75, 1, 3, 30, 1000])
    problem = two_bowls([(-4, 5), (-4, 5), Integer(-9, 9), Integer(-9, 9), listed])
    assert error(problem, 120) < error(problem, 240, surrogate=False)


def test_labels_are_equally_far_apart():
    space = Space([(0, 1), Choice(["oak", "ash", "elm", "fir"])])
    U = Genes(space).features(np.column_stack([np.zeros(4), np.arange(4)]))
    assert len(set(np.linalg.norm(U[:, None] - U, axis=2)[np.triu_indices(4, 1)])) == 1


def test_the_best_labels_are_found_wherever_they_are_listed():
    costs = np.random.default_rng(0).permuted(np.tile(np.arange(10.0), (4, 1)), axis=1)
    variables = [Choice(list("abcdefghij"))] * 4 + [(0, 1)]
    problem = Problem.from_function(lambda x: costs[np.arange(4), x[:4].astype(int)].sum() + x[4], variables, 1)
    assert solve(problem, 0.01, budget=Budget(120), seed=0).F.min() <= 1  # 5 of the 10,000 choices allow that


def test_a_narrow_rotated_valley_is_followed_without_the_model():
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(6, 6)))[0] * np.logspace(0, 2, 6)
    problem = Problem.from_function(lambda X: np.square((X - 1) @ turn).sum(axis=1), [(-4, 5)] * 6, 1, vectorized=True)
    runs = [solve(problem, 1e-9, method=ArchiveSearch(surrogate=False), budget=Budget(6000), seed=s) for s in range(3)]
    assert np.median([run.F.min() for run in runs]) < 1e-3


def test_the_model_stops_when_its_work_is_spent(monkeypatch):
    fits = []
    monkeypatch.setattr(screening, "_WORK", 1e5)
    monkeypatch.setattr(screening, "Surrogate", lambda U, Y: fits.append(len(U)) or Surrogate(U, Y))
    result = solve(two_bowls([(-4, 5)] * 6), 1e-6, budget=Budget(1000), seed=0)
    assert 3 <= len(fits) <= 15 < result.generations


@pytest.mark.parametrize("population", [1, 16, 64, 300])
@pytest.mark.parametrize("variable", [(-4, 5), Integer(-40, 50)])
def test_every_generation_has_work_for_every_worker(population, variable):
    problem, sizes, asked = two_bowls([variable] * 4), [], set()
    with AskTell(problem, 0.01, method=ArchiveSearch(population=population), seed=0) as run:
        for _ in range(5):
            X = run.ask()
            # Repeats, which look for noise, are no part of the search.
            if new := set(map(tuple, X)) - asked:
                sizes.append(len(new))
            asked |= new
            run.tell(X, problem.evaluate(X))
    assert min(sizes) >= population


def test_a_larger_budget_only_lengthens_a_run():
    short, long = [], []
    solve(two_bowls([(-4, 5)] * 3, short), budget=Budget(90), seed=3)
    solve(two_bowls([(-4, 5)] * 3, long), budget=Budget(150, seconds=1e6), seed=3)
    assert long[: len(short)] == short


def test_known_designs_seed_the_front_and_the_model():
    problem = two_bowls([(-4, 5)] * 6)
    known = np.random.default_rng(0).uniform(-4, 5, (60, 6))
    method = ArchiveSearch(uniform=1e-9)
    # One generation can come this near only by a model of the known designs, which all lie far off.
    result = solve(problem, method=method, start=known, budget=Budget(generations=1), seed=0)
    assert indicators.igd_plus(result.F, FRONT) < indicators.igd_plus(problem.evaluate(known), FRONT) / 5
    best = solve(problem, start=[np.zeros(6)], budget=Budget(30), seed=0)
    assert [0] * 6 in best.X.tolist()


def test_the_model_keeps_to_a_preferred_region_and_away_from_failures():
    archive = epsga.EpsilonBoxArchive(0.001, region=[(0.2, 0.3), (0, 1)])
    problem = Problem.from_function(lambda x: (x[0], x[0] - x[1]), [(0, 1)] * 2, {"a": "min", "b": "max"})
    assert len(solve(problem, method=ArchiveSearch(archive), budget=Budget(100), seed=0)) > 50
    fragile = Problem.from_function(lambda x: (x[0] if x[0] < 0.3 else np.nan, 1 - x[0] + x[1]), [(0, 1)] * 2, 2)
    assert len(solve(fragile, budget=Budget(150), evaluator=epsga.Evaluator(on_error="skip"), seed=0).failures) < 45


def test_surrogate_is_a_flag():
    with pytest.raises(epsga.InputError, match="surrogate must be True or False, got 'no'"):
        ArchiveSearch(surrogate="no")

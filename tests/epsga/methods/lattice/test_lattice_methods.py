import random
import threading
import tracemalloc
from functools import partial

import numpy as np
import pytest
from deap import tools
from hypothesis import given, settings
from hypothesis import strategies as st

import epsga
from epsga import Budget, Exhaustive, GeneticSearch, Integer, Problem, RandomSearch, solve
from epsga.methods.lattice import heuristic
from tests import oracles
from tests.oracles import Counted, rows

METHODS = [RandomSearch(20, 0.999999), GeneticSearch(20, 0.999999), Exhaustive(), epsga.Pruned()]
each_method = pytest.mark.parametrize("method", METHODS, ids=lambda method: type(method).__name__)


@pytest.mark.parametrize(("name", "generations", "size"), [("sch", 5016, 65), ("fon", 10878, 57), ("pol", 706, 75)])
def test_the_papers_examples(name, generations, size):
    problem, divisions = epsga.problems.get(name, paper=True), oracles.PAPER[name][2]
    expected = rows(oracles.paper_minimal_set(name))
    result = solve(problem, method=RandomSearch(), divisions=divisions, seed=1)
    assert (result.generations, len(result.X), rows(result.X)) == (generations, size, expected)
    assert (result.guarantee.kind, result.stop_reason) == ("probable", "complete")
    assert 0.99 <= result.guarantee.probability < 0.991
    assert np.all(np.array(result.guarantee.epsilon) < problem.epsilon)
    assert rows(solve(problem, method=Exhaustive(), divisions=divisions).X) == expected


def collapse(individual):
    """The least helpful mutation there is: only the reset can find anything."""
    individual[0] = 0
    return (individual,)


@pytest.mark.parametrize(
    "method",
    [RandomSearch(4, 0.8), GeneticSearch(4, 0.8, reset=0.7), GeneticSearch(4, 0.8, mutate=collapse)],
    ids=["random", "genetic", "collapsing"],
)
def test_the_whole_set_is_found_as_often_as_stated_and_not_with_half_the_generations(method, monkeypatch):
    problem = Problem({"n": Integer(0, 11)}, ["n", "-n"])

    def share_complete(runs):
        return np.mean([len(solve(problem, method=method, seed=seed).X) == 12 for seed in range(runs)])

    stated = solve(problem, method=method, seed=0).guarantee.probability
    assert stated >= 0.8
    # The bound is nearly tight here, so allow for three standard errors of the count.
    least = stated - 3 * np.sqrt(stated * (1 - stated) / 200)
    assert share_complete(200) >= least
    monkeypatch.setattr(heuristic, "generations_needed", lambda *a, **k: epsga.generations_needed(*a, **k) // 2)
    assert share_complete(60) < least


def test_genetic_search_uses_the_beta_of_its_reset():
    result = solve(oracles.five_integers(), method=GeneticSearch(4, 0.99, reset=0.25), seed=0)
    assert result.generations == epsga.generations_needed(5, 4, 0.99, hit=0.05)


@settings(max_examples=25)
@given(st.integers(0, 10**6))
def test_the_stated_epsilon_covers_the_continuous_problem(seed):
    rng = np.random.default_rng(seed)
    centres, slopes = rng.uniform(-1, 1, (2, 2)), rng.uniform(0.1, 3, (2, 2))

    def cones(X):
        return (np.abs(X[:, None] - centres) * slopes).sum(axis=2)

    constants = slopes if seed % 2 else slopes.sum(axis=1)
    problem = Problem.from_function(cones, [(-1, 1)] * 2, 2, lipschitz=constants, vectorized=True)
    result = solve(problem, 0.3, method=Exhaustive())
    assert max(result.guarantee.epsilon) < 0.3
    samples = np.vstack([centres, rng.uniform(-1, 1, (3000, 2))])
    assert oracles.shortfall(result.F, cones(samples), np.array(result.guarantee.epsilon)) <= 1


@each_method
def test_no_point_is_evaluated_twice(method):
    f = Counted(lambda x: (x[0], (x[0] - 3) ** 2))
    result = solve(Problem.from_function(f, [Integer(0, 4)], 2, lipschitz=[1, 6]), method=method, seed=0)
    assert result.X.tolist() == [[0], [1], [2], [3]]
    assert result.evaluations == len(f.calls) == len(set(f.calls)) == 5


@each_method
def test_tied_designs_are_all_kept(method):
    result = solve(Problem({"x": epsga.Choice([-1, 0, 1])}, ["x^2", "-x^2"]), method=method, seed=0)
    assert (len(result.X), len(set(rows(result.F)))) == (3, 2)


@each_method
def test_constraints(method):
    assert solve(oracles.five_integers(subject_to=["x >= 2"]), method=method, seed=0).X.tolist() == [[2], [3]]
    result = solve(oracles.five_integers(subject_to=["x >= 7"]), method=method, seed=0)
    assert (result.X.shape, result.F.shape) == ((0, 1), (0, 2))
    assert (result.stop_reason, result.least_violating) == ("infeasible", (4,))


@each_method
def test_with_constraints_only_the_lattice_is_spoken_of(method):
    result = solve(oracles.parabola_formulas(subject_to=["x >= 1.3"]), method=method, divisions=20, seed=0)
    assert result.guarantee.epsilon is None
    assert result.X.tolist() == [[2]]


@each_method
def test_a_one_point_lattice(method):
    assert solve(Problem({"x": (2, 2)}, ["x"]), 0.1, method=method, seed=0).X.tolist() == [[2]]


@pytest.mark.parametrize(
    "operators",
    [
        {},
        {"select": tools.selTournamentDCD, "mate": tools.cxTwoPoint},
        {"select": tools.selNSGA2, "mutate": partial(tools.mutGaussian, mu=0, sigma=9, indpb=0.5)},
    ],
    ids=["default", "crowding", "gaussian"],
)
def test_deap_operators_repeat_while_another_thread_uses_random(operators):
    def run():
        f = Counted(lambda x: (x[0] + random.random() * 0, x[1] - x[0]))
        problem = Problem.from_function(f, [Integer(0, 50), (0, 1)], 2)
        solve(
            problem,
            method=GeneticSearch(22, **operators),
            divisions=50,
            budget=Budget(generations=30),
            seed=3,
        )
        return f.calls

    def noise():
        while not done.is_set():
            random.random()

    alone, done = run(), threading.Event()
    thread = threading.Thread(target=noise)
    thread.start()
    try:
        assert run() == alone
    finally:
        done.set()
        thread.join()
    assert all(n == round(n) and 0 <= n <= 50 for n, _ in alone)


def test_own_operators_repeat_and_leave_the_global_generators_alone():
    def jump(individual):
        individual[0] = random.uniform(-10, 10) + np.random.normal()  # noqa: NPY002
        return (individual,)

    def run():
        method = GeneticSearch(10, mutate=jump)
        return solve(oracles.parabola_box(), 0.01, method=method, budget=Budget(generations=9), seed=1)

    before = random.getstate(), np.random.get_state()[1].tolist()  # noqa: NPY002
    first = run()
    assert (random.getstate(), np.random.get_state()[1].tolist()) == before  # noqa: NPY002
    random.random()
    assert run() == first


@pytest.mark.parametrize("method", METHODS[:3], ids=["random", "genetic", "exhaustive"])
def test_an_absurd_run_is_refused_unless_it_has_a_budget(method):
    problem = Problem.from_function(sum, [(0, 1)] * 10, 1)
    with pytest.raises(epsga.InputError, match=r"1\.00e\+30 points.*budget"):
        solve(problem, method=method, divisions=999)
    result = solve(problem, method=method, divisions=999, budget=Budget(evaluations=50))
    assert (result.evaluations, result.guarantee.kind, result.guarantee.epsilon) == (50, "none", None)


def test_exhaustive_streams_in_bounded_memory():
    problem = Problem.from_function(oracles.sch, [(0, 1e4)], 2, vectorized=True)
    tracemalloc.start()
    assert solve(problem, method=Exhaustive(), divisions=2 * 10**6).evaluations == 2 * 10**6 + 1
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8e6


@pytest.mark.parametrize("method", [RandomSearch(10), GeneticSearch(10)], ids=["random", "genetic"])
def test_no_probability_is_stated_for_what_the_budget_makes_impossible(method):
    problem = Problem.from_function(lambda x: (x[0], -x[0]), [Integer(0, 49)], 2)
    for seed in range(20):
        assert solve(problem, method=method, budget=Budget(evaluations=49), seed=seed).guarantee.kind == "none"


def test_nor_for_a_run_that_reaches_its_last_generation_only_by_missing_a_point():
    problem, method = Problem({"n": Integer(0, 5)}, ["n", "-n"]), RandomSearch(2, 0.5)
    results = [solve(problem, method=method, budget=Budget(evaluations=5), seed=seed) for seed in range(40)]
    assert {result.stop_reason for result in results} == {"complete", "evaluations"}
    assert {result.guarantee.kind for result in results} == {"none"}


def test_a_run_that_its_evaluations_stop_succeeds_as_often_as_stated():
    problem, method = Problem({"n": Integer(0, 39)}, ["abs(n - 7.5)"]), RandomSearch(2, minimal=2)
    results = [solve(problem, method=method, budget=Budget(evaluations=34), seed=seed) for seed in range(150)]
    stated = np.mean([result.guarantee.probability for result in results])
    assert stated == pytest.approx(1 - 2 * 6 / 40, abs=0.02)
    assert np.mean([rows(result.X) == rows(np.array([[7], [8]])) for result in results]) >= stated - 0.1


def test_a_callback_that_stops_a_run_is_named_as_an_assumption():
    problem = Problem({"n": Integer(0, 9)}, ["n", "-n"])
    result = solve(problem, method=GeneticSearch(10), callback=lambda now: now.generation >= 9, seed=0)
    assert (result.stop_reason, result.guarantee.kind) == ("callback", "probable")
    assert any("did not depend on which points" in assumption for assumption in result.guarantee.assumptions)

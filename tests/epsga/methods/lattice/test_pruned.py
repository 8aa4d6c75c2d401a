import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import epsga
from epsga import Exhaustive, Problem, Pruned, solve
from tests import oracles, random_formulas
from tests.oracles import Counted, parabola_box, rows


@pytest.mark.parametrize(("name", "generations"), [("sch", 5016), ("fon", 10878), ("pol", 706)])
def test_the_papers_sets_for_under_two_percent_of_its_draws(name, generations):
    result = solve(epsga.problems.get(name), divisions=oracles.PAPER[name][2])
    assert (result.method, result.guarantee.kind) == ("Pruned", "proved")
    assert rows(result.X) == rows(oracles.paper_minimal_set(name))
    assert result.evaluations + result.bound_evaluations < 0.02 * 200 * generations


def test_a_billion_points():
    assert len(solve(epsga.problems.get("fon"), divisions=1000, method=Pruned())) == 1009


def test_many_variables():
    result = solve(epsga.problems.get("zdt1"), divisions=1, method=Pruned())
    assert result.F.tolist() == [[0, 1], [1, 0]]
    assert result.evaluations < 2000


@settings(max_examples=120)
@given(st.integers(0, 10**9))
def test_equals_exhaustive_on_random_formulas(seed):
    rng = np.random.default_rng(seed)
    statement = random_formulas.problem_statement(rng, variables=(1, 5))
    problem = Problem(**statement, lipschitz=1e9)  # spares the derivation, which plays no part in pruning
    divisions = int(rng.integers(1, 30 if len(problem.space) < 4 else 7))
    pruned, swept = (solve(problem, divisions=divisions, method=method) for method in (Pruned(), Exhaustive()))
    assert np.array_equal(pruned.X, swept.X)
    assert pruned.stop_reason == swept.stop_reason


@settings(max_examples=40)
@given(st.integers(0, 10**9))
def test_equals_exhaustive_on_functions_whose_constants_are_sharp(seed):
    rng = np.random.default_rng(seed)
    centres, slopes = rng.integers(-2, 3, (3, 2)) / 2, rng.integers(0, 3, (3, 2))

    def cones(x):
        values = (np.abs(x - centres) * slopes).sum(axis=1)
        return values[:2], values[2:] - 2

    constants = (slopes if seed % 2 else slopes.sum(axis=1))[: 2 + bool(seed % 3)]
    f = Counted(cones)
    problem = Problem.from_function(f, [(-1, 1), epsga.Integer(-4, 4)], 2, 1, constants)
    pruned = solve(problem, divisions=20, method=Pruned())
    assert len(f.calls) == len(set(f.calls))
    assert pruned.guarantee.kind == "proved"
    assert np.array_equal(pruned.X, solve(problem, divisions=20, method=Exhaustive()).X)


def test_random_search_needs_no_constants_from_the_user():
    result = solve(oracles.parabola_formulas(), 0.5, method=epsga.RandomSearch(), seed=0)
    assert max(result.guarantee.epsilon) < 0.5
    assert not any("Lipschitz" in assumption for assumption in result.guarantee.assumptions)
    assert oracles.shortfall(result.F, oracles.parabola_front(), np.array(result.guarantee.epsilon)) <= 1


def test_divisions_too_coarse_for_epsilon_state_their_own():
    with pytest.warns(epsga.EpsgaWarning, match="short of"):
        result = solve(oracles.parabola_formulas(), 0.1, divisions=10)
    assert result.guarantee.epsilon == pytest.approx((20, 24))


METHODS = [epsga.RandomSearch(), Exhaustive(), Pruned(), epsga.Certified()]


@pytest.mark.parametrize("method", METHODS, ids=lambda method: type(method).__name__)
def test_given_constants_are_an_assumption_and_are_withdrawn_when_contradicted(method):
    assert "(20, 24) are valid" in str(solve(parabola_box(), 1, method=method, seed=0).guarantee)
    guarantee = solve(parabola_box(lipschitz=[20, 2]), 1, method=method, seed=0).guarantee
    assert (guarantee.kind, guarantee.epsilon, guarantee.probability) == ("none", None, None)
    assert "f2 is too small: from (x1 = " in guarantee.statement
    assert ") to (x1 = " in guarantee.statement


def test_a_sampled_estimate_is_never_a_proof():
    estimate = epsga.estimate_lipschitz(parabola_box(lipschitz=None), seed=0)
    assert estimate == pytest.approx((30, 36), rel=0.05)
    result = solve(parabola_box(lipschitz=estimate), 1, seed=0)
    assert (result.guarantee.kind, result.guarantee.probability) == ("sampled", None)
    assert "prove" not in str(result).lower()
    assert "proved" not in {snapshot.kind for snapshot in result.history}


def test_a_function_without_constants():
    with pytest.raises(epsga.InputError, match="lipschitz"):
        solve(parabola_box(lipschitz=None), 1, method=Pruned())
    result = solve(parabola_box(lipschitz=None), divisions=20)
    assert (result.method, result.guarantee.kind, result.guarantee.epsilon) == ("Exhaustive", "proved", None)


def test_more_whole_values_than_can_be_indexed_are_refused_by_name():
    problem = epsga.Problem({"n": epsga.Integer(-(2**52), 2**52)}, ["n^2", "(n - 2)^2"])
    with pytest.raises(epsga.EpsgaError, match=r"n has 9,007,199,254,740,993\. Narrow"):
        epsga.solve(problem, method=epsga.Pruned())
    assert epsga.solve(problem, 0.5, seed=0).X.ravel().tolist() == [0, 1, 2]

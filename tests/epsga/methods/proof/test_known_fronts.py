"""Convex, linear and integer problems, and equalities, against scipy, enumeration and closed forms."""

import itertools

import numpy as np
import pytest
from scipy.optimize import linprog, minimize

from epsga import Budget, Choice, Integer, Problem, audit, solve
from epsga.methods.proof.search import BoxSearch
from tests.epsga.methods.proof.judging import LANES, assert_true, lanes
from tests.exact_problems import Exact
from tests.oracles import shortfall

_AMPLE = Budget(generations=400)
_ANGLES = np.linspace(0.001, np.pi / 2 - 0.001, 25)
_WEIGHTS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])


def linear(coefficients):
    return " + ".join(f"({value})*x{axis}" for axis, value in enumerate(coefficients, 1))


def quadratic(form):
    return " + ".join(f"({value})*x{i + 1}*x{j + 1}" for (i, j), value in np.ndenumerate(form))


def assert_covers(result, F):
    assert (result.stop_reason, result.guarantee.kind) == ("complete", "proved")
    assert np.all(np.array(result.guarantee.epsilon) <= result.requested)
    assert shortfall(result.F, F + 1e-7, np.array(result.guarantee.epsilon) + 1e-12) <= 1


@pytest.mark.parametrize("seed", range(3))
def test_a_linear_programme(seed):
    rng = np.random.default_rng(seed)
    costs, rows = np.round(rng.normal(size=(2, 25)), 2), np.round(rng.random((8, 25)), 2)
    constraints = [f"{linear(row)} <= 4" for row in rows]
    result = solve(Problem([(0, 1)] * 25, list(map(linear, costs)), subject_to=constraints), 0.1, budget=_AMPLE, seed=0)
    vertices = np.array([costs @ linprog(w @ costs, rows, [4] * 8, bounds=(0, 1)).x for w in _WEIGHTS])
    assert_covers(result, np.linspace(vertices[:-1], vertices[1:], 20).reshape(-1, 2))
    assert np.all(result.X @ rows.T <= 4 + 1e-12)


@pytest.mark.parametrize("rank", [10, 6])
def test_two_dense_quadratics_multiplied_out(rank):
    rng = np.random.default_rng(rank)
    forms = [root.T @ root for root in rng.integers(-2, 3, (2, rank, 10))]
    pull = -2 * forms[1] @ rng.integers(-1, 2, 10)
    problem = Problem([(-20, 20)] * 10, [quadratic(forms[0]), f"{quadratic(forms[1])} + {linear(pull)}"])
    X = [np.linalg.solve(a * forms[0] + b * forms[1], -b * pull / 2) for a, b in _WEIGHTS]
    assert np.abs(X).max() < 20
    F = np.array([[x @ forms[0] @ x, x @ forms[1] @ x + pull @ x] for x in X])
    assert_covers(solve(problem, 0.02 * np.ptp(F, axis=0), budget=_AMPLE, seed=0), F)


def test_a_portfolio_whose_shares_add_up_to_one():
    rng = np.random.default_rng(0)
    root, loss = rng.integers(-1, 4, (12, 12)), -rng.integers(1, 20, 12)
    form, whole = root.T @ root, {"type": "eq", "fun": lambda x: x.sum() - 1}
    problem = Problem([(0, 1)] * 12, [quadratic(form), linear(loss)], subject_to=[f"{linear([1] * 12)} == 1"])
    result = solve(problem, [0.3, 0.1], budget=_AMPLE, seed=0)
    X = [
        minimize(
            lambda x, w=w: w @ [x @ form @ x / 9, loss @ x], np.ones(12) / 12, bounds=[(0, 1)] * 12, constraints=whole
        ).x
        for w in _WEIGHTS
    ]
    assert_covers(result, np.array([[x @ form @ x, loss @ x] for x in X]))
    assert np.abs(result.X.sum(axis=1) - 1).max() <= 2e-8


@pytest.mark.parametrize("lane", LANES[:4])
@pytest.mark.parametrize("relation", ["<=", "<", "=="])
def test_a_knapsack_gives_its_whole_front(lane, relation):
    rng = np.random.default_rng(len(relation) + len(lane))
    values, weights = -rng.integers(1, 30, (2, 11)), rng.integers(1, 10, 11)
    X = np.array(list(itertools.product([0, 1], repeat=11)))
    F = X[{"<=": np.less_equal, "<": np.less, "==": np.equal}[relation](X @ weights, 23)] @ values.T
    constraint = f"{linear(weights / 10)} {relation} 2.3"
    with lanes(lane):
        result = solve(Problem([Integer(0, 1)] * 11, list(map(linear, values)), None, [constraint]), 0.5, seed=0)
    assert_covers(result, F)
    assert {*map(tuple, result.F)} <= {*map(tuple, F)}


@pytest.mark.parametrize("lane", LANES[2:])
def test_each_lane_can_make_the_proof_by_itself(lane, monkeypatch):
    winners, finish = [], BoxSearch.complete

    def noting(search):
        winners.append([each.ledger for each in search.team.lanes].index(search.ledger()))
        finish(search)

    monkeypatch.setattr(BoxSearch, "complete", noting)
    exact = Exact({"x": (0.5, 3), "y": (0.5, 3)}, ["x^2 + x*y + y^2", "1/(x*y^2)"], subject_to=["x*y <= 2 + x"])
    with lanes(lane):
        result = solve(exact.problem, [0.1, 0.05], budget=_AMPLE, seed=0)
    assert winners == [LANES.index(lane) - 2]
    assert_true(exact, result)


_CIRCLE = {"variables": {"x": (-2, 2), "y": (-2, 2)}, "minimize": ["x", "y"], "subject_to": ["x^2 + y^2 == 1"]}


@pytest.mark.parametrize("tolerance", [1e-8, 1e-4, 1e-11])
def test_an_equality_is_met_to_the_tolerance_that_is_stated(tolerance):
    result = solve(Problem(**_CIRCLE, equality_tolerance=tolerance), 0.02, budget=_AMPLE, seed=0)
    assert_covers(result, -_WEIGHTS)
    assert np.abs(np.square(result.X).sum(axis=1) - 1).max() <= 2.01 * tolerance
    assert f"equalities to within {tolerance:g}" in result.guarantee.statement


def test_an_equality_on_whole_and_listed_values_is_exact():
    variables = {"n": Integer(0, 30), "m": Integer(0, 30), "g": Choice([0.1, 0.3, 0.3000000001])}
    exact = Exact(variables, ["n", "m - g"], subject_to=["0.1*n + 0.3*m + g == 3.3"])
    result = solve(exact.problem, 1e-3, seed=0)
    assert_true(exact, result, exact.designs(np.random.default_rng(0), 3000), tolerance=0)
    assert result.stop_reason == "complete"
    assert "equalities" not in result.guarantee.statement


@pytest.mark.parametrize("equality", ["x^2 + y^2 == 9", "2*n == 3", "x + n == 9.5"])
def test_an_equality_that_cannot_hold_is_proved_infeasible(equality):
    problem = Problem({"x": (-2, 2), "y": (-2, 2), "n": Integer(0, 5)}, ["x", "y"], subject_to=[equality])
    assert solve(problem, 0.1, budget=_AMPLE, seed=0).stop_reason == "infeasible"


def test_an_equality_in_a_problem_file(tmp_path):
    lines = 'subject_to = ["x + n == 3.5"]', "equality_tolerance = 1e-6", "[variables]", "x = [0, 3]"
    lines += "n = { integer = [0, 9] }", "[minimize]", 'a = "x^2"', 'b = "n"'
    (tmp_path / "p.toml").write_text("\n".join(lines))
    result = solve(Problem.from_file(tmp_path / "p.toml"), 0.01, budget=_AMPLE, seed=0)
    assert pytest.approx(np.array([[0.5, 3], [1.5, 2], [2.5, 1]]), abs=1e-5) == result.X
    assert "equalities to within 1e-06" in result.guarantee.statement


def test_an_audit_with_an_equality():
    # The two ends miss the middle of the arc by 1/√2.
    found = audit(Problem(**_CIRCLE), [[-1, 0], [0, -1], [-0.7, -0.7]], 0.01, budget=_AMPLE, seed=0)
    assert found.lower - 1e-7 <= 0.5**0.5 <= found.upper <= found.lower + 0.01
    assert found.infeasible == (2,)
    assert "equalities to within 1e-08" in found.guarantee.statement


def test_an_audit_with_an_equality_on_whole_values():
    problem = Problem({"n": Integer(0, 9), "m": Integer(0, 9)}, ["n", "m"], subject_to=["n*m == 6"])
    found = audit(problem, [[1, 6], [6, 1], [2, 2]], 0.01, seed=0)
    assert found.lower <= 3 <= found.upper <= found.lower + 0.01
    assert found.infeasible == (2,)

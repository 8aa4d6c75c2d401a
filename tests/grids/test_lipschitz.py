import sys

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import epsga
from epsga import Integer, Problem, lipschitz_constants, solve
from grids.deadline import OutOfTime, time_limit
from grids.formulas.gradients import gradient
from grids.lipschitz import Slopes
from tests import random_formulas

BOX = {"x": (-1, 2), "y": (-1, 1)}


@pytest.mark.parametrize(
    ("name", "least"), [("sch", [2000, 2004]), ("fon", [1.4857, 1.4857]), ("pol", [46.04, 20.566])]
)
def test_constants_of_the_papers_problems(name, least):
    ratios = lipschitz_constants(epsga.problems.get(name)) / least
    assert np.all((ratios >= 1) & (ratios <= 1.05))


@pytest.mark.parametrize(
    ("formula", "true"),
    [
        ("max(x, y)", 1),
        ("sqrt(x^2 + y^2)", 2**0.5),
        ("x^2/2 if abs(x) <= 1 else abs(x) - 1/2", 1),
        ("(x + 1)*sqrt(x + 1)", 1.5 * 3**0.5),
        ("abs(x)^1.5", 1.5 * 2**0.5),
        ("exp(-1e6*(x - 0.123)^2)", 1e3 * (2 / np.e) ** 0.5),
        ("3", 0),
    ],
)
def test_constants_with_kinks_and_spikes(formula, true):
    assert true <= lipschitz_constants(Problem(BOX, [formula]))[0] <= 1.05 * true + 1e-12


@pytest.mark.filterwarnings("ignore::epsga.EpsgaWarning")
@settings(max_examples=30)
@given(st.integers(0, 10**9))
def test_no_pair_of_points_contradicts_a_derived_constant(seed):
    rng = np.random.default_rng(seed)
    problem = Problem(BOX, [random_formulas.tame(rng, ["x", "y"], jumps=False)])
    X = problem.space.sample(rng, 5000)
    Y = problem.space.snap(X + 1e-4 * rng.choice([-1, 0, 1], X.shape))
    change, apart = np.abs(problem.evaluate(X) - problem.evaluate(Y))[:, 0] - 1e-13, np.abs(X - Y)
    assert np.all(change <= lipschitz_constants(problem)[0] * apart.max(axis=1))
    assert np.all(change <= apart @ lipschitz_constants(problem, per_variable=True)[0])


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("sqrt(x + 1)", r"slope of sqrt\(x \+ 1\) has no bound near x = -1"),
        ("abs(x)^0.8", "no bound near x = 0"),
        ("x if x < 0.5 else 2*x", "jump"),
        ("0 if sin(9*x) < 0 else x*(x - pi/9)", "jump"),
        ("floor(x)", "jump"),
        ("atan2(y, x)", "jump"),
    ],
)
def test_no_finite_constant(formula, words):
    with pytest.raises(epsga.InputError, match=f"{words}.*Certified"):
        solve(Problem(BOX, [formula]), 0.1, method=epsga.RandomSearch())


def test_kursawe_has_no_constant():
    with pytest.raises(epsga.InputError, match=r"f2.*0\.8.*Certified"):
        lipschitz_constants(epsga.problems.get("kur"))


def test_variables_of_very_different_sizes_share_a_lattice():
    problem = Problem({"E": (1e9, 2e11), "t": (1e-3, 1e-2)}, ["1e6*t + E/1e8", "1e4 - 1e6*t"])
    assert max(solve(problem, 50, method=epsga.Pruned()).guarantee.epsilon) < 50


def test_a_slope_lost_in_cancellation_gets_a_valid_constant_and_a_warning():
    with pytest.warns(epsga.EpsgaWarning, match="too high"):
        assert 1e-6 / 0.500001**2 <= lipschitz_constants(Problem({"x": (0.5, 3)}, ["x/(x + 1e-6)"]))[0] < 0.01


def test_a_whole_variable_counts_as_real_in_its_constant():
    # The slope is 0 at both whole values and 1.5 halfway.
    assert 1.5 <= lipschitz_constants(Problem({"n": Integer(0, 1)}, ["3*n^2 - 2*n^3"]))[0] <= 1.575


def test_each_axis_gets_its_own_step():
    problem = Problem({"x": (0, 1), "y": (0, 1)}, ["100*x + y", "-100*x + y"])
    result = solve(problem, 1, method=epsga.Exhaustive())
    assert result.evaluations <= 102 * 2  # equal steps would need 52 * 52
    assert max(result.guarantee.epsilon) < 1


def test_a_comparison_used_as_a_value_is_a_jump():
    x = sympy.Symbol("x")
    notch = (
        x - 10 * sympy.Heaviside(x - sympy.Rational(3, 10), 0) + 10 * sympy.Heaviside(x - sympy.Rational(31, 100), 0)
    )
    with pytest.raises(epsga.InputError, match="jump"):
        solve(Problem({"x": (0, 1)}, [notch]), 0.1, method=epsga.Pruned())


def test_pieces_do_not_meet_where_the_side_of_a_comparison_jumps():
    with pytest.raises(epsga.InputError, match="jump"):
        lipschitz_constants(Problem(BOX, ["0 if floor(x) < 0.5 else 1"]))


def test_a_slope_that_is_unbounded_along_a_line_is_refused_in_bounded_work():
    problem = Problem({"a": (-2, 1.7), "b": (-2, 1.7)}, ["sqrt(abs(a + b + 0.18))", "a"])
    result = solve(problem, method=epsga.Exhaustive(), divisions=5)
    assert (result.stop_reason, result.guarantee.epsilon) == ("complete", None)
    assert "has no bound near" in result.notes[0]


def test_the_slope_of_a_formula_that_overflows_on_the_way():
    assert 1 <= lipschitz_constants(Problem({"x": (-1000, 1000)}, ["log(1 + exp(x))"]))[0] <= 1.05


def test_sympy_is_stopped_at_the_deadline():
    tape = Problem(BOX, ["sin(x*y)^2*exp(x)"]).formulas.tape
    with time_limit(0), pytest.raises(OutOfTime) as caught:
        gradient(tape, len(tape.steps) - 1, [0, 1])
    assert any("sympy" in entry.path.parts for entry in caught.traceback)
    assert sys.getprofile() is None


def test_the_search_for_the_steepest_slope_is_stopped_at_the_deadline():
    problem = Problem(BOX, ["sin(x*y)"])
    slopes = Slopes(problem.formulas.tape, problem.space, problem.formulas.objectives[0], [0, 1], "f")
    with time_limit(0), pytest.raises(OutOfTime):
        slopes.overall(0.05)

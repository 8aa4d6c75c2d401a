"""Feasibility and jumps at a design are those of exact arithmetic on its printed decimals."""

import math
import operator
import pickle
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import epsga
from epsga import Choice, Exhaustive, Integer, Problem, Pruned, solve
from grids.bounds.designs import Verdict
from grids.bounds.intervals import as_decimals
from grids.formulas.exact import sharp_bounds

each_method = pytest.mark.parametrize("method", [Exhaustive(), Pruned()], ids=["exhaustive", "pruned"])


@each_method
@pytest.mark.parametrize(
    ("low", "high", "constraint", "least", "greatest"),
    [
        (1, 1000, "log10(n) >= 3", 1000, 1000),
        (1, 5, "(0.1*n if n < 4 else 0.09*n) <= 0.3", 1, 3),
        (10**8, 10**8 + 500, "1.1*n - 110000000 <= 0", 10**8, 10**8),
        (0, 10, "11000000.3*n - 33000000.9 > 0", 4, 10),
        (700, 800, "exp(-n) > 0", 700, 800),
        (1, 99, "log(n)/log(3) < 4", 1, 80),
        (1, 99, "n^(1/3) >= 4", 64, 99),
        (1, 9, "sin(pi*n/2) > 0", 1, 9),
        (2, 8, "sin(pi*n/2) > 0", 5, 5),
        (0, 90, "cos(radians(n)) >= 0.5", 0, 60),
        (0, 9, "sqrt(n)*sqrt(2) == 4", 8, 8),
        (0, 50, "0.1*n == 0.7", 7, 7),
        (0, 50, "tanh(n) < 1", 0, 50),
    ],
)
def test_constraints_on_a_knifes_edge(method, low, high, constraint, least, greatest):
    result = solve(Problem({"n": Integer(low, high)}, ["n", "-n"], subject_to=[constraint]), method=method)
    assert (result.X.min(), result.X.max(), result.stop_reason) == (least, greatest, "complete")


@pytest.mark.parametrize(
    ("formula", "exact"),
    [
        ("ceil(0.1*n)", lambda n: -(-n // 10)),
        ("floor(n/49*49)", lambda n: n),
        ("ceil(log2(n))", lambda n: (n - 1).bit_length()),
        ("floor(log10(n))", lambda n: len(str(n)) - 1),
        ("floor(sqrt(n))", math.isqrt),
        ("round(0.35*n)", lambda n: round(Fraction(35 * n, 100))),
        ("sign(sin(pi*n))", lambda n: 0),
        ("1 if 0.1*n <= 0.3 else 2", lambda n: 1 + (n > 3)),
    ],
)
def test_objectives_take_the_right_side_of_a_jump(formula, exact):
    values = Problem({"n": Integer(1, 1100)}, [formula]).evaluate(range(1, 1101))
    assert values[:, 0].tolist() == [exact(n) for n in range(1, 1101)]


@settings(max_examples=40)
@given(st.integers(0, 10**9))
def test_signs_are_those_of_fractions(seed):
    rng = np.random.default_rng(seed)
    a, b = (Fraction(int(k), 10) for k in rng.integers(1, 30, 2))
    grid = [Fraction(k, 10) for k in range(11)]
    limit = a * grid[rng.integers(11)] - b * grid[rng.integers(11)] ** 2
    relation, holds = [("<", operator.lt), ("<=", operator.le), (">", operator.gt)][rng.integers(3)]
    problem = Problem({"x": (0, 1), "y": (0, 1)}, ["x"], subject_to=[f"{a}*x - {b}*y^2 {relation} {limit}"])
    designs = [(x, y) for x in grid for y in grid]
    feasible = problem.model(np.array(designs, float))[:, 1] <= 0
    assert feasible.tolist() == [holds(a * x - b * y**2, limit) for x, y in designs]


@given(
    st.floats(allow_nan=False, min_value=-1e300, max_value=1e300)
    | st.integers(-(2**20), 2**20).map(lambda k: k / 2**14)
)
def test_a_box_is_widened_to_the_decimals_of_its_ends(x):
    low, high = as_decimals(np.array([x]), np.array([x]))
    assert low.item() <= Fraction(repr(x)) <= high.item()


@each_method
def test_a_listed_value_equals_the_decimal_that_it_is_compared_with(method):
    problem = Problem({"g": Choice([0.1, 0.3, 0.7])}, ["0 if g == 0.3 else 1 if g <= 0.1 else 2", "-g"])
    assert problem.evaluate([0.1, 0.3, 0.7])[:, 0].tolist() == [1, 0, 2]
    assert solve(problem, method=method).X.tolist() == [[0.3], [0.7]]


def test_pruned_reads_lattice_points_as_decimals():
    problem = Problem({"x": (10.3, 12), "y": (9, 10.2)}, ["x"], subject_to=["x - y <= 0.1"])
    assert solve(problem, method=Pruned(), divisions=4).X.tolist() == [[10.3, 10.2]]


UNDECIDABLE = "sin(n)^2 + cos(n)^2 + max(n - 1, 0) - max(n - 4, 0)*9 <= 1"  # only an identity decides n = 1


@each_method
def test_what_cannot_be_decided_weakens_the_statement(method):
    problem = Problem({"n": Integer(1, 6)}, ["n"], subject_to=[UNDECIDABLE])
    verdicts = problem.formulas.verdicts(np.array([[1.0], [2.0], [5.0]]))
    assert verdicts.tolist() == [Verdict.UNDECIDED, Verdict.INFEASIBLE, Verdict.FEASIBLE]
    result = solve(problem, method=method)
    assert (result.X.tolist(), result.stop_reason, result.guarantee.epsilon) == ([[5]], "resolution", None)
    assert "among those shown to be feasible" in result.guarantee.statement
    alone = solve(Problem({"n": Integer(1, 3)}, ["n"], subject_to=[UNDECIDABLE]), method=method)
    assert (alone.stop_reason, alone.guarantee.kind) == ("resolution", "none")
    beaten = solve(Problem({"n": Integer(1, 6)}, ["-n"], subject_to=[UNDECIDABLE]), method=method)
    assert (beaten.stop_reason, beaten.guarantee.epsilon) == ("complete", (0,))


def test_an_equality_is_met_relative_to_the_size_of_its_terms():
    model = Problem({"x": (0, 1e4), "y": (0, 1e4)}, ["x"], subject_to=["3*x - (y + 2) == 1000"]).formulas
    X = np.array([[1000, 1998 + error] for error in (0, 5.9e-5, -5.9e-5, 6.1e-5, -6.1e-5)])
    assert model.verdicts(X).tolist() == [1, 1, 1, -1, -1]


def test_an_equality_of_discrete_variables_holds_exactly():
    problem = Problem({"n": Integer(0, 10**12), "x": (0, 1)}, ["x"], subject_to=["n == 1e11"])
    assert problem.formulas.verdicts(np.array([[1e11, 0], [1e11 + 1, 0]])).tolist() == [1, -1]
    assert problem.formulas.constraint_texts == ["n == 1e11"] * 2


@each_method
def test_lattice_methods_take_equalities_on_discrete_variables_only(method):
    variables = {"n": Integer(0, 5), "m": Integer(0, 5), "x": (0, 1)}
    result = solve(Problem(variables, ["n + x", "m"], subject_to=["n + 2*m == 6"]), method=method, divisions={"x": 2})
    assert result.X.tolist() == [[0, 3, 0], [2, 2, 0], [4, 1, 0]]
    with pytest.raises(epsga.InputError, match=r"subject_to item 1 is an equality on real variables.*Certified"):
        solve(Problem(variables, ["n"], subject_to=["n + x == 2"]), method=method, divisions={"x": 2})


def test_a_value_that_floats_lose_on_the_way_is_recovered():
    problem = Problem({"x": (0, 1), "y": (0, 1)}, ["sqrt(1 - x - y)", "exp(900*x)*exp(-900*x)"])
    assert problem.evaluate([0.9, 0.1]).tolist() == [0, 1]


@pytest.mark.parametrize(
    ("formula", "low", "high", "expected"),
    [
        ("floor(2*x)", 0.5, 1, (1, 2)),
        ("ceil(10*x)", 0.1, 0.3, (1, 3)),
        ("floor(log2(x))", 8, 15, (3, 3)),
        ("sqrt(x - 0.1)", -1, 0.35, (0, 0.5)),
        ("1/x", 0, 2, (0.5, math.inf)),
        ("sqrt(x)", -2, -1, (math.inf, -math.inf)),
        ("degrees(atan2(x, x))", 3, 3, (45, 45)),
        ("log(x) - log(2) - log(3)", 6, 6, (0, 0)),
    ],
)
def test_sharp_bounds_are_not_rounded_where_they_are_exact(formula, low, high, expected):
    model = Problem({"x": (-20, 20)}, [formula]).formulas
    (found,) = sharp_bounds(model.tape, model.objectives, np.array([low]), np.array([high]))
    assert (found.lower, found.upper) == expected


def test_a_problem_that_has_been_used_can_be_pickled():
    problem = Problem({"n": Integer(0, 99)}, ["ceil(0.1*n)", " + ".join(f"n^{k}" for k in range(20))])
    values = problem.evaluate([30])
    assert pickle.loads(pickle.dumps(problem)).evaluate([30]).tolist() == values.tolist()  # noqa: S301


def test_fractions_need_no_mpmath():
    code = (
        "import sys, epsga; p = epsga.Problem({'n': epsga.Integer(0, 99)}, ['ceil(0.1*n)', 'floor(sqrt(n + 19))']);"
        "print(p.evaluate([30]).tolist(), 'mpmath' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[3.0, 7.0] False"

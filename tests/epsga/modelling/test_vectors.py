"""Vector formulas against numpy, and against the same problems written out."""

from fractions import Fraction
from itertools import product

import numpy as np
import pandas as pd
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import epsga
from epsga import Choice, Integer, Problem, Vector
from grids.bounds.intervals import IntervalProgram

DATA = {
    "A": np.array([[1.5, 0, -2], [0.25, 3, 1]]),
    "Q": np.array([[2, 0.5, 0], [-1, 1, 0.3], [0, 0.7, 4]]),
    "b": np.array([0.1, -0.2]),
    "c": np.array([3, 1, 2]),
    "order": np.array([2, 0, 1]),
}
NUMPY = {name: getattr(np, name) for name in ("sum", "prod", "mean", "cumsum", "diff", "exp", "sin", "where", "abs")}
NUMPY |= {"norm": np.linalg.norm, "min": np.min, "max": lambda *a: np.maximum(*a) if a[1:] else np.max(*a)}
VARIABLES = {"x": Vector(3, 0.5, [1, 2, 3]), "t": (-1, 1), "n": Integer(0, 2)}


def stated(formula, **more):
    return Problem(VARIABLES, {"f": formula}, define=DATA, **more)


def check_against_numpy(formula):
    problem = stated(formula)
    X = problem.space.sample(np.random.default_rng(0), 6)
    code = formula.replace("^", "**")
    expected = [eval(code, NUMPY | DATA | {"x": x[:3], "t": x[3], "n": int(x[4])}) for x in X]  # noqa: S307
    assert problem.evaluate(X)[:, 0] == pytest.approx(expected, rel=1e-9, abs=1e-9)


@pytest.mark.parametrize(
    "formula",
    [
        *("x @ Q @ x", "c @ Q @ x", "sum((A @ x - b)^2)", "b @ A @ Q.T @ x", "(A @ Q)[1] @ x", "2*x @ c/4"),
        *("x[0] - x[-1]", "sum(x[1:]/x[:-1])", "x[::-1] @ c", "x[::2] @ b", "A[1, 2]*t", "A[:, 2] @ x[:2]"),
        *("x[order] @ c", "c[n]*t", "x[2 - n]", "Q[n] @ x", "Q[n, 2 - n]", "A[1, order] @ x", "x[len(x) - 2]"),
        *("sum(A*x, 0) @ c", "mean(A*x, 1) @ b", "sum(Q*x)", "prod(x + t)", "min(x*c)", "max(x, 1.2) @ c"),
        *(
            "norm(x - c)",
            "norm(x[:1] - 2)",
            "cumsum(x) @ c",
            "diff(x) @ b",
            "where(x > 1, x^2, -c) @ c",
            "sum(c^x)",
            "[t, n, 2] @ x",
        ),
        " + ".join(["t"] * 12) + " + c @ x",
        "sum(" + " + ".join(["2*x"] * 12) + ")",
    ],
)
def test_formulas_mean_what_they_do_in_numpy(formula):
    check_against_numpy(formula)


def longer(vectors):
    joined = ["({} + {})", "({} - 2*{})", "({}*{})", "({} @ {}*x)", "max({}, {})", "(({}) @ Q + {})"]
    single = ["(Q @ {})", "sin({})", "({})[::-1]", "cumsum({})", "({}*t)", "(-{}/4)", "({})[order]", "(x + mean({}))"]
    return st.builds(str.format, st.sampled_from(joined + single), vectors, vectors)


@settings(max_examples=60)
@given(st.recursive(st.sampled_from(["x", "c", "A[0]", "Q[:, n]"]), longer, max_leaves=6))
def test_random_formulas_mean_what_they_do_in_numpy(vector):
    check_against_numpy(f"{vector} @ c")


def test_a_dense_quadratic_form_takes_a_few_steps_for_each_variable():
    cov = np.random.default_rng(0).normal(size=(60, 60))
    problem = Problem({"w": Vector(60, 0, 1)}, ["w @ cov @ w"], define={"cov": cov})
    assert len(problem.formulas.tape.steps) <= 3 * 60 + 2


def test_data_means_the_decimals_that_are_printed():
    for weights in (
        [0.1, 0.2],
        np.array([0.1, 0.2], dtype=np.float32),
        pd.Series([0.1, 0.2]),
        ["1/10", Fraction(1, 5)],
    ):
        problem = Problem({"x": Vector(2, Integer(0, 1))}, [], ["sum(x)"], ["w @ x <= 0.3"], define={"w": weights})
        assert epsga.solve(problem).X.tolist() == [[1, 1]]


def test_zero_times_an_undefined_element_is_undefined():
    problem = Problem({"x": Vector(2, -1, 1)}, ["[0, 1] @ sqrt(x)"])
    assert np.isnan(problem.evaluate([-1, 1])).all()


def test_constraints_hold_for_each_element_and_may_name_objectives():
    problem = Problem(
        {"k": Vector(3, 0, 3, integer=True)},
        {"cost": "c @ k"},
        {"gain": "sum(k^2) - cost/10"},
        ["k[1:] >= k[:-1]", "-4 <= A @ k <= [0, 8]", "cost <= 11"],
        define=DATA,
    )
    K = np.array(list(product(range(4), repeat=3)))
    sides = K @ DATA["A"].T
    feasible = (np.diff(K) >= 0).all(1) & (sides >= -4).all(1) & (sides <= [0, 8]).all(1) & (K @ DATA["c"] <= 11)
    assert 1 < feasible.sum() < 20
    assert ((problem.formulas(K.astype(float))[:, 2:] <= 0).all(1) == feasible).all()
    assert problem.formulas.constraint_texts[1] == "k[1:] >= k[:-1] at [1]"


def test_an_objective_does_not_take_a_name_that_means_something():
    problem = Problem({"x": (0, 9)}, {"x": "-x", "e": "2*x", "a": "3*x"}, [], ["x + e + a <= 0"], define={"a": 1})
    assert problem.formulas(np.array([[1.0]]))[0, 3] == pytest.approx(2 + np.e)


def test_tables_have_columns_by_name():
    frame = pd.DataFrame({"unit cost": [1.0, 2.0], "mass": [3, 4]})
    for table in (frame, frame.to_dict("list")):
        formulas = ["t['unit cost'] @ x", "t.mass[1]*len(t)", "(t @ x)[0]"]
        assert Problem({"x": Vector(2, 0, 9)}, formulas, define={"t": table}).evaluate([5, 7]).tolist() == [19, 8, 26]
    with pytest.raises(epsga.InputError, match="no matrix of numbers"):
        Problem({"x": Vector(2, 0, 9)}, ["sum(t @ x)"], define={"t": frame.assign(name=["a", "b"])})


def test_sympy_symbols_may_name_elements_and_properties():
    variables = {"w": Vector(2, 0, 9), "m": Choice({"a": {"E": 2}, "b": {"E": 5}})}
    assert Problem(variables, [sympy.Symbol("w[1]") * sympy.Symbol("m.E")]).evaluate([0, 3, "b"]) == [15]


def test_bounds_may_be_constant_formulas():
    problem = Problem(
        {"x": ("-L/2", "2*pi"), "y": (0, "0.1 + 0.2")}, ["s"], define={"L": "sum(c)", "s": "x + y"} | DATA
    )
    assert (problem.space.low.tolist(), problem.space.high.tolist()) == ([-3, 0], [2 * np.pi, 0.3])
    with pytest.raises(epsga.InputError, match=r"bounds of y must be constant.*variable x"):
        Problem({"x": (0, 1), "y": (0, "s")}, ["y"], define={"s": "2*x"})
    with pytest.raises(epsga.InputError, match=r"'y'.*finite"):
        Problem({"y": (0, "1/0")}, ["y"])


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("sum(x + b)", r"column 7: the shapes \(3,\) and \(2,\)"),
        ("x @ A", r"shapes \(3,\) and \(2, 3\)"),
        ("t @ x", r"a single number and \(3,\)"),
        ("2*x", r"single number, but '2\*x' has shape \(3,\)"),
        ("x[3]", "outside 0 to 2"),
        ("x[0.5]", "whole number"),
        ("x[t]", "must be whole"),
        ("x[n + 1]", "within 0 to 2"),
        ("x[n - 1]", "within 0 to 2"),
        ("x[n/2]", "must be whole"),
        ("sum(x[2:1])", "leaves nothing"),
        ("sum(x[::0])", "cannot be 0"),
        ("x[0, 0]", "too many"),
        ("t[0]", "a single number"),
        ("x[]", "expected a number"),
        ("x.sum()", r"as in sum\(x\)"),
        ("sum(t, n)", "takes a vector"),
        ("sum(A, 2)", "the axis"),
        ("sum([x, b])", r"\(3,\) and \(2,\)"),
        ("'x' + 1", "text such as"),
    ],
)
def test_refusals_name_the_formula_and_the_shapes(formula, words):
    with pytest.raises(epsga.InputError, match=f"minimize.f.*{words}"):
        stated(formula)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: Vector(0, 0, 1), "at least 1"),
        (lambda: Vector(10**9, 0, 1), "at most 10,000"),
        (lambda: Vector(3, 0, [1, 2]), "one upper bound or 3, got 2"),
        (lambda: Vector(3, 0), "upper bound must be a number"),
        (lambda: Problem.from_function(None, {"w": Vector(1, 0, 1), "w[0]": (0, 1)}, 1), "names both"),
        (lambda: Problem([(0, 1)], ["x1"], define={"a": [[1, 2], [3]]}), "define.a.*same length"),
        (lambda: Problem([(0, 1)], ["x1"], define={"a": [[1, 2], [3, np.nan]]}), r"define.a: item \[1, 1\].*finite"),
        (lambda: Problem([(0, 1)], ["x1"], define={"a": np.ones((2, 2, 2))}), "vector or a matrix"),
        (lambda: Problem([(0, 1)], ["x1"], define={"a": []}), "1 to 1,000,000"),
        (lambda: Problem([(0, 1)], ["sum(a @ a)"], define={"a": np.eye(130)}), "at most 2,000,000 products"),
        (lambda: Problem({"m": ["bus", "plane"]}, ["m"]), "Two labels go in Choice"),
        (lambda: Choice(["a", "a "]), "appears 2 times"),
        (lambda: Choice(["a", " "]), "not blank"),
        (lambda: Choice({"a": 1}), "named properties"),
        (lambda: Choice({"a": {"E": 1}, "b": {"e": 1}}), "give it to every row"),
        (lambda: Choice({"a": {"E": 1}, "b": {"E": "2"}}), "E of 'b' must be a number"),
        (lambda: Problem({"m": Choice({"a": {"E": 1}})}, ["2*m"]), "m is a label.*m.E"),
        (lambda: Problem({"m": Choice({"a": {"rho": 1}})}, ["m.roh"]), "Did you mean 'rho'"),
        (lambda: Problem({"m": Choice(["bus"])}, ["1 if m == 'buss' else 2"]), "Did you mean 'bus'"),
        (lambda: Problem({"m": Choice(["bus"])}, ["1 if m == bus else 2"]), "in quotes"),
        (lambda: Problem({"m": Choice(["bus"])}, ["1 if m < 'bus' else 2"]), "m is a label"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(epsga.InputError, match=words):
        call()


@settings(max_examples=30)
@given(st.lists(st.integers(-5, 5), min_size=1, max_size=40), st.data())
def test_a_property_is_bounded_by_the_rows_in_range_and_no_others(values, data):
    model = Problem({"m": Choice({f"r{k}": {"v": value} for k, value in enumerate(values)})}, ["m.v"]).formulas
    assert model(np.arange(len(values), dtype=float)[:, None])[:, 0].tolist() == values
    low = data.draw(st.integers(0, len(values) - 1))
    high = data.draw(st.integers(low, len(values) - 1))
    lower, upper = IntervalProgram(model.tape, model.objectives)(np.array([[low]], float), np.array([[high]], float))
    inside = values[low : high + 1]
    assert (lower.item(), upper.item()) == pytest.approx((min(inside), max(inside)), abs=1e-9)


def test_a_catalogue_of_100_rows_is_proved_against_brute_force():
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"A": (area := rng.uniform(5, 100, 100)), "I": area**2 * rng.uniform(0.5, 2, 100)})
    problem = Problem({"s": Choice(rows.rename("IPE {}".format)), "h": (1, 2)}, ["s.A*h", "1000/(s.I*h^2)^0.25"])
    result = epsga.solve(problem, 3, seed=0)
    h = np.linspace(1, 2, 50)[:, None]
    F = np.stack([rows.A.to_numpy() * h, 1000 / (rows.I.to_numpy() * h**2) ** 0.25], axis=-1).reshape(-1, 1, 2)
    assert (result.guarantee.kind, result.stop_reason) == ("proved", "complete")
    assert (result.F - F).max(axis=2).min(axis=1).max() <= 3


def test_labels_in_constraints_vectors_and_indices():
    parts = Choice({"bus": {"fare": 1}, "train": {"fare": 3}, "plane": {"fare": 9}})
    problem = Problem(
        {"leg": Vector(2, parts)},
        ["sum(leg.fare) + bus", "hours[leg[0]] + hours[leg[1]]"],
        subject_to=["leg[0] != leg[1]", "leg[1] != 'plane'"],
        define={"hours": [9, 5, 1], "bus": "sum(0.5 if leg == 'bus' else 0)"},
    )
    result = epsga.solve(problem, method=epsga.Exhaustive())
    assert result.F.tolist() == [[4.5, 14], [4.5, 14], [10.5, 10], [12, 6]]
    assert result.columns()["leg[1]"][2:] == ["bus", "train"]


def test_divisions_may_name_a_whole_vector():
    assert epsga.Lattice(VARIABLES, {"x": 4, "x[2]": 6, "t": 2}).divisions == (4, 4, 6, 2, 2)


def test_what_lies_under_a_mask_is_no_data():
    with pytest.raises(epsga.InputError, match="masked"):
        Problem({"w": Vector(2, 0, 1)}, ["v @ w"], define={"v": np.ma.array([1, 2], mask=[False, True])})

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import epsga
from epsga import Budget, Evaluator, Integer, Problem, solve
from grids.bounds.signs import Signs
from grids.deadline import OutOfTime, time_limit
from grids.formulas.hazards import Fact
from tests import random_formulas

BOX = {"x": (-1, 2), "y": (-1, 1)}


def checked(formula, constraints=(), variables=BOX, **options):
    model = Problem(variables, {"cost": formula}, subject_to=constraints, **options).formulas
    return model.check_domain(), model.pole_warning()


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("sqrt(x)^2", r"sqrt\(x\) takes the root.*x = -1"),
        ("x^0.3", "fractional power"),
        ("asin(x)", "between -1 and 1"),
        ("x*log(x)", r"x\*log\(x\) takes the logarithm"),
        ("sqrt((x - 0.7)^2 + y^2 - 1e-6)", "root"),
        ("1/max(x, 0)", "divides by zero"),
        ("1/floor(x)", "divides by zero at x = 0"),
        ("1/y + log1p(x - 0.5)", "logarithm"),
        ("x + 1/0", "divides by zero"),
        (sympy.Piecewise((1, sympy.Symbol("x") < 1)), "0/0"),
    ],
)
def test_a_term_that_is_undefined_on_a_region_is_named_with_its_place(formula, words):
    with pytest.raises(epsga.InputError, match=f"minimize.cost.*{words}"):
        solve(Problem(BOX, {"cost": formula}), 1)


@pytest.mark.parametrize("formula", ["1/n", "1/(0.1*n - 0.3)", "x/(n - 3)", "tan(pi*n/2)"])
def test_one_value_of_a_whole_variable_is_a_region(formula):
    with pytest.raises(epsga.InputError, match="undefined within the bounds"):
        checked(formula, variables={"n": Integer(0, 9), "x": (0, 1)})


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("x/x", "x/x divides by zero at x = 0"),
        ("0*log(x + 1)", r"log\(x \+ 1\).*x = -1"),
        ("1/(x - 0.3)^2", r"divides by zero at x = 0\.3,"),
        ("1/(x^2 - 2)^2", r"next to x = 1\.41421356"),
        ("1/(x - y - 0.1234)", "divides by zero"),
        ("tan(x)", r"pole.*x = 1\.5707"),
        ("1/x if x >= 0 else 0", "divides by zero"),
        ("sin(x)/x", r"sin\(x\)/x divides by zero"),
    ],
)
def test_a_pole_of_no_volume_is_a_warning_and_an_assumption(formula, words):
    with pytest.warns(epsga.EpsgaWarning, match=f"minimize.cost.*{words}"):
        result = solve(Problem(BOX, {"cost": formula}), method=epsga.Exhaustive(), divisions=6)
    assert any("is undefined do not count" in assumption for assumption in result.guarantee.assumptions)
    assert np.isfinite(result.F).all() and len(result.F) and not result.failures


def test_the_design_at_a_pole_does_not_count_even_where_floats_miss_it():
    problem = Problem({"x": (0, 1)}, maximize=["abs(1/(x - 0.1 - 0.2))"], subject_to=["x <= 0.45"])
    with pytest.warns(epsga.EpsgaWarning, match="divides by zero"):
        result = solve(problem, method=epsga.Exhaustive(), divisions=10)
    assert result.F[0, 0] == pytest.approx(10)


def test_a_region_is_accepted_when_failures_are_skipped():
    problem = Problem({"x": (-1, 1)}, ["1 + sqrt(x)", "-x"])
    result = solve(problem, method=epsga.Exhaustive(), divisions=8, evaluator=Evaluator(on_error="skip"))
    assert result.X[:, 0].tolist() == [0, 0.25, 0.5, 0.75, 1]
    assert "designs at which sqrt(x) is undefined do not count" in result.guarantee.assumptions
    with pytest.raises(epsga.InputError, match="root"):
        solve(problem, method=epsga.Exhaustive(), divisions=8)


DEFINED = [
    ("1/(x^2 - x + 0.3)", []),
    ("sqrt(4 - x^2)", []),
    ("sqrt(x)", ["x >= 0"]),
    ("1/x", ["x^2 >= 0.01"]),
    ("sqrt(x) if x >= 0 else -x", []),
    ("x*log(x) if x > 0 else 0", []),
]


@pytest.mark.parametrize(("formula", "constraints"), DEFINED)
def test_a_formula_that_is_defined_where_it_counts_is_solved(formula, constraints):
    problem = Problem(BOX, [formula], subject_to=constraints)
    result = solve(problem, 0.05, budget=Budget(generations=60), seed=0)
    assert not any("undefined" in assumption for assumption in result.guarantee.assumptions)
    assert result.F[0, 0] <= random_formulas.feasible_sample(problem, np.random.default_rng(0)).min() + 0.05


@pytest.mark.parametrize(
    ("formula", "constraints"),
    [
        ("sqrt(1 - x - y)", ["x + y <= 1"]),
        ("sqrt(1 - x - y)", ["x + y == 1"]),
        ("sqrt(0.3 - 0.1*x^2 - 0.1*y^2)", ["x^2 + y^2 <= 3"]),
        ("log(x - y)", ["x > y"]),
        ("sqrt(x^2 - 2*x*y + y^2)", []),
        ("sqrt(sin(x)^2 - 2*sin(x)*y + y^2)", []),
        (" + ".join(f"log(x^2 - 2*x*y + y^2 + {k}*1e-6)" for k in range(1, 31)), []),
        ("1/(x - y)^2 if x != y else 0", []),
        ("1 if x > 0 and log(x) < 0 else 2", []),
        ("1 if x <= 0 or log(x) < 0 else 2", []),
        ("1/(floor(x) + 0.5)", []),
        ("1/(1 if x > 0.3 else -1)", []),
        ("sqrt((x + 1)^3) + sqrt(log(x + 2))", []),
    ],
    ids=lambda item: str(item)[:30],
)
def test_what_constraints_branches_or_algebra_guard_needs_no_assumption(formula, constraints):
    assert checked(formula, constraints) == ([], None)


def test_bounds_and_listed_values_are_read_as_decimals():
    assert checked("sqrt(x - 0.1) + sqrt(0.09 - x^2)", variables={"x": (0.1, 0.3)}) == ([], None)
    assert checked("sqrt(0.3 - 0.1*n)", variables={"n": Integer(0, 3)}) == ([], None)


def test_what_cannot_be_settled_is_assumed_and_not_refused():
    assumed, warning = checked("sqrt(1 - x^2 - y^2)", ["hypot(x, y) <= 1"])
    assert (assumed, warning) == (["designs at which sqrt(1 - x^2 - y^2) is undefined do not count"], None)


def test_a_pole_between_whole_numbers_is_no_fault():
    result = solve(Problem({"n": Integer(0, 9)}, ["1/(n - 2.5)"]), 0.01)
    assert (result.X.tolist(), result.stop_reason) == ([[2]], "complete")


def test_messages_use_the_users_own_names():
    define = {"hull": "x^3*exp(y) + 3*x*y - sin(x*y)", "cargo": "hull - 0.123*cos(hull)", "trips": "2 + y"}
    assumed, warning = checked("hull/(cargo*trips)", define=define)
    assert assumed == ["designs at which hull/(cargo*trips) is undefined do not count"]
    assert "hull/(cargo*trips) divides by zero" in warning


def test_the_check_is_stopped_at_the_deadline_and_can_be_repeated():
    model = Problem(BOX, ["1/(x - y)"]).formulas
    with time_limit(0), pytest.raises(OutOfTime):
        model.check_domain()
    assert len(model.check_domain()) == 1


@settings(max_examples=60)
@given(st.integers(0, 10**9))
def test_a_sign_shown_by_algebra_holds_at_every_feasible_point(seed):
    rng = np.random.default_rng(seed)

    def line():
        return "({}*x + {}*y + {})".format(*rng.integers(-2, 3, 3))

    fact = f"{line()}*{line()}" if rng.random() < 0.5 else line()
    margin = f"{rng.integers(-1, 3)}*{fact} + {rng.integers(-1, 3)}*{line()}^2 + {rng.choice([0, 0, 1, -1])}"
    problem = Problem(BOX, [margin, fact])
    model, grid = problem.formulas, np.mgrid[-1:2.01:0.125, -1:1.01:0.125].reshape(2, -1).T
    values, known = problem.evaluate(grid).T
    tests = {"positive": np.greater, "nonnegative": np.greater_equal, "nonzero": np.not_equal}
    for given_rule, holds in tests.items():
        facts = [Fact(model.objectives[1], model.tape.number(0), given_rule)]
        for rule, follows in tests.items():
            if Signs(model.tape, problem.space).show(model.objectives[0], rule, facts):
                assert follows(values[holds(known, 0)], 0).all(), (margin, fact, given_rule, rule)

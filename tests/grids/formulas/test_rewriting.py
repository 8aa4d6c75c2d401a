import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from epsga import Problem
from epsga.modelling.reading import Reader
from grids.bounds.intervals import IntervalProgram
from grids.formulas.exact import SharpProgram
from tests import random_formulas

BOTH_SIGNS, FROM_ZERO = {"x": (-1, 2), "y": (-1, 1)}, {"x": (0, 2), "y": (0.5, 1)}
POSITIVE, WIDE = {"x": (0.25, 2), "y": (0.5, 1)}, {"x": (-1000, 1000), "y": (-1000, 1000)}

# Each with the place where plain bounds fail, and the limit of its values there.
CASES = [
    (BOTH_SIGNS, "sin(x)/x if x != 0 else 1", (0, 1), 1),
    (BOTH_SIGNS, "x/sin(x)", (0, 1), 1),
    (BOTH_SIGNS, "sin(pi*x*y)/(2*x)", (0, 1), np.pi / 2),
    (BOTH_SIGNS, "sin(3*x)^2/tan(x/2)^2", (0, 1), 36),
    (BOTH_SIGNS, "(exp(x) - 1)/x", (0, 1), 1),
    (BOTH_SIGNS, "x/(1 - exp(-2*x))", (0, 1), 0.5),
    (BOTH_SIGNS, "(1 - cos(x))/x^2", (0, 1), 0.5),
    (BOTH_SIGNS, "(cosh(x) - 1)/(x*sinh(x))", (0, 1), 0.5),
    (BOTH_SIGNS, "tanh(x)/x + erf(x)/x", (0, 1), 1 + 2 / np.sqrt(np.pi)),
    (BOTH_SIGNS, "(exp(-3*x) - exp(-3*y))/(y - x)", (0, 0), 3),
    (BOTH_SIGNS, "x*log(x) if x > 0 else 0", (0, 1), 0),
    (BOTH_SIGNS, "x*log(abs(x))", (0, 1), 0),
    (BOTH_SIGNS, "x^2*y/x", (0, 1), 0),
    (BOTH_SIGNS, "(x^2 - y^2)/(x - y)", (0.5, 0.5), 1),
    (BOTH_SIGNS, "(2.25 - x^2)/(x - 1.5)", (1.5, 0), -3),
    (POSITIVE, "(x^4 - y^4)/(y^3 - x^3)", (0.75, 0.75), -1),
    (BOTH_SIGNS, "x^x if x > 0 else 1", (0, 1), 1),
    (FROM_ZERO, "x^x", (0, 1), 1),
    (FROM_ZERO, "x^(2*x*y)", (0, 1), 1),
    (FROM_ZERO, "x^2*log(x)", (0, 1), 0),
    (FROM_ZERO, "sqrt(x)*log(x) + x^1.5*log(x)", (0, 1), 0),
    (FROM_ZERO, "-x*log2(x) - (2 - x)*log2(2 - x)", (2, 1), -2),
    (FROM_ZERO, "x*log(x/y)", (0, 1), 0),
    (FROM_ZERO, "x*log(y/x)", (0, 1), 0),
    (FROM_ZERO, "x*log(x)/(1 - x)", (0, 1), 0),
    (FROM_ZERO, "x*log(x)/(1 - x)", (1, 1), -1),
    (FROM_ZERO, "x*log(1 + y/x)", (0, 1), 0),
    (FROM_ZERO, "log(1 + x)/x", (0, 1), 1),
    (FROM_ZERO, "(1 - (1 + x)^-10)/x", (0, 1), 10),
    (FROM_ZERO, "(sqrt(1 + x) - 1)/x", (0, 1), 0.5),
    (POSITIVE, "(x - y)/log(x/y)", (0.75, 0.75), 0.75),
    (POSITIVE, "(y - x)/(log(y) - log(x))", (0.75, 0.75), 0.75),
    (WIDE, "log(1 + exp(x))", (900, 0), 900),
    (WIDE, "log10(2 + 10^x)", (900, 0), 900),
    (WIDE, "log(exp(x) + 3*exp(y))", (-900, -900), np.log(4) - 900),
    (WIDE, "log(cosh(x))", (900, 0), 900 - np.log(2)),
    (WIDE, "1/(1 + exp(-x))", (-900, 0), 0),
    (WIDE, "exp(x)/(1 + exp(x))^2", (900, 0), 0),
    (WIDE, "exp(x)/(exp(x) + exp(y))", (900, 900), 0.5),
    (WIDE, "(exp(x) - exp(-x))/(exp(x) + exp(-x))", (900, 0), 1),
]


@pytest.mark.parametrize(("variables", "formula", "place", "limit"), CASES, ids=[case[1] for case in CASES])
def test_bounds_converge_at_the_place_where_plain_ones_do_not(variables, formula, place, limit):
    model, place = Problem(variables, [formula]).formulas, np.array([place], float)
    low, high = model.space.snap(place - 1e-12), model.space.snap(place + 1e-12)
    lower, upper = IntervalProgram(model.tape, model.objectives)(low, high)
    assert (lower.item(), upper.item()) == pytest.approx((limit, limit), abs=1e-4)


@pytest.mark.parametrize(
    ("formula", "least", "most"),
    [
        ("1/(floor(x) + 0.3)", -1 / 0.7, 1 / 0.3),
        ("1/(1 if x > 0 else -1)", -1, 1),
        ("1/(sign(x) + 0.5)", -2, 2),
        ("1/(x + 1 if x > 0 else x - 1)", -1, 1),
    ],
)
def test_a_divisor_that_jumps_over_zero_has_the_bounds_of_its_two_sides(formula, least, most):
    model = Problem({"x": (-2, 2)}, [formula]).formulas
    lower, upper = IntervalProgram(model.tape, model.objectives)(np.array([[-1e-9]]), np.array([[1e-9]]))
    assert (lower.item(), upper.item()) == pytest.approx((least, most))


def check_same_function(variables, formula, X):
    """Compares with the formula as it was written, in exact arithmetic. Returns whether it was rewritten."""
    model = Problem(variables, [formula]).formulas
    reader = Reader(model.space, {})
    tape, written = reader.tape, reader.formula("f", formula)
    before, after = SharpProgram(tape, [written]), SharpProgram(model.tape, model.objectives)
    for x, value in zip(X, model(X)[:, 0], strict=True):
        (old,), (new,) = before(x, x), after(x, x)
        assert not (old.undefined and new.defined) and not (old.defined and new.undefined), (formula, x)
        assert not old.undefined or np.isnan(value), (formula, x)
        if old.defined and new.defined:
            assert max(old.lower, new.lower) <= min(old.upper, new.upper), (formula, x)
    return model.objectives != [written]


@pytest.mark.parametrize(("variables", "formula", "place", "_"), CASES, ids=[case[1] for case in CASES])
def test_values_and_domains_stay_the_same(variables, formula, place, _):
    space = Problem(variables, [formula]).space
    X = space.snap(np.array([place, (0, 0), (1, 0), (1, 1), (-0.5, -1), (0.3, 0.7), (2, 0.5)], float))
    check_same_function(variables, formula, X)


FACTORS = ["x", "y", "x", "(x - y)", "(y - x)", "(x - 1)", "x^2", "2", "-x", "sqrt(x)", "(x/y)", "(1/x)", "exp(500*x)"]
FACTORS += ["sin(x)", "sin(x*y)", "tan(x/y)", "asin(x)", "(1 - cos(y))", "(exp(x) - 1)", "(exp(x) - exp(y))", "x^x"]
FACTORS += ["log(x)", "log(x/y)", "log(y/x)", "log(x*y)", "log(1 + x)", "log(1 - y/x)", "(log(x) - log(y))", "log(x^2)"]
FACTORS += ["(1 + exp(500*x))", "(floor(x) + 0.5)", "(sign(y) + x)", "(x if y > 0 else 1/x)", "log(abs(x))"]


@settings(max_examples=15)
@given(st.integers(0, 10**9))
def test_random_products_keep_their_values_and_domains(seed):
    rng, changed = np.random.default_rng(seed), 0
    for _ in range(25):
        factors = rng.choice(FACTORS, rng.integers(2, 5))
        formula = factors[0] + "".join(rng.choice(["*", "/"]) + factor for factor in factors[1:])
        variables = {"x": (int(rng.choice([-1, 0])), 2), "y": (-1, 1)}
        X = np.maximum(rng.choice([-1, -0.5, 0, 0, 0.3, 0.75, 1], (6, 2)), [variables["x"][0], -1])
        changed += check_same_function(variables, formula, X)
    assert changed


def test_values_beside_a_singularity_keep_their_digits():
    tree = ("/", ("-", "1", ("cos", "x")), ("^", "x", "2"))
    value = Problem(BOTH_SIGNS, [random_formulas.text(tree)]).evaluate([1e-9, 0])[0]
    assert mpmath.almosteq(value, random_formulas.exact(tree, 1e-9, 0), 1e-15)

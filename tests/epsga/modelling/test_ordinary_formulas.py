"""Formulas as engineers write them are accepted and proved, and the proofs hold against brute force."""

import math

import numpy as np
import pytest

from epsga import Budget, Evaluator, Integer, Problem, solve
from tests import oracles

BOTH_SIGNS, FROM_ZERO, WIDE = (-1, 2), (0, 2), (-1000, 1000)


@pytest.mark.filterwarnings("ignore::epsga.EpsgaWarning")
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("bounds", "formula", "function"),
    [
        (BOTH_SIGNS, "1/(floor(x) + 0.5)", lambda x: 1 / (math.floor(x) + 0.5)),
        (BOTH_SIGNS, "1/(1 if x > 0.3 else -1)", lambda x: 1 if x > 0.3 else -1),
        (BOTH_SIGNS, "x*log(x) if x > 0 else 0", lambda x: x * math.log(x) if x > 0 else 0),
        (BOTH_SIGNS, "sin(x)/x if x != 0 else 1", lambda x: math.sin(x) / x if x else 1),
        (BOTH_SIGNS, "(exp(x) - 1)/x", lambda x: math.expm1(x) / x if x else 1),
        (BOTH_SIGNS, "x^x if x > 0 else 1", lambda x: x**x if x > 0 else 1),
        (FROM_ZERO, "x^x", lambda x: x**x),
        (FROM_ZERO, "-floor(2*x)", lambda x: -math.floor(2 * x)),
        (WIDE, "log(1 + exp(x))/1000", lambda x: np.logaddexp(0, x) / 1000),
        (Integer(1, 200), "ceil(0.07*x)", lambda x: -(-7 * int(x) // 100)),
        (Integer(1, 200), "ceil(log2(x))", lambda x: (int(x) - 1).bit_length()),
        (Integer(1, 200), "floor(sqrt(x))", lambda x: math.isqrt(int(x))),
    ],
    ids=lambda item: item if isinstance(item, str) else "",
)
def test_it_is_proved_in_both_directions(bounds, formula, function, sign):
    problem = Problem({"x": bounds}, [f"{sign}*({formula})", f"{-sign}*x"])
    X = problem.space.snap(np.linspace(problem.space.low, problem.space.high, 1025))[:, 0]
    epsilon = np.array([0.05, np.ptp(X) / 50])
    result = solve(problem, epsilon, budget=Budget(generations=200), seed=0)
    assert (result.stop_reason, result.guarantee.kind) == ("complete", "proved")
    assert result.F[:, 0] == pytest.approx([sign * function(x) for x in result.X[:, 0]])
    assert oracles.shortfall(result.F, sign * np.array([[function(x), -x] for x in X]), epsilon) <= 1


@pytest.mark.parametrize(
    ("bounds", "constraint", "sign", "best"),
    [
        ((1, 1000), "log10(n) >= 3", 1, 1000),
        ((1, 5), "(0.1*n if n < 4 else 0.09*n) <= 0.3", -1, 3),
        ((10**8, 2 * 10**8), "1.1*n - 110000000 <= 0", 1, 10**8),
        ((0, 10), "11000000.3*n - 33000000.9 > 0", 1, 4),
        ((700, 740), "exp(-n) > 0", -1, 740),
    ],
)
def test_a_design_on_the_edge_of_a_constraint_is_found(bounds, constraint, sign, best):
    result = solve(Problem({"n": Integer(*bounds)}, [f"{sign}*n"], subject_to=[constraint]), 0.5, seed=0)
    assert (result.X.tolist(), result.stop_reason) == ([[best]], "complete")


def test_a_run_goes_on_past_a_pole_or_a_skipped_region():
    with pytest.warns(UserWarning, match="1/x divides by zero at x = 0"):
        assert solve(Problem({"x": (0, 1)}, ["1/x"]), 0.01, seed=0).F[0, 0] <= 1.01
    result = solve(Problem({"x": (-1, 1)}, ["sqrt(x)"]), 0.01, evaluator=Evaluator(on_error="skip"), seed=0)
    assert result.stop_reason == "complete" and 0 <= result.X[0, 0] <= 1e-4


def test_long_sums_are_few_steps_with_the_same_value():
    rng, size = np.random.default_rng(0), 40
    Q, x = rng.integers(-99, 99, (size, size)) / 10, rng.random(size)
    text = " ".join(f"{Q[i, j]:+}*x{i}*x{j}" for i in range(size) for j in range(size)) + " - x0/4 + 1/x1*3 - 7"
    problem = Problem({f"x{i}": (0.01, 1) for i in range(size)}, [text])
    assert problem.evaluate(x) == pytest.approx(x @ Q @ x - x[0] / 4 + 3 / x[1] - 7)
    assert len(problem.formulas.tape.needed(problem.formulas.outputs)) < 10 * size


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("hypot(x, 6, 12 + x - x)", math.hypot(2.5, 6, 12)),
        ("round(x) + round(x + 1)", 6),
        ("erf(x/5) + log1p(x) + expm1(x)", math.erf(0.5) + math.log1p(2.5) + math.expm1(2.5)),
        ("radians(x) + degrees(x)", math.radians(2.5) + math.degrees(2.5)),
    ],
)
def test_functions_mean_what_they_do_in_python(formula, expected):
    assert Problem({"x": (0, 3)}, [formula]).evaluate([2.5]) == pytest.approx(expected, rel=1e-15)

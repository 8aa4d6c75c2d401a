import numpy as np
import pytest
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.variable import Binary, Choice, Real

import epsga
from benchmarks.traced import NAMES, pymoo_problem
from epsga import Budget, Problem, solve
from tests.epsga.modelling.tracing.checking import operations, traced


def parabolas(x):
    return np.sum(x**2), np.sum((x - 1) ** 2)


def test_a_numpy_function_is_proved_against_its_known_front():
    result = solve(traced(parabolas, objectives=2), 0.05, seed=0)
    assert (result.guarantee.kind, result.stop_reason) == ("proved", "complete")
    assert any("traced formulas" in assumption for assumption in result.guarantee.assumptions)
    front = np.array([parabolas(np.full(3, t)) for t in np.linspace(0, 1, 300)])
    assert (result.F[None] - front[:, None]).max(axis=2).min(axis=1).max() <= 0.05


def test_constraints_of_every_kind_give_the_front_of_brute_force():
    def f(x):
        assert x[0] <= 5
        return x[:2], [1 - x[0]], [x[0] + 2 * x[2] - x[1]]

    options = {"constraints": 1, "equalities": 1, "subject_to": ["x1 <= 5"]}
    problem = traced(f, [epsga.Integer(0, 6)] * 3, {"a": "min", "b": "max"}, **options)
    assert (problem.constraints, problem.equalities) == (4, 1)
    assert solve(problem, method=epsga.Pruned()).F.tolist() == [[1, 5], [2, 6]]


def test_a_constant_changed_after_tracing_withdraws_the_guarantee():
    depth = [0.0]
    problem = traced(lambda x: (x[0] - (depth[0] if 0.3 < x[0] < 0.3 + 1e-9 else 0), -x[0]), [(0, 1)], 2)
    depth[0] = 9.0
    assert "changed since it was traced" in solve(problem, 0.1, seed=0).guarantee.statement


def test_disagreement_at_a_returned_design_withdraws_the_guarantee():
    # At n = 3 floats take the other branch than decimals do.
    problem = traced(lambda n: -1000 if 0.3 <= 0.1 * n[0] <= 0.3 else abs(n[0] - 3), [epsga.Integer(0, 10**6)])
    guarantee = solve(problem, 0.5, seed=0).guarantee
    assert guarantee.kind == "none"
    assert "at x1 = 3" in guarantee.statement


@pytest.mark.parametrize("name", NAMES)
def test_pymoo_problems_are_traced(name):
    theirs = pymoo_problem(name)
    problem = Problem.from_pymoo(theirs, trace=True)
    X = problem.space.sample(np.random.default_rng(5), 20)
    expected = np.hstack(theirs.evaluate(X, return_values_of=["F", "G"]))
    np.testing.assert_allclose(problem.formulas.floats(X), expected, rtol=1e-7, atol=1e-9)


def test_corrections_for_rounding_leave_no_jump():
    def f(x):
        y = np.sin(x / 2) - 1e-12
        y[np.logical_and(y < 0, y >= -1e-10)] = 0
        y[np.logical_and(y > 1, y <= 1 + 1e-10)] = 1
        return y.sum()

    assert "where" not in operations(traced(f, [(0, 1)] * 3))


def test_mixed_pymoo_variables():
    class Mixed(ElementwiseProblem):
        def _evaluate(self, x, out, *args, **kwargs):
            out["F"] = [x["y"] + x["size"], 3 if x["on"] else -x["y"]]

    variables = {"y": Real(bounds=(0, 1)), "on": Binary(), "size": Choice(options=[5, 2])}
    problem = Problem.from_pymoo(Mixed(vars=variables, n_obj=2), trace=True)
    assert problem.evaluate([[0.5, 0, 2], [0.5, 1, 5]]).tolist() == [[2.5, -0.5], [5.5, 3]]


def test_a_problem_file(tmp_path):
    (tmp_path / "model.py").write_text("import math\ndef f(x):\n    return math.exp(x[0]), -x[0]\n")
    (tmp_path / "p.toml").write_text('function = "model.py:f"\ntrace = true\nobjectives = 2\n[variables]\nx = [0, 1]')
    assert solve(Problem.from_file(tmp_path / "p.toml"), 0.1, seed=0).guarantee.kind == "proved"


@pytest.mark.parametrize(("f", "mentioned"), [(parabolas, True), (lambda x: pytest.approx and parabolas(x), False)])
def test_a_run_on_plain_arithmetic_mentions_tracing(f, mentioned):
    result = solve(Problem.from_function(f, [(0, 1)], 2), 0.1, budget=Budget(40), seed=0)
    assert any("trace=True" in note for note in result.notes) == mentioned

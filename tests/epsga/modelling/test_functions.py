import sys

import numpy as np
import pytest
from pymoo.core.problem import ElementwiseProblem

import epsga
from epsga import Budget, Problem, solve

SQUARE = {"x": (0, 1), "y": (0, 1)}


def only_in_the_triangle(v):
    assert np.all(v[..., 0] + v[..., 1] <= 1)
    return -v


def test_each_equality_gives_two_columns_after_all_inequalities():
    problem = Problem.from_function(
        lambda v: (v, [v[0] - 2], [v[0] - v[1], 3]),
        SQUARE,
        2,
        constraints=1,
        equalities=2,
        subject_to="x <= 0.75",
        equality_tolerance=0.125,
    )
    assert (problem.constraints, problem.equalities, problem.equality_tolerance) == (6, 2, 0.125)
    assert problem.model(np.array([[0.5, 0.25]])).tolist() == [[0.5, 0.25, -1.5, -0.25, 0.125, -0.375, 2.875, -3.125]]


def test_equalities_on_whole_variables_give_the_front_of_brute_force():
    problem = Problem.from_function(lambda v: (v, [], v[0] + 2 * v[1] - 6), [epsga.Integer(0, 6)] * 2, 2, equalities=1)
    assert solve(problem, method=epsga.Exhaustive()).X.tolist() == [[0, 3], [2, 2], [4, 1], [6, 0]]


def test_a_missing_h_is_explained():
    with pytest.raises(epsga.InputError, match=r"\(objectives, g, h\)"):
        Problem.from_function(lambda v: (v, [0]), SQUARE, 2, equalities=1).evaluate([0, 0])


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize("method", ["ArchiveSearch", "Exhaustive", "GeneticSearch", "Pruned", "Certified"])
def test_the_function_is_never_called_where_a_known_constraint_fails(method, vectorized):
    problem = Problem.from_function(only_in_the_triangle, SQUARE, 2, 0, 1, vectorized, subject_to=["x + y <= 1"])
    divisions = None if method in ("ArchiveSearch", "Certified") else 8
    result = solve(problem, 0.1, method=getattr(epsga, method)(), divisions=divisions, budget=Budget(600), seed=0)
    assert len(result) > 3
    assert not result.failures
    assert result.X.sum(axis=1).max() <= 1


@pytest.mark.parametrize("lipschitz", [1, [[1, 0], [0, 1]]])
def test_a_proof_from_constants_covers_the_known_front(lipschitz):
    problem = Problem.from_function(only_in_the_triangle, SQUARE, 2, lipschitz=lipschitz, subject_to=["x + y <= 1"])
    result = solve(problem, 0.05, budget=Budget(5000), seed=0)
    assert (result.guarantee.kind, result.stop_reason) == ("proved", "complete")
    front = -np.linspace([0, 1], [1, 0], 501)
    assert (result.F[None] - front[:, None]).max(axis=2).min(axis=1).max() <= 0.05


def test_constants_line_up_with_the_columns():
    problem = Problem.from_function(None, SQUARE, 1, 1, [1, 2, 3], equalities=1, subject_to=["10*x <= 1"])
    assert problem.lipschitz.tolist() == pytest.approx([1, 2, 10, 3, 3])


def test_a_known_constraint_without_a_constant_is_refused_beside_constants():
    with pytest.raises(epsga.InputError, match="subject_to needs a constant"):
        Problem.from_function(None, SQUARE, 2, lipschitz=1, subject_to=["floor(3*x) <= y"])


@pytest.mark.parametrize(
    "returned",
    [np.array([[1.0, 2]]), [np.array([1.0]), np.array([2.0])], [np.array([[1.0]]), 2], np.array([[1.0], [2]])],
)
def test_predictions_for_one_design_are_accepted(returned):
    assert Problem.from_function(lambda v: returned, SQUARE, 2).evaluate([0, 0]).tolist() == [1, 2]


def test_a_table_for_one_design_is_refused():
    with pytest.raises(epsga.InputError, match=r"shape \(4,\), got \(2, 2\)"):
        Problem.from_function(lambda v: np.eye(2), SQUARE, 4).evaluate([0, 0])


def test_an_interrupted_elementwise_pymoo_problem_keeps_its_calls():
    calls = []

    class Slow(ElementwiseProblem):
        def _evaluate(self, x, out, *args, **kwargs):
            if len(calls) == 5:
                raise KeyboardInterrupt
            calls.append(x)
            out["F"] = [x[0], -x[0]]

    result = solve(Problem.from_pymoo(Slow(n_var=1, n_obj=2, xl=0, xu=1)), method=epsga.Exhaustive(), divisions=99)
    assert (result.stop_reason, result.evaluations, len(result)) == ("interrupted", 5, 5)


def test_a_pymoo_problem_with_an_equality():
    class Line(ElementwiseProblem):
        def _evaluate(self, x, out, *args, **kwargs):
            out["F"], out["H"] = x, x[0] + x[1] - 2

    problem = Problem.from_pymoo(Line(n_var=2, n_obj=2, n_eq_constr=1, xl=0, xu=3, vtype=int))
    assert solve(problem, method=epsga.Exhaustive()).X.tolist() == [[0, 2], [1, 1], [2, 0]]


def test_a_program_in_a_file_with_both_kinds_of_constraint(tmp_path):
    (tmp_path / "model.py").write_text(
        "import json\nn = json.loads(input())['n']\nassert n < 3\n"
        "print(json.dumps({'a': n, 'b': -n, 'constraints': [n % 2]}))"
    )
    (tmp_path / "p.toml").write_text(
        f"command = ['{sys.executable}', '-S', 'model.py']\nobjectives = ['a', 'b']\nequalities = 1\n"
        "subject_to = ['n <= 2']\nequality_tolerance = 0.5\n[variables]\nn = { integer = [0, 4] }"
    )
    assert solve(Problem.from_file(tmp_path / "p.toml"), method=epsga.Exhaustive()).X.tolist() == [[0], [2]]


def test_newer_keys_may_name_variables_but_are_noticed_when_misplaced(tmp_path):
    text = "[minimize]\nf = 'trace*equalities'\n[define]\nequalities = 2\n[variables]\ntrace = [0, 1]\n"
    (tmp_path / "p.toml").write_text(text)
    assert Problem.from_file(tmp_path / "p.toml").evaluate([0.5]).tolist() == [1]
    (tmp_path / "p.toml").write_text(text + "equality_tolerance = 1e-6")
    with pytest.raises(epsga.InputError, match="top-level key"):
        Problem.from_file(tmp_path / "p.toml")


def test_the_model_itself_skips_designs_that_a_known_constraint_bars():
    problem = Problem.from_function(only_in_the_triangle, SQUARE, 2, vectorized=True, subject_to=["x + y <= 1"])
    values = problem.model(np.array([[1, 1], [0.25, 0.5]]))
    np.testing.assert_array_equal(values, [[np.nan, np.nan, 1], [-0.25, -0.5, -0.25]])

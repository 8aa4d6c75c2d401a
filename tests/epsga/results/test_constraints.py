import json
from pathlib import Path

import numpy as np
import pytest

import epsga
from epsga import Budget, Integer, Problem, solve
from epsga.results import constraint_log
from tests.oracles import Counted


def disc(x):
    return (x[0], x[1]), [(x[0] - 1) ** 2 + (x[1] - 1) ** 2 - 1, x[0] - 5]


def slack_of(result):
    return np.array([constraint.slack for constraint in result.constraints], dtype=float).T


def test_formulas_give_their_slack_under_the_users_text():
    texts = ["(x - 1)^2 + (y - 1)^2 <= 1", "-3 <= x + y <= 5"]
    result = solve(Problem({"x": (0, 2), "y": (0, 2)}, ["x", "y"], subject_to=texts), 0.005, seed=0)
    x, y = result.X.T
    assert slack_of(result) == pytest.approx(np.column_stack([1 - (x - 1) ** 2 - (y - 1) ** 2, x + y + 3, 5 - x - y]))
    names = [texts[0], f"{texts[1]} (part 1 of 2)", f"{texts[1]} (part 2 of 2)"]
    assert [constraint.name for constraint in result.constraints] == names
    assert [constraint.is_tight(result.pick().index) for constraint in result.constraints] == [True, False, False]


@pytest.mark.parametrize("memory", [1 << 26, 20_000])
def test_a_function_is_not_called_again_for_its_slack(monkeypatch, memory):
    monkeypatch.setattr(constraint_log, "_MEMORY_BYTES", memory)
    f = Counted(disc)
    result = solve(Problem.from_function(f, [(0, 2)] * 2, 2, 2), 0.05, budget=Budget(800), seed=0)
    assert len(f.calls) == result.evaluations
    assert slack_of(result).tolist() == [[-g for g in disc(x)[1]] for x in result.X]


def test_an_equality_is_one_constraint_among_those_of_a_function():
    def f(x):
        return (x[0], x[1]), [x[0] - 7], [x[0] + x[1] - 4]

    problem = Problem.from_function(
        f, {"a": Integer(0, 4), "b": Integer(0, 4)}, 2, 1, equalities=1, subject_to=["a <= 3"]
    )
    result = solve(problem, method=epsga.Exhaustive())
    assert [(each.name, each.equality) for each in result.constraints] == [("g[0]", 0), ("a <= 3", 0), ("h[0]", 1)]
    assert slack_of(result) == pytest.approx(np.array([[7 - a, 3 - a, 0] for a in range(4)]), abs=1e-6)
    assert [each.is_tight(3) for each in result.constraints] == [False, True, True]


@pytest.mark.parametrize("limit", ["exp(x) >= 100", "exp(20 - x) <= exp(20)/100"])
def test_a_constraint_that_is_huge_on_one_side_is_tight_only_at_its_limit(limit):
    result = solve(Problem({"x": (0, 20)}, ["x", "-x"], subject_to=[limit]), 0.1, seed=0)
    tight = [x for index, (x,) in enumerate(result.X) if result.constraints[0].is_tight(index)]
    assert max(tight, default=0) < np.log(100) + 0.1


def test_constraints_are_stored_and_damage_is_named(tmp_path):
    result = solve(Problem({"n": Integer(0, 3)}, ["n", "-n"], subject_to=["n <= 2"]))
    result.save(path := tmp_path / "result.json")
    assert epsga.load(path).constraints[0].slack == (2, 1, 0)
    content = json.loads(path.read_text())
    content["constraints"][0]["slack"].pop()
    path.write_text(json.dumps(content))
    with pytest.raises(epsga.InputError, match="a slack for each of the 3 designs"):
        epsga.load(path)
    assert epsga.load(Path(__file__).parents[1] / "stored" / "result-1.json").constraints is None

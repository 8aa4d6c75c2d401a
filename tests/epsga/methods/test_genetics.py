import random
from functools import partial

import numpy as np
import pytest
from deap import tools

from epsga import Budget, GeneticSearch, Problem, solve

POINTS = tools.uniform_reference_points(2, 4)


def run(select, budget, disturb=False, **options):
    calls = []

    def f(x):
        calls.append(tuple(x))
        if disturb:
            np.random.random()  # noqa: NPY002
        return x[0], 1 - x[0] + x[1] + x[2]

    problem, method = Problem.from_function(f, [(0, 1)] * 3, 2), GeneticSearch(18, select=select, reset=0.1)
    return solve(problem, divisions=30, method=method, budget=Budget(budget), seed=1, **options), calls


@pytest.mark.parametrize("select", [partial(tools.selNSGA3, ref_points=POINTS), tools.selNSGA3WithMemory(POINTS)])
def test_operators_that_draw_from_numpy_repeat_and_leave_the_generators_alone(select):
    before = random.getstate(), np.random.get_state()  # noqa: NPY002
    calls = run(select, 200)[1]
    np.testing.assert_equal((random.getstate(), np.random.get_state()), before)  # noqa: NPY002
    assert run(select, 200, disturb=True)[1] == run(select, 200)[1] == calls


def test_a_run_with_such_an_operator_resumes(tmp_path):
    select = partial(tools.selNSGA3, ref_points=POINTS)
    run(select, 120, checkpoint=tmp_path / "run.db")
    resumed, calls = run(select, 200, checkpoint=tmp_path / "run.db")
    unbroken, all_calls = run(select, 200)
    assert resumed == unbroken
    assert calls[-80:] == all_calls[120:]

"""Derivatives against differences of exact values, and the solvers against scipy."""

from fractions import Fraction

import numpy as np
import pytest
from scipy.optimize import linprog, minimize

from grids.bounds.stages import OperationStage
from grids.hints.interior import Rows, minimised
from grids.hints.local import LocalSolver
from grids.hints.smooth import Points, Smooth
from tests.exact_problems import Exact, exact_function
from tests.grids.bounds.cases import network_of

_STEP = Fraction(1, 10**20)


def differences(function, x):
    """The gradient and the Hessian. The values have about ninety digits, so these have all that floats hold."""
    x, steps = np.array(list(map(Fraction, x))), np.eye(len(x), dtype=object) * _STEP
    gradient = [(function(*x + a) - function(*x - a)) / (2 * _STEP) for a in steps]
    hessian = [
        [sum(s * t * function(*x + s * a + t * b) for s in (1, -1) for t in (1, -1)) / (4 * _STEP**2) for b in steps]
        for a in steps
    ]
    return np.array(gradient, dtype=float), np.array(hessian, dtype=float)


@pytest.mark.parametrize("form", ["plain", "logarithms"])
@pytest.mark.parametrize(
    "text",
    [
        *("x*y*z + x^2/y", "exp(x*y - z)*sin(x + 2*z)", "sqrt(x^2 + y*z)/log(2 + y)", "(x + y)^3*(x - z)^2 - x^0.7"),
        *("tanh(x*y) + atan(z/x) + cos(y)^2", "max(x*y, z^2) + abs(x - y)*z", "x*y if x < z else exp(y)*z"),
        "x*y^2/sqrt(z) + pi*x/(y*z)",
    ],
)
def test_gradients_and_hessians(text, form):
    network = network_of(Exact(dict.fromkeys("xyz", (0.5, 2)), [text]), form)
    computed = np.zeros(len(network.nodes), dtype=bool)
    for stage in network.stages:
        computed[stage.nodes] = isinstance(stage, OperationStage)
    smooth, X = Smooth(network, np.zeros_like(computed), computed), np.random.default_rng(0).uniform(0.5, 2, (4, 3))
    with np.errstate(all="ignore"):
        points, output = Points(smooth, X, smooth.limits(network.root[:, :, None]), None), smooth.forms(network.outputs)
    function, seeds = exact_function(text, "xyz"), output.matrix.repeat(len(X), axis=0)
    gradients, hessians = map(np.array, zip(*(differences(function, x) for x in X), strict=True))
    assert output.values(points.bases)[:, 0] == pytest.approx([float(function(*map(Fraction, x))) for x in X])
    assert output.gradients(points.gradients)[:, 0] == pytest.approx(gradients, rel=1e-9, abs=1e-10)
    assert points.hessian(seeds, positive=False) == pytest.approx(hessians, rel=1e-9, abs=1e-10)
    convexified = points.hessian(seeds, positive=True)
    assert np.linalg.eigvalsh([convexified, convexified - hessians]).min() > -1e-9


class Quadratics:
    """Two goals, two inequalities and an equality, all of which the centre of the cube meets."""

    goals, equal, convex = 2, np.array([False] * 4 + [True]), True

    def __init__(self, rng, count, width, curved):
        roots = rng.normal(size=(count, 5, 2, width)) * ~self.equal[:, None, None] * curved
        self.forms, self.curved = roots.transpose(0, 1, 3, 2) @ roots, curved
        self.slopes, self.levels = rng.normal(size=(count, 5, width)), -0.2 * rng.random((count, 5)) * ~self.equal

    def __call__(self, v, which, barrier=None):
        bent = np.einsum("bkij,bj->bki", self.forms[which], v - 0.5)
        values = np.einsum("bki,bi->bk", self.slopes[which] + bent / 2, v - 0.5) + self.levels[which]

        def hessian(weights, positive):
            return np.einsum("bk,bkij->bij", weights, self.forms[which]) if self.curved else None

        return Rows(values, self.slopes[which] + bent, hessian)

    def by_scipy(self, row):
        held, width = np.array([1, 1, 0, 0, 0]), self.slopes.shape[2]
        bounds = [(0, 1)] * width + [(None, None)]
        if not self.curved:
            A, b = np.column_stack([self.slopes[row], -held]), self.slopes[row].sum(axis=1) / 2 - self.levels[row]
            return linprog(np.eye(width + 1)[-1], A[:4], b[:4], A[4:], b[4:], bounds).fun

        def room(z):
            return z[-1] * held - self(z[None, :-1], [row]).values[0]

        constraints = {"type": "ineq", "fun": lambda z: room(z)[:4]}, {"type": "eq", "fun": lambda z: room(z)[4]}
        return minimize(lambda z: z[-1], np.full(width + 1, 0.5), bounds=bounds, constraints=constraints, tol=1e-10).fun


@pytest.mark.parametrize("curved", [False, True])
@pytest.mark.parametrize("width", [2, 4, 9])
def test_the_interior_point_method_agrees_with_scipy(width, curved):
    problems, count = Quadratics(np.random.default_rng(width), 6, width, curved), 6
    solution = minimised(problems, np.full((count, width), 0.3), np.full(count, 0.05), np.full(count, 1e-7), 60)
    values = problems(solution.v, np.arange(count)).values
    assert values[:, :2].max(axis=1) == pytest.approx([problems.by_scipy(row) for row in range(count)], abs=1e-5)
    assert max(values[:, 2:].max(), -values[:, 4].min()) < 1e-5
    assert solution.multipliers[:, :2].sum(axis=1) == pytest.approx(1, abs=1e-5)


def test_local_solves_reach_a_thin_set_and_the_front():
    exact = Exact(dict.fromkeys("xyz", (-2, 2)), ["x", "y"], subject_to=["x^2 + y^2 + z^2 == 1", "z >= 0.6"])
    solver, rng = LocalSolver(network_of(exact)), np.random.default_rng(0)
    X = solver.feasible(rng.uniform([-0.6, -0.6, 0.5], [0, 0, 1], (20, 3)))
    assert np.mean([exact.values(x, 1e-8) is not None for x in X]) >= 0.8
    X = solver.improved(X, X[:, :2], np.full(2, 0.01), 1e-4, 40)
    assert np.median(np.abs(np.hypot(*X.T[:2]) - 0.8)) < 1e-4

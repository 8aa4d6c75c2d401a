"""Each rewritten system has the values of the formulas as written."""

import itertools
from fractions import Fraction

import numpy as np
import pytest

from epsga.methods.proof.trusted.forms import Forms
from tests.exact_problems import Exact, decimal, node_values
from tests.grids.bounds.cases import feasible_problem

_CLOSE = Fraction(1, 10**70)  # the oracle's irrational numbers are this good


def assert_same_values(system, x):
    """Objectives and nodes with an origin are equal, and constraints have the same sign."""
    inputs, first = list(map(decimal, x)), system.first
    old = node_values(first.tape, first.outputs, inputs)
    new = node_values(system.tape, [*system.outputs, *system.origins], inputs)
    for node, origin in [*zip(system.objectives, first.objectives, strict=True), *system.origins.items()]:
        if old.get(origin) is not None:
            assert abs(new[node] - old[origin]) <= _CLOSE
            assert not system.is_whole(node) or abs(new[node] - round(new[node])) <= _CLOSE
    for node, origin in zip(system.constraints, first.constraints, strict=True):
        assert new[node] * old[origin] > 0 or max(abs(new[node]), abs(old[origin])) <= _CLOSE


@pytest.mark.parametrize("seed", range(80))
def test_tidying_and_logarithms_change_no_value(seed):
    rng = np.random.default_rng(seed)
    exact, _ = feasible_problem(rng, 1)
    forms = Forms(exact.problem.formulas)
    for system in filter(None, (forms.plain, forms.logarithmic())):
        for x in [*exact.known, *exact.problem.space.sample(rng, 4)]:
            assert_same_values(system, x)


@pytest.mark.parametrize(
    "constraint",
    [
        *("x*y + 2/y <= 3*x^1.5", "x*y == 2*sqrt(x)/y", "x*y + 1 < x + y", "x*y >= 2", "x*y + z <= x", "x*y <= z"),
        *("pi*x*y/(2*x) + 0.5 <= y^2", "x*y - x*y + x <= y", "(x*y)^2*z^2 <= (z*x)^3 + sqrt(x*x*y)"),
    ],
)
def test_a_constraint_is_divided_only_by_what_is_positive(constraint):
    exact = Exact({"x": (0.5, 3), "y": (0.5, 3), "z": (-2, 2)}, ["x*y^2/sqrt(x + y)*z"], subject_to=[constraint])
    system = Forms(exact.problem.formulas).logarithmic()
    for x in exact.problem.space.sample(np.random.default_rng(0), 20):
        assert_same_values(system, x)


def quadratic_form(rng, kind):
    """Multiplied out, with variables of very different sizes."""
    count = 12 if kind == "indefinite" else int(rng.integers(2, 6))
    basis, values = np.linalg.qr(rng.normal(size=(count, count)))[0], rng.uniform(0.5, 2, count)
    values[0] = {"convex": 1, "singular": 0, "nearly singular": 3e-13, "nearly convex": -3e-13, "indefinite": -1}[kind]
    sizes = 10.0 ** rng.integers(-4, 5, count)
    form = basis * values @ basis.T / sizes / sizes[:, None] * rng.choice([-1, 1])
    names = [f"x{axis}" for axis in range(count)]
    pairs = itertools.combinations_with_replacement(range(count), 2)
    terms = [f"({form.item(i, j) * (1 + (i != j))!r})*x{i}*x{j}" for i, j in pairs]
    extras = [f"({form.item(0, 0)!r}/7)*(x0 - {sizes.item(0)!r}/3)^2", "x1/7"] * (kind == "convex")
    bounds = {name: (-size, size) for name, size in zip(names, sizes.tolist(), strict=True)}
    return Exact(bounds, [" + ".join(terms + extras)])


@pytest.mark.parametrize("kind", ["convex", "singular", "nearly singular", "nearly convex", "indefinite"])
@pytest.mark.parametrize("seed", range(4))
def test_the_residual_makes_up_for_what_the_squares_miss_and_little_more(kind, seed):
    rng = np.random.default_rng(seed)
    exact = quadratic_form(rng, kind)
    system, space = Forms(exact.problem.formulas).squared(), exact.problem.space
    assert len(system.tape.names) == len(space) + 1
    for x in space.high * rng.choice([-1, 1], (8, len(space))):
        lower, upper = (
            node_values(system.tape, system.objectives, [*map(decimal, x), residual])[system.objectives[0]]
            for residual in (-1, 1)
        )
        assert lower <= exact.values(x)[0] <= upper < lower + 1e-9


@pytest.mark.parametrize(
    ("bounds", "text"),
    [
        ((1, 2), "1e200*(1e200*(x*y + y^2) + x)"),
        ((1, 2), "1e-200*(1e-200*(x*y + x) + y) - x"),
        ((1, 2), "x*(1e200*(1e200*(x + y) + y)) + y^2"),
        ((1e150, 1e160), "1e-200*x*y + 1e-200*x^2 + 1e-200*y^2"),
        ((1e-170, 1e-160), "x*y + x^2 + y^2"),
    ],
)
def test_coefficients_beyond_floats_leave_a_system_as_it_is(bounds, text):
    exact = Exact({"x": bounds, "y": bounds}, ["x*y"], subject_to=[f"{text} <= 0"])
    forms = Forms(exact.problem.formulas)
    assert len(forms.squared().tape.names) == 2
    if (system := forms.logarithmic()) is not None:
        assert system.relations == ("<=",)

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import epsga
from grids.bounds.duality import lagrangian_bound
from grids.bounds.quadratics import QuadraticProgram, centres_and_radii
from tests import random_formulas
from tests.grids.bounds.test_intervals import random_boxes


def forms_of(formulas, low, high):
    model = epsga.Problem({"x": (0, 1), "y": (0, 1)}, formulas).formulas
    return QuadraticProgram(model.tape, model.outputs)(low, high)


def check_form(tree, rng):
    wild, modest = random_boxes(rng, 5), rng.normal(0, 1.5, (7, 2))
    low, high = (
        np.vstack([wild[0], modest]),
        np.vstack([wild[1], modest + 10 ** rng.uniform(-9, 0.5, (7, 1))]),
    )
    try:
        (form,) = forms_of([random_formulas.text(tree)], low, high)
    except epsga.InputError:
        return 0
    centres, radii = centres_and_radii(low, high)
    checked = 0
    for share in (rng.integers(0, 2, low.shape), rng.random(low.shape), np.full(low.shape, 0.5)):
        for box, x in enumerate(np.clip(np.where(share == 1, high, low + share * (high - low)), low, high)):
            try:
                value = random_formulas.exact(tree, *x)
            except random_formulas.Undefined:
                continue
            with mpmath.workdps(400):
                u = [(mpmath.mpf(a) - c) / r if r else 0 for a, c, r in zip(x, centres[box], radii[box], strict=True)]
                rest = value - sum(form.terms[0, j, box] * u[j] + form.terms[1, j, box] * u[j] ** 2 for j in (0, 1))
            assert form.rest[0, box] <= rest <= form.rest[1, box], (
                random_formulas.text(tree),
                low[box],
                high[box],
            )
            assert form.hull[0, box] <= value <= form.hull[1, box], (
                random_formulas.text(tree),
                low[box],
                high[box],
            )
            checked += 1
    return checked


@settings(max_examples=30)
@given(st.integers(0, 10**9))
def test_random_formulas_stay_within_their_forms(seed):
    rng = np.random.default_rng(seed)
    assert sum(check_form(random_formulas.wild(rng, 3), rng) for _ in range(12)) > 20


@pytest.mark.parametrize("outer", [*random_formulas.UNARY, *random_formulas.EXPONENTS])
def test_each_function(outer):
    rng, inner = np.random.default_rng(0), ("-", ("*", "x", "x"), "y")
    trees = [(outer, part) if outer in random_formulas.UNARY else ("^", part, outer) for part in ("x", inner)]
    assert sum(check_form(tree, rng) for tree in trees * 2) > 10


def test_the_error_shrinks_with_the_square_of_the_width():
    low = np.full((2, 2), 0.7)
    (form,) = forms_of(["sin(x*y)/sqrt(x + y^3) - exp(x)*log(y)"], low, low + [[1e-2], [1e-3]])  # noqa: RUF005
    wide, narrow = form.rest[1] - form.rest[0]
    assert narrow < wide / 90


@settings(max_examples=60)
@given(st.integers(0, 10**9))
def test_no_design_under_the_caps_is_below_the_lagrangian_bound(seed):
    rng = np.random.default_rng(seed)
    formulas = [random_formulas.tame(rng, ["x", "y"]) for _ in range(rng.integers(1, 5))]
    low = rng.uniform(-2, 1, (20, 2))
    high = low + 10 ** rng.uniform(-3, 0, (20, 1))
    X = low + np.round(rng.uniform(-0.1, 1.1, (400, 1, 2)).clip(0, 1), 2) * (high - low)
    F = (
        epsga.Problem({"x": (0, 1), "y": (0, 1)}, formulas)
        .evaluate(X.clip(low, high).reshape(-1, 2))
        .reshape(400, 20, -1)
    )
    caps = F[0, :, 1:] + 1e-12
    objective, *capped = forms_of(formulas, low, high)
    least = np.where((F[..., 1:] <= caps).all(axis=2), F[..., 0], np.inf).min(axis=0)
    assert np.all(lagrangian_bound(objective, capped, caps.T).bound <= least + 1e-13)


def test_the_lagrangian_bound_is_sharp_on_a_convex_problem():
    objective, *capped = forms_of(["x + y", "x^2 + y^2", "-x"], np.full((1, 2), -2.0), np.full((1, 2), 2.0))
    assert lagrangian_bound(objective, capped, np.array([[1.0], [0.6]])).bound == pytest.approx(-1.4, abs=1e-3)

import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import epsga
from epsga.modelling.operands import Operands
from epsga.modelling.parser import Parser
from grids.bounds.intervals import LIBRARY_ULPS, IntervalProgram
from grids.formulas.programs import PointProgram
from grids.formulas.tape import Tape
from tests import random_formulas

LANDMARKS = [0, 0, 1, -1, 2, 0.1, 0.3, math.pi / 2, -math.pi, 710, -745, 1e-160, 1e-310, 1e160, -1e280, 1e15]


def programs(formula, whole=False):
    tape = Tape(["x", "y"], whole=0b11 * whole)
    node = Parser(Operands(tape, None), {"x": 0, "y": 1}, "test", formula).formula()
    return IntervalProgram(tape, [node]), PointProgram(tape, [node])


def random_boxes(rng, count):
    """Tiny, huge, across zero, and ending at or beside poles and the limits of floats."""
    centre = np.where(rng.random((count, 2)) < 0.5, rng.choice(LANDMARKS, (count, 2)), rng.normal(0, 2, (count, 2)))
    reach = rng.choice([0, 0, 1e-300, 1e-16, 1e-8, 0.5, 1, 7, 1e9, 1e200], (2, count, 2))
    return centre - reach[0], centre + reach[1]


def check_enclosure(tree, rng, whole=False):
    allowed = np.round if whole else np.asarray
    try:
        intervals, points = programs(random_formulas.text(tree), whole)
    except epsga.InputError:
        return 0
    low, high = map(allowed, random_boxes(rng, 12))
    # A box alone and in a batch may take different paths.
    alone = np.array([intervals(low[[k]], high[[k]]) for k in range(len(low))]).reshape(-1, 2).T
    together = np.array(intervals(low, high))[..., 0]
    lower, upper = np.maximum(alone[0], together[0]), np.minimum(alone[1], together[1])
    assert np.all((lower <= upper) & (lower < np.inf) & (upper > -np.inf))
    checked = 0
    for share in (rng.integers(0, 2, low.shape), rng.random(low.shape)):
        X = allowed(np.clip(np.where(share == 1, high, low + share * (high - low)), low, high))
        for x, computed, least, most in zip(X, points(X)[:, 0], lower, upper, strict=True):
            try:
                value = random_formulas.exact(tree, *x)
            except random_formulas.Undefined:
                continue
            assert least <= value <= most, (random_formulas.text(tree), x)
            assert not np.isfinite(computed) or least <= computed <= most, (random_formulas.text(tree), x)
            checked += 1
    return checked


@settings(max_examples=40)
@given(st.integers(0, 10**9))
def test_random_formulas_enclose_exact_and_computed_values(seed):
    rng = np.random.default_rng(seed)
    assert sum(check_enclosure(random_formulas.wild(rng, 3), rng) for _ in range(12)) > 20


@settings(max_examples=30)
@given(st.integers(0, 10**9))
def test_formulas_of_whole_variables(seed):
    rng = np.random.default_rng(seed)
    assert sum(check_enclosure(random_formulas.wild(rng, 3), rng, whole=True) for _ in range(8)) > 10


@pytest.mark.parametrize("name", random_formulas.UNARY)
def test_each_function(name):
    rng = np.random.default_rng(0)
    assert sum(check_enclosure((name, "x"), rng) for _ in range(10)) > 20


@pytest.mark.parametrize("name", [*random_formulas.BINARY, "atan2"])
def test_each_operator(name):
    rng = np.random.default_rng(0)
    assert sum(check_enclosure((name, "x", "y"), rng) for _ in range(30)) > 50


@pytest.mark.parametrize("name", [name for name in random_formulas.UNARY if hasattr(mpmath, name)])
def test_this_machines_library_is_as_accurate_as_assumed(name):
    x = np.random.default_rng(0).uniform(-1, 1, 300) * np.tile([1, 1e-3, 30], 100)
    with np.errstate(all="ignore"), mpmath.workdps(40):
        pairs = [(a, b) for a, b in zip(x, getattr(np, name)(x), strict=True) if np.isfinite(b)]
        assert max(abs(getattr(mpmath, name)(a) - b) / math.ulp(b) for a, b in pairs) <= LIBRARY_ULPS


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("x^2", (0, 4)),
        ("sin(x)", (-math.sin(1), 1)),
        ("1/y", (1 / 3, np.inf)),
        ("x*y", (-3, 6)),
        ("x^3", (-1, 8)),
    ],
)
def test_bounds_are_tight(formula, expected):
    lower, upper = programs(formula)[0](np.array([[-1.0, 0]]), np.array([[2.0, 3]]))
    assert (lower.item(), upper.item()) == pytest.approx(expected, rel=1e-13)


def test_a_decimal_means_what_was_written():
    lower, upper = programs("x - 0.1")[0](np.array([[0.1, 0]]), np.array([[0.1, 0]]))
    assert Fraction(lower.item()) <= Fraction(0.1) - Fraction(1, 10) <= Fraction(upper.item())

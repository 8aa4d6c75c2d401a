"""The checker's operations against their definitions in mpmath."""

import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from mpmath import mpf

from epsga.checker.algebra import NEVER, Algebra
from epsga.checker.duals import _along_curve, _at_vertices
from epsga.checker.intervals import Interval, arithmetic, point
from epsga.checker.operations import OPERATIONS
from epsga.checker.powers import power
from epsga.checker.reading import ARITIES, Step
from epsga.checker.spans import Span
from grids.formulas.operations import OPERATIONS as REGISTRY
from tests.grids.formulas.test_operations import EXPONENTS, LANDMARKS, Case

SUMS, POWERS = {"add", "sub", "neg", "dot"}, {"powi", "sqrt"}
NAMES = [*OPERATIONS.keys() - {"pi"}, *(f"^{p}" for p in (*EXPONENTS, "1/2", "-1", "-2", "-3"))]
each_operation = pytest.mark.parametrize("name", sorted(NAMES))


@pytest.fixture(autouse=True)
def precise():
    with arithmetic(), mpmath.workprec(300):
        yield


def operation(name):
    return power(Fraction(name[1:])) if name[0] == "^" else OPERATIONS[name]


def samples(name, count=150):
    """Intervals of the arguments, a point in them, and the exact value there or None."""
    rng, case = np.random.default_rng(list(name.encode())), Case(name)
    shape = case.width, count
    X = np.where(
        rng.random(shape) < 0.3, rng.choice(LANDMARKS, shape), rng.normal(size=shape) * rng.choice([0.5, 4], shape)
    )
    X = np.where(rng.random(shape) < 0.15, np.round(X), X)
    reach = rng.choice([0, 0, 1e-15, 1e-3, 0.3, 1, 7, np.inf], (2, *shape)) * rng.choice([1, 0.7], (2, *shape))
    low, high = X - reach[0], X + reach[1]
    low = np.where((X >= 0) & (rng.random(shape) < 0.1), 0, low)
    if name == "where":
        X[0] = rng.integers(2, size=count)
        low[0], high[0] = X[0] * rng.integers(2, size=count), np.maximum(X[0], rng.integers(2, size=count))
    return list(map(Interval, low, high)), X, [case.exact(*x) for x in X.T.tolist()]


def holds(interval, row, value):
    lo, hi = (
        float(np.broadcast_to(end, 1000)[row] if np.ndim(end) == 0 else end[row]) for end in (interval.lo, interval.hi)
    )
    return lo <= value <= hi or mpmath.almosteq(value, min(max(value, lo), hi), 1e-70, 0)


def test_the_checker_has_every_operation_of_a_tape():
    on_tapes = REGISTRY.keys() - {"meet"}  # it serves only to derive Lipschitz constants
    assert ARITIES.keys() | {"dot"} == on_tapes | {"residual"}
    assert OPERATIONS.keys() == on_tapes - SUMS - POWERS - {"number"}
    assert all(ARITIES[name] == REGISTRY[name].arity for name in on_tapes - {"dot"})


@each_operation
def test_a_range_holds_the_value_and_is_narrow_at_a_point(name):
    args, X, values = samples(name)
    wide, narrow = operation(name).forward(*args), operation(name).forward(*map(point, X))
    rows = [row for row, value in enumerate(values) if value is not None]
    assert all(holds(wide, row, values[row]) and holds(narrow, row, values[row]) for row in rows)
    widths = np.broadcast_to(narrow.hi - narrow.lo, len(values))
    assert np.mean([widths[row] <= 1e-12 * (1 + abs(values[row])) for row in rows]) > 0.8


@each_operation
def test_going_backwards_keeps_the_arguments(name):
    args, X, values = samples(name)
    rows = [row for row, value in enumerate(values) if value is not None and abs(value) < 1e300]
    nearest = np.array([float(values[row]) for row in rows])
    spare = np.random.default_rng(0).choice([0, 0, 0.2, 3, np.inf], (2, len(rows)))
    result = Interval(np.nextafter(nearest, -np.inf) - spare[0], np.nextafter(nearest, np.inf) + spare[1])
    if name in REGISTRY and REGISTRY[name].whole == "always":
        result = result.whole()
    found = operation(name).backward(result, *(arg[rows] for arg in args))
    assert all(limits.holds(x[rows]).all() for limits, x in zip(found, X, strict=False))
    assert operation(name).domain.holds(X[0, rows]).all()


@each_operation
def test_what_is_called_defined_has_a_value(name):
    args, X, values = samples(name)
    sure = np.broadcast_to(operation(name).defined(*args), len(values)) & (np.abs(X) < 1e4).all(axis=0)
    assert sure.any()
    assert None not in [values[row] for row in np.flatnonzero(sure)]


@each_operation
def test_exact_ranges_hold_the_value(name):
    args, X, values = samples(name, 50)
    step = Step("power", (0,), Fraction(name[1:])) if name[0] == "^" else Step(name, tuple(range(len(X))))
    for row, value in enumerate(values):
        x = list(map(Fraction, X[:, row].tolist()))
        ends = [[Fraction(float(np.clip(end[row], -1e200, 1e200))) for end in (a.lo, a.hi)] for a in args]
        for box in ([Span(at, at) for at in x], [Span(*pair) for pair in ends]):
            algebra = Algebra([*[Step("variable")] * len(x), step], box)
            form, needs = algebra.value(len(x))
            if value is None:
                assert needs or max(map(abs, x)) > 1e4
            else:
                lo, hi = (
                    end if isinstance(end, float) else mpf(end.numerator) / end.denominator
                    for end in algebra.span(form)
                )
                assert NEVER not in needs
                assert lo - abs(value) * 1e-70 <= value <= hi + abs(value) * 1e-70


@pytest.mark.parametrize("name", sorted(name for name in NAMES if operation(name).slopes))
def test_slopes_hold_the_derivatives(name):
    (arg,), (X,), _ = samples(name, 60)
    first, second = operation(name).slopes(arg & operation(name).domain)
    case, step, tried = Case(name), mpf(2) ** -70, 0
    for row, x in enumerate(X.tolist()):
        before, at, after = (case.exact(x + side * step) for side in (-1, 0, 1))
        if 1e-6 < abs(x) < 30 and None not in (before, at, after):
            for bounds, value in ((first, (after - before) / 2 / step), (second, (after - 2 * at + before) / step**2)):
                assert holds(bounds + Interval(-1e-25, 1e-25), row, value)
            tried += 1
    assert tried > 3


@pytest.mark.parametrize(
    "name", sorted(name for name in NAMES if operation(name).slopes or name in ["mul", "min", "max", "abs"])
)
def test_a_bracket_is_never_below_its_bound(name):
    args, X, values = samples(name, 300)
    rng, own = np.random.default_rng(1), operation(name)
    mu, *slopes = rng.normal(size=(1 + len(X), len(values))) * (rng.random((1 + len(X), len(values))) < 0.9)
    if own.slopes is None:
        least = _at_vertices(own, point(mu), list(map(point, slopes)), args)
    else:
        touch = X[0] + rng.choice([0, 0.2, -1], len(values))
        least = _along_curve(own, point(mu), point(slopes[0]), args[0] & own.domain, touch)
    assert np.isfinite(least).sum() > 10
    for row, value in enumerate(values):
        if value is not None:
            bracket = mu[row].item() * value - sum(
                mpf(slope[row].item()) * x[row].item() for slope, x in zip(slopes, X, strict=True)
            )
            assert least[row].item() <= bracket + abs(bracket) * 1e-70


def test_the_four_rules_round_outwards():
    rng = np.random.default_rng(0)
    a, b = rng.normal(size=(2, 600)) * rng.choice([1, 1, 1e-160, 1e-310, 1e160, 1e307], (2, 600))
    terms = np.array([a, b, -a, 0.1 * b])
    for row, (x, y) in enumerate(zip(map(Fraction, a), map(Fraction, b), strict=True)):
        p, q = point(a[row]), point(b[row])
        total = sum(map(Fraction, terms[:, row]))
        for found, value in ((p + q, x + y), (p - q, x - y), (p * q, x * y), (p / q, x / y), (q.reciprocal(), 1 / y)):
            assert found.lo.item() <= value <= found.hi.item()
        for found, value in ((point(terms[:, row]).total(), total), (Interval.around(x / 3, x / 3), x / 3)):
            assert found.lo.item() <= value <= found.hi.item()
    assert (pi := OPERATIONS["pi"].forward()).lo.item() < mpmath.pi < pi.hi.item() < math.pi + 1e-15

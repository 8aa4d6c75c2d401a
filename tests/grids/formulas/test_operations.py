"""Every registered operation against its definition in mpmath. A new one fails here until it is listed."""

import math
import operator
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from mpmath import mpf

from grids.bounds.intervals import IntervalProgram
from grids.formulas.exact import SharpProgram
from grids.formulas.operations import OPERATIONS, operation_of, waves
from grids.formulas.programs import PointProgram
from grids.formulas.tape import Tape

PLAIN = "sqrt exp expm1 log log1p sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh erf"
COEFFICIENTS = [Fraction(1, 10), Fraction(-7, 3), Fraction(10**9)]
EXPONENTS = ["0", "2", "3", "4", "7", "12", "1/3", "3/2", "4/5", "-3/10", "-5/2"]
DEFINITIONS = {
    **{name: getattr(mpmath, name) for name in (*PLAIN.split(), "hypot", "atan2", "floor", "ceil", "sign")},
    **{name: getattr(operator, name) for name in ("add", "sub", "mul", "neg", "abs", "pow", "lt", "le", "eq")},
    **{"div": operator.truediv, "min": min, "max": max, "round": mpmath.nint, "unit": lambda x: x / x},
    "where": lambda condition, a, b: a if condition else b,
    "dot": lambda *args: sum(mpf(c.numerator) / c.denominator * a for c, a in zip(COEFFICIENTS, args, strict=True)),
    "xlogx": lambda x: x * mpmath.log(x),
    "softplus": lambda x: mpmath.log1p(mpmath.exp(x)),
}


def chord(name):
    function, root = DEFINITIONS[name], int(name == "log")
    return lambda x: function(x) / (x - root) if x != root else 2 / mpmath.sqrt(mpmath.pi) if name == "erf" else mpf(1)


def power(exponent):
    return lambda x: x ** (mpf(exponent.numerator) / exponent.denominator)


CASES = [name for name in OPERATIONS if name not in ("number", "pi", "meet", "powi")] + [f"^{p}" for p in EXPONENTS]
each_operation = pytest.mark.parametrize("name", CASES)
LANDMARKS = [
    0,
    0,
    0,
    1,
    1,
    -1,
    2,
    0.5,
    -2.5,
    0.1,
    1 / math.e,
    math.pi / 2,
    -math.pi,
    40,
    705,
    -745,
    1e-160,
    1e-310,
    1e160,
]


class Case:
    def __init__(self, name, whole=False):
        self.name, self.width = name, 1 if name[0] == "^" else OPERATIONS[name].arity or 3
        self.tape = tape = Tape("xyz"[: self.width], whole=0b111 * whole)
        if name[0] == "^":
            self.node, self._definition = tape.power(0, Fraction(name[1:])), power(Fraction(name[1:]))
        else:
            axes = range(self.width)
            self.node = tape.dot(COEFFICIENTS, axes) if name == "dot" else tape.apply(name, *axes)
            self._definition = chord(name[:-6]) if name.endswith("_chord") else DEFINITIONS[name]
        self.operation, self._whole = operation_of(tape, tape.steps[self.node]), whole

    def exact(self, *args):
        """None where it is undefined, or would take mpmath too long."""
        explosive = any(part in self.name for part in ("exp", "sinh", "cosh", "tanh", "pow", "softplus", "erf"))
        if explosive and abs(args[-1]) > 1e4:
            return None
        try:
            value = self._definition(*map(mpf, args))
        except ZeroDivisionError:
            return None
        return None if isinstance(value, mpmath.mpc) or not mpmath.isfinite(value) else mpf(value)

    def samples(self, count, seed=0):
        """Boxes that are tiny, huge, across zero or ending on a landmark, with a point in each."""
        rng, shape = np.random.default_rng(seed), (count, self.width)
        X = np.where(rng.random(shape) < 0.5, rng.choice(LANDMARKS, shape), rng.normal(0, 1.5, shape))
        reach = rng.choice([0, 0, 0, 1e-300, 1e-16, 1e-8, 0.1, 0.5, 1, 7, 1e9, 1e200], (2, *shape))
        low, high = X - reach[0], X + reach[1]
        low, high = np.where(rng.random(shape) < 0.1, np.minimum(X, 0), low), np.maximum(high, X)
        if self.name == "where":
            low[:, 0], X[:, 0], high[:, 0] = np.sort(rng.integers(0, 2, (3, count)), axis=0)
        return [np.rint(part) if self._whole else part for part in (low, X, high)]


@pytest.fixture(autouse=True)
def _many_digits():
    with mpmath.workdps(700):  # enough to add the largest sample to the smallest
        yield


def outward(value):
    nearest = min(max(float(value), -np.finfo(float).max), np.finfo(float).max)
    return [
        nearest if nearest <= value else math.nextafter(nearest, -math.inf),
        nearest if nearest >= value else math.nextafter(nearest, math.inf),
    ]


def defined(case, count, seed=0):
    rows = [(*row, case.exact(*row[1])) for row in zip(*case.samples(count, seed), strict=True)]
    rows = [row for row in rows if row[3] is not None]
    assert len(rows) > count // 5
    return *(np.array([row[part] for row in rows]) for part in range(3)), [row[3] for row in rows]


@each_operation
def test_intervals_hold_the_exact_and_the_computed_value(name):
    case = Case(name)
    low, X, high, values = defined(case, 120)
    lower, upper = (side[:, 0] for side in IntervalProgram(case.tape, [case.node])(low, high))
    computed = PointProgram(case.tape, [case.node])(X)[:, 0]
    assert np.all((lower < np.inf) & (upper > -np.inf))
    assert np.all(~np.isfinite(computed) | (lower <= computed) & (computed <= upper))
    for x, least, value, most, near in zip(X, lower, values, upper, computed, strict=True):
        assert least <= value <= most, x
        assert name == "dot" or not np.isfinite(near) or abs(near - value) <= 1e-13 * abs(value) + 1e-300, x


def check_narrowing(case):
    low, X, high, values = defined(case, 150, seed=1)
    rng, result = np.random.default_rng(0), np.array([outward(value) for value in values]).T
    slack = rng.choice([0, 0, 0, 1e-9, 0.4, 3, np.inf], result.shape)
    result = result + slack * [[-1], [1]]
    unbounded = (rng.random((2, *X.shape)) < 0.1) & (case.name != "where")
    args = list(np.where(unbounded, [[[-np.inf]], [[np.inf]]], [low, high]).transpose(2, 0, 1))
    args += [np.zeros((2, 1))] * (len(case.tape.steps[case.node].args) - case.width)
    before = [array.copy() for array in (result, *args)]
    # A whole batch and a single box may take different paths.
    for rows in [slice(None), *(slice(row, row + 1) for row in range(0, len(X), 4))]:
        narrowed = case.operation.narrowed(
            result[:, rows], *(arg[:, rows] for arg in args[: case.width]), *args[case.width :]
        )
        for (lower, upper), x, arg in zip(narrowed, X[rows].T, args, strict=False):
            assert np.all((arg[0, rows] <= lower) & (lower <= x) & (x <= upper) & (upper <= arg[1, rows]))
    assert all(np.array_equal(*pair) for pair in zip(before, (result, *args), strict=True))


@each_operation
def test_narrowing_keeps_every_argument_that_gives_the_result(name):
    check_narrowing(Case(name))


def test_narrowing_a_comparison_of_whole_numbers():
    check_narrowing(Case("eq", whole=True))


@pytest.mark.parametrize(
    ("name", "result", "args", "expected"),
    [
        ("add", (0, 1), [(-5, 5), (2, 3)], (-3, -1)),
        ("sub", (0, 1), [(-5, 5), (2, 3)], (2, 4)),
        ("mul", (1, 2), [(-5, 5), (0, 4)], (0.25, 5)),
        ("mul", (1, 2), [(-0.1, 5), (-4, 2)], (0.5, 5)),
        ("div", (1, 2), [(-5, 5), (1, 2)], (1, 4)),
        ("dot", (0, 1), [(-50, 50), (0, 0), (0, 0)], (0, 10)),
        ("^2", (1, 4), [(-0.5, 5)], (1, 2)),
        ("^3", (-8, 1), [(-5, 5)], (-2, 1)),
        ("^-5/2", (1, 32), [(-5, 5)], (0.25, 1)),
        ("pow", (4, 8), [(2, 2), (-9, 9)], (2, 2)),
        ("sqrt", (-1, 2), [(-5, 5)], (0, 4)),
        ("exp", (0, 1), [(-5, 5)], (-5, 0)),
        ("log", (-np.inf, 0), [(-5, 5)], (0, 1)),
        ("abs", (1, 2), [(-5, 0.5)], (-2, -1)),
        ("min", (1, 2), [(-5, 5), (3, 4)], (1, 2)),
        ("max", (1, 2), [(-5, 5), (0, 4)], (-5, 2)),
        ("hypot", (0, 5), [(-9, 9), (3, 4)], (-4, 4)),
        ("floor", (0.5, 2.5), [(-5, 5)], (1, 3)),
        ("round", (1, 1), [(-5, 5)], (0.5, 1.5)),
        ("sin", (0.5, 1), [(-1, 9)], (math.pi / 6, 17 * math.pi / 6)),
        ("cos", (-1, 0), [(0, 7)], (math.pi / 2, 1.5 * math.pi)),
        ("tan", (0, 1), [(2, 4.5)], (math.pi, 1.25 * math.pi)),
        ("le", (1, 1), [(-5, 5), (0, 2)], (-5, 2)),
        ("where", (0, 1), [(0, 1), (5, 6), (0, 3)], (0, 0)),
    ],
)
def test_narrowing_is_tight(name, result, args, expected):
    columns = [np.array(interval, float)[:, None] for interval in (result, *args)]
    assert Case(name).operation.narrowed(*columns)[0].ravel() == pytest.approx(expected, abs=1e-11)


SMOOTH = [name for name in CASES if Case(name).operation.slopes]


@pytest.mark.parametrize("name", SMOOTH)
def test_derivatives_hold_the_exact_ones(name):
    case, rng = Case(name), np.random.default_rng(0)
    X = np.concatenate([rng.uniform(-1, 1, 6), rng.uniform(1, 9, 3), rng.uniform(-9, -1, 2)])[:, None]
    program = IntervalProgram(case.tape, case.operation.derivatives(case.tape, 0))
    (lower, upper), (wide_lower, wide_upper) = program(X, X), program(X - rng.random(X.shape), X + rng.random(X.shape))
    inside = [row for row, x in enumerate(X[:, 0]) if case.exact(x) is not None]
    assert len(inside) >= 3
    with mpmath.workdps(40):
        for row in inside:
            for order in (0, 1):
                true = mpmath.chop(mpmath.diff(case.exact, X[row, 0], order + 1), 1e-38)
                assert (
                    max(lower[row, order], wide_lower[row, order])
                    <= true
                    <= min(upper[row, order], wide_upper[row, order])
                )
                assert upper[row, order] - lower[row, order] <= 1e-9 * (1 + abs(true))


@pytest.mark.parametrize(
    ("name", "low", "high", "sign"),
    [
        *[(name, 0, 1, -1) for name in ("log", "sqrt", "^4/5", "atan", "tanh", "erf", "log1p")],
        *[(name, 0, 1, 1) for name in ("^3/2", "^-3/10", "^3", "^7", "sinh", "asin", "xlogx")],
        *[(name, -800, 800, 1) for name in ("exp", "cosh", "^4", "abs", "softplus")],
        ("^7", -1, 0, -1),
    ],
)
def test_the_sign_of_the_curvature_shows_on_ranges_that_touch_zero(name, low, high, sign):
    case = Case(name)
    bend = case.operation.derivatives(case.tape, 0)[1]
    bounds = IntervalProgram(case.tape, [bend])(np.array([[low]], float), np.array([[high]], float))
    assert all(sign * end.item() >= -1e-299 for end in bounds)


def test_functions_that_jump_have_no_derivatives():
    assert not [name for name in SMOOTH if Case(name).operation.jumps]


@each_operation
def test_sharp_bounds_hold_the_value_at_the_printed_decimals(name):
    case = Case(name)
    program, checked = SharpProgram(case.tape, [case.node]), 0
    for low, x, high in zip(*case.samples(30, seed=2), strict=True):
        value = case.exact(*(mpf(repr(part)) for part in x.tolist()))
        (over_box,), (at_point,) = program(low, high), program(x, x)
        if value is None:
            assert at_point.undefined or np.abs(x).max() > 1e4, x
            assert not over_box.defined or np.abs(x).max() > 1e4, x
            continue
        slack = abs(value) * mpf("1e-600")  # the oracle rounds decimals
        for found in (over_box, at_point):
            assert not found.undefined and found.lower - slack <= value <= found.upper + slack, x
            assert (value > 0) >= found.positive and (value >= 0) >= found.nonnegative, x
            assert (value < 0) >= found.negative and (value <= 0) >= found.nonpositive, x
        assert at_point.defined and at_point.is_tight, x
        checked += 1
    assert checked > 5


def test_a_long_sum_gives_a_design_one_value_in_any_batch():
    rng, tape = np.random.default_rng(0), Tape([f"x{k}" for k in range(300)])
    node = tape.dot([*map(Fraction, rng.normal(size=300)), 3], [*range(300), tape.number(2)])
    program, X = PointProgram(tape, [node]), rng.normal(size=(17, 300))
    assert program(X).tolist() == [program(x[None])[0].tolist() for x in X]
    assert program(X)[:, 0] == pytest.approx(X @ tape.steps[node].value.floats[:-1] + 6)


def test_a_long_sum_that_cancels_is_still_enclosed():
    rng, tape = np.random.default_rng(0), Tape([f"x{k}" for k in range(40)])
    coefficients = [Fraction(int(k), 10) for k in rng.integers(1, 99, 40)]
    X = rng.normal(size=(50, 40)) * 1e8
    X[:, -1] -= X @ np.array(coefficients, float) / float(coefficients[-1])
    lower, upper = IntervalProgram(tape, [tape.dot(coefficients, range(40))])(X, X)
    for x, least, most in zip(X.tolist(), lower[:, 0].tolist(), upper[:, 0].tolist(), strict=True):
        assert least <= sum(c * Fraction(part) for c, part in zip(coefficients, x, strict=True)) <= most


@pytest.mark.parametrize(("name", "phase"), [("sin", 0.5), ("cos", 0), ("tan", 0.5)])
def test_a_crest_or_pole_between_two_neighbouring_floats_is_not_missed(name, phase):
    case, turns = Case(name), np.random.default_rng(0).integers(10**9, 10**13, 200).tolist()
    low, high = np.array([outward((2 * turn + phase) * mpmath.pi) for turn in turns]).T[:, :, None]
    assert np.all(IntervalProgram(case.tape, [case.node])(low, high)[1] >= (np.inf if name == "tan" else 1))


def test_an_angle_in_turns_is_enclosed():
    """Tested directly, since ties in rounding happen to hide a missing margin from the test above."""
    angles = np.random.default_rng(0).normal(size=200) * np.logspace(-3, 17, 200)
    lower, upper = waves._turns(np.array([angles, angles]), math.tau).tolist()
    for angle, least, most in zip(angles.tolist(), lower, upper, strict=True):
        assert least <= angle / (2 * mpmath.pi) <= most

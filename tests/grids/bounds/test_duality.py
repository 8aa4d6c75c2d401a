"""Half-spaces from good and bad multipliers, and the bounds on curves behind them, against exact arithmetic."""

from fractions import Fraction

import numpy as np
import pytest

from grids.bounds.curvature import curve_of
from grids.bounds.duality import Multipliers, half_spaces
from grids.formulas.operations import OPERATIONS, power
from tests.exact_problems import FUNCTIONS, Design, Exact, below
from tests.grids.bounds.cases import (
    MULTIPLIERS,
    boxes_around,
    exact_nodes,
    feasible_problem,
    multipliers_of,
    network_of,
)


def tight_ends(values):
    """The narrowest ranges that floats allow, so that no widening of theirs hides a rounding error."""
    return np.array(
        [[[-np.inf if v is None else below(sign * v) for v in row] for row in values] for sign in (1, -1)]
    ).transpose(0, 2, 1)


def assert_within(network, halves, values):
    assert (halves.normal >= 0).all()
    assert not np.isnan(halves.level).any()
    for row in np.flatnonzero(halves.level > -np.inf):
        normal, costs, faces = ([*part[row].tolist()] for part in (halves.normal, halves.costs, halves.faces))
        height = sum(Fraction(w) * values[row][place] for w, place in zip(normal, network.outputs, strict=False))
        sides = zip(costs, faces, network.sides, strict=True)
        extra = sum(abs(Fraction(cost) * (values[row][place] - Fraction(face))) for cost, face, place in sides if cost)
        assert height >= Fraction(halves.level[row]) + extra


def assert_half_spaces_hold(rng, network, designs):
    values = [exact_nodes(network, design) for design in designs]
    ends = network.ends(boxes_around(rng, network, designs), 1)[0]
    for kind in MULTIPLIERS:
        multipliers = multipliers_of(kind, rng, network, ends)
        for ranges in (ends, tight_ends(values)):
            assert_within(network, half_spaces(network, ranges, multipliers), values)


@pytest.mark.parametrize("seed", range(40))
def test_a_half_space_holds_whatever_the_multipliers(seed):
    rng = np.random.default_rng(seed)
    exact, designs = feasible_problem(rng, 10)
    assert_half_spaces_hold(rng, network_of(exact, ("plain", "logarithms")[seed % 2]), designs)


@pytest.mark.parametrize(
    ("bounds", "objective"),
    [
        ((-1, 1), "x^2 + y^2 - 1e-9*x^3"),
        ((-1e-3, 1), "x^3 + y"),
        ((-1, 1), "(x + y)^2 - 1e-12*x*y"),
        ((0, 1), "sqrt(x) - sqrt(y) + x^1.5"),
        ((-1, 1.3), "1/x + 1/y^2"),
        ((0, 3), "tan(x) - y"),
        ((-1, 1), "abs(x - 0.2) + max(x, y) - min(x, -y)"),
        ((-1, 1), "log(x) + y if x > 0 else y^2"),
        ((1e200, 1e201), "1e-200*x - log(y)"),
        ((1e280, 1e281), "1e-280*x - 1e-281*y"),
        ((1e-170, 1e-160), "x*y - x^2"),
        ((1, 2), "x/3 - y/7 + x*(1e3*pi - 3141)"),
        ((1, 2), "x*(313 - 100*pi)"),
        ((1, 2), "y - x*(100*pi - 313)"),
        ((-1, 1), "hypot(x, y - 0.2) - x/2"),
        ((1, 2), "x"),
    ],
)
def test_so_it_does_for_nearly_convex_and_extreme_terms(bounds, objective):
    rng = np.random.default_rng(0)
    exact = Exact({"x": bounds, "y": bounds}, [objective])
    assert_half_spaces_hold(rng, network_of(exact), exact.designs(rng, 30))


@pytest.mark.parametrize("sign", [1, -1])
def test_residues_that_cancel_leave_their_rounding_behind(sign):
    exact = Exact({"x": (-7, 7), "y": (-1, 1)}, ["0.3*x - 2.1*y"], subject_to=["0.1*x - 0.7*y == 0"])
    network = network_of(exact, "written")
    values = [exact_nodes(network, Design((7.0 * sign, sign), ()))] * 50
    weights, normal = np.zeros((len(network.nodes), 50)), np.random.default_rng(0).integers(1, 999, (1, 50)) / 64
    weights[network.outputs] = normal * [[1], [-3]]
    multipliers = Multipliers(normal, weights, np.array([weights] * 2), weights)
    assert_within(network, half_spaces(network, tight_ends(values), multipliers), values)


@pytest.mark.parametrize("weight", [1e-30, 1e-60, 1e-99, 1e-200])
def test_a_residue_that_underflows_still_counts(weight):
    exact = Exact({"x": (-2e280, -1e280), "y": (-2e280, -1e280)}, ["1e-280*x + 1e-280*y"])
    network, designs = network_of(exact, "written"), exact.designs(np.random.default_rng(0), 5)
    values = [exact_nodes(network, design) for design in designs]
    weights = np.full((len(network.nodes), len(designs)), weight)
    multipliers = Multipliers(weights[:1], weights, np.array([weights] * 2), weights)
    assert_within(network, half_spaces(network, tight_ends(values), multipliers), values)


@pytest.mark.parametrize(
    ("objective", "constraint", "least"),
    [("x + 2*y", "x + y >= 1", -1), ("x^2 + y^2", "x + y == 1", 0.5), ("exp(x) + exp(y)", "x + y >= 0", 2)],
)
def test_optimal_multipliers_give_the_optimum_of_a_convex_problem(objective, constraint, least):
    exact = Exact({"x": (-3, 3), "y": (-3, 3)}, [objective], subject_to=[constraint])
    network = network_of(exact)
    ends = network.root[:, :, None].copy()
    ends[:, network.outputs[1]] = [[0 if "==" in constraint else -20], [0]]
    halves = half_spaces(network, ends, multipliers_of("optimal", np.random.default_rng(0), network, ends))
    assert least - 1e-5 < halves.level.item() / halves.normal.item() <= least


_NAMES = "sqrt exp log log1p sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh".split()  # noqa: SIM905
CURVES = {name: (OPERATIONS[name], FUNCTIONS[name]) for name in _NAMES} | {
    f"x^{p}": (power(Fraction(p)), lambda a, p=p: FUNCTIONS["pow"](a, Fraction(p)))
    for p in ("2", "3", "4", "-1", "-2", "1.5", "0.3", "-0.7", "1.000001")
}
CURVES["xlogx"] = OPERATIONS["xlogx"], lambda a: a * FUNCTIONS["log"](a)
CURVES["sin(x)/x"] = OPERATIONS["sin_chord"], lambda a: FUNCTIONS["sin"](a) / a if a else Fraction(1)


def assert_least(name, a, weight, slope, hint):
    operation, function = CURVES[name]
    with np.errstate(all="ignore"):
        least = curve_of(operation).least(a, weight, slope, hint)
    places = np.vstack([np.linspace(*a, 7), np.clip([np.nan_to_num(hint), 0 * slope + 1e-9], *a)])
    for column in np.flatnonzero(least > -np.inf):
        for x in map(Fraction, places[:, column].tolist()):
            try:
                height = Fraction(weight[column]) * function(x) - Fraction(slope[column]) * x
            except ArithmeticError:
                continue
            assert least.item(column) <= height
    return least


@pytest.mark.parametrize("name", CURVES)
def test_a_curve_stays_above_its_least(name):
    rng, count = np.random.default_rng(0), 80
    middle = rng.choice([0, 1, -1, np.pi / 2, 0.4, 2.5, -0.6], count) + rng.choice([0, 1e-9, 0.1], count)
    a = middle + np.array([[-1], [1]]) * rng.choice([0, 1e-12, 1e-3, 0.3, 2], (2, count))
    hint, weight = rng.uniform(*a), rng.normal(size=count) * 10.0 ** rng.choice([0, 0, 90, -90], count)
    with np.errstate(all="ignore"):
        slope = np.nan_to_num(weight * curve_of(CURVES[name][0]).at(hint)[1], posinf=1, neginf=1)
    slope[::4], hint[1::8] = rng.normal(size=count // 4), rng.choice([np.nan, 1e9, -1e9], count // 8)
    assert np.isfinite(assert_least(name, a, weight, slope, hint)).sum() > count // 8


@pytest.mark.parametrize(("name", "low"), [("log", 1e200), ("log", 1e150), ("x^0.3", 1e170), ("x^1.5", 1e190)])
def test_curvature_that_underflows_is_not_taken_for_none(name, low):
    weight = np.array([sign * 10.0**-size for sign in (1, -1) for size in (0, 30, 60, 99, 250)])
    a, hint = np.full((2, len(weight)), [[low], [9 * low]]), np.full(len(weight), 4 * low)
    with np.errstate(all="ignore"):
        slope = weight * curve_of(CURVES[name][0]).at(hint)[1]
    assert_least(name, a, weight, slope, hint)


def test_the_least_is_sharp_for_convex_and_concave_curves():
    a, ones = np.array([[0.0, 0.0], [2.0, 2.0]]), np.ones(2)
    least = assert_least("exp", a, np.array([1.0, -1.0]), np.array([np.e, 0.0]), ones)
    assert least == pytest.approx([0, -np.exp(2)], abs=1e-12)

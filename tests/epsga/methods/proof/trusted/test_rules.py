"""No rule loses a feasible design, whatever its witness."""

from fractions import Fraction
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pytest

from epsga.methods.base import Batch
from epsga.methods.proof.trusted import rules
from epsga.methods.proof.trusted.corners import Corners
from epsga.methods.proof.trusted.designs import DesignBounds
from epsga.methods.proof.trusted.front import Front
from epsga.methods.proof.trusted.rules import Cover, Dual, Exact, Lipschitz, Propagation
from grids.bounds.boxes import Boxes
from grids.bounds.duality import HalfSpaces
from grids.space import Space
from tests.exact_problems import Design, above, below
from tests.grids.bounds import cases
from tests.grids.bounds.cases import holding, no_lower


def corners_beside(rng, designs):
    """The targets miss some of the designs by a hair."""
    F = np.array([list(map(above, design.f)) for design in designs])
    F = F[rng.random(len(F)) < 0.5]
    targets = np.nextafter(F, np.inf) + rng.choice([0, 0, 1e-9, 0.1, -0.1], F.shape)
    return Corners.none(F.shape[1]).including(targets)


def assert_kept(rule, boxes, designs):
    shrunk, possible, floors = rule.contract(boxes)
    for row, design in enumerate(designs):
        assert (possible[row] and holding(shrunk, design)[row]) or (floors is not None and no_lower(floors, design))


@pytest.mark.parametrize("seed", range(45))
def test_a_design_stays_in_its_box_or_is_covered(seed):
    rng = np.random.default_rng(seed)
    exact, designs = cases.feasible_problem(rng, objectives=(1, 4))
    network = cases.network_of(exact, ("plain", "squares", "logarithms")[seed % 3])
    boxes, corners = cases.boxes_around(rng, network, designs), corners_beside(rng, designs)
    ends = network.ends(boxes, 1)[0]
    kinds = "optimal", rng.choice(cases.MULTIPLIERS[1:])
    duals = [Dual(network, 1, cases.multipliers_of(kind, rng, network, ends), corners) for kind in kinds]
    exactly = Exact(network.system.first, rng.random(len(boxes)) < 0.3)
    for rule in (Propagation(network, 1), Cover(corners), exactly, *duals):
        assert_kept(rule, boxes, designs)


@pytest.mark.parametrize("objectives", [1, 2, 3])
@pytest.mark.parametrize("size", [1, 1e-160])
def test_a_design_on_the_very_edge_of_a_half_space_is_kept(objectives, size):
    rng, count, space = np.random.default_rng(objectives), 300, Space([(-1e9, 1e9)])
    F, normal = rng.normal(size=(count, objectives)) * size, rng.random((count, objectives)) * size
    costs, faces = rng.normal(size=(count, 1)) * size**1.5, rng.normal(size=(count, 1)) * size**0.5
    X = faces + np.sign(costs) * rng.choice([0, 1e-9, 1, 1e6], (count, 1)) * size**0.5
    level = [
        sum(Fraction(w) * Fraction(f) for w, f in zip(normal[row], F[row], strict=True))
        - abs(Fraction(costs.item(row)) * (Fraction(X.item(row)) - Fraction(faces.item(row))))
        for row in range(count)
    ]
    boxes = Boxes.whole(space, objectives)[np.zeros(count, dtype=int)]
    boxes.ceiling[:] = F + np.eye(objectives)[0] * rng.choice([0, 0, 1e-9, 1, 1e6], (count, 1)) * size
    network = SimpleNamespace(space=space, ends=lambda *_: (None, np.ones(count, dtype=bool)))
    halves = HalfSpaces(normal, np.array(list(map(below, level))), costs, faces)
    designs = [Design(tuple(x), tuple(map(Fraction, f))) for x, f in zip(X.tolist(), F.tolist(), strict=True)]
    with mock.patch.object(rules, "half_spaces", return_value=halves):
        assert_kept(Dual(network, 1, None, Corners.none(objectives)), boxes, designs)


def test_a_half_space_that_overflows_closes_nothing():
    space, nothing = Space([(0, 1)]), np.zeros((1, 1))
    boxes = Boxes.whole(space, 1)
    boxes.ceiling[:] = -1e250
    network = SimpleNamespace(space=space, ends=lambda *_: (None, np.ones(1, dtype=bool)))
    halves = HalfSpaces(nothing + 1e99, np.array([-np.inf]), nothing, nothing)
    with mock.patch.object(rules, "half_spaces", return_value=halves):
        assert_kept(Dual(network, 1, None, Corners.none(1)), boxes, [Design((0.5,), (Fraction(-(10**260)),))])


@pytest.mark.parametrize("objectives", [1, 2, 3, 4, 6])
@pytest.mark.parametrize("values", [4, 1000])
def test_corners_leave_out_exactly_what_the_targets_cover(objectives, values):
    rng, corners = np.random.default_rng(values), Corners.none(objectives)
    targets = np.round(rng.dirichlet(np.ones(objectives), 60) * values)
    for added in np.array_split(targets, 4):
        corners = corners.including(added)
    probes = targets[rng.integers(len(targets), size=(3000, objectives)), np.arange(objectives)]
    probes[:600] = np.tile(targets, (10, 1))
    probes = np.where(rng.random(probes.shape) < 0.1, np.nextafter(probes, -np.inf), probes)
    probes[rng.random(probes.shape) < 0.02] = -np.inf
    under = (probes[:, None] < corners.points).all(axis=2)
    assert np.array_equal(under.any(axis=1), ~(targets <= probes[:, None]).all(axis=2).any(axis=1))
    assert np.array_equal(np.hstack([np.array(pairs) for pairs in corners.above(probes)]), np.nonzero(under))


@pytest.mark.parametrize("seed", range(40))
def test_the_bounds_of_a_design_hold_its_exact_values_closely(seed):
    exact, designs = cases.feasible_problem(np.random.default_rng(seed))
    lower, upper = DesignBounds(exact.problem.formulas)(np.array([design.x for design in designs]))
    for low, high, design in zip(lower.tolist(), upper.tolist(), designs, strict=True):
        assert all(a <= f <= b <= a + 1e-3 * (1 + abs(a)) for a, f, b in zip(low, design.f, high, strict=True))


@pytest.mark.parametrize("per_variable", [False, True])
def test_a_function_that_falls_as_fast_as_its_constant_allows_stays_above_its_floor(per_variable):
    rng, slope = np.random.default_rng(0), 0.7
    low = rng.normal(size=(200, 1))
    X = low + rng.random(low.shape)
    boxes = Boxes(low, X, np.full(low.shape, -np.inf), np.full(low.shape, np.inf))
    batch = Batch(X, slope * X + 1e3, X[:, :0], np.zeros(len(X)))
    designs = [Design((x,), (Fraction(slope) * Fraction(x) + 1000,)) for x in low.ravel().tolist()]
    assert_kept(Lipschitz(np.full((1,) * (1 + per_variable), slope), batch), boxes, designs)


@pytest.mark.parametrize("objectives", [1, 2, 3, 5])
def test_the_front_is_the_sorted_nondominated_rows_each_once_with_its_design(objectives):
    front, seen = Front(), np.empty((0, objectives))
    for F in np.round(np.random.default_rng(0).dirichlet(np.ones(objectives + 1), (6, 30)) * 9)[:, :, 1:]:
        front.add(F, 2 * F)
        seen = np.unique(np.vstack([seen, F]), axis=0)
        assert np.array_equal(front.F, seen[(seen[:, None] <= seen).all(axis=2).sum(axis=0) == 1])
        assert np.array_equal(front.X, 2 * front.F)

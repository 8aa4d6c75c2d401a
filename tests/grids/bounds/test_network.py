"""The ranges of all nodes, and the exact rules beside them, against fractions."""

from fractions import Fraction

import numpy as np
import pytest

from epsga import Choice, Integer
from grids.bounds.boxes import Boxes
from grids.bounds.jumps import ExactFloors
from grids.bounds.network import Network
from grids.space import Space
from tests.exact_problems import Exact, decimal
from tests.grids.bounds.cases import boxes_around, exact_nodes, feasible_problem, holding, network_of


def assert_ranges_hold(rng, network, designs):
    boxes = boxes_around(rng, network, designs)
    values = [exact_nodes(network, design) for design in designs]
    for passes in (0, 2):
        ends, possible = network.ends(boxes, passes)
        assert possible.all()
        for lower, upper, row in zip(ends[0].T.tolist(), (-ends[1]).T.tolist(), values, strict=True):
            assert all(value is None or a <= value <= b for a, value, b in zip(lower, row, upper, strict=True))
        narrowed, possible = network.narrowed(boxes, passes)
        assert possible.all()
        assert all(holding(narrowed, design)[row] for row, design in enumerate(designs))


@pytest.mark.parametrize("seed", range(90))
def test_each_range_holds_its_node_at_every_feasible_design(seed):
    rng = np.random.default_rng(seed)
    exact, designs = feasible_problem(rng)
    assert_ranges_hold(rng, network_of(exact, ("written", "plain", "logarithms")[seed % 3]), designs)


@pytest.mark.parametrize(
    ("objective", "constraints"),
    [
        ("sqrt(x - 1) if x > 1 else log(2 - x)", []),
        ("(acos(x) + 3*x if x < 1 else 0) + (1/n if n > 0 else 0)", []),
        ("1/(x - 1.05) + tan(x)", []),
        ("(x - 2)^(2*n + 1)", []),
        ("x^(floor(x) - floor(x) + 3)", []),
        ("x*(100*pi - 313)", []),
        ("n + x*(100*pi - 313)", []),
        ("x*(1e8*pi - 314159265) + n*(1e3*pi - 3141)", []),
        ("1e-200*(1e-200*(1e200*x + n) + 1e-200*g)", []),
        ("1e-160*(1e-160*(1e300*x + 1e299*n) + 1e140*g)", []),
        ("n", ["0.5*n + g < 1.2", "x < 0.5"]),
        ("n", ["2*n + 1 < 6", "n - 3 < 0"]),
        ("x + g", ["x + g <= 0.3", "x + g >= 0.3"]),
        ("2", ["1 <= 2", "x - x == 0", "n <= 0"]),
    ],
)
def test_so_it_does_with_branches_poles_and_extreme_constants(objective, constraints):
    rng = np.random.default_rng(0)
    exact = Exact({"x": (0, 2), "n": Integer(0, 3), "g": Choice([0.1, 0.3])}, [objective], subject_to=constraints)
    for form in ("written", "plain", "logarithms"):
        assert_ranges_hold(rng, network_of(exact, form), exact.designs(rng, 200))


def test_a_node_in_a_branch_is_no_hub_since_it_may_have_no_value():
    system = network_of(Exact({"x": (-1, 1), "y": (-1, 1)}, ["sqrt(x + y) if x + y > 0 else 0"])).system
    network = Network(system, [node for node in system.tape.needed(system.outputs)[2:] if system.tape.axes[node]])
    operations = {system.tape.steps[network.nodes[place]].op for place in network.sides}
    assert "where" in operations
    assert "sqrt" not in operations


def whole_box(network):
    return Boxes.whole(network.space, network.objectives)


def test_constraints_and_ceilings_are_pushed_back_to_the_variables():
    exact = Exact({"x": (0, 9), "n": Integer(0, 9), "g": Choice([1, 4, 9])}, ["exp(x)"], subject_to=["2*n + g < 7"])
    boxes = whole_box(network := network_of(exact))
    boxes.ceiling[:] = np.exp(2)
    assert network.narrowed(boxes, 1)[0].high[0, :3] == pytest.approx([2, 2, 4])


@pytest.mark.parametrize("objective", ["ceil(0.1*n)", "floor(0.7*n)", "-floor(sqrt(n)) + sign(0.1*n - 3)"])
def test_a_jump_is_decided_where_its_variables_are_fixed(objective):
    exact = Exact({"n": Integer(0, 100), "x": (0, 1)}, [objective])
    network, n = network_of(exact), np.arange(101.0)
    lower, upper, _ = network(np.column_stack([n, 0 * n]), np.column_stack([n, 0 * n + 1]))
    assert lower[:, 0].tolist() == upper[:, 0].tolist() == [exact.values([k, 0])[0] for k in n]


def test_a_jump_on_the_edge_of_the_space_is_decided():
    network = network_of(Exact({"x": (0.1, 0.3)}, ["floor(10*x)", "ceil(10*x)"]))
    lower, upper, _ = network(np.array([[0.1]]), np.array([[0.3]]))
    assert (lower.tolist(), upper.tolist()) == ([[1, 1]], [[3, 3]])


def test_a_jump_that_is_undefined_in_its_branch_does_not_spoil_an_equal_one():
    exact = Exact({"n": Integer(0, 30)}, ["ceil(0.1*n + log(n - 15) - log(n - 15)) if n > 15 else 0", "ceil(0.1*n)"])
    flipped = Exact(exact.variables, exact.statement["minimize"][::-1])
    for each in (exact, flipped):
        rng = np.random.default_rng(0)
        assert_ranges_hold(rng, network_of(each), each.designs(rng, 100) * 5)


@pytest.mark.parametrize("seed", range(40))
def test_exact_floors_hold_and_decide_single_designs(seed):
    rng = np.random.default_rng(seed)
    exact, designs = feasible_problem(rng, 6)
    network = network_of(exact, "written")
    floors, boxes, own = ExactFloors(network.system), boxes_around(rng, network, designs), slice(network.variables)
    for low, high, design in zip(boxes.low, boxes.high, designs, strict=True):
        assert all(floor <= value for floor, value in zip(floors(low[own], high[own]), design.f, strict=True))
    for x in [*map(np.array, exact.known), *exact.problem.space.sample(rng, 4)]:
        values = exact.values(x)
        assert floors(x, x) == (values and pytest.approx(list(map(float, values)), rel=1e-12, abs=1e-50))


@pytest.mark.parametrize("value", [0.1, 0.3, 0.7, -0.1, -0.3, 1e-7, 1e23])
def test_a_limit_keeps_a_listed_value_whose_decimal_meets_it(value):
    space, exact = Space([Choice([value, 5])]), decimal(value)
    lower, upper = (
        np.array([[np.nextafter(value, way) if way * (exact - Fraction(value)) > 0 else value]])
        for way in (1e99, -1e99)
    )
    boxes, inhabited = Boxes.whole(space, 1).within(space, lower, upper)
    assert (boxes.low.item(), boxes.high.item(), inhabited.item()) == (value, value, True)

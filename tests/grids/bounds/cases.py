"""Networks of random problems, boxes that hold known designs as tightly as can be, and multipliers of every quality."""

import numpy as np

from epsga.methods.proof.trusted.forms import Forms
from grids.bounds.boxes import Boxes
from grids.bounds.duality import Multipliers
from grids.bounds.network import Network
from grids.hints.hubs import hubs_of, with_curved_hubs
from grids.hints.relaxation import Relaxation
from tests.exact_problems import above, below, decimal, node_values, random_problem

MULTIPLIERS = ("optimal", "disturbed", "random", "huge", "tiny", "broken")


def feasible_problem(rng, count=12, **options):
    """A random problem, and some of its feasible designs."""
    while True:
        exact = random_problem(rng, **options)
        if designs := exact.designs(rng, 3 * count)[:count]:
            return exact, designs


def network_of(exact, form="plain"):
    forms = Forms(exact.problem.formulas)
    makers = {"written": lambda: forms.written, "squares": forms.squared, "logarithms": forms.logarithmic}
    system = makers.get(form, lambda: None)() or forms.plain
    return with_curved_hubs(Network(system, hubs_of(system)))


def boxes_around(rng, network, designs):
    """A box for each design. It is often on a face, or alone in the box, or just at the floor or the ceiling."""
    X, variables = np.array([design.x for design in designs]), network.variables
    space, boxes = network.system.space, Boxes.whole(network.space, network.objectives)[np.zeros(len(X), dtype=int)]
    reach = rng.choice([0, 1e-15, 1e-8, 0.05, 1], (len(X), 1)) * (space.high - space.low)
    for corner, sign in ((boxes.low, -1), (boxes.high, 1)):
        corner[:, :variables] = space.snap(X + sign * reach * rng.choice([0, 0.3, 1], X.shape))
    for limit, rounded in ((boxes.floor, below), (boxes.ceiling, above)):
        tight = rng.random(limit.shape) < 0.3
        limit[tight] = np.array([list(map(rounded, design.f)) for design in designs])[tight]
    return boxes


def holding(boxes, design):
    """Which boxes stand for the design, as far as its variables and objectives tell."""
    x, own = np.array(design.x), np.s_[:, : len(design.x)]
    inside = ((boxes.low[own] <= x) & (x <= boxes.high[own])).all(axis=1)
    lower, upper = (list(map(rounded, design.f)) for rounded in (below, above))
    return inside & ((boxes.floor <= lower) & (boxes.ceiling >= upper)).all(axis=1)


def no_lower(floors, design):
    return bool((floors <= list(map(below, design.f))).all(axis=1).any())


def exact_nodes(network, design):
    """The value of each node by its place, for a network without residuals."""
    values = node_values(network.system.tape, network.nodes, list(map(decimal, design.x)))
    return [values[node] for node in network.nodes]


def multipliers_of(kind, rng, network, ends):
    count = ends.shape[2]
    if kind in ("random", "broken"):
        shapes = (network.objectives, count), ends.shape[1:], ends.shape, ends.shape[1:]
        parts = [rng.normal(size=shape) * (rng.random(shape) < 0.8) for shape in shapes]
        for part in parts if kind == "broken" else []:
            spoilt = rng.random(part.shape) < 0.2
            part[spoilt] = rng.choice([np.nan, np.inf, -np.inf, 1e308, -1e99, 5e-324], spoilt.sum())
        return Multipliers(*parts)
    aims = np.clip(ends[0, network.outputs[: network.objectives]].T, -1e3, 1e3)
    *scaled, hints = Relaxation(network)(
        ends, aims, np.ones(aims.shape), np.full(network.objectives, 1e-10)
    ).multipliers
    factor = {"huge": 2.0**300, "tiny": 2.0 ** -rng.integers(300, 1070, count)}.get(kind, 1)
    noise = 1e-3 * (kind == "disturbed")
    with np.errstate(all="ignore"):
        return Multipliers(*(part * factor * (1 + noise * rng.normal(size=part.shape)) for part in scaled), hints)

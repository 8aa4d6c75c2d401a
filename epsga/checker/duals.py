"""A half-space that holds the objectives of a box, whatever the multipliers.

Give each node v = φ(a, b) a number μ, and its arguments slopes ν. For weights w ≥ 0,

    w·f  =  Σ (μ·φ(a, b) − ν₁·a − ν₂·b)  +  Σ r·v,

where the *residue* r of a node is its weights, plus the slopes that its users gave it, less its μ. The slopes of a sum
are μ times its coefficients, so its bracket is 0. Each other bracket, and each r·v, is bounded over the ranges.
"""

from collections.abc import Mapping, Sequence
from functools import reduce
from math import inf

import numpy as np

from epsga.checker.boxes import Network
from epsga.checker.cover import Cover
from epsga.checker.intervals import FROM_ZERO, ZERO, Interval, choose, point, up
from epsga.checker.powers import Operation, factor, raised
from grids.arrays import Floats

Multipliers = Mapping[tuple[str, int], Floats]
_KINKED = ("mul", "min", "max", "abs")


def narrow_by_half_space(
    network: Network, ranges: Interval, objectives: Sequence[int], given: Multipliers, cover: Cover
) -> None:
    """Leaves in `ranges` only what an uncovered design can reach. `objectives` are rows."""
    none = np.zeros(ranges.lo.shape[1])
    weights = np.array([np.maximum(given.get(("weight", number), none), 0) for number in range(len(objectives))])
    residues = point(np.zeros(ranges.lo.shape))
    for row, weight in zip(objectives, weights, strict=True):
        residues[row] += point(weight)
    brackets = _hand_down(network, ranges, residues, given)
    terms = _times(residues, ranges)
    level = point((brackets + terms.total()).lo)

    # An uncovered design is below a corner, where w·f exceeds the level by at most that corner's room.
    floor, ceiling = ranges.lo[objectives], ranges.hi[objectives]
    lowest, highest, most_room = np.full(floor.shape, inf), np.full(floor.shape, -inf), none - inf
    for boxes, corners in cover.corners_above(floor):
        tops, normal = np.minimum(corners, ceiling[:, boxes]), point(weights[:, boxes])
        room = (_times(normal, Interval(-inf, tops)).total() - level[boxes]).hi
        bottoms = (Interval(tops, inf) - Interval(0.0, room) / normal).lo
        live = room >= 0
        np.minimum.at(lowest.T, boxes[live], np.where(normal.lo > 0, bottoms, -inf).T[live])
        np.maximum.at(highest.T, boxes[live], tops.T[live])
        np.maximum.at(most_room, boxes, room)

    # Nor can any one r·v exceed its least value by more than that.
    certain = network.certain
    ranges[certain] = factor(Interval(-inf, up(terms.lo + most_room)), ranges, residues)[certain]
    for row, lo, hi in zip(objectives, lowest, highest, strict=True):
        ranges[row] &= Interval(lo, hi)


def _hand_down(network: Network, ranges: Interval, residues: Interval, given: Multipliers) -> Interval:
    """Completes the residues, and returns the sum of the brackets. A node's μ is its residue so far, plus its price."""
    none, brackets = np.zeros(ranges.lo.shape[1]), ZERO
    for row, node in reversed(list(enumerate(network.nodes))):
        if not network.certain[row] or not network.formulas.axes[node]:
            continue
        mu = point(np.nan_to_num(residues.lo[row] / 2 + residues.hi[row] / 2 + given.get(("price", node), none)))
        if row in network.sums:
            rows, coefficients = network.sums[row]
            residues[rows] += coefficients * mu
        elif row in network.operations and network.certain[(rows := network.operations[row][0])].all():
            slopes = [point(given.get((kind, node), none)) for kind in ("slope", "second slope")[: len(rows)]]
            args = [ranges[arg] for arg in rows[:2]]
            least = _bracket(mu, ranges[row], slopes, args).lo
            operation = network.operations[row][1]
            if network.formulas.steps[node].op in _KINKED:
                least = np.maximum(least, _at_vertices(operation, mu, slopes, args))
            elif network.formulas.steps[node].op == "hypot":
                # By Cauchy and Schwarz, ν·(a, b) is at most |ν| times the node's value.
                least = np.maximum(least, ((mu - operation.forward(*slopes)) * (ranges[row] & FROM_ZERO)).lo)
            elif operation.slopes is not None:
                touch = given.get(("touch", node), none)
                least = np.maximum(least, _along_curve(operation, mu, slopes[0], args[0] & operation.domain, touch))
            brackets += Interval(least, inf)
            for arg, slope in zip(rows, slopes, strict=False):
                residues[arg] += slope
        else:
            continue
        residues[row] -= mu
    return brackets


def _times(factors: Interval, values: Interval) -> Interval:
    """A factor of 0 makes 0 even of a value without bounds, or of none."""
    return choose((factors.lo == 0) & (factors.hi == 0), ZERO, factors * values)


def _bracket(mu: Interval, value: Interval, slopes: list[Interval], args: list[Interval]) -> Interval:
    return reduce(Interval.__sub__, map(_times, slopes, args), _times(mu, value))


def _at_vertices(operation: Operation, mu: Interval, slopes: list[Interval], args: list[Interval]) -> Floats:
    """The bracket is least at a corner of the ranges, or where a kink meets their edge."""
    a, b = args[0], args[-1]
    if len(args) == 1:
        vertices = [[a.lo, a.hi, np.clip(0, a.lo, a.hi)]]
    else:
        on_a, on_b = np.clip([b.lo, b.hi], a.lo, a.hi), np.clip([a.lo, a.hi], b.lo, b.hi)
        vertices = [[a.lo, a.hi, a.lo, a.hi, a.lo, a.hi, *on_a], [b.lo, b.hi, b.hi, b.lo, *on_b, b.lo, b.hi]]
    points = [point(np.array(places)) for places in vertices]
    least = _bracket(mu, operation.forward(*points), slopes, points).lo.min(axis=0)
    return np.where(np.isfinite(vertices).all(axis=(0, 1)), least, -inf)


def _along_curve(operation: Operation, mu: Interval, slope: Interval, a: Interval, touch: Floats) -> Floats:
    """h = μ·φ − ν·x. If h is concave, it is least at an end. Otherwise h − α(x − lo)(hi − x) is convex for an α of at
    least −h″/2, and so no lower than its tangent at any point t (Adjiman et al. 1998). That tangent is least at an
    end, where it is h(t) + h′(t)·step − α·step². Points are widened, so that a limit at an open end counts.
    """
    assert operation.slopes is not None
    places = np.array([a.lo, a.hi, np.clip(touch, a.lo, a.hi)])
    points = Interval(np.nextafter(places, -inf), np.nextafter(places, inf)) & a
    heights = _bracket(mu, operation.forward(points), [slope], [points])
    bends, steps = _times(mu, operation.slopes(a)[1]), points[:2] - points[2]
    rise = _times(mu, operation.slopes(points[2])[0]) - slope
    alpha = Interval(0.0, np.maximum(-bends.lo, 0)) * point(0.5)
    tangent = heights[2] + rise * steps - _times(alpha, raised(steps, 2))
    least = np.where(bends.hi <= 0, heights.lo[:2], tangent.lo).min(axis=0)
    return np.where(a.lo < a.hi, least, -inf)

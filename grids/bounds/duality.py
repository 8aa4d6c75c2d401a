"""A half-space that holds the objectives of a box, from any multipliers at all.

Give each node v = φ(a, b, ...) a weight μ and each of its arguments a slope ν. Whatever they are,

    w·f  =  Σ over nodes (μ·φ(a, b, ...) − ν_a·a − ν_b·b − ...)  +  Σ over nodes r·v,

where a node's residue r is its w if it is an objective, plus the slopes that its users gave it, less its own μ. For a
sum the slopes are μ times the coefficients, and its bracket vanishes. Every other bracket, and every r·v, is bounded
from below over the nodes' ranges alone. The constraints enter through those ranges.

With the multipliers of an optimum this is the tangent plane of a convex problem, the safe bound of Neumaier and
Shcherbina (2004) for a linear one, and McCormick's (1976) relaxation in between.
"""

from typing import NamedTuple

import numpy as np

from grids.arrays import Floats, summing_error
from grids.bounds.curvature import curve_of, lowest
from grids.bounds.network import Network
from grids.bounds.stages import SIGNS, OperationStage, Stage, SumStage

PIECEWISE_LINEAR = ("mul", "min", "max", "abs")


class Multipliers(NamedTuple):
    """`objectives` is w, (objectives, boxes). `weights` is μ, (nodes, boxes), and `slopes` is ν, (2, nodes, boxes).

    `hints` is where each function of one argument has its slope. Nodes that cannot be relaxed ignore their entries.
    """

    objectives: Floats
    weights: Floats
    slopes: Floats
    hints: Floats

    def at(self, boxes: np.ndarray | slice) -> "Multipliers":
        return Multipliers(*(part[..., boxes] for part in self))


class HalfSpaces(NamedTuple):
    """Every feasible design x of a box has normal·f >= level + Σ |costs|·(distance of x from the cheap face).

    That face is the lower one where a side's cost is positive. All have a row for each box; `faces` are their places.
    """

    normal: Floats
    level: Floats
    costs: Floats
    faces: Floats


def relaxable(stage: Stage) -> bool:
    """A node in a branch may be undefined, and of other operations only the range is used."""
    known = (
        isinstance(stage, SumStage) or stage.curve is not None or stage.operation.name in (*PIECEWISE_LINEAR, "hypot")
    )
    return known and not stage.guarded


def half_spaces(network: Network, ends: Floats, given: Multipliers) -> HalfSpaces:
    """`ends` are from `network.ends`."""
    given = Multipliers(_moderate(given.objectives), _moderate(given.weights), _moderate(given.slopes), given.hints)
    normal = np.maximum(given.objectives, 0)
    # Each residue is a computed sum; `sizes` bounds its rounding.
    residues, brackets = np.zeros((2, *ends.shape[1:]))
    np.add.at(residues, network.outputs[: network.objectives], normal)
    sizes, error = residues.copy(), summing_error(2 * len(residues))
    with np.errstate(all="ignore"):
        for stage in network.stages:
            weights = given.weights[stage.nodes]
            if not relaxable(stage):
                continue
            if isinstance(stage, SumStage):
                inputs, matrix, magnitudes = stage.transposed
                residues[inputs] += matrix @ weights
                sizes[inputs] += magnitudes @ np.abs(weights) * (1 + stage.error / error)
            else:
                args = stage.operands
                slopes = given.slopes[: len(args), stage.nodes]
                brackets[stage.nodes] = _bracket(stage, ends, weights, slopes, given.hints[stage.nodes])
                np.add.at(residues, args, slopes)
                np.add.at(sizes, args, np.abs(slopes))
            residues[stage.nodes] -= weights
            sizes[stage.nodes] += np.abs(weights)
        faces = np.where(residues > 0, ends[0], -ends[1])
        reach = np.abs(ends).max(axis=0)
        terms = np.where(sizes > 0, residues * faces - (sizes * error + 1e-300) * reach, 0.0)
        level = (terms + brackets).sum(axis=0) - (np.abs(terms) + np.abs(brackets)).sum(axis=0) * error - 1e-290
    sides = network.sides
    return HalfSpaces(normal.T, np.where(level < np.inf, level, -np.inf), residues[sides].T, faces[sides].T)


def _moderate(multipliers: Floats) -> Floats:
    """Zero in place of those whose products could overflow or underflow."""
    sizes = np.abs(multipliers)
    return np.where((sizes > 1e-100) & (sizes < 1e100), multipliers, 0.0)


def _bracket(stage: OperationStage, ends: Floats, weights: Floats, slopes: Floats, hints: Floats) -> Floats:
    args, weight, slope = stage.arguments(ends), weights.ravel(), slopes.reshape(len(slopes), -1)
    if stage.curve is not None:
        args = args[[stage.moving]]
    if stage.operation.name == "hypot":
        # By Cauchy and Schwarz, ν·a is at most ‖ν‖ times the node itself.
        own, length = (ends[:, stage.nodes] * SIGNS).reshape(2, -1), np.hypot(*slope)
        least = lowest(weight * own, -length * own)
    elif stage.curve is None or stage.operation.name in PIECEWISE_LINEAR:
        points = _vertices(args)
        least = lowest(weight * stage.operation.value(*points), *(-slope[:, None] * points))
    else:
        least = curve_of(stage.curve).least(args[0], weight, slope[0], hints.ravel())
    # Bounding each part by its own range is weaker where all is finite, and the only way where not.
    parts = weight * (ends[:, stage.nodes] * SIGNS).reshape(2, -1), *(-slope[:, None] * args)
    factors = weight, *slope
    apart = lowest(*(np.where(factor, part.min(axis=0), 0)[None] for factor, part in zip(factors, parts, strict=True)))
    return np.asarray(np.fmax(least, apart).reshape(weights.shape))


def _vertices(args: Floats) -> Floats:
    """(arguments, points, N): the corners of the ranges, and where a kink meets their edges."""
    if len(args) == 1:
        return np.array([[*args[0], np.clip(0, *args[0])]])
    a, b = args
    return np.array([[*a, *a, *a, *np.clip(b, *a)], [*b, *b[::-1], *np.clip(a, *b), *b]])

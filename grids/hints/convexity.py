"""Which side of each term a relaxation needs, and which terms are convex on that side.

These are the rules of disciplined convex programming (Grant, Boyd and Ye 2006). A term that they accept is used as
it is; any other becomes an unknown between envelopes. The bound is checked term by term afterwards in any case.
"""

from typing import NamedTuple

import numpy as np

from grids.arrays import Flags, Floats
from grids.bounds.curvature import curve_of
from grids.bounds.duality import relaxable
from grids.bounds.network import Network
from grids.bounds.stages import OperationStage, SumStage


class Roles(NamedTuple):
    """`pushed` is (2, nodes): whether the problem gains by lowering a node, and whether by raising it."""

    pushed: Flags
    convex: Flags
    free: Flags


def roles(network: Network) -> Roles:
    pushed, (convex, free) = np.zeros((2, 2, len(network.nodes)), dtype=bool)
    pushed[0, network.outputs] = True
    pushed[1, network.outputs[network.objectives :][[kind == "==" for kind in network.system.relations]]] = True
    for stage in reversed(network.stages):
        down, up = own = pushed[:, stage.nodes]
        if isinstance(stage, SumStage):
            for side in (0, 1):
                terms = own[side, stage.rows]
                pushed[(stage.coefficients[terms] < 0) ^ side, stage.columns[terms]] = True
            continue
        if relaxable(stage):
            with np.errstate(all="ignore"):
                slopes, bends = _signs(stage, stage.arguments(network.root[:, :, None]))
            convex[stage.nodes] = (down & ~up & (bends[0] >= 0)) | (up & ~down & (bends[1] <= 0))
            for args, (least, most) in slopes.items():
                pushed[0, stage.args[args][(down & (most > 0)) | (up & (least < 0))]] = True
                pushed[1, stage.args[args][(up & (most > 0)) | (down & (least < 0))]] = True
        free[stage.nodes] = (down | up) & ~convex[stage.nodes]
    return Roles(pushed, convex, free)


def _signs(stage: OperationStage, args: Floats) -> tuple[dict[int, Floats], Floats]:
    """Intervals with the signs of the slope by each argument, and of the curvature. A kink counts as not convex."""
    either = np.array([-np.ones(args.shape[2]), np.ones(args.shape[2])])
    if stage.operation.name == "hypot":
        return dict(enumerate(args)), np.abs(either)
    if stage.curve is None:
        return dict(enumerate(args[::-1] if stage.operation.name == "mul" else [np.abs(either)] * 2)), either
    curve, a = curve_of(stage.curve), args[stage.moving]
    bends = curve.shape(a).bends
    # Where the curvature has one sign, the slopes at the ends enclose all others.
    slopes = np.sort(np.broadcast_to(curve.at(np.clip(a, *stage.curve.limits))[1], a.shape), axis=0)
    slopes = np.where(((bends[0] >= 0) | (bends[1] <= 0)) & ~np.isnan(slopes).any(axis=0), slopes, either)
    if stage.curve.monotone:
        slopes = np.abs(either) * stage.curve.monotone
    return {stage.moving: slopes}, either if stage.operation.name == "abs" else bends

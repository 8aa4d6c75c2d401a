"""Which side of a box is to blame for the distance between its relaxation and the problem."""

from typing import NamedTuple

import numpy as np

from grids.arrays import Floats
from grids.bounds.stages import OperationStage, SumStage
from grids.hints.relaxation import Relaxation, Relaxed


class Blame(NamedTuple):
    """In units of the weighted objectives: of each node itself (nodes, boxes), and of each side (boxes, sides).

    `places` are the values of the sides at the relaxed optimum.
    """

    terms: Floats
    sides: Floats
    places: Floats


def blamed(relaxation: Relaxation, ends: Floats, relaxed: Relaxed) -> Blame:
    network = relaxation.network
    with np.errstate(all="ignore"):
        terms = _shortfalls(relaxation, relaxed)
        widths = np.fmin(np.maximum(-ends[1] - ends[0], 0), 1e100)
        shares = np.fmin(widths / (-network.root[1] - network.root[0])[:, None], 1) + 1e-9 * (widths > 0)
        shares = np.where(np.isfinite(network.root.sum(axis=0)[:, None]), shares, 0.5) * (widths > 0)
        blame = terms.copy()
        for stage in reversed(network.stages):
            own = blame[stage.nodes]
            if isinstance(stage, SumStage):
                inputs, _, sizes = stage.transposed
                blame[inputs] += widths[inputs] * (sizes @ (own / (sizes.T @ widths[inputs] + 1e-300)))
            else:
                parts = shares[stage.args]
                np.add.at(blame, stage.args, own * parts / (parts.sum(axis=0) + 1e-300))
        places = _sides(relaxation, relaxed)
        sides = np.nan_to_num(blame[network.sides].T, posinf=1e100)
    return Blame(terms, sides, places)


def _shortfalls(relaxation: Relaxation, relaxed: Relaxed) -> Floats:
    """What the relaxation gains by giving each free term another value than its arguments imply."""
    gains = np.zeros(relaxed.values.shape)
    for stage in relaxation.network.stages:
        if isinstance(stage, OperationStage) and relaxation.free[stage.nodes].any():
            args = relaxed.values[stage.args]
            error = stage.operation.value(*args) - relaxed.values[stage.nodes]
            gains[stage.nodes] = np.fmin(np.fmax(error * relaxed.pulls[stage.nodes], 0), 1e100)
    return np.asarray(gains * relaxation.free[:, None])


def _sides(relaxation: Relaxation, relaxed: Relaxed) -> Floats:
    """A variable that the relaxation knows by its logarithm is read from that."""
    values, network = relaxed.values.copy(), relaxation.network
    for stage in network.stages:
        if isinstance(stage, OperationStage) and stage.operation.name == "log":
            read = relaxation.free[stage.nodes] & (stage.args[0] < network.variables)
            values[stage.args[0, read]] = np.exp(values[stage.nodes][read])
    return np.asarray(values[network.sides].T)

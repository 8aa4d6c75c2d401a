"""How the outputs of a network change with each of its nodes."""

import numpy as np

from grids.arrays import Flags, Floats, Ints
from grids.bounds.curvature import curve_of
from grids.bounds.duality import relaxable
from grids.bounds.network import Network
from grids.bounds.stages import OperationStage, SumStage


def pulled(network: Network, places: Ints, signs: Floats, slopes: Floats, flat: Flags) -> Floats:
    """(nodes, rows, boxes), by reverse differentiation of the rows sign·node. Nothing passes through a `flat` sum.

    `slopes` is (2, nodes, boxes): each term's slope by each of its arguments.
    """
    pulls = np.zeros((len(flat), len(places), flat.shape[1]))
    pulls[places, np.arange(len(places))] = signs[:, None]
    for stage in filter(relaxable, reversed(network.stages)):
        own = pulls[stage.nodes]
        if isinstance(stage, SumStage):
            inputs, matrix, _ = stage.transposed
            passed = own * ~flat[stage.nodes, None] if flat[stage.nodes].any() else own
            pulls[inputs] += (matrix @ passed.reshape(len(own), -1)).reshape(-1, *own.shape[1:])
            continue
        for args, slope in zip(stage.operands, slopes, strict=False):
            for arg, part in zip(args.tolist(), own * slope[stage.nodes, None], strict=True):
                pulls[arg] += part
    return pulls


def tangent(stage: OperationStage, middles: Floats, radii: Floats) -> tuple[Floats, Floats, Floats]:
    """The value in the middle of the arguments' ranges, the slopes, and about how far the term strays from that."""
    name = stage.operation.name
    if name == "mul":
        return middles[0] * middles[1], middles[::-1], radii[0] * radii[1]
    if name == "hypot":
        length, reach = np.hypot(*middles) + 1e-300, np.hypot(*radii)
        stray = np.minimum(reach, np.square(reach) / (4 * length))
        return length + stray, middles / length, stray
    if name in ("abs", "min", "max"):
        # All are a line plus a multiple of |a|, for which the chord is the best line.
        a, reach = (middles[0], radii[0]) if name == "abs" else (middles[0] - middles[1], radii[0] + radii[1])
        chord = np.where(np.abs(a) < reach, a / reach, np.sign(a))
        stray = np.maximum(reach - np.abs(a), 0) * (1 + np.abs(chord)) / 2
        if name == "abs":
            return chord * a + stray, chord[None], stray
        half = 0.5 if name == "max" else -0.5
        return (
            middles.mean(axis=0) + half * (chord * a + stray),
            np.array([0.5 + half * chord, 0.5 - half * chord]),
            stray / 2,
        )
    assert stage.curve is not None
    value, slope, _ = curve_of(stage.curve).at(middles[0])
    steps = np.array([-radii[0], radii[0]])
    strays = stage.curve.value(np.clip(middles[0] + steps, *stage.curve.limits)) - value - slope * steps
    low, high = strays.min(axis=0, initial=0), strays.max(axis=0, initial=0)
    return value + (low + high) / 2, (slope + 0 * value)[None], (high - low) / 2

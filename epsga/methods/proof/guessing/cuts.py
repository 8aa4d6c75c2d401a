"""Where to cut a box whose relaxation has been solved."""

from typing import NamedTuple

import numpy as np

from epsga.methods.proof.guessing.aims import Aim
from grids.arrays import Flags, Floats, Ints
from grids.bounds.boxes import Boxes
from grids.bounds.network import Network
from grids.hints.blame import Relaxed, blame_of_sides
from grids.space import Space

# A box is cut along an objective while its relaxation is off by under so many grains, or this share of its thickness.
_TIGHT, _TIGHT_SHARE = 0.15, 0.03
_THIN = 1.01  # grains
_UNWEIGHTED = 0.1  # lets a thick objective be cut although it has no weight
_BLAMELESS = 0.02  # grains
_ON_A_VALUE = 1e-3  # share of a step within which a relaxed discrete variable counts as having an allowed value


class Cuts(NamedTuple):
    """Sides after those of the space are objectives. Where `unclear`, the relaxation points at no side."""

    sides: Ints
    levels: Floats
    unclear: Flags
    looseness: Floats
    """How far the relaxation is off, in grains."""


def advised_cuts(
    network: Network, boxes: Boxes, rows: Ints, ends: Floats, relaxed: Relaxed, aim: Aim, pull: float
) -> Cuts:
    """Along an objective where the relaxation is sharp enough, else on the side that is most to blame.

    `boxes` are what is left of those `rows` of `relaxed`. A real side is cut the share `pull` of the way from its
    middle to the relaxed optimum.
    """
    space, each = network.space, np.arange(len(rows))
    weights = np.maximum(relaxed.multipliers.objectives[:, rows].T, 0) * aim.grain
    grain, places = weights.sum(axis=1, keepdims=True) + 1e-300, np.clip(relaxed.places[rows], boxes.low, boxes.high)
    low, high = aim.window(boxes.floor, boxes.ceiling)
    with np.errstate(all="ignore"):
        fractions = _fractions(space, places)
        scores = np.fmin(blame_of_sides(network, ends, relaxed.losses, rows) / grain, 1e100) + fractions
        scores *= boxes.shares(space) * network.relevant > 0
        sides = scores.argmax(axis=1)
        looseness = np.maximum(relaxed.losses[:, rows].sum(axis=0) / grain[:, 0], scores[each, sides])
        thickness = (high - low) / aim.grain
        across = (thickness * (weights / grain + _UNWEIGHTED)).argmax(axis=1)
        layer = (thickness[each, across] > _THIN) & (
            looseness < np.maximum(_TIGHT, _TIGHT_SHARE * thickness.min(axis=1))
        )
    if len(between := np.flatnonzero(layer & fractions.any(axis=1))):
        # Below one corner, layers would only trace the relaxation's front, on which there is no design.
        layer[between] = _corners_above(boxes.floor[between], aim) > 1
    middles = boxes.middles()[each, sides]
    levels = middles + np.where(space.continuous[sides], pull, 1) * (places[each, sides] - middles)
    return Cuts(
        np.where(layer, len(space) + across, sides),
        np.where(layer, (low + high)[each, across] / 2, levels),
        ~layer & ~(scores[each, sides] > _BLAMELESS),
        looseness,
    )


def _corners_above(floors: Floats, aim: Aim) -> Ints:
    assert aim.corners is not None
    return np.bincount(np.concatenate([rows for rows, _ in aim.corners.above(floors)]), minlength=len(floors))


def _fractions(space: Space, places: Floats) -> Floats:
    """In grains, what is assumed lost by a discrete variable that lies between its values."""
    if space.continuous.all():
        return np.zeros(places.shape)
    apart = np.abs(space.snap(places) - places)
    for axis, values in space.listed.items():
        apart[:, axis] /= np.interp(places[:, axis], values, np.gradient(values)) if len(values) > 1 else 1
    return np.where(apart > _ON_A_VALUE, 2 * apart, 0)

"""What a relaxation found, and which side of a box is to blame for its distance from the problem."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from grids.arrays import Floats, Ints
from grids.bounds.duality import Multipliers
from grids.bounds.network import Network
from grids.bounds.stages import SumStage

_DOUBT = 0.5  # a row that only may be broken counts for less than one that binds


class Relaxed(NamedTuple):
    """`losses` (nodes, boxes) is what relaxing each term costs the weighted objectives. `places` (boxes, sides) is
    the relaxed optimum.
    """

    multipliers: Multipliers
    losses: Floats
    places: Floats

    @classmethod
    def joined(cls, parts: Sequence["Relaxed"]) -> "Relaxed":
        multipliers, losses, places = zip(*parts, strict=True)
        together = Multipliers(*(np.concatenate(part, axis=-1) for part in zip(*multipliers, strict=True)))
        return cls(together, np.hstack(losses), np.vstack(places))


def doubt_prices(
    weights: Floats, excess: Floats, errors: Floats, widths: Floats, spans: Floats, grain: Floats
) -> Floats:
    """What an error in each row costs. All but `grain` are (rows, boxes), the objectives first.

    A loose row has no multiplier, yet may be why the relaxed optimum is no good design: the row's true value may
    exceed its limit there, by `excess`. An objective then counts in its own grains, and a constraint as if its width
    over the box were worth the thickness of the box in objective space.
    """
    goals, grain = len(spans), grain[:, None]
    stakes = np.vstack([np.ones(spans.shape) / grain, (spans / grain).max(axis=0) / (widths[goals:] + 1e-100)])
    doubts = np.fmin(np.fmax(excess, 0) / (errors + 1e-300), 1) * stakes * (weights[:goals] * grain).sum(axis=0)
    return np.asarray(np.fmax(weights, _DOUBT * doubts))


def blame_of_sides(network: Network, ends: Floats, losses: Floats, boxes: Ints) -> Floats:
    """(boxes, sides). A sum passes its blame to its terms by their widths, and a product to its factors by how much
    of their first range they still have. A hub keeps what it passes on.
    """
    with np.errstate(all="ignore"):
        blame, widths = losses[:, boxes], np.fmin(np.maximum(-ends.sum(axis=0)[:, boxes], 0), 1e100)
        first = -network.root.sum(axis=0)[:, None]
        for stage in reversed(network.stages):
            own = blame[stage.nodes]
            if isinstance(stage, SumStage):
                inputs, _, sizes = stage.transposed
                blame[inputs] += widths[inputs] * (sizes @ (own / (sizes.T @ widths[inputs] + 1e-300)))
                continue
            parts = np.where(first[stage.args] < np.inf, np.fmin(widths[stage.args] / first[stage.args], 1), 0.5)
            parts = (parts + 1e-9) * (widths[stage.args] > 0)
            passed = own * parts / (parts.sum(axis=0) + 1e-300)
            for arg, part in zip(stage.args.ravel().tolist(), passed.reshape(-1, len(boxes)), strict=True):
                blame[arg] += part
        return np.asarray(np.fmin(np.fmax(blame[network.sides].T, 0), 1e100))

"""A cheap relaxation for small boxes: every term is replaced by its tangent in the middle of its range.

Its error shrinks with the square of a box's width, like that of the convex relaxation, at a tenth of the cost.
"""

from typing import NamedTuple

import numpy as np

from grids.arrays import Flags, Floats, Ints
from grids.bounds.duality import Multipliers, relaxable
from grids.bounds.network import Network
from grids.bounds.stages import OperationStage, SumStage
from grids.hints.blame import Relaxed, doubt_prices
from grids.hints.linear import least_worst
from grids.hints.slopes import pulled, tangent

_NUMBERS_AT_ONCE = 1 << 18
_CUT_HUB = 1.5  # a hub counts as a variable where its own range is this much narrower than its terms suggest
_PASSES = 14  # the work for a box, with the rule that checks it, in interval passes
_ROW_WORK, _CALL_WORK = 150, 2.5e6  # in the units of `Network.work`


class _Lines(NamedTuple):
    """All are (nodes, boxes). A node is its tangent's `centre` value, give or take `error`, plus what the sides add.

    `own` is the part of the error that arises at the node, and a `flat` one has only its range to offer.
    """

    centre: Floats
    error: Floats
    own: Floats
    flat: Flags
    slopes: Floats


class Tangents:
    def __init__(self, network: Network) -> None:
        self.network, self.work = network, 0.0
        self._equal = np.array([False] * network.objectives + [kind == "==" for kind in network.system.relations])
        self._is_hub = np.isin(np.arange(len(network.nodes)), network.sides[network.variables :])[:, None]

    def __call__(self, ends: Floats, aims: Floats, spans: Floats, grain: Floats) -> tuple[Relaxed, Floats]:
        """Also each box's share of its loss that comes from terms with no useful tangent."""
        size = max(64, _NUMBERS_AT_ONCE // (len(self.network.nodes) * 4))
        with np.errstate(all="ignore"):
            cuts = [slice(start, start + size) for start in range(0, len(aims), size)]
            parts, shares = zip(
                *(self._relaxed(ends[:, :, rows], aims[rows].T, spans[rows].T, grain) for rows in cuts), strict=True
            )
        return Relaxed.joined(parts), np.concatenate(shares)

    def _relaxed(self, ends: Floats, aims: Floats, spans: Floats, grain: Floats) -> tuple[Relaxed, Floats]:
        network, goals = self.network, len(aims)
        middles, radii = (ends[0] - ends[1]) / 2, np.maximum(-(ends[0] + ends[1]) / 2, 0)
        lines = self._lines(middles, radii)
        places, signs = self._rows(lines, ends)
        pulls = pulled(network, places, signs, lines.slopes, lines.flat)
        moving = radii[network.sides] * (lines.flat[network.sides] | ~self._is_hub[network.sides])
        jacobian = pulls[network.sides].transpose(1, 0, 2) * moving
        values = signs[:, None] * lines.centre[places] - lines.error[places]
        values[:goals] -= aims
        weights, point = least_worst(values, jacobian, spans)
        self.work += _CALL_WORK + len(point.T) * (_PASSES * network.cost + _ROW_WORK * (len(places) + 2) * len(point))

        passed = np.where(lines.flat, 0, np.einsum("nkb,kb->nb", pulls, weights))
        errors, at_point = lines.error[places], values + np.einsum("kjb,jb->kb", jacobian, point)
        at_point[:goals] -= (at_point[:goals] / spans).max(axis=0) * spans
        widths = np.abs(jacobian).sum(axis=1) + errors
        prices = doubt_prices(weights, at_point + 2 * errors, 2 * errors, 2 * widths, spans, grain)
        pull = np.einsum("nkb,kb->nb", np.abs(pulls), prices)
        losses = np.where(pull, pull * lines.own, 0)
        hints = np.zeros(middles.shape)
        for stage in network.stages:
            if isinstance(stage, OperationStage):
                hints[stage.nodes] = middles[stage.args[stage.moving]]
        multipliers = Multipliers(weights[:goals], passed, passed * lines.slopes, hints)
        share = (losses * lines.flat).sum(axis=0) / losses.sum(axis=0, initial=1e-300)
        return Relaxed(multipliers, np.fmin(losses, 1e100), (middles[network.sides] + moving * point).T), share

    def _rows(self, lines: _Lines, ends: Floats) -> tuple[Ints, Floats]:
        """The objectives, and the constraints that some box may break; an equality counts from both sides."""
        outputs, goals = self.network.outputs, self.network.objectives
        binding = np.append(np.ones(goals, dtype=bool), (ends[1, outputs[goals:]] <= 0).any(axis=1)) | self._equal
        places = np.append(outputs[binding], outputs[self._equal])
        return places, np.where(np.arange(len(places)) < np.count_nonzero(binding), 1.0, -1.0)

    def _lines(self, middles: Floats, radii: Floats) -> _Lines:
        network = self.network
        # Centre, error, and the spread that the sides give a node if nothing cancels.
        state = np.array([middles, np.zeros(radii.shape), radii])
        own, slopes, flat = np.zeros(radii.shape), np.zeros((2, *radii.shape)), np.zeros(radii.shape, dtype=bool)
        for stage in network.stages:
            nodes = stage.nodes
            if not relaxable(stage):
                found = np.full(state[:, nodes].shape, np.inf)
            elif isinstance(stage, SumStage):
                inputs, matrix, sizes = stage.transposed
                terms = np.clip(state[:, inputs], -1e100, 1e100)
                found = np.array([matrix.T @ terms[0], *(sizes.T @ terms[1:])])
            else:
                args = stage.operands
                value, slope, own[nodes] = tangent(stage, middles[args], radii[args])
                slopes[: len(args), nodes], terms = slope, state[:, args]
                found = np.array(
                    [value + (slope * (terms[0] - middles[args])).sum(axis=0), *(np.abs(slope) * terms[1:]).sum(axis=1)]
                )
                found[1] += own[nodes]
            cut = self._is_hub[nodes] & ~(found[1] + found[2] <= _CUT_HUB * radii[nodes])
            # The range of a constraint ends at 0, so it says nothing of how good the tangent is.
            useless = ~(found[1] <= (np.inf if isinstance(stage, SumStage) else radii[nodes])) | np.isinf(found[1])
            flat[nodes] = cut | useless
            own[nodes] = np.where(cut, 0, np.where(useless, radii[nodes], own[nodes]))
            state[:, nodes] = np.where(flat[nodes], [middles[nodes], own[nodes], radii[nodes] * cut], found)
            state[0, nodes] = np.where(np.isfinite(state[0, nodes]), state[0, nodes], 0)
        return _Lines(state[0], state[1], own, flat, np.where(flat, 0, slopes))

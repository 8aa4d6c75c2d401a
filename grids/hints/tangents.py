"""A cheap relaxation for small boxes: every term is replaced by its tangent in the middle of its range.

Its error shrinks with the square of a box's width, like that of the convex relaxation, at a tenth of the cost.
"""

from typing import NamedTuple

import numpy as np

from grids.arrays import Flags, Floats, Ints
from grids.bounds.curvature import curve_of
from grids.bounds.duality import Multipliers, relaxable
from grids.bounds.network import Network
from grids.bounds.stages import OperationStage, SumStage
from grids.hints.blame import Relaxed
from grids.hints.linear import least_worst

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

    def __call__(self, ends: Floats, aims: Floats, spans: Floats) -> tuple[Relaxed, Floats]:
        """Also each box's share of its loss that comes from terms with no useful tangent."""
        size = max(64, _NUMBERS_AT_ONCE // (len(self.network.nodes) * 4))
        with np.errstate(all="ignore"):
            cuts = [slice(start, start + size) for start in range(0, len(aims), size)]
            parts, shares = zip(
                *(self._relaxed(ends[:, :, rows], aims[rows].T, spans[rows].T) for rows in cuts), strict=True
            )
        return Relaxed.joined(parts), np.concatenate(shares)

    def _relaxed(self, ends: Floats, aims: Floats, spans: Floats) -> tuple[Relaxed, Floats]:
        network, goals = self.network, len(aims)
        middles, radii = (ends[0] - ends[1]) / 2, np.maximum(-(ends[0] + ends[1]) / 2, 0)
        lines = self._lines(middles, radii)
        places, signs = self._rows(lines, ends)
        seeds = np.zeros((len(middles), len(places), middles.shape[1]))
        seeds[places, np.arange(len(places))] = signs[:, None]
        pulls = self._pulled(seeds, lines)
        moving = radii[network.sides] * (lines.flat[network.sides] | ~self._is_hub[network.sides])
        jacobian = pulls[network.sides].transpose(1, 0, 2) * moving
        values = signs[:, None] * lines.centre[places] - lines.error[places]
        values[:goals] -= aims
        weights, point = least_worst(values, jacobian, spans)
        self.work += _CALL_WORK + len(point.T) * (_PASSES * network.cost + _ROW_WORK * (len(places) + 2) * len(point))

        pull = np.einsum("nkb,kb->nb", pulls, weights)
        passed = np.where(lines.flat, 0, pull)
        losses = np.where(pull, np.abs(pull) * lines.own, 0)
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
                args = stage.args if stage.curve is None else stage.args[[stage.moving]]
                value, slope, own[nodes] = _tangent(stage, middles[args], radii[args])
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

    def _pulled(self, pulls: Floats, lines: _Lines) -> Floats:
        """Reverse differentiation of the tangents, in place: (nodes, rows, boxes)."""
        for stage in filter(relaxable, reversed(self.network.stages)):
            own = pulls[stage.nodes]
            if isinstance(stage, SumStage):
                inputs, matrix, _ = stage.transposed
                passed = own * ~lines.flat[stage.nodes, None] if lines.flat[stage.nodes].any() else own
                pulls[inputs] += (matrix @ passed.reshape(len(own), -1)).reshape(-1, *own.shape[1:])
                continue
            for args, slopes in zip(
                stage.args if stage.curve is None else stage.args[[stage.moving]], lines.slopes, strict=False
            ):
                for arg, part in zip(args.tolist(), own * slopes[stage.nodes, None], strict=True):
                    pulls[arg] += part
        return pulls


def _tangent(stage: OperationStage, middles: Floats, radii: Floats) -> tuple[Floats, Floats, Floats]:
    """The value in the middle of the arguments' ranges, the slopes, and about how far the term strays from that."""
    name = stage.operation.name
    if name == "mul":
        return middles[0] * middles[1], middles[::-1], radii[0] * radii[1]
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

"""What trial bounds tell about where to cut a box, and where in it to look."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from grids.arrays import Flags, Floats, Ints
from grids.bounds.boxes import Bounds, Boxes, beside
from grids.space import Space

_HUGE = 1e100
_WIDTH_WEIGHT = 0.02  # of the rise that is wanted: widths decide only where no rise comes near it
_TIE_BREAK = 1e-9
_UNTRIED = 1e-100  # of a side's width: it is cut only where no side that was tried can be
_HEADING = 5  # levels; by chance that happens to one side in sixteen
_MAX_AXES = 64  # more are tried only in turns, the widest first
# Of a large batch, a sample is tried on every side, and the rest only on the sides that did well in it.
_SAMPLE, _DOING_WELL, _WORTH_SAMPLING = 16, 0.3, 600  # the last in trial boxes


class Bounder(Protocol):
    """`space` has the hubs after the problem's own `variables`."""

    space: Space
    variables: int
    objectives: int
    relevant: Flags

    def __call__(self, low: Floats, high: Floats) -> Bounds: ...


def best_axes(bounder: Bounder, boxes: Boxes, anchors: Floats, weights: Floats, wanted: Floats) -> Ints:
    """For each box, the side with the best of the `side_scores`."""
    return np.asarray(side_scores(bounder, boxes, anchors, weights, wanted).argmax(axis=1))


def side_scores(bounder: Bounder, boxes: Boxes, anchors: Floats, weights: Floats, wanted: Floats) -> Floats:
    """(boxes, sides): how far fixing each side at the anchor, a good point with its hubs, would raise the bounds.

    `weights` (N, objectives) price each objective's rise, and `wanted` is the rise that would close the box. A side
    that loses nothing at the anchor is not worth cutting, however wide it is. One that cannot be cut scores 0.
    """
    shares = boxes.shares(bounder.space) * bounder.relevant
    weights, anchors = (
        np.broadcast_to(weights, (len(boxes), bounder.objectives)),
        np.clip(anchors, boxes.low, boxes.high),
    )
    widest = shares.max(axis=0, initial=0)
    axes = np.sort(np.argsort(-widest, kind="stable")[: min(_MAX_AXES, np.count_nonzero(widest))])
    if len(axes) > 3 and (len(boxes) - 2 * _SAMPLE) * len(axes) > _WORTH_SAMPLING:
        rows = np.arange(0, len(boxes), len(boxes) // _SAMPLE)
        scores = _scores(bounder, boxes[rows], axes, anchors[rows], weights[rows], wanted[rows], shares[rows])
        axes = axes[(scores >= _DOING_WELL * scores.max(axis=0)).any(axis=1)]
    scores = np.zeros(shares.shape)
    scores[:, axes] = _scores(bounder, boxes, axes, anchors, weights, wanted, shares).T if len(axes) > 1 else 1
    return np.where(shares > 0, np.fmax(scores, _UNTRIED * shares), 0)


def _scores(
    bounder: Bounder, boxes: Boxes, axes: Ints, anchors: Floats, weights: Floats, wanted: Floats, shares: Floats
) -> Floats:
    """(axes, boxes)."""
    fixed, count, shares = anchors[:, axes].T, bounder.objectives, shares[:, axes].T
    lower, upper, possible = _trials(bounder, boxes, axes, [(fixed, fixed)])
    with np.errstate(all="ignore"):
        scores = (_excess(lower[1:, :, :count], lower[0, :, :count]) * weights).sum(axis=2)
        if lower.shape[2] > count:
            scores += _parts_in_constraints(lower[..., count:], upper[..., count:]) * wanted
        else:
            # The anchor's own value is outside a hub's range.
            scores = np.where(possible[1:], scores, np.maximum(scores, wanted))
        # Factors that can each be zero hide one another's rise.
        if len(hidden := np.flatnonzero(scores.sum(axis=0) < wanted)):
            falls = _falls(bounder, boxes[hidden], axes, anchors[hidden])
            scores[:, hidden] = np.maximum(scores[:, hidden], (falls * weights[hidden]).sum(axis=2))
        scores += _WIDTH_WEIGHT * wanted * shares / np.maximum(shares.max(axis=0), 1e-300)
    return np.where(shares > 0, scores, -1)


def _parts_in_constraints(lower: Floats, upper: Floats) -> Floats:
    """Each side's greatest part in the range of a constraint that may be broken in the box."""
    ranges = np.fmin(upper - lower, _HUGE)
    parts = np.fmax(ranges[0] - ranges[1:], 0) * (upper[0] > 0)
    return np.asarray((parts / np.maximum(parts.sum(axis=0), 1e-300)).max(axis=2))


def _falls(bounder: Bounder, boxes: Boxes, axes: Ints, anchors: Floats) -> Floats:
    """How far each objective's bound falls from the anchor when each of `axes` in turn is set free."""
    pinned, own = Boxes.joined([boxes]), np.s_[:, : bounder.variables]
    pinned.low[own] = pinned.high[own] = anchors[own]
    pinned.low[:, bounder.variables :] = bounder.space.low[bounder.variables :]
    pinned.high[:, bounder.variables :] = bounder.space.high[bounder.variables :]
    lower = _trials(bounder, pinned, axes, [(boxes.low[:, axes].T, boxes.high[:, axes].T)]).lower
    return _excess(lower[0], lower[1:])[..., : bounder.objectives]


def dive(bounder: Bounder, start: Boxes, weights: Floats, levels: int) -> Floats:
    """A promising design in each box: on every side at once, keep the half with the lower weighted bound."""
    boxes, space = Boxes.joined([start]), bounder.space
    axes = np.flatnonzero((bounder.relevant & (boxes.low < boxes.high).any(axis=0))[: bounder.variables])
    kept = np.zeros((2, len(axes), len(boxes)), dtype=int)
    for level in range(levels):
        if level == _HEADING:  # Sides that never left a face in any dive are put on it, and tried no more.
            on_low, on_high = (kept == level).all(axis=2)
            boxes.high[:, axes[on_low]], boxes.low[:, axes[on_high]] = (
                boxes.low[:, axes[on_low]],
                boxes.high[:, axes[on_high]],
            )
            axes, kept = axes[~(on_low | on_high)], kept[:, ~(on_low | on_high)]
        low, high = boxes.low[:, axes].T, boxes.high[:, axes].T
        if not (low < high).any():
            break
        ends, starts = beside(space, axes[:, None].repeat(len(boxes), axis=1), low + (high - low) / 2)
        ends, starts = np.clip(ends, low, high), np.clip(starts, low, high)
        lower, upper, possible = _trials(bounder, boxes, axes, [(low, ends), (starts, high)])
        with np.errstate(all="ignore"):
            # Upper bounds break ties, in favour of the half that is good throughout.
            values = np.clip(lower, -_HUGE, _HUGE) + _TIE_BREAK * np.clip(upper, -_HUGE, _HUGE)
            scores = np.where(possible, (values[..., : bounder.objectives] * weights).sum(axis=2), np.inf)
        lower_half = scores[1 : len(axes) + 1] <= scores[len(axes) + 1 :]
        kept = (kept + 1) * [lower_half, ~lower_half]
        boxes.low[:, axes] = np.where(lower_half, low, starts).T
        boxes.high[:, axes] = np.where(lower_half, ends, high).T
    # A dive that has kept one end for its last levels is heading for it.
    X = boxes.centres(space)
    X[:, axes] = np.where(
        kept[0] >= _HEADING, boxes.low[:, axes].T, np.where(kept[1] >= _HEADING, boxes.high[:, axes].T, X[:, axes].T)
    ).T
    return X[:, : bounder.variables]


def _trials(bounder: Bounder, boxes: Boxes, axes: Ints, ranges: Sequence[tuple[Floats, Floats]]) -> Bounds:
    """Bounds on the boxes as they are, then with each of `axes` in turn set to each of `ranges`."""
    count, width = 1 + len(ranges) * len(axes), boxes.low.shape[1]
    low, high = (np.repeat(corner.T[:, None], count, axis=1) for corner in (boxes.low, boxes.high))
    for number, (starts, ends) in enumerate(ranges):
        trials = 1 + number * len(axes) + np.arange(len(axes))
        low[axes, trials], high[axes, trials] = starts, ends
    lower, upper, possible = bounder(low.reshape(width, -1).T, high.reshape(width, -1).T)
    shape = (count, len(boxes), lower.shape[1])
    return Bounds(lower.reshape(shape), upper.reshape(shape), possible.reshape(shape[:2]))


def _excess(higher: Floats, lower: Floats) -> Floats:
    """The difference of two bounds as a score: finite, never negative, and 0 where both are the same infinity."""
    excess: Floats = np.fmin(np.fmax(higher - lower, 0), _HUGE)
    return excess

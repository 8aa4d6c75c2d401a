"""Second-order bounds on a whole problem, for boxes that plain intervals leave open."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from grids.arrays import Flags, Floats
from grids.bounds.boxes import Boxes
from grids.bounds.duality import lagrangian_bound
from grids.bounds.quadratics import BLAME, LINEAR, SQUARE, QuadraticProgram, centres_and_radii
from grids.formulas.tape import Tape
from grids.space import Space

_NUMBERS_AT_ONCE = 1 << 14


class Relaxed(NamedTuple):
    """For each box: proved bounds on the objectives, whether it may be feasible, the design that looks best
    in it, and each variable's part in the looseness of the bounds, in units of the scale.
    """

    floor: Floats
    ceiling: Floats
    possible: Flags
    designs: Floats
    blame: Floats


class Relaxation:
    """Bounds the last objective by weighted sums with the others, which a box's ceiling caps, and with the
    constraints. On a convex problem that is sharp however wide the box is.
    """

    def __init__(self, tape: Tape, space: Space, objectives: Sequence[int], constraints: Sequence[int]) -> None:
        self._program = QuadraticProgram(tape, [*objectives, *constraints])
        self._space, self._objectives = space, len(objectives)

    def __call__(self, boxes: Boxes, scale: Floats) -> Relaxed:
        size = max(256, _NUMBERS_AT_ONCE // len(self._space))
        with np.errstate(all="ignore"):
            parts = [self._relaxed(boxes[start : start + size], scale) for start in range(0, len(boxes), size)]
        floor, ceiling, possible, designs, blame = map(np.concatenate, zip(*parts, strict=True))
        return Relaxed(floor, ceiling, possible, designs, blame)

    def _relaxed(self, boxes: Boxes, scale: Floats) -> Relaxed:
        space, count = self._space, self._objectives
        low, high = boxes.low[:, : len(space)], boxes.high[:, : len(space)]
        forms = self._program(low, high)
        hulls = np.array([form.hull for form in forms])
        floor, ceiling = (
            np.maximum(boxes.floor.T, hulls[:count, 0]),
            np.minimum(boxes.ceiling.T, hulls[:count, 1]),
        )
        last, others = forms[count - 1], forms[: count - 1] + forms[count:]
        dual = lagrangian_bound(last, others, np.vstack([ceiling[:-1], np.zeros((len(forms) - count, len(low)))]))
        floor[-1] = np.maximum(floor[-1], dual.bound)
        possible = (floor <= ceiling).all(axis=0) & (hulls[count:, 0] <= 0).all(axis=0)

        # Each objective counts in its own units, and a constraint by what it costs the last objective.
        prices = np.vstack([np.tile(1 / scale[:, None], len(low)), dual.multipliers[count - 1 :] / scale[-1]])
        terms = np.array([form.terms for form in forms])
        if len(forms) > count:
            # A loose bound on a constraint has no multiplier, yet may hide that the best design breaks it.
            at_best = (terms[count:, LINEAR] * dual.point + terms[count:, SQUARE] * dual.point**2).sum(axis=1)
            doubted = at_best + np.array([form.rest[1] for form in forms[count:]]) > 0
            widths = np.fmin(hulls[:, 1] - hulls[:, 0], 1e100)
            at_stake = (widths[:count] / scale[:, None]).max(axis=0) / (widths[count:] + 1e-100)
            prices[count:] = np.maximum(prices[count:], doubted * (hulls[count:, 1] > 0) * at_stake)
        blame = np.einsum("kb,kjb->jb", prices, terms[:, BLAME] + np.maximum(-terms[:, SQUARE], 0))
        centres, radii = centres_and_radii(low, high)
        optima = np.clip(centres + radii * dual.point.T, low, high)
        designs = space.snap(optima)
        if not space.continuous.all():
            rounded_by = np.abs(designs - optima) / np.maximum(radii, 1e-300)
            blame += np.einsum("kb,kjb->jb", prices, np.abs(terms[:, LINEAR])) * rounded_by.T
        return Relaxed(floor.T, ceiling.T, possible, designs, np.fmin(blame.T, 1e100))

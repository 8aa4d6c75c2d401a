"""Lagrangian bounds from quadratic forms: the least f can be in a box while other formulas stay capped.

For any multipliers λ >= 0, the minimum over the box of f + Σ λ_k·(h_k − cap_k) is such a bound, and for
separable quadratics it has a closed form. The search for good multipliers needs no rigour.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from grids.arrays import Floats
from grids.bounds.quadratics import LINEAR, SQUARE, Form, rounding

_ITERATIONS = 9
_CENTRING = 0.12


class Dual(NamedTuple):
    """`bound` (N,) is proved. `multipliers` are (caps, N); `point` (variables, N) is the relaxed optimum, as u."""

    bound: Floats
    multipliers: Floats
    point: Floats


def lagrangian_bound(objective: Form, capped: Sequence[Form], caps: Floats) -> Dual:
    """`caps` is (len(capped), N)."""
    forms = [objective, *capped]
    with np.errstate(all="ignore"):
        offsets = np.array([form.rest[0] for form in forms])
        sizes = np.abs(offsets) + np.array([form.mass for form in forms])
        offsets[1:] -= caps
        sizes[1:] += np.abs(caps)
        # A cap that the whole box keeps needs no multiplier, and one with no finite bound can have none.
        binding = np.isfinite(sizes)
        binding[1:] &= np.array([form.hull[1] for form in capped]).reshape(caps.shape) > caps
        rows = np.append(0, 1 + np.flatnonzero(binding[1:].any(axis=1)))
        binding = binding[rows]
        offsets, sizes = np.where(binding, offsets[rows], -1.0), np.where(binding, sizes[rows], 0.0)
        linear, square = (
            np.array([forms[row].terms[part] for row in rows]) * binding[:, None] for part in (LINEAR, SQUARE)
        )
        weights, point = np.ones(offsets.shape), None
        if len(rows) > 1:
            weights[1:], point = _multipliers(offsets, linear, square)
            weights[1:] = np.where(binding[1:] & np.isfinite(weights[1:]), np.maximum(weights[1:], 0), 0.0)
        slope, bend = (np.einsum("kb,kjb->jb", weights, part) for part in (linear, square))
        inside = np.abs(slope) < 2 * bend
        lowest = np.where(inside, -slope / (2 * bend), -np.sign(slope))
        least = np.where(inside, slope * lowest / 2, bend - np.abs(slope)).sum(axis=0)
        error = (weights * sizes).sum(axis=0) * rounding(len(rows) + len(slope)) + 1e-300
        bound = (weights * offsets).sum(axis=0) + least - error
    multipliers = np.zeros(caps.shape)
    multipliers[rows[1:] - 1] = weights[1:]
    point = np.nan_to_num(lowest if point is None else point)
    return Dual(np.where(binding[0] & np.isfinite(bound), bound, -np.inf), multipliers, point)


def _multipliers(offsets: Floats, linear: Floats, square: Floats) -> tuple[Floats, Floats]:
    """A few primal-dual interior-point steps on the convex part of the problem, for all boxes at once.

    Row 0 is the objective and the others must be <= 0. Where they cannot be, the multipliers grow, and with
    them the bound.
    """
    units = (np.abs(linear) + np.abs(square)).sum(axis=1)
    units = np.maximum(units, np.where(units.any(axis=0), 0, 1) + 1e-12 * np.abs(offsets) + 1e-200)
    units[1:] = np.maximum(units[1:], np.abs(offsets[1:]))
    offsets = ((offsets + np.minimum(square, 0).sum(axis=1)) / units)[1:]
    linear, bends = linear / units[:, None], 2 * np.maximum(square, 0) / units[:, None]
    count, (variables, boxes) = len(offsets), linear[0].shape
    # Each limit has a slack and a price: the caps, then u >= -1, then u <= 1.
    slacks, prices = (
        np.ones((count + 2 * variables, boxes)),
        np.full((count + 2 * variables, boxes), 1 / variables),
    )
    prices[:count] = 0.5
    caps, lows, highs = slice(count), slice(count, count + variables), slice(count + variables, None)
    moves, u = np.empty_like(slacks), np.zeros((variables, boxes))
    for _ in range(_ITERATIONS):
        aims, stiffness = _CENTRING * (slacks * prices).mean(axis=0) / slacks, prices / slacks
        gradients = linear + bends * u
        values = offsets + np.einsum("kjb,jb->kb", linear[1:] + gradients[1:], u) / 2
        give = 1 / (bends[0] + np.einsum("kb,kjb->jb", prices[caps], bends[1:]) + stiffness[lows] + stiffness[highs])
        push = aims[lows] - aims[highs] - gradients[0] - np.einsum("kb,kjb->jb", prices[caps], gradients[1:])
        yielding = gradients[1:] * give
        system = np.einsum("kjb,ljb->klb", yielding, gradients[1:])
        system[range(count), range(count)] += 1 / stiffness[caps]
        change = _solved(system, np.einsum("kjb,jb->kb", yielding, push) + values + aims[caps] / stiffness[caps])
        moves[lows] = give * push - np.einsum("kb,kjb->jb", change, yielding)
        moves[highs] = -moves[lows]
        moves[caps] = (aims[caps] - prices[caps] - change) / stiffness[caps]
        repricing = aims - prices - stiffness * moves
        slacks += moves / np.maximum(-(moves / slacks).min(axis=0) / 0.98, 1)
        prices += repricing / np.maximum(-(repricing / prices).min(axis=0) / 0.98, 1)
        u = slacks[lows] - 1
    return prices[caps] * units[0] / units[1:], u


def _solved(system: Floats, sides: Floats) -> Floats:
    """Gauss-Jordan elimination of many small positive definite systems, which lie along the last axis."""
    table = np.concatenate([system, sides[:, None]], axis=1)
    for pivot in range(len(table)):
        row = table[pivot] / table[pivot, pivot]
        table -= table[:, pivot, None] * row
        table[pivot] = row
    return table[:, -1]

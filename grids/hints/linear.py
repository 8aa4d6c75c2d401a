"""Rough solutions of thousands of tiny linear programmes, with the boxes last so that numpy's loops are long."""

import numpy as np

from grids.arrays import Floats

_STEPS = 6  # the multipliers are then within a few percent
_CENTRING, _TO_THE_BOUNDARY = 0.1, 0.98


def least_worst(values: Floats, jacobian: Floats, spans: Floats) -> tuple[Floats, Floats]:
    """Minimises the greatest of the first rows, each over its span, for u in [-1, 1]ⁿ with the other rows <= 0.

    A row is `values` (rows, boxes) + `jacobian` (rows, n, boxes)·u. Returns the rows' multipliers and u, after a few
    primal-dual interior-point steps. Where no u is feasible the multipliers grow.
    """
    goals, (count, width, boxes) = len(spans), jacobian.shape
    units = np.abs(jacobian).sum(axis=1)
    units[:goals] = spans * (units[:goals] / spans).max(axis=0, initial=1e-3)
    units[goals:] = np.maximum(units[goals:], np.abs(values[goals:])) + 1e-200
    usable = np.isfinite(units + values)
    values, jacobian = np.where(usable, values / units, -1), np.where(usable[:, None], jacobian / units[:, None], 0)
    held = (np.arange(count) < goals)[:, None]
    rows, lows, highs = slice(count), slice(count, count + width), slice(count + width, None)
    # Each limit has a slack and a price: the rows, then u >= -1, then u <= 1.
    slacks, prices, moves = np.ones((3, count + 2 * width, boxes))
    t = values[:goals].max(axis=0) + 0.5
    slacks[rows] = np.maximum(t * held - values, 0.5)
    prices[rows], prices[count:] = 0.25 / slacks[rows], 0.5 / width
    system = np.empty((count, count + 2, boxes))
    for _ in range(_STEPS):
        aims, stiffness = _CENTRING * (slacks * prices).mean(axis=0) / slacks, prices / slacks
        give = 1 / (stiffness[lows] + stiffness[highs])
        push = aims[lows] - aims[highs] - np.einsum("kb,kjb->jb", prices[rows], jacobian)
        yielding = jacobian * give
        np.einsum("kjb,ljb->klb", yielding, jacobian, out=system[:, :count])
        system[range(count), range(count)] += 1 / stiffness[rows]
        strain = values + np.einsum("kjb,jb->kb", jacobian, slacks[lows] - 1 + give * push) - t * held
        system[:, count], system[:, count + 1] = strain + aims[rows] / stiffness[rows], held
        change, per_t = _eliminated(system)
        dt = ((change + prices[rows])[:goals].sum(axis=0) - 1) / per_t[:goals].sum(axis=0)
        change = change - per_t * dt
        moves[lows] = give * push - np.einsum("kb,kjb->jb", change, yielding)
        moves[highs] = -moves[lows]
        moves[rows] = (aims[rows] - prices[rows] - change) / stiffness[rows]
        repricing = aims - prices - stiffness * moves
        length = 1 / np.maximum(-(moves / slacks).min(axis=0) / _TO_THE_BOUNDARY, 1)
        slacks += moves * length
        t += dt * length
        prices += repricing / np.maximum(-(repricing / prices).min(axis=0) / _TO_THE_BOUNDARY, 1)
    weights = prices[rows] / units
    return np.where(usable & np.isfinite(weights), weights, 0), np.where(np.isfinite(slacks[lows]), slacks[lows] - 1, 0)


def _eliminated(table: Floats) -> tuple[Floats, Floats]:
    """Gauss-Jordan elimination, in place, of positive definite systems with two right-hand sides."""
    for pivot in range(len(table)):
        row = table[pivot, pivot + 1 :] / table[pivot, pivot]
        table[:, pivot + 1 :] -= table[:, pivot, None] * row
        table[pivot, pivot + 1 :] = row
    return table[:, -2], table[:, -1]

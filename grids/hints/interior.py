"""A primal-dual interior-point method for many small problems at once.

Each problem is: minimise t + bias·c(v) over v in the unit cube, where the first rows of c are at most t and the others
at most 0, or 0. Multipliers are bounded, which is an exact penalty, so an infeasible problem ends with large ones.

A library solver takes one problem a call and calls back into Python for each value. A proof needs thousands of rough
solutions, and solving them in step costs a few numpy calls an iteration for all of them.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from grids.arrays import Flags, Floats, Ints
from grids.deadline import check_time

_LARGEST_MULTIPLIER = 1e4  # of rows that are scaled to vary by about 1 over the cube
_TO_THE_BOUNDARY = 0.99
_CENTRING = 0.08, 0.6  # after a full step, and after a blocked one
_LARGEST_EIGENPROBLEM = 40  # variables; beyond it the curvature of each term is made positive instead
_RIDGE = 1e-11


class Rows(NamedTuple):
    """(problems, rows), (problems, rows, variables), and the Hessian of multipliers·rows, None if they are linear.

    The Hessian's second argument asks for one that is positive semidefinite.
    """

    values: Floats
    jacobian: Floats
    hessian: Callable[[Floats, bool], Floats | None]


class Problems(Protocol):
    goals: int
    """How many of the rows are held below t."""
    equal: Flags
    convex: bool

    def __call__(self, v: Floats, which: Ints, barrier: Floats) -> Rows: ...


class Solution(NamedTuple):
    v: Floats
    t: Floats
    multipliers: Floats
    barrier: Floats
    """That of the rows from which the last step was taken."""
    iterations: int
    """Added up over the problems."""
    rounds: int


class _Iterate:
    """`room` holds the distances of v and of the multipliers from their limits, and `prices` their partners.

    Columns: v from 0, v from 1, multipliers from their least (the rows' slacks), multipliers from their greatest.
    """

    def __init__(self, problems: Problems, start: Floats, rows: Rows, barrier: Floats) -> None:
        (count, width), height, goals = start.shape, len(problems.equal), problems.goals
        self.lows, self.highs = slice(width), slice(width, 2 * width)
        self.slacks, self.excesses = slice(2 * width, 2 * width + height), slice(2 * width + height, None)
        self.least = np.where(problems.equal, -_LARGEST_MULTIPLIER, 0.0)
        self.held = (np.arange(height) < goals).astype(float)
        mu, root = barrier[:, None], np.sqrt(barrier)[:, None]
        self.t = rows.values[:, :goals].max(axis=1) + goals * barrier
        slack = np.maximum(self.t[:, None] * self.held - rows.values, np.where(self.held, mu, root))
        above = np.where(problems.equal, _LARGEST_MULTIPLIER, mu / slack)
        self.room = np.hstack([start, 1 - start, above, _LARGEST_MULTIPLIER - self.least - above])
        self.prices = mu / self.room
        self.damping, self.centring = np.zeros(count), np.full(count, _CENTRING[1])

    @property
    def v(self) -> Floats:
        return self.room[:, self.lows]

    @property
    def multipliers(self) -> Floats:
        return np.asarray(self.room[:, self.slacks] + self.least)

    def keep(self, rows: Flags) -> None:
        self.room, self.prices, self.t = self.room[rows], self.prices[rows], self.t[rows]
        self.damping, self.centring = self.damping[rows], self.centring[rows]


def minimised(
    problems: Problems,
    start: Floats,
    barrier: Floats,
    tolerance: Floats,
    limit: int,
    *,
    bias: float = 0.0,
    damped: bool = False,
) -> Solution:
    """Stops each problem when its duality gap and residuals are below its `tolerance`, or after `limit` steps.

    Steps are `damped` where full ones may lead away from the optimum, as they always may if it is not convex.
    """
    which, last_barrier = np.arange(len(start)), barrier.copy()
    with np.errstate(all="ignore"):
        rows = problems(start, which, barrier)
        now = _Iterate(problems, start, rows, barrier)
        v, t, multipliers, iterations = start.copy(), now.t.copy(), now.multipliers, 0
        for rounds in range(1, limit + 1):
            check_time()
            iterations += len(which)
            weights = now.multipliers + bias * now.held
            gap = np.einsum("bk,bk->b", now.room, now.prices)
            barrier = np.maximum(now.centring * gap, 0.2 * tolerance[which]) / now.room.shape[1]
            error, forecast = _step(now, rows, weights, barrier, problems.convex)
            sound = np.isfinite(now.room.sum(axis=1) + now.prices.sum(axis=1) + now.t)
            v[which[sound]], t[which[sound]] = now.v[sound], now.t[sound]
            multipliers[which[sound]] = now.multipliers[sound]
            going = sound & (gap + error > tolerance[which])
            if rounds == limit or not going.any():
                break
            if not going.all():
                now.keep(going)
                which, barrier, forecast = which[going], barrier[going], _Forecast(*(a[going] for a in forecast))
            rows, last_barrier[which] = problems(now.v, which, barrier), barrier
            if damped or not problems.convex:
                now.damping = _damping(now.damping, rows.values, forecast)
    return Solution(v, t, multipliers, last_barrier, iterations, rounds)


class _Forecast(NamedTuple):
    """What the last step's model expects of weights·rows, the curvature that it counted on, and the squared step."""

    weights: Floats
    value: Floats
    curvature: Floats
    length: Floats


def _damping(damping: Floats, values: Floats, forecast: _Forecast) -> Floats:
    """In place of a line search: curvature that the last step met, and its model lacked, is added to the next."""
    surprise = np.einsum("bk,bk->b", forecast.weights, values) - forecast.value - forecast.curvature / 2
    return np.fmax(damping / 4, np.where(surprise > forecast.curvature / 4, 2 * surprise / forecast.length, 0))


def _step(now: _Iterate, rows: Rows, weights: Floats, barrier: Floats, convex: bool) -> tuple[Floats, _Forecast]:
    """One Newton step towards the central path. Returns how far from optimal the point before it was."""
    pulls, stiffness, jacobian = barrier[:, None] / now.room, now.prices / now.room, rows.jacobian
    slope = (weights[:, None] @ jacobian)[:, 0]
    force = pulls[:, now.lows] - pulls[:, now.highs] - slope
    over = rows.values - now.t[:, None] * now.held
    strain = over + pulls[:, now.slacks] - pulls[:, now.excesses]
    diagonal = stiffness[:, now.lows] + stiffness[:, now.highs] + (now.damping[:, None] + _RIDGE)
    give = stiffness[:, now.slacks] + stiffness[:, now.excesses] + _RIDGE
    lacking = 1 - now.multipliers @ now.held
    positive = convex or jacobian.shape[2] > _LARGEST_EIGENPROBLEM
    hessian = rows.hessian(weights, positive)
    if hessian is None and jacobian.shape[1] < jacobian.shape[2]:
        dv, dt, dm = _by_rows(jacobian, diagonal, give, force, strain, now.held, lacking)
    else:
        dv, dt, dm = _by_variables(jacobian, hessian, diagonal, give, force, strain, now.held, lacking, positive)

    residual = np.abs(slope - now.prices[:, now.lows] + now.prices[:, now.highs]).sum(axis=1)
    missed = over + now.prices[:, now.slacks] - now.prices[:, now.excesses]
    error = residual + np.einsum("bk,bk->b", np.abs(missed), np.abs(weights) + 0.01) + np.abs(lacking)
    moves = np.hstack([dv, -dv, dm, -dm])
    repricing = pulls - now.prices - stiffness * moves
    primal, dual = _step_lengths(now, moves, repricing)
    width = 2 * dv.shape[1]
    now.room[:, :width] += primal[:, None] * moves[:, :width]
    now.room[:, width:] += dual[:, None] * moves[:, width:]
    now.prices[:, :width] += dual[:, None] * repricing[:, :width]
    now.prices[:, width:] += primal[:, None] * repricing[:, width:]
    now.t = now.t + primal * dt
    now.centring = _CENTRING[0] + (_CENTRING[1] - _CENTRING[0]) * np.square(1 - np.minimum(primal, dual))

    dv = dv * primal[:, None]
    expected = np.einsum("bk,bk->b", weights, rows.values) + np.einsum("bj,bj->b", slope, dv)
    curvature = np.einsum("bj,bj->b", dv * diagonal, dv)
    if hessian is not None:
        curvature += np.abs(np.einsum("bj,bj->b", (dv[:, None] @ hessian)[:, 0], dv))
    return error, _Forecast(weights, expected, curvature, np.einsum("bj,bj->b", dv, dv))


def _step_lengths(now: _Iterate, moves: Floats, repricing: Floats) -> tuple[Floats, Floats]:
    width, shrinking, falling = now.highs.stop, moves / now.room, repricing / now.prices
    primal = np.minimum(shrinking[:, :width].min(axis=1), falling[:, width:].min(axis=1))
    dual = np.minimum(shrinking[:, width:].min(axis=1), falling[:, :width].min(axis=1))
    return 1 / np.maximum(-primal / _TO_THE_BOUNDARY, 1), 1 / np.maximum(-dual / _TO_THE_BOUNDARY, 1)


def _by_variables(
    jacobian: Floats,
    hessian: Floats | None,
    diagonal: Floats,
    give: Floats,
    force: Floats,
    strain: Floats,
    held: Floats,
    lacking: Floats,
    positive: bool,
) -> tuple[Floats, Floats, Floats]:
    """The steps of v, t and the multipliers, with the last two eliminated."""
    firmness = 1 / give
    shares = firmness * held
    total = shares.sum(axis=1)
    shares /= total[:, None]
    # t moves with the mean of the goals, so each goal counts by how it differs from that mean.
    mean, goals = shares[:, None] @ jacobian, int(held.sum())
    shift = np.einsum("bk,bk->b", shares, strain) - lacking / total
    centred = jacobian.copy()
    centred[:, :goals] -= mean
    strain = strain - shift[:, None] * held
    matrix = centred.transpose(0, 2, 1) @ (centred * firmness[:, :, None])
    if hessian is not None:
        matrix += hessian
    _add_to_diagonal(matrix, diagonal)
    side = force - ((firmness * strain)[:, None] @ jacobian)[:, 0]
    dv = solved(matrix, side) if positive or hessian is None else _descent(matrix, side)
    dt = shift + np.einsum("bj,bj->b", mean[:, 0], dv)
    return dv, dt, firmness * ((centred @ dv[:, :, None])[:, :, 0] + strain)


def _by_rows(
    jacobian: Floats, diagonal: Floats, give: Floats, force: Floats, strain: Floats, held: Floats, lacking: Floats
) -> tuple[Floats, Floats, Floats]:
    """The same steps with v eliminated, for a linear programme with fewer rows than variables."""
    yielding, height = jacobian / diagonal[:, None], len(held)
    matrix = np.zeros((len(force), height + 1, height + 1))
    matrix[:, :-1, :-1] = yielding @ jacobian.transpose(0, 2, 1)
    matrix[:, -1, :-1] = matrix[:, :-1, -1] = held
    _add_to_diagonal(matrix, np.column_stack([give, np.zeros(len(force))]))
    steps = solved(matrix, np.column_stack([(yielding @ force[:, :, None])[:, :, 0] + strain, lacking]))
    return force / diagonal - (steps[:, None, :-1] @ yielding)[:, 0], steps[:, -1], steps[:, :-1]


def _add_to_diagonal(matrices: Floats, diagonals: Floats) -> None:
    np.einsum("bjj->bj", matrices)[...] += diagonals


def solved(matrices: Floats, sides: Floats) -> Floats:
    """NaN for the systems that are singular or not finite."""
    try:
        return np.asarray(np.linalg.solve(matrices, sides[:, :, None])[:, :, 0], dtype=float)
    except np.linalg.LinAlgError:
        regular = np.linalg.slogdet(matrices)[0] != 0
        steps = np.full(sides.shape, np.nan)
        steps[regular] = np.linalg.solve(matrices[regular], sides[regular, :, None])[:, :, 0]
        return steps


def _descent(matrices: Floats, sides: Floats) -> Floats:
    """Newton steps with negative curvature turned positive, so that they lead to no saddle or maximum."""
    try:
        np.linalg.cholesky(matrices)
    except np.linalg.LinAlgError:
        units = 1 / np.sqrt(np.abs(matrices).max(axis=2))
        values, vectors = np.linalg.eigh(
            np.nan_to_num(matrices * units[:, None] * units[:, :, None], posinf=0, neginf=0)
        )
        along = ((sides * units)[:, None] @ vectors)[:, 0] / np.maximum(np.abs(values), 1e-14)
        return np.asarray((vectors @ along[:, :, None])[:, :, 0] * units)
    return solved(matrices, sides)

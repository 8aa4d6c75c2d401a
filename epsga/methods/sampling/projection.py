"""The shortest step, within bounds, that meets linearised constraints."""

import numpy as np

from grids.arrays import Floats

_DAMPING = 1e-13  # lets repeated and contradictory constraints be solved too
_MAX_PASSES = 12


def projected(U: Floats, residuals: Floats, slopes: Floats) -> Floats:
    """Each row u of U, moved by a step d with residual + slopes·d = 0 as far as the unit cube allows.

    `slopes` has the shape (rows, constraints, variables). A variable that reaches a bound stays there, and
    the others make up for it.
    """
    U, residuals = U.copy(), residuals.copy()
    free, rows = np.ones(U.shape, dtype=bool), np.arange(len(U))
    for _ in range(_MAX_PASSES):
        usable = slopes[rows] * free[rows, None]
        lengths = np.linalg.norm(usable, axis=2)
        lengths[lengths == 0] = np.inf
        usable /= lengths[..., None]
        products = usable @ usable.transpose(0, 2, 1) + _DAMPING * np.eye(slopes.shape[1])
        aim = U[rows] - (np.linalg.solve(products, (residuals[rows] / lengths)[..., None]) * usable).sum(axis=1)
        reached = np.clip(np.where(np.isfinite(aim), aim, U[rows]), 0, 1)
        residuals[rows] += (slopes[rows] * (reached - U[rows])[:, None]).sum(axis=2)
        U[rows] = reached
        free[rows] &= reached == aim
        if not len(rows := rows[(reached != aim).any(axis=1)]):
            break
    return U


def equality_residuals(pairs: Floats) -> Floats:
    """Each h, from the columns h − allowed and −h − allowed."""
    with np.errstate(invalid="ignore"):
        return pairs[..., ::2] / 2 - pairs[..., 1::2] / 2

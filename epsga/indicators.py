"""Measures of a front's quality. `maximize` is one flag, or one for each objective."""

import moocore
import numpy as np
from numpy.typing import ArrayLike

from epsga.archives.base import Maximize, signs_of
from grids.arrays import Floats, as_floats, lexical_order
from grids.errors import InputError

__all__ = ["additive_epsilon", "hausdorff", "hypervolume", "igd_plus", "multiplicative_epsilon", "spread"]

_MAX_HYPERVOLUME_OBJECTIVES = 31  # moocore's limit


def additive_epsilon(F: ArrayLike, reference: ArrayLike, *, maximize: Maximize = False) -> float:
    """The least ε such that each row of `reference` is matched by a row of F to within ε."""
    return float(moocore.epsilon_additive(*_minimised(F, reference, maximize)))


def multiplicative_epsilon(F: ArrayLike, reference: ArrayLike, *, maximize: Maximize = False) -> float:
    """The least factor, 1 + ε, to within which each row of `reference` is matched by a row of F."""
    front, targets = _tables(F, reference)
    if min(front.min(), targets.min()) <= 0:
        raise InputError("A multiplicative epsilon needs positive values; use additive_epsilon.")
    return float(np.exp(additive_epsilon(np.log(front), np.log(targets), maximize=maximize)))


def igd_plus(F: ArrayLike, reference: ArrayLike, *, maximize: Maximize = False) -> float:
    """The mean distance from a row of `reference` to the region that F dominates."""
    return float(moocore.igd_plus(*_minimised(F, reference, maximize)))


def hypervolume(F: ArrayLike, reference: ArrayLike, *, maximize: Maximize = False) -> float:
    """The volume that F dominates, up to the point `reference`.

    >>> hypervolume([(3, 2), (2, 1), (1, 3)], (0, 4), maximize=[True, False])
    8.0
    """
    if not as_floats("F", F).size:
        return 0.0
    front, corner = _minimised(F, reference, maximize)
    if len(corner) != 1:
        raise InputError(f"reference must be one point, got {len(corner)}.")
    if front.shape[1] > _MAX_HYPERVOLUME_OBJECTIVES:
        raise InputError(
            f"A hypervolume can be computed in at most {_MAX_HYPERVOLUME_OBJECTIVES} objectives, got "
            f"{front.shape[1]}. Check that each row of F is one design, or use igd_plus or additive_epsilon."
        )
    return float(moocore.hypervolume(front, corner[0]))


def hausdorff(F: ArrayLike, reference: ArrayLike) -> float:
    """The greatest Euclidean distance from a row of either table to the other table."""
    first, second = _tables(F, reference)
    to_second, to_first = 0.0, np.full(len(second), np.inf)
    for part in np.array_split(first, min(len(first), 1 + len(first) * len(second) // 2**18)):
        squares = np.square(part[:, None] - second).sum(axis=2)
        to_second, to_first = (
            max(to_second, squares.min(axis=1).max()),
            np.minimum(to_first, squares.min(axis=0)),
        )
    return float(np.sqrt(max(to_second, to_first.max())))


def spread(F: ArrayLike, reference: ArrayLike | None = None) -> float:
    """Deb's Δ for two objectives: 0 for even gaps. The ends of `reference` count as the front's true ends."""
    front, ends = _tables(F, F if reference is None else reference)
    if front.shape[1] != 2 or len(front) < 2:
        raise InputError(f"Deb's spread needs two objectives and at least two rows, got shape {front.shape}.")
    front, ends = front[lexical_order(front)], ends[lexical_order(ends)]
    gaps = np.linalg.norm(np.diff(front, axis=0), axis=1)
    missed = np.linalg.norm(front[[0, -1]] - ends[[0, -1]], axis=1).sum()
    total = missed + gaps.sum()
    return float((missed + np.abs(gaps - gaps.mean()).sum()) / total) if total else 0.0


def _tables(F: ArrayLike, reference: ArrayLike) -> tuple[Floats, Floats]:
    tables = np.atleast_2d(as_floats("F", F)), np.atleast_2d(as_floats("reference", reference))
    for name, table in zip(("F", "reference"), tables, strict=True):
        if table.ndim != 2 or not table.size or not np.isfinite(table).all():
            raise InputError(f"{name} must be rows of finite numbers, at least one; got shape {table.shape}.")
    if tables[0].shape[1] != tables[1].shape[1]:
        raise InputError(f"F has {tables[0].shape[1]} objectives but reference has {tables[1].shape[1]}.")
    return tables


def _minimised(F: ArrayLike, reference: ArrayLike, maximize: Maximize) -> tuple[Floats, Floats]:
    front, targets = _tables(F, reference)
    signs = signs_of(maximize, front.shape[1])
    return front * signs, targets * signs

"""Choosing one design from a front."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from epsga.objectives import by_objective
from epsga.results.columns import Column, cell_text, columns_of
from epsga.results.geometry import signs_of
from epsga.results.record import Record
from grids.arrays import Flags, Floats
from grids.checks import finite
from grids.errors import InputError, InputTypeError, near_miss, shown

Limits = Mapping[str, float | str | tuple[float | None, float | None]]


@dataclass(frozen=True, eq=False)
class Design:
    """Row `index` of a result: variables `X`, objectives `F`, and every column by name in `values`."""

    index: int
    X: Floats
    F: Floats
    values: dict[str, Any]

    def __str__(self) -> str:
        width = max(map(len, self.values))
        return "\n".join(f"{name:<{width}} = {cell_text(value, 10)}" for name, value in self.values.items())


def pick(result: Record, weights: object, knee: bool, limits: Limits | None) -> Design:
    if not len(result):
        raise InputError("The result holds no design to pick from.")
    if knee and weights is not None:
        raise InputError("Pick by weights or by the knee, not by both.")
    # Each objective runs from 0, its best on the front, to 1, so that units do not matter.
    F = result.F * signs_of(result)
    ranges = np.ptp(F, axis=0)
    relative = (F - F.min(axis=0)) / np.where(ranges > 0, ranges, 1)
    from_ideal = np.linalg.norm(relative, axis=1)
    scores = _below_the_ends(relative) if knee else relative @ _weights(weights, result.objectives)
    rows = np.flatnonzero(_within(result, {} if limits is None else limits))
    index = int(rows[np.lexsort((from_ideal[rows], scores[rows].round(12)))[0]])
    values = {name: column[index] for name, column in result.columns().items()}
    return Design(index, result.X[index], result.F[index], values)


def _weights(given: object, objectives: tuple[str, ...]) -> Floats:
    if isinstance(given, Mapping):
        given = dict.fromkeys(objectives, 0) | dict(given)
    items = by_objective("weights", 1 if given is None else given, objectives)
    weights = np.array([finite("Each weight", item) for item in items])
    if weights.min() < 0 or not weights.any():
        raise InputError(f"weights must be 0 or more, and not all 0; got {weights.tolist()}.")
    return np.asarray(weights / np.sum(weights))


def _below_the_ends(relative: Floats) -> Floats:
    """How far each design bulges past the plane through the front's ends: negative, or 0 if it does not."""
    ends = relative[relative.argmax(axis=0)]
    normal = np.linalg.lstsq(ends, np.ones(len(ends)))[0]
    if np.linalg.matrix_rank(ends) < len(ends) or normal.min() <= 0:
        normal = np.ones(len(ends)) / max(ends.sum(axis=1).mean(), 1e-300)
    return np.asarray(np.minimum(relative @ normal - 1, 0))


def _within(result: Record, limits: Limits) -> Flags:
    if not isinstance(limits, Mapping):
        raise InputTypeError(f"limits must be a dict such as {{'cost': 10}}, got {shown(limits)}.")
    columns = columns_of(result)
    # An objective that shares its name with a variable is the one that is meant.
    named = {column.name: column for column in columns}
    named |= zip(result.objectives, (column for column in columns if column.is_objective), strict=True)
    allowed, spans = np.ones(len(result), dtype=bool), []
    for name, limit in limits.items():
        if name not in named:
            raise InputError(f"limits names no objective or other column {shown(name)}. {near_miss(name, named)}")
        column = named[name]
        if column.labels is None:
            allowed &= _in_range(column, limit)
            spans.append(f"{name} runs from {np.fmin.reduce(column.values):.6g} to {np.fmax.reduce(column.values):.6g}")
        elif isinstance(limit, str):
            allowed &= np.array(column.labels)[column.values.astype(np.int64)] == limit
            spans.append(f"{name} is one of {shown(column.labels)}")
        else:
            raise InputTypeError(
                f"The limit on {name} must be a label such as {column.labels[0]!r}, got {shown(limit)}."
            )
    if not allowed.any():
        raise InputError(f"No design keeps to these limits; on the front {', and '.join(spans)}. Loosen one.")
    return allowed


def _in_range(column: Column, limit: object) -> Flags:
    what = f"The limit on {column.name}"
    if isinstance(limit, tuple | list) and len(limit) == 2:
        low, high = limit
    elif column.is_objective:
        worst = finite(what, limit)
        low, high = (None, worst) if column.role == "min" else (worst, None)
    else:
        raise InputTypeError(f"{what}, which is no objective, must be a pair such as (None, 10); got {shown(limit)}.")
    above = column.values >= (-np.inf if low is None else finite(what, low))
    return above & (column.values <= (np.inf if high is None else finite(what, high)))

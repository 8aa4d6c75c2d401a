"""Calling a model on designs, and telling success from failure. This code also runs in workers."""

from collections.abc import Iterator
from itertools import compress
from typing import NamedTuple

import numpy as np

from epsga.modelling.extras import Extras
from epsga.modelling.formulas import FormulaModel
from epsga.modelling.model import Model
from epsga.results.result import Result
from grids.arrays import Flags, Floats, Ints
from grids.deadline import OutOfTime
from grids.errors import EpsgaError, InputError


class EvaluationError(EpsgaError, RuntimeError):
    """The objective failed at the design `x`. `result` holds the work done until then."""

    x: Floats
    result: Result


class WorkersLost(RuntimeError):
    """The executor itself is gone. That is no fault of a design, so it is never retried or skipped."""


class Answer(NamedTuple):
    """The values at some rows of a request, or the error that took their place."""

    rows: Ints
    values: Floats | None
    error: BaseException | None = None
    extras: list[Extras] | None = None


def answers(model: Model, objectives: int, X: Floats, rows: Ints) -> Iterator[Answer]:
    """Evaluates X, whose rows are numbered `rows`, and reports each call as soon as it ends."""
    if not model.vectorized and len(X) > 1:
        for row in range(len(X)):
            yield from answers(model, objectives, X[row : row + 1], rows[row : row + 1])
        return
    try:
        values, extras = model.with_extras(X)
    except OutOfTime:
        raise
    except (Exception, SystemExit) as error:
        # A wrong shape is no fault of one row, and a square part of a transposed table would pass.
        if len(X) == 1 or isinstance(error, InputError):
            yield Answer(rows, None, error)
            return
        middle = len(X) // 2
        yield from answers(model, objectives, X[:middle], rows[:middle])
        yield from answers(model, objectives, X[middle:], rows[middle:])
    else:
        yield from checked(values, extras, objectives, rows, formulas=isinstance(model, FormulaModel))


def checked(
    values: Floats, extras: list[Extras] | None, objectives: int, rows: Ints, *, formulas: bool
) -> Iterator[Answer]:
    if np.isfinite(values).all():
        yield Answer(rows, values, None, extras)
        return
    good = usable(values, objectives, formulas=formulas)
    if good.any():
        yield Answer(rows[good], values[good], None, extras and list(compress(extras, good)))
    for row in np.flatnonzero(~good):
        error = ArithmeticError(f"the values {values[row].tolist()} are not all finite")
        yield Answer(rows[row : row + 1], None, error)


def usable(values: Floats, objectives: int, *, formulas: bool) -> Flags:
    """NaN and infinities are failures, unless a constraint rules the design out anyway.

    Formulas give NaN exactly where they are undefined; such a design does not count, and is no failure.
    """
    ruled_out = (values[:, objectives:] > 0).any(axis=1) | (formulas & np.isnan(values).any(axis=1))
    return np.asarray(np.isfinite(values).all(axis=1) | ruled_out)

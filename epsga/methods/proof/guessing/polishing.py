"""The last step of a proof on formulas: each returned design is carried onto the front."""

import numpy as np

from grids.arrays import Floats
from grids.hints.local import LocalSolver

_ACCURACY, _STEPS = 1e-5, 16  # in units of ε; Newton's steps need about ten
_DIGITS = 1e-7  # share of a variable's range within which a value is taken to be a round number
_MOST_WORK = 3e8  # in the units of `Network.work`: a third of a second


def polished(solver: LocalSolver, X: Floats, F: Floats, epsilon: Floats) -> tuple[np.ndarray, Floats]:
    """Some rows of X, and for each a design that is hoped to be no worse in any objective."""
    if not solver.widths.any():
        return np.zeros(0, dtype=int), X[:0]
    rows = np.arange(min(len(X), int(_MOST_WORK / (_STEPS * solver.cost)) + 1))
    rows = rows[solver.unsettled(X[rows], epsilon)]
    found = solver.improved(X[rows], F[rows], epsilon, _ACCURACY, _STEPS)
    if len(solver.equal) > len(epsilon):
        return rows, found
    # A y of 3e-11 is the solver's way of saying 0.
    unit = 10 ** np.floor(np.log10(np.where(solver.widths > 0, solver.widths, 1)) - 2)
    round_numbers = np.round(np.rint(found / unit) * unit, 12) + 0.0
    return rows, solver.space.snap(
        np.where(np.abs(found - round_numbers) < _DIGITS * solver.widths, round_numbers, found)
    )

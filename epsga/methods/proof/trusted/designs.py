"""Proved bounds on the objectives of designs."""

from functools import cached_property

import numpy as np

from epsga.modelling.formulas import FormulaModel
from grids.arrays import Floats
from grids.bounds.intervals import IntervalProgram, as_decimals
from grids.formulas.exact import SharpProgram
from grids.formulas.operations import OPERATIONS

_BLURRED = 1e-6  # share of a value's size beyond which the width of its bounds is not mere rounding


class DesignBounds:
    """X -> (lower, upper). They hold the exact values at the designs as printed, and those computed in floats."""

    def __init__(self, formulas: FormulaModel) -> None:
        self._formulas, tape = formulas, formulas.tape
        self._intervals = IntervalProgram(tape, formulas.objectives)
        used = {tape.steps[node].op for node in tape.needed(formulas.objectives)}
        self._jumps = any(OPERATIONS[op].jumps for op in used - {"variable"})

    def __call__(self, X: Floats) -> tuple[Floats, Floats]:
        lower, upper = self._intervals(*as_decimals(X, X))
        if self._jumps:
            # On the edge of a jump, intervals hold the values of both sides.
            with np.errstate(invalid="ignore"):
                sharp = upper - lower <= _BLURRED * (np.abs(lower) + _BLURRED)
            for row in np.flatnonzero(~(sharp & np.isfinite(lower)).all(axis=1)):
                found = self._exact(X[row], X[row])
                if all(value.defined for value in found):
                    lower[row], upper[row] = [value.lower for value in found], [value.upper for value in found]
        return lower, upper

    @cached_property
    def _exact(self) -> SharpProgram:
        return SharpProgram(self._formulas.tape, self._formulas.objectives)

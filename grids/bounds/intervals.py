"""Interval arithmetic on whole batches of boxes, rounded outward. The rules are those of the operations."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from grids.arrays import Floats
from grids.formulas.operations import operation_of
from grids.formulas.operations.base import Function
from grids.formulas.operations.rounding import LIBRARY_ULPS, rounded, to_whole_numbers
from grids.formulas.programs import Program
from grids.formulas.tape import Step, Tape
from grids.space import Space

__all__ = ["LIBRARY_ULPS", "IntervalProgram", "Ranges", "as_decimals", "bind_intervals"]


class IntervalProgram:
    """Bounds on `outputs` over boxes: (low, high), each (N, variables) -> (lower, upper), each (N, outputs).

    Listed values are read as decimals. Other ends are read as floats; see `as_decimals`.
    """

    def __init__(self, tape: Tape, outputs: Sequence[int]) -> None:
        self._listed = list(tape.listed)
        with np.errstate(all="raise"):
            self._program = Program(tape, outputs, bind_intervals)

    def __call__(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        inputs = np.empty((low.shape[1], 2, len(low)))
        inputs[:, 0], inputs[:, 1] = low.T, high.T
        if listed := self._listed:
            inputs[listed, 0], inputs[listed, 1] = as_decimals(inputs[listed, 0], inputs[listed, 1])
        bounds = np.empty((len(self._program.outputs), 2, len(low)))
        with np.errstate(all="raise"):
            for row, interval in enumerate(self._program(inputs)):
                bounds[row] = interval
        return bounds[:, 0].T, bounds[:, 1].T


class Ranges:
    """Bounds on any node over the whole space, each worked out once. The tape may go on growing."""

    def __init__(self, tape: Tape, space: Space) -> None:
        self._tape = tape
        self._known = dict(enumerate(np.array(as_decimals(space.low, space.high)).T[:, :, None]))

    def __call__(self, output: int) -> tuple[float, float]:
        known, waiting = self._known, [output]
        with np.errstate(all="raise"):
            while waiting:
                step = self._tape.steps[node := waiting.pop()]
                if missing := [arg for arg in step.args if arg not in known]:
                    waiting += [node, *missing]
                elif node not in known:
                    known[node] = bind_intervals(self._tape, step)(*(known[arg] for arg in step.args))
        return known[output].item(0), known[output].item(1)


def as_decimals(low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """Boxes that also hold the decimals that are printed for the ends of these."""
    with np.errstate(all="ignore"):
        return low - _printing_error(low), high + _printing_error(high)


def _printing_error(x: Floats) -> Floats:
    """An ulp, or 0 for a float of at most fifteen digits, or a whole one of sixteen: those print exactly."""
    size = np.abs(x)
    units = np.where(size < 1e5, size * 2**10, size)
    return np.where((units == np.rint(units)) & (size <= 2.0**53), 0.0, np.spacing(size))


def bind_intervals(tape: Tape, step: Step) -> Function:
    """The operation's own rule, or a quicker one for a product with a literal."""
    operation = operation_of(tape, step)
    if step.op == "mul":
        for side in (0, 1):
            if factor := tape.literal(step.args[1 - side]):
                scale = partial(rounded, partial(_scale, float(factor), side))
                return partial(to_whole_numbers, scale) if tape.is_whole(step) else scale
    return operation.interval


def _scale(factor: float, side: int, *args: Floats) -> Floats:
    """The widening has room for the half ulp by which `factor` is off."""
    return (args[side] if factor > 0 else args[side][::-1]) * factor

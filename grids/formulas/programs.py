"""Running a tape over a batch of points, in floats or exactly."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from grids.arrays import Floats
from grids.formulas.operations import operation_of
from grids.formulas.tape import Step, Tape

Operation = Callable[..., Any]


class Program:
    """The steps that `outputs` need, bound once to one kind of arithmetic.

    Constant parts are computed here, and intermediate arrays are freed after their last use.
    """

    def __init__(self, tape: Tape, outputs: Sequence[int], bind: Callable[[Tape, Step], Operation]) -> None:
        self.outputs = list(outputs)
        self._inputs = len(tape.names)
        nodes = [node for node in tape.needed(outputs) if node >= self._inputs]
        self._slots: list[Any] = [None] * (max([self._inputs, *nodes]) + 1)
        last_use = {arg: node for node in nodes for arg in tape.steps[node].args}
        kept = set(outputs)
        self._code: list[tuple[int, Operation, tuple[int, ...], list[int]]] = []
        for node in nodes:
            step = tape.steps[node]
            if tape.axes[node]:
                done = [arg for arg in step.args if last_use[arg] == node and arg not in kept]
                self._code.append((node, bind(tape, step), step.args, done))
            else:
                self._slots[node] = bind(tape, step)(*(self._slots[arg] for arg in step.args))

    def __call__(self, inputs: Any) -> list[Any]:
        slots = self._slots.copy()
        slots[: self._inputs] = inputs
        for node, operation, args, done in self._code:
            slots[node] = operation(*[slots[arg] for arg in args])
            for arg in done:
                slots[arg] = None
        return [slots[node] for node in self.outputs]


def _bind_floats(tape: Tape, step: Step) -> Operation:
    return operation_of(tape, step).value


class PointProgram:
    """(N, variables) -> (N, outputs) in double precision. Undefined values come back as NaN or infinite."""

    def __init__(self, tape: Tape, outputs: Sequence[int]) -> None:
        with np.errstate(all="ignore"):
            self._program = Program(tape, outputs, _bind_floats)

    def __call__(self, X: Floats) -> Floats:
        values = np.empty((len(self._program.outputs), len(X)))
        with np.errstate(all="ignore"):
            # Contiguous columns take the same numpy loop in every batch, so a point has one value.
            for row, column in enumerate(self._program(np.ascontiguousarray(X.T))):
                values[row] = column
        return values.T

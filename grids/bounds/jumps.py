"""Exact arithmetic where outward rounding leaves a jump or a constraint undecided."""

from functools import lru_cache

import numpy as np

from grids.arrays import Floats
from grids.bounds.rewriting.system import System
from grids.bounds.stages import OperationStage
from grids.bounds.wiring import Wiring
from grids.deadline import check_time
from grids.formulas.exact import SharpProgram

# An argument is on the edge of a jump if its result changes when its range is shrunk by this share of its size.
_EDGE = np.array([[1e-9], [-1e-9]])
_REMEMBERED = 1 << 16


class Jumps:
    """Decides `floor(0.1*n)` at n = 10, which intervals never would however small the box."""

    def __init__(self, system: System, wiring: Wiring) -> None:
        self._first, self._programs = system.first, dict[int, SharpProgram]()
        self._stages: dict[int, tuple[OperationStage, list[int | None]]] = {
            number: (stage, [system.origin(node) for node in wiring.order[stage.nodes]])
            for number, stage in enumerate(wiring.stages)
            if isinstance(stage, OperationStage) and stage.operation.jumps and stage.operation.whole == "always"
        }
        self._uses = {
            number: np.array([self._first.tape.depends(origin or 0) for origin in origins])
            for number, (_, origins) in self._stages.items()
        }
        self._sharp_ends = lru_cache(_REMEMBERED)(self._ends)

    def decide(self, number: int, ends: Floats, low: Floats, high: Floats, *, anywhere: bool) -> None:
        """Sharpens stage `number` in the boxes that fix all the variables of a node, or in every box if `anywhere`.

        `low` and `high` are (sides, boxes).
        """
        if number not in self._stages:
            return
        (stage, origins), uses = self._stages[number], self._uses[number]
        own, count = ends[:, stage.nodes], uses.shape[1]
        doubtful = (own[0] < -own[1]) & (anywhere | ~(uses @ (low[:count] < high[:count])))
        if anywhere:
            args = stage.arguments(ends)
            inner = stage.operation.interval(*(args + (np.abs(args) + 1e-100) * _EDGE))
            doubtful &= ((inner[0] != own[0].ravel()) | (inner[1] != -own[1].ravel())).reshape(doubtful.shape)
        for row, box in zip(*np.nonzero(doubtful), strict=True):
            if origins[row] is not None:
                corners = (tuple((corner[:count, box] * uses[row]).tolist()) for corner in (low, high))
                own[:, row, box] = np.maximum(own[:, row, box], self._sharp_ends(origins[row], *corners))

    def _ends(self, node: int, low: tuple[float, ...], high: tuple[float, ...]) -> tuple[float, float]:
        check_time()
        if node not in self._programs:
            self._programs[node] = SharpProgram(self._first.tape, [node])
        found = self._programs[node](np.array(low), np.array(high))[0]
        return (-np.inf, -np.inf) if found.undefined else (found.lower, -found.upper)


class ExactFloors:
    def __init__(self, system: System) -> None:
        self._system, self._program = system, SharpProgram(system.tape, system.outputs)

    def __call__(self, low: Floats, high: Floats) -> list[float] | None:
        """Lower bounds on the objectives in one box, or None if no design in it is feasible."""
        found, count = self._program(low, high), len(self._system.objectives)
        broken = (
            value.positive or {"<": value.nonnegative, "==": value.negative}.get(relation, False)
            for value, relation in zip(found[count:], self._system.relations, strict=True)
        )
        return None if any(value.undefined for value in found) or any(broken) else [f.lower for f in found[:count]]

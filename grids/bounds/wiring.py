"""Laying a system's nodes out in stages."""

from collections import Counter
from collections.abc import Hashable, Sequence
from fractions import Fraction

import numpy as np

from grids.arrays import Floats
from grids.bounds.rewriting.system import System, linear_step
from grids.bounds.stages import OperationStage, Stage, Sum, SumStage
from grids.deadline import check_time
from grids.formulas.operations import Operation, operation_of, power
from grids.formulas.tape import Tape

_ULP = 2.0**-52
_SHARP = 2.0**-40  # a constant known this well serves as a coefficient
_SAFE_SIZES = 1e-100, 1e100


class Wiring:
    """`order` lists the tape's nodes by their place: variables, residuals, constants, then stage after stage.

    A sum that only one other sum uses is merged into it, unless it is among `kept`.
    """

    def __init__(self, system: System, kept: Sequence[int]) -> None:
        self._system, self._tape = system, (tape := system.tape)
        outputs, inputs = [*system.outputs, *kept], len(tape.names)
        nodes = [node for node in tape.needed(outputs) if node >= inputs and tape.axes[node]]
        self._uses = Counter([*outputs, *outputs, *(arg for node in nodes for arg in tape.steps[node].args)])
        constants = sorted(node for node in self._uses if not tape.axes[node])
        lower, upper = system.ranges(constants) if constants else np.empty((2, 0))
        self._constants = dict(zip(constants, zip(lower.tolist(), upper.tolist(), strict=True), strict=True))
        self._sums: dict[int, Sum] = {}
        self._merged: set[int] = set()
        for node in nodes:
            if (found := self._as_sum(node)) is not None:
                self._sums[node] = self._flattened(found)
        groups = self._grouped([node for node in nodes if node not in self._merged], unguarded(tape, outputs))
        self.order = [*range(inputs), *constants, *(node for group in groups.values() for node in group)]
        self.place = {node: place for place, node in enumerate(self.order)}
        self.stages = [self._stage(group, guarded) for (_, guarded, _), group in groups.items()]
        self.fixed_ends: Floats = np.full((2, len(self.order)), -np.inf)
        """The ends of residuals and constants."""
        self.fixed_ends[:, len(system.space) : inputs] = -1
        self.fixed_ends[:, inputs : inputs + len(constants)] = lower, -upper

    def _as_sum(self, node: int) -> Sum | None:
        op, args, value = self._tape.steps[node]
        if op == "dot":
            check_time()
            return Sum(list(args), value.floats.tolist(), _ULP) if all(value) else self._without_zeros(node)
        if op == "mul" and args[0] in self._constants:
            low, high = self._constants[args[0]]
            if _SAFE_SIZES[0] < abs(low) < _SAFE_SIZES[1] and high - low <= _SHARP * abs(low):
                return Sum([args[1]], [low], (high - low) / abs(low) + _ULP)
        return self._without_zeros(node)

    def _without_zeros(self, node: int) -> Sum | None:
        terms = [term for term in linear_step(self._tape, node) or [] if term[0]]
        return Sum([arg for _, arg in terms], [float(value) for value, _ in terms], _ULP) if terms else None

    def _flattened(self, outer: Sum) -> Sum:
        nodes, coefficients, error = [], [], 0.0
        for node, coefficient in zip(outer.nodes, outer.coefficients, strict=True):
            inner = self._sums.get(node) if self._uses[node] == 1 else None
            products = [] if inner is None else [coefficient * value for value in inner.coefficients]
            if inner is not None and _SAFE_SIZES[0] < min(map(abs, products)) <= max(map(abs, products)) < 1e100:
                self._merged.add(node)
                nodes += inner.nodes
                coefficients += products
                error = max(error, inner.error + _ULP)
            else:
                nodes.append(node)
                coefficients.append(coefficient)
        return Sum(nodes, coefficients, outer.error + error)

    def _grouped(self, nodes: list[int], always_used: set[int]) -> dict[tuple[int, bool, Hashable], list[int]]:
        """By depth, by whether they sit in a branch, and by operation."""
        groups: dict[tuple[int, bool, Hashable], list[int]] = {}
        depths: dict[int, int] = {}
        for node in nodes:
            step = self._tape.steps[node]
            args = self._sums[node].nodes if node in self._sums else step.args
            depths[node] = 1 + max(depths.get(arg, 0) for arg in args)
            kind = None if node in self._sums else (operation_of(self._tape, step).key, self._curve(node) is None)
            groups.setdefault((depths[node], node not in always_used, kind), []).append(node)
        return dict(sorted(groups.items(), key=lambda item: item[0][0]))

    def _curve(self, node: int) -> Operation | None:
        step = self._tape.steps[node]
        if step.op == "div" and self._tape.literal(step.args[0]) == 1:
            return power(Fraction(-1))
        operation = operation_of(self._tape, step)
        return None if operation.slopes is None else operation

    def _stage(self, group: list[int], guarded: bool) -> Stage:
        start, size, place = self.place[group[0]], len(self.order), self.place.__getitem__
        if group[0] in self._sums:
            sums = [self._sums[node]._replace(nodes=list(map(place, self._sums[node].nodes))) for node in group]
            return SumStage(start, sums, list(map(self._system.is_whole, group)), size, guarded)
        args = np.array([list(map(place, self._tape.steps[node].args)) for node in group]).T
        operation = operation_of(self._tape, self._tape.steps[group[0]])
        return OperationStage(start, operation, args, self._curve(group[0]), size, guarded)


def unguarded(tape: Tape, outputs: Sequence[int]) -> set[int]:
    """The nodes whose values are used whichever branches are taken. They are defined at every feasible design."""
    found = set(outputs)
    for node in reversed(tape.needed(outputs)):
        if node in found:
            op, args, _ = tape.steps[node]
            found.update(args[:1] if op == "where" else args)
    return found

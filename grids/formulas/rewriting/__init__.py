"""Formulas in forms whose interval bounds stay finite and converge.

Within the space, every rewrite keeps both the exact value and the set of designs at which it is defined.
"""

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property

from grids.errors import InputError
from grids.formulas.hazards import facts_of, guards
from grids.formulas.operations import OPERATIONS
from grids.formulas.rewriting.jumps import split_quotient
from grids.formulas.rewriting.overflow import log_of_sum, shrink_quotients
from grids.formulas.rewriting.products import PRODUCTS, Product, Ranges
from grids.formulas.rewriting.singularities import cancel_zeros, join_logarithms, self_power
from grids.formulas.tape import Tape

_SUSPECTS = ("div", "log", "log1p", "pow")


def rewritten(tape: Tape, outputs: Sequence[int], ranges: Ranges) -> list[int]:
    """The new `outputs`, added to `tape`. Messages go on naming the formulas as they were written."""
    nodes = [node for node in tape.needed(outputs) if tape.axes[node] and tape.steps[node].args]
    if not any(tape.steps[node].op in _SUSPECTS for node in nodes):
        return list(outputs)
    rewriter = _Rewriter(tape, outputs, nodes, ranges)
    for node in nodes:
        rewriter.visit(node)
    return [rewriter.moved.get(node, node) for node in outputs]


class _Rewriter:
    """Visits the nodes from the inside out. `moved` has the new node for each one that has changed."""

    def __init__(self, tape: Tape, outputs: Sequence[int], nodes: Sequence[int], ranges: Ranges) -> None:
        self._tape, self._outputs, self._ranges = tape, outputs, ranges
        others = (step for step in map(tape.steps.__getitem__, nodes) if step.op not in PRODUCTS)
        self._outermost = {*outputs, *(arg for step in others for arg in step.args)}
        self._jumping: set[int] = set()
        self._suspect: set[int] = set()
        self.moved: dict[int, int] = {}

    def visit(self, node: int) -> None:
        tape, moved = self._tape, self.moved
        op, args, _ = step = tape.steps[node]
        if OPERATIONS[op].jumps or not self._jumping.isdisjoint(args):
            self._jumping.add(node)
        new = node if moved.keys().isdisjoint(args) else tape.rebuilt(step, [moved.get(arg, arg) for arg in args])
        if (op in _SUSPECTS and tape.axes[args[-1]]) or (op in PRODUCTS and not self._suspect.isdisjoint(args)):
            self._suspect.add(node)
            first_added = len(tape.steps)
            with suppress(InputError):  # A collected coefficient left the range of numbers; the formula stays.
                if (better := self._improved(node, new)) is not None:
                    self._call_as_written(node, better, first_added)
                    new = better
        if new != node:
            moved[node] = new
            if node in tape.labels:
                tape.labels.setdefault(new, tape.labels[node])

    def _improved(self, written: int, node: int) -> int | None:
        tape, ranges = self._tape, self._ranges
        op, args, _ = tape.steps[node]
        if op in ("log", "log1p"):
            return log_of_sum(tape, ranges, node)
        if op == "pow":
            return self_power(tape, ranges, node, guarded=self._has_guarded_base(written))
        divisor_jumps = op == "div" and tape.steps[written].args[-1] in self._jumping
        if divisor_jumps and (split := split_quotient(tape, ranges, *args)) != node:
            return split
        if op not in PRODUCTS or written not in self._outermost:
            return None
        product = Product.of(tape, node)
        gains = [cancel_zeros(product, ranges), shrink_quotients(product, ranges), join_logarithms(product)]
        return product.node() if any(gains) else None

    @cached_property
    def _guards(self) -> dict[int, int | None]:
        return guards(self._tape, self._outputs)

    def _has_guarded_base(self, power: int) -> bool:
        """Whether the power is used only in a branch in which its base is not negative."""
        tape, guard = self._tape, self._guards[power]
        return guard is not None and any(
            above == tape.steps[power].args[0] and rule != "nonzero" and self._ranges(below)[0] >= 0
            for above, below, rule in facts_of(tape, guard)
        )

    def _call_as_written(self, written: int, new: int, first_added: int) -> None:
        """Any new term that can be undefined stands for the whole formula that it came from."""
        tape = self._tape
        text = tape.text(written)
        for node in tape.needed([new]):
            op, args, _ = tape.steps[node]
            if node >= first_added and (node == new or (args and op not in ("add", "sub", "mul", "neg"))):
                tape.labels[node] = text

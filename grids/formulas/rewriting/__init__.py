"""Formulas in forms whose interval bounds stay finite and converge.

Within the space, every rewrite keeps both the exact value and the set of designs at which it is defined.
"""

from collections.abc import Sequence

from grids.errors import InputError
from grids.formulas.operations import OPERATIONS
from grids.formulas.rewriting.jumps import split_quotient
from grids.formulas.rewriting.overflow import log_of_sum, shrink_quotients
from grids.formulas.rewriting.products import PRODUCTS, Product, Ranges
from grids.formulas.rewriting.singularities import cancel_zeros, join_logarithms, self_power
from grids.formulas.tape import Tape

_SUSPECTS = ("div", "log", "log1p", "pow")


def rewritten(tape: Tape, outputs: Sequence[int], ranges: Ranges) -> list[int]:
    """The new `outputs`, added to `tape`. Messages go on naming the formulas as they were written."""
    nodes = tape.needed(outputs)
    if not any(tape.steps[node].op in _SUSPECTS and tape.axes[node] for node in nodes):
        return list(outputs)
    outermost = {
        *outputs,
        *(arg for node in nodes if tape.steps[node].op not in PRODUCTS for arg in tape.steps[node].args),
    }
    moved: dict[int, int] = {}
    jumping: set[int] = set()
    suspect: set[int] = set()
    for node in nodes:
        op, args, _ = step = tape.steps[node]
        if not args or not tape.axes[node]:
            continue
        if OPERATIONS[op].jumps or not jumping.isdisjoint(args):
            jumping.add(node)
        if (op in _SUSPECTS and tape.axes[args[-1]]) or (op in PRODUCTS and not suspect.isdisjoint(args)):
            suspect.add(node)
        new = node if moved.keys().isdisjoint(args) else tape.rebuilt(step, [moved.get(arg, arg) for arg in args])
        if node in suspect:
            first_added = len(tape.steps)
            better = _improved(tape, ranges, new, node in outermost, op == "div" and args[1] in jumping)
            if better != new:
                _call_as_written(tape, node, better, first_added)
            new = better
        if new != node:
            moved[node] = new
            if node in tape.labels:
                tape.labels.setdefault(new, tape.labels[node])
    return [moved.get(node, node) for node in outputs]


def _improved(tape: Tape, ranges: Ranges, node: int, outermost: bool, divisor_jumps: bool) -> int:
    op, args, _ = tape.steps[node]
    better = None
    try:
        if divisor_jumps and op == "div" and (split := split_quotient(tape, ranges, *args)) != node:
            return split
        if op in ("log", "log1p"):
            better = log_of_sum(tape, ranges, node)
        elif op == "pow":
            better = self_power(tape, ranges, node)
        elif outermost and op in PRODUCTS:
            product = Product.of(tape, node)
            gains = [cancel_zeros(product, ranges), shrink_quotients(product, ranges), join_logarithms(product)]
            better = product.node() if any(gains) else None
    except InputError:  # A collected coefficient left the range of numbers. The formula stays as it is.
        return node
    return node if better is None else better


def _call_as_written(tape: Tape, written: int, new: int, first_added: int) -> None:
    """Any new term that can be undefined stands for the whole formula that it came from."""
    text = tape.text(written)
    for node in tape.needed([new]):
        op, args, _ = tape.steps[node]
        if node >= first_added and (node == new or (args and op not in ("add", "sub", "mul", "neg"))):
            tape.labels[node] = text

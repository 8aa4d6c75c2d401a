"""Nodes seen as sums of terms, and a copy of a tape in which long sums are single steps."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction

from grids.formulas.tape import Tape

Terms = dict[int | None, Fraction]
"""A coefficient for each node, and for None the constant."""

_ONE = Fraction(1)
# Conditions and branches are compared as sums only this far, so that a running total costs no more as it grows.
_MOST_EXPANSIONS = 200
# Shorter sums stay as they were written, and so round as the function does.
_DOT_FROM = 3


def scaling(tape: Tape, node: int) -> tuple[Fraction, int]:
    """The node as a literal times another node."""
    op, args, _ = tape.steps[node]
    if op == "neg":
        return -_ONE, args[0]
    if op == "mul" and (factor := tape.literal(args[0])) is not None:
        return factor, args[1]
    return _ONE, node


def _parts(tape: Tape, node: int) -> Sequence[tuple[Fraction, int]]:
    op, args, value = tape.steps[node]
    if op in ("add", "sub"):
        return (_ONE, args[0]), (_ONE if op == "add" else -_ONE, args[1])
    return list(zip(value, args, strict=True)) if op == "dot" else ()


def difference(tape: Tape, left: int, right: int) -> Terms:
    """left − right, multiplied out as far as it is linear."""
    terms: Terms = {}
    waiting, expansions = [(_ONE, left), (-_ONE, right)], 0
    while waiting:
        weight, node = waiting.pop()
        op, args, value = tape.steps[node]
        parts = _parts(tape, node)
        if (scaled := scaling(tape, node))[1] != node:
            parts = [scaled]
        elif op == "div" and (divisor := tape.literal(args[1])):
            parts = [(1 / divisor, args[0])]
        if parts and expansions < _MOST_EXPANSIONS:
            expansions += 1
            waiting += [(weight * factor, part) for factor, part in parts]
        else:
            key, weight = (None, weight * value) if op == "number" else (node, weight)
            terms[key] = terms.get(key, 0) + weight
    return {key: weight for key, weight in terms.items() if weight}


def ratio(first: Terms, second: Terms) -> Fraction | None:
    """k if first = k·second."""
    if first.keys() != second.keys():
        return None
    ratios = {first[key] / second[key] for key in first}
    return ratios.pop() if len(ratios) == 1 else None


def copied(source: Tape, outputs: Sequence[int], target: Tape) -> list[int]:
    """Puts `outputs` on `target`. A sum that is used in several places stays a node of its own."""
    needed = source.needed(outputs)
    uses = Counter([*outputs, *(arg for node in needed for arg in source.steps[node].args)])
    sums: dict[int, list[tuple[Fraction, int]]] = {}
    wanted = set(outputs)
    for node in reversed(needed):
        if node in wanted:
            terms = list(_terms(source, node, lambda part: uses[part] == 1)) if _parts(source, node) else []
            if source.steps[node].op == "dot" or sum(bool(source.axes[part]) for _, part in terms) >= _DOT_FROM:
                sums[node] = terms
            wanted.update([part for _, part in terms] if node in sums else source.steps[node].args)
    moved: dict[int, int] = {}
    for node in sorted(wanted):
        op, args, value = source.steps[node]
        if node in sums:
            moved[node] = target.dot([weight for weight, _ in sums[node]], [moved[part] for _, part in sums[node]])
        elif op in ("variable", "number"):
            moved[node] = value if op == "variable" else target.number(value)
        elif op == "powi":
            moved[node] = target.power(moved[args[0]], value)
        else:
            moved[node] = target.apply(op, *(moved[arg] for arg in args))
    return [moved[node] for node in outputs]


def _terms(tape: Tape, node: int, is_private: Callable[[int], bool]) -> Iterator[tuple[Fraction, int]]:
    waiting = list(reversed(_parts(tape, node)))
    while waiting:
        weight, part = waiting.pop()
        factor, inner = scaling(tape, part) if is_private(part) else (_ONE, part)
        if inner != part:
            weight *= factor
        # Multiplying a short difference out would lose the digits that cancel in it.
        if is_private(inner) and abs(weight) == 1 and (parts := _parts(tape, inner)):
            waiting += [(weight * share, summand) for share, summand in reversed(parts)]
        else:
            yield weight, inner

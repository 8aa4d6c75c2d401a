"""Steps of a tape as text, for messages."""

from collections.abc import Mapping, Sequence

from grids.formulas.operations import Step

_MAX_LENGTH = 100
_MAX_DEPTH = 7
_TERMS_SHOWN = 3
# Each sign with its rank: a part is bracketed inside one that ranks higher.
_INFIX = {
    **{"lt": (" < ", 1), "le": (" <= ", 1), "eq": (" == ", 1)},
    **{"add": (" + ", 2), "sub": (" - ", 2), "mul": ("*", 3), "div": ("/", 3), "pow": ("^", 5)},
}


def short_text(steps: Sequence[Step], labels: Mapping[int, str], node: int) -> str:
    """Parts are called by their `labels`, and deep ones are left out until the text is short."""
    writer = _Writer(steps, labels)
    for depth in range(_MAX_DEPTH, 0, -1):
        # A name alone would not show what is wrong with it, so the node itself is spelled out.
        spelled = steps[node].args and labels.get(node, "name").isidentifier()
        text = writer.spelled(node, 0, depth) if spelled else writer.part(node, 0, depth)
        if len(text) <= _MAX_LENGTH:
            break
    return text


class _Writer:
    def __init__(self, steps: Sequence[Step], labels: Mapping[int, str]) -> None:
        self._steps, self._labels = steps, labels

    def part(self, node: int, outer: int, depth: int) -> str:
        op, args, value = self._steps[node]
        if (label := self._labels.get(node)) is not None:
            return label if label.isidentifier() or outer <= 3 else f"({label})"
        if not args:
            return op if op != "number" else f"{float(value):.15g}"
        return self.spelled(node, outer, depth) if depth else "..."

    def spelled(self, node: int, outer: int, depth: int) -> str:
        op, args, value = self._steps[node]
        if op in _INFIX:
            sign, rank = _INFIX[op]
            left = self.part(args[0], rank + (rank in (1, 5)), depth - 1)
            text = left + sign + self.part(args[1], rank + 1, depth - 1)
        elif op == "dot":
            shown = zip(value[:_TERMS_SHOWN], args, strict=False)
            terms = [f"{float(factor):.15g}*{self.part(arg, 4, depth - 1)}" for factor, arg in shown]
            terms = [term.removesuffix("*1").removeprefix("1*") for term in terms]
            text, rank = " + ".join(terms + ["..."] * (len(args) > _TERMS_SHOWN)).replace("+ -", "- "), 2
        elif op == "powi":
            text, rank = f"{self.part(args[0], 6, depth - 1)}^{value}", 5
        elif op == "neg":
            text, rank = f"-{self.part(args[0], 4, depth - 1)}", 3
        else:
            return f"{op}({', '.join(self.part(arg, 0, depth - 1) for arg in args)})"
        return f"({text})" if rank < outer else text

"""Sums as single steps and constant factors pulled out of products, so that equal parts become one node.

After this `a - b` and `2*b - 2*a + 1` share a node, and a limit on one narrows the other.
"""

from collections import Counter
from fractions import Fraction

from grids.bounds.rewriting.system import Pass, System, Terms, add_term, linear_step
from grids.deadline import check_time
from grids.errors import InputError

# Longer sums hardly ever recur up to a factor, and dividing their coefficients is slow.
_NORMALISED_UP_TO = 12
_ONE = Fraction(1)


def tidied(system: System) -> System:
    try:
        return _Tidying(system).run()
    except InputError:  # A coefficient has left the range of floats.
        return system


class _Tidying(Pass):
    """Each old node is first held as (ratio, new node), and multiplied out only when a function needs it."""

    def __init__(self, source: System) -> None:
        super().__init__(source)
        self._scaled = {axis: (_ONE, axis) for axis in self.moved}
        self._one = self.new.number(1)

    def run(self) -> System:
        old = self.old
        nodes = [node for node in old.needed(self.source.outputs) if node not in self.moved]
        links = self._chain_links(nodes)
        for node in nodes:
            op, args, value = old.steps[node]
            if op == "number":
                self._scaled[node] = value, self._one
            elif node in links:
                continue
            elif not old.axes[node]:
                self._scaled[node] = _ONE, self.copied(node)
            elif linear_step(old, node) is not None:
                self._scaled[node] = self._sum(self._terms(node, links))
            elif op == "mul":
                self._scaled[node] = self._product(*map(self._scaled.__getitem__, args))
            elif op == "div" and self._scaled[args[1]][0]:
                self._scaled[node] = self._product(self._scaled[args[0]], self._inverse(*self._scaled[args[1]]))
            elif op == "powi":
                ratio, base = self._scaled[args[0]]
                self._scaled[node] = ratio**value, self.new.power(base, value)
            else:
                self._scaled[node] = _ONE, self.copied(node)
            if (scaled := self._scaled[node])[0] == 1:
                self.moved[node] = scaled[1]
        return self.finished()

    def node(self, old: int) -> int:
        if old not in self.moved:
            ratio, node = self._scaled[old]
            self.moved[old] = self.new.dot([ratio], [node])
        return self.moved[old]

    def _chain_links(self, nodes: list[int]) -> set[int]:
        """The partial sums of `a + b + c + ...`, which get no node of their own."""
        steps = self.old.steps
        uses = Counter([*self.source.outputs, *(arg for node in nodes for arg in steps[node].args)])
        sums = {node for node in nodes if steps[node].op in ("add", "sub") and self.old.axes[node]}
        return {first for node in sums if (first := steps[node].args[0]) in sums and uses[first] == 1}

    def _terms(self, node: int, links: set[int]) -> Terms:
        check_time()
        terms: Terms = {}
        parts = linear_step(self.old, node) or []
        while parts:
            coefficient, arg = parts.pop()
            if arg in links:
                parts += linear_step(self.old, arg) or []
            else:
                ratio, term = self._scaled[arg]
                add_term(terms, term, coefficient if ratio is _ONE else coefficient * ratio)
        return terms

    def _sum(self, terms: Terms) -> tuple[Fraction, int]:
        """The varying terms become a node of their own, whose first coefficient is 1."""
        new = self.new
        varying = sorted(node for node, coefficient in terms.items() if new.axes[node] and coefficient)
        constants = sorted(node for node, coefficient in terms.items() if not new.axes[node] and coefficient)
        if not varying:
            return _ONE, new.dot([terms[node] for node in constants], constants)
        if len(varying) > _NORMALISED_UP_TO:
            ratio, core = _ONE, new.dot([terms[node] for node in varying], varying)
        else:
            ratio = terms[varying[0]]
            core = new.dot([terms[node] / ratio for node in varying], varying)
        if not constants:
            return ratio, core
        return ratio, new.dot([1, *(terms[node] / ratio for node in constants)], [core, *constants])

    def _product(self, left: tuple[Fraction, int], right: tuple[Fraction, int]) -> tuple[Fraction, int]:
        constants, cores = zip(self._factors(left[1]), self._factors(right[1]), strict=True)
        return left[0] * right[0], self._times(self._times(*sorted(constants)), self._times(*sorted(cores)))

    def _inverse(self, ratio: Fraction, node: int) -> tuple[Fraction, int]:
        return 1 / ratio, self._times(*(self.new.apply("div", self._one, part) for part in self._factors(node)))

    def _factors(self, node: int) -> tuple[int, int]:
        """A constant such as pi, and what it multiplies."""
        op, args, _ = self.new.steps[node]
        if not self.new.axes[node]:
            return node, self._one
        return (args[0], args[1]) if op == "mul" and not self.new.axes[args[0]] else (self._one, node)

    def _times(self, left: int, right: int) -> int:
        return right if left == self._one else left if right == self._one else self.new.apply("mul", left, right)

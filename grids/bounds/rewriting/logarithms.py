"""Products of powers of positive terms as exp(Σ p·log(term)), in which a posynomial is convex."""

from fractions import Fraction

from grids.bounds.rewriting.system import Pass, System, Terms, add_term, expanded
from grids.errors import InputError


def with_logarithms(system: System) -> System | None:
    """None if no product of several positive terms occurs."""
    try:
        return _Logarithms(system).run()
    except InputError:  # A coefficient has left the range of floats.
        return None


class _Logarithms(Pass):
    def __init__(self, source: System) -> None:
        super().__init__(source)
        self._nodes = self.old.needed(source.outputs)
        self._positive = dict(zip(self._nodes, (source.ranges(self._nodes)[0] > 0).tolist(), strict=True))
        self._monomials: dict[int, Terms] = {}
        """The exponent of each base, for the nodes that are products of powers of positive nodes."""

    def run(self) -> System | None:
        old = self.old
        for node in self._nodes:
            if old.axes[node] and (factors := self._factors(node)) and all(self._positive[arg] for _, arg in factors):
                self._monomials[node] = self._product(factors)
        if not any(len(self._varying(monomial)) > 1 for monomial in self._monomials.values()):
            return None
        for node in self._nodes:
            if node in self._monomials and not self._is_scaling(node):
                self.moved[node] = self._exponential(self._monomials[node])
            elif node not in self.moved:
                self.moved[node] = self.copied(node)
        return self.finished([self._constraint(node) for node in self.source.constraints])

    def _factors(self, node: int) -> list[tuple[Fraction, int]]:
        op, args, value = self.old.steps[node]
        if op in ("mul", "div"):
            return [(Fraction(1), args[0]), (Fraction(1 if op == "mul" else -1), args[1])]
        exponent = {"powi": value, "sqrt": Fraction(1, 2)}.get(op, self.old.literal(args[1]) if op == "pow" else None)
        return [] if exponent is None else [(Fraction(exponent), args[0])]

    def _is_scaling(self, node: int) -> bool:
        op, args, _ = self.old.steps[node]
        return op == "mul" and not self.old.axes[args[0]]

    def _product(self, factors: list[tuple[Fraction, int]]) -> Terms:
        product: Terms = {}
        for exponent, node in factors:
            for base, power in self._monomials.get(node, {node: Fraction(1)}).items():
                add_term(product, base, exponent * power)
        return {base: power for base, power in product.items() if power and self.old.literal(base) != 1}

    def _varying(self, monomial: Terms) -> list[int]:
        return [base for base in monomial if self.old.axes[base]]

    def _exponential(self, monomial: Terms) -> int:
        bases = sorted(monomial)
        if not bases:
            return self.new.number(1)
        logarithms = [self.new.apply("log", self.node(base)) for base in bases]
        return self.new.apply("exp", self.new.dot([monomial[base] for base in bases], logarithms))

    def _constraint(self, node: int) -> int:
        """A sum of positive terms that is held below one term is convex once it is divided by that term."""
        terms = expanded(self.old, node)
        negative = [term for term, coefficient in terms.items() if coefficient < 0]
        if len(negative) != 1 or not self.old.axes[negative[0]] or not all(map(self._positive.get, terms)):
            return self.node(node)
        shares = [self._product([(Fraction(1), term), (Fraction(-1), negative[0])]) for term in terms]
        return self.new.dot(terms.values(), map(self._exponential, shares))

"""Translation between tapes and sympy. Importing this module imports sympy."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import reduce
from typing import Any

import sympy

from grids.checks import as_written
from grids.errors import InputError, near_miss, shown
from grids.formulas.operations import OPERATIONS, Operation
from grids.formulas.tape import LONG_SUM, Tape

_OPS = {getattr(sympy, known.sympy): name for name, known in OPERATIONS.items() if isinstance(known.sympy, str)}
_FOLDS = {sympy.Min: "min", sympy.Max: "max", sympy.And: "min", sympy.Or: "max"}
_RECIPROCALS = {
    **{sympy.sec: "cos", sympy.csc: "sin", sympy.sech: "cosh", sympy.csch: "sinh", sympy.coth: "tanh"},
}
_MAX_DEPTH = 200


class SympyReader:
    """Puts sympy expressions on a tape. Symbols are matched by name."""

    def __init__(self, tape: Tape, names: Mapping[str, int]) -> None:
        self._tape, self._names = tape, names
        self._seen: dict[Any, int] = {}
        self._depth = 0

    def read(self, expression: Any) -> int:
        if self._depth > _MAX_DEPTH:
            raise InputError(f"a sympy expression may be nested at most {_MAX_DEPTH} deep")
        self._depth += 1
        if expression.args:
            if expression not in self._seen:
                self._seen[expression] = self._compound(expression)
            node = self._seen[expression]
        else:
            node = self._atom(expression)
        self._depth -= 1
        return node

    def _atom(self, atom: Any) -> int:
        tape = self._tape
        if atom.is_Symbol:
            if atom.name not in self._names:
                raise InputError(f"unknown name {atom.name!r}. {near_miss(atom.name, self._names)}")
            return self._names[atom.name]
        if atom.is_Rational or atom.is_Float:
            return tape.number(_fraction(atom))
        if atom is sympy.pi:
            return tape.apply("pi")
        if atom is sympy.E:
            return tape.apply("exp", tape.number(1))
        if atom is sympy.true or atom is sympy.false:
            return tape.number(int(bool(atom)))
        raise InputError(f"{shown(atom)} is not a finite real number")

    def _compound(self, expression: Any) -> int:
        tape, head = self._tape, expression.func
        if head is sympy.Mul:
            return self._product(expression)
        if head is sympy.Add:
            return self._sum(expression.args)
        if head is sympy.Piecewise:
            return self._pieces(expression)
        known = (sympy.Pow, sympy.Not, sympy.ITE, sympy.Heaviside, sympy.cot, *_OPS, *_FOLDS, *_RECIPROCALS)
        if head not in known and not expression.is_Relational:
            raise InputError(f"{head.__name__} is not supported; see the functions listed in docs/formulas.md")
        read = self._condition if head in (sympy.And, sympy.Or, sympy.Not, sympy.ITE) else self.read
        args = [read(arg) for arg in expression.args]
        if expression.is_Relational:
            return tape.compare(expression.rel_op, *args)
        if head in _FOLDS:
            return reduce(lambda left, right: tape.apply(_FOLDS[head], left, right), args)
        if head in _RECIPROCALS:
            return tape.apply("div", tape.number(1), tape.apply(_RECIPROCALS[head], *args))
        if head is sympy.cot:
            return tape.apply("div", tape.apply("cos", *args), tape.apply("sin", *args))
        if head is sympy.Not:
            return tape.negation(*args)
        if head is sympy.Heaviside:
            zero = tape.number(0)
            step = tape.apply("lt", zero, args[0])
            return tape.apply("where", tape.apply("eq", args[0], zero), args[1], step)
        if head is sympy.log and len(args) == 2:
            return tape.apply("div", *(tape.apply("log", arg) for arg in args))
        return tape.apply({sympy.Pow: "pow", sympy.ITE: "where", **_OPS}[head], *args)

    def _condition(self, condition: Any) -> int:
        """A bare symbol is true where it is not 0."""
        node = self.read(condition)
        return self._tape.compare("!=", node, self._tape.number(0)) if condition.is_Symbol else node

    def _sum(self, terms: Sequence[Any]) -> int:
        if len(terms) < LONG_SUM:
            return self._tape.sum([self.read(term) for term in terms])
        factors, rests = zip(*(term.as_coeff_Mul() for term in terms), strict=True)
        return self._tape.dot(map(_fraction, factors), [self.read(rest) for rest in rests])

    def _product(self, product: Any) -> int:
        """Sympy writes a/b as a*b^-1; a true division rounds once."""
        tape = self._tape
        node = None
        for factor in sorted(product.args, key=_is_divisor):
            if node is not None and _is_divisor(factor):
                divisor = tape.apply("pow", self.read(factor.base), self.read(-factor.exp))
                node = tape.apply("div", node, divisor)
            else:
                node = self.read(factor) if node is None else tape.apply("mul", node, self.read(factor))
        return int(node or 0)

    def _pieces(self, piecewise: Any) -> int:
        tape = self._tape
        # Where no condition holds the formula is undefined, as 0/0 is.
        node = tape.apply("div", tape.number(0), tape.number(0))
        for value, condition in reversed(piecewise.args):
            piece = self.read(value)
            node = piece if condition is sympy.true else tape.apply("where", self._condition(condition), piece, node)
        return node


def to_sympy(operation: Operation, args: Sequence[Any]) -> Any:
    """None if sympy has no such function."""
    if isinstance(operation.sympy, str):
        return getattr(sympy, operation.sympy)(*args)
    return None if operation.sympy is None else operation.sympy(sympy, *args)


def _fraction(number: Any) -> Fraction:
    return Fraction(int(number.p), int(number.q)) if number.is_Rational else as_written("a number", float(number))


def _is_divisor(factor: Any) -> bool:
    return bool(factor.is_Pow and factor.exp.is_Rational and factor.exp < 0)

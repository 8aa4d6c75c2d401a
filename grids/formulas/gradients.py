"""Gradients from sympy, and proofs that pieces meet. Importing this module imports sympy."""

import math
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import product
from types import FrameType
from typing import Any, NamedTuple

import sympy

from grids.deadline import check_time, seconds_left
from grids.formulas.hazards import switches
from grids.formulas.operations import OPERATIONS, operation_of
from grids.formulas.symbolic import SympyReader, to_sympy
from grids.formulas.tape import CONDITIONS, Tape

_MAX_ABS_TERMS = 4


class _Branch(sympy.Function):  # type: ignore[misc]
    """(condition's symbol, then, otherwise). Opaque, because sympy's Abs and Max assume complex values."""

    def _eval_derivative(self, symbol: Any) -> Any:
        condition, *pieces = self.args
        then, otherwise = (piece.diff(symbol) for piece in pieces)
        return then if then == otherwise else _Branch(condition, then, otherwise)


class _Norm(sympy.Function):  # type: ignore[misc]
    """The root of a sum of squares, whose slope stays bounded at the origin."""

    def fdiff(self, argindex: int = 1) -> Any:
        return _Cosine(self, argindex - 1)


class _Cosine(sympy.Function):  # type: ignore[misc]
    """(norm, k): part k of a norm over the norm, which lies in [-1, 1]."""


class Gradient(NamedTuple):
    """Nodes of the derivatives, and groups of nodes in them that are the parts of a unit vector."""

    derivatives: list[int]
    directions: list[tuple[int, ...]]


class _Reader(SympyReader):
    def __init__(self, tape: Tape, names: Mapping[str, int]) -> None:
        super().__init__(tape, names)
        self.directions: set[tuple[int, ...]] = set()

    def _compound(self, expression: Any) -> int:
        tape = self._tape
        if isinstance(expression, _Branch):
            return tape.apply("where", *map(self.read, expression.args))
        if isinstance(expression, _Norm):
            return self.read(sympy.sqrt(sympy.Add(*(part**2 for part in expression.args))))
        if isinstance(expression, _Cosine):
            norm, one = expression.args[0], tape.number(1)
            ratios = [tape.apply("div", self.read(part), self.read(norm)) for part in norm.args]
            cosines = tuple(tape.apply("max", tape.apply("min", ratio, one), tape.number(-1)) for ratio in ratios)
            self.directions.add(cosines)
            return cosines[int(expression.args[1])]
        return super()._compound(expression)


class _Writer:
    """Tape to sympy. What sympy need not look into becomes a symbol that stands for its node."""

    def __init__(self, tape: Tape) -> None:
        self.tape = tape
        self.nodes: dict[str, int] = {}
        self._written: dict[int, Any] = {}

    def symbol(self, node: int) -> Any:
        self.nodes[f"n{node}"] = node
        return sympy.Symbol(f"n{node}", real=True)

    def write(self, output: int) -> Any:
        for node in self.tape.needed([output]):
            if node not in self._written:
                self._written[node] = self._step(node, [self._written[arg] for arg in self.tape.steps[node].args])
        return self._written[output]

    def _step(self, node: int, args: list[Any]) -> Any:
        step = self.tape.steps[node]
        written = None if step.op == "variable" else to_sympy(operation_of(self.tape, step), args)
        return self.symbol(node) if written is None else written


class _SlopeWriter(_Writer):
    def _step(self, node: int, args: list[Any]) -> Any:
        tape = self.tape
        op, inner, _ = tape.steps[node]
        if (inner and OPERATIONS[op].whole == "always") or (not tape.axes[node] and op != "number"):
            return self.symbol(node)
        if op == "abs":
            return _Branch(self.symbol(tape.apply("le", tape.number(0), *inner)), args[0], -args[0])
        if op in ("min", "max"):
            return _Branch(self.symbol(tape.compare("<=" if op == "min" else ">=", *inner)), *args)
        if op == "where":
            return _Branch(self.symbol(inner[0]), *args[1:])
        if op == "hypot":
            return _Norm(*args)
        if op == "sqrt" and (parts := _square_roots(args[0])):
            return _Norm(*parts)
        return super()._step(node, args)


def _square_roots(total: Any) -> list[Any]:
    """[a, b, ...] if `total` is visibly a² + b² + ...; else nothing."""
    parts = []
    for term in sympy.Add.make_args(total):
        factor, power = term.as_coeff_Mul()
        if not (factor > 0 and power.is_Pow and power.exp.is_even and power.exp > 0):
            return []
        parts.append(sympy.sqrt(factor) * power.base ** (power.exp // 2))
    return parts


@contextmanager
def _watching_the_time() -> Iterator[None]:
    """One call of sympy can take minutes, so the deadline is checked whenever it builds an expression."""

    def check(frame: FrameType, event: str, _: object) -> None:
        if event == "call" and frame.f_code.co_name == "__new__":
            check_time()

    if math.isinf(seconds_left()) or sys.getprofile() is not None:
        yield
        return
    sys.setprofile(check)
    try:
        yield
    finally:
        sys.setprofile(None)
    check_time()  # in case sympy swallowed the error and went on with less


@_watching_the_time()
def gradient(tape: Tape, node: int, axes: Sequence[int]) -> Gradient:
    """The derivatives of `node` along `axes`, added to `tape`. At a kink they take either side."""
    writer = _SlopeWriter(tape)
    terms = sympy.Add.make_args(writer.write(node))
    symbols = [writer.symbol(axis) for axis in axes]
    uses = [term.free_symbols for term in terms]
    reader = _Reader(tape, writer.nodes)
    derivatives = [
        reader.read(sympy.Add(*(term.diff(x) for term, used in zip(terms, uses, strict=True) if x in used)))
        for x in symbols
    ]
    return Gradient(derivatives, sorted(reader.directions))


@_watching_the_time()
def pieces_meet(tape: Tape, node: int) -> bool:
    """Whether sympy can show that the two pieces of a `where` agree wherever its condition changes."""
    condition, then, otherwise = tape.steps[node].args
    writer = _Writer(tape)
    if switches(tape, [side for sides in _comparisons(tape, condition) for side in sides]):
        return False  # A side that jumps changes the condition without ever meeting the other.
    try:
        difference = writer.write(then) - writer.write(otherwise)
        for left, right in _comparisons(tape, condition):
            for place in _zeros(writer.write(left) - writer.write(right)):
                if place is None or sympy.simplify(difference.subs(*place)) != 0:
                    return False
    except (TypeError, ValueError):  # sympy refuses to compare values that it cannot show to be real
        return False
    return True


def _comparisons(tape: Tape, condition: int) -> Iterator[tuple[int, ...]]:
    op, args, _ = tape.steps[condition]
    negation = op == "eq" and tape.literal(args[1]) == 0 and tape.is_condition(args[0])
    if op in CONDITIONS and not negation:
        yield args
    else:
        for arg in args:
            yield from _comparisons(tape, arg)


def _zeros(boundary: Any) -> Iterator[tuple[Any, Any] | None]:
    """Substitutions that between them reach every zero of `boundary`; None if they cannot be listed."""
    magnitudes = sorted(boundary.atoms(sympy.Abs), key=str)
    if len(magnitudes) > _MAX_ABS_TERMS:
        yield None
        return
    for signs in product((1, -1), repeat=len(magnitudes)):
        branch = boundary.xreplace({term: sign * term.args[0] for term, sign in zip(magnitudes, signs, strict=True)})
        for symbol in sorted(branch.free_symbols, key=str):
            polynomial = branch.as_poly(symbol)
            if polynomial is not None and 0 < polynomial.degree() <= 2 and polynomial.LC().is_number:
                yield from ((symbol, root) for root in sympy.roots(polynomial))
                break
        else:
            if not branch.is_nonzero or branch.free_symbols:
                yield None

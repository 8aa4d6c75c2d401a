"""Formulas in text or sympy, and the names that they define, read onto a tape."""

import numbers
import re
from collections.abc import Iterable, Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np

from epsga.modelling.operands import DataTable, Labelled, Operand, Operands, numeric
from epsga.modelling.parser import CONSTANTS, Comparison, Parser
from epsga.modelling.tokens import KEYWORDS, NAME, QUOTED
from grids.checks import as_written
from grids.errors import InputError, InputTypeError, shown
from grids.formulas import arrays
from grids.formulas.arrays import Value
from grids.formulas.tape import Tape
from grids.space import Choice, Space

# A name that is neither the exponent of a number, nor a property, nor a function being called.
_MENTION = re.compile(rf"(?<![\w.])({NAME.pattern})\b(?!\s*\()")


def mentioned(formula: object) -> set[str]:
    if isinstance(formula, str):
        return {match[1] for match in _MENTION.finditer(QUOTED.sub(" ", formula))}
    if isinstance(formula, Mapping):
        return mentioned([column for column in formula.values() if not _is_text(column)])
    if isinstance(formula, list | tuple):
        return set().union(*(mentioned(item) for item in formula if not isinstance(item, float | int)))
    return {re.split(r"[.\[]", str(symbol))[0] for symbol in getattr(formula, "free_symbols", ())}


class Reader:
    """In each method, `where` names the formula in messages. Without a `space` there are only constants."""

    def __init__(self, space: Space | None, definitions: Mapping[str, object]) -> None:
        declared = {} if space is None else space.declared
        for name in (*declared, *definitions):
            if not isinstance(name, str) or not NAME.fullmatch(name) or name in KEYWORDS:
                raise InputError(
                    f"{shown(name)} cannot be used in formulas: a name is made of letters, digits and _, "
                    f"starts with no digit, and is none of {', '.join(KEYWORDS)}."
                )
        self.tape = Tape([]) if space is None else Tape.over(space)
        self._operands = Operands(self.tape, space)
        self._names = {} if space is None else {name: _variable(space, name) for name in declared}
        for name in self._in_order(definitions):
            self._define(name, self._definition(name, definitions[name]))

    def _define(self, name: str, operand: Operand) -> None:
        self._names[name] = operand
        if isinstance(operand, int | np.ndarray) and np.ndim(operand) < 2:
            for index, cell in zip(arrays.indices_of(operand), np.ravel(operand).tolist(), strict=True):
                # Equal numbers share a node, so a constant's name would turn up where it was not written.
                if isinstance(cell, int) and self.tape.axes[cell]:
                    self.tape.labels.setdefault(cell, name + index)

    def _in_order(self, definitions: Mapping[str, object]) -> list[str]:
        for name in definitions:
            if name in self._names:
                raise InputError(f"define.{name}: {name!r} is a variable already; rename one of them.")
        uses = {name: sorted(mentioned(formula) & definitions.keys()) for name, formula in definitions.items()}
        try:
            return list(TopologicalSorter(uses).static_order())
        except CycleError as error:
            raise InputError(f"define: these depend on each other: {' -> '.join(error.args[1])}.") from None

    def _definition(self, name: str, given: Any) -> Operand:
        if not isinstance(given, Mapping) and not hasattr(given, "columns"):
            return self._operand(f"define.{name}", given)
        columns = {
            str(key): self.value(f"define.{name}.{key}", given[key]) for key in given if not _is_text(given[key])
        }
        shapes, cells = {np.shape(column) for column in columns.values()}, None
        if not columns:
            raise InputError(f"define.{name} has no column of numbers.")
        if len(columns) == len(list(given)) and len(shapes) == 1 and len(shapes.pop()) < 2:
            cells = np.array(list(columns.values()), dtype=object).T
            cells = cells.ravel() if 1 in cells.shape else cells
        return DataTable(name, columns, cells)

    def objective(self, section: str, name: str, formula: object) -> int:
        """Later formulas can use it by its name, unless that means something already."""
        node = self.formula(f"{section}.{name}", formula)
        if name not in CONSTANTS:
            self._names.setdefault(name, node)
        return node

    def formula(self, where: str, formula: object) -> int:
        value = self.value(where, formula)
        if np.size(value) != 1:
            raise InputError(
                f"{where} must be a single number, but {shown(formula)} has shape {np.shape(value)}. "
                "Reduce it with sum, max or @, or take one element."
            )
        return arrays.nodes_of(self.tape, value)[0]

    def value(self, where: str, formula: object) -> Value:
        operand = self._operand(where, formula)
        try:
            return numeric(operand)
        except InputError as error:
            raise InputError(f"{where}: {error}.") from None

    def _operand(self, where: str, formula: object) -> Operand:
        if isinstance(formula, str):
            return Parser(self._operands, self._names, where, formula).formula()
        if isinstance(formula, np.ndarray) and not formula.ndim:
            formula = formula.item()
        listed = formula if isinstance(formula, list | tuple) else ()
        items = [self.value(f"{where}[{k}]", item) for k, item in enumerate(listed)] if _has_formulas(listed) else []
        try:
            if getattr(formula, "is_Relational", False):
                raise InputError("a comparison belongs in subject_to")
            if isinstance(formula, numbers.Real) and not hasattr(formula, "free_symbols"):
                return self.tape.number(as_written("a constant", formula))
            if hasattr(formula, "free_symbols") and not getattr(formula, "is_Matrix", False):
                return self._from_sympy(formula)
            if isinstance(formula, list | tuple | range) or hasattr(formula, "__array__"):
                return arrays.stacked(items) if items else arrays.constants(formula)
        except InputError as error:
            raise InputError(f"{where}: {error}") from None
        advice = " For a Python function use Problem.from_function." if callable(formula) else ""
        raise InputTypeError(
            f"{where} must be text, a number, an array or a sympy expression, got {shown(formula)}.{advice}"
        )

    def _from_sympy(self, expression: Any) -> int:
        """A symbol may also be called w[0] or metal.E."""
        from grids.formulas.symbolic import SympyReader

        nodes = {name: node for name, node in self._names.items() if isinstance(node, int)}
        for name in sorted({str(symbol) for symbol in expression.free_symbols} - nodes.keys()):
            if re.split(r"[.\[]", name)[0] in self._names:
                nodes[name] = self.formula(f"the symbol {name}", name)
        return SympyReader(self.tape, nodes).read(expression)

    def constraint(self, where: str, constraint: Any) -> list[tuple[str, Comparison]]:
        """Each comparison comes after its element's index, if it has one."""
        if isinstance(constraint, str):
            return Parser(self._operands, self._names, where, constraint).constraint()
        if not getattr(constraint, "is_Relational", False):
            advice = " In sympy an equality is Eq(a, b), not a == b." if isinstance(constraint, bool) else ""
            raise InputTypeError(f"{where} must be a comparison such as 'x + y <= 3', got {shown(constraint)}.{advice}")
        return [("", Comparison(constraint.rel_op, *(self.formula(where, side) for side in constraint.args)))]


def _variable(space: Space, name: str) -> Operand:
    axes = space.declared[name]
    nodes, first = (axes, axes) if isinstance(axes, int) else (arrays.cells_of(axes), axes[0])
    variable = space.variables[first]
    return Labelled(name, nodes, variable) if isinstance(variable, Choice) and variable.labels else nodes


def _has_formulas(items: Iterable[object]) -> bool:
    return any(
        _has_formulas(item)
        if isinstance(item, list | tuple)
        else isinstance(item, str) or hasattr(item, "free_symbols")
        for item in items
    )


def _is_text(column: object) -> bool:
    return (
        not isinstance(column, str) and isinstance(column, Iterable) and all(isinstance(cell, str) for cell in column)
    )

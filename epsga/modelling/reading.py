"""Formulas in text or sympy, and the names that they define, read onto a tape."""

import numbers
import re
from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Any

from epsga.modelling.parser import KEYWORDS, NAME, Comparison, Parser
from grids.checks import as_written
from grids.errors import InputError, InputTypeError, shown
from grids.formulas.tape import Tape

# A name that is neither the exponent of a number nor a function being called.
_MENTION = re.compile(rf"(?<![\w.])({NAME.pattern})\b(?!\s*\()")


class Reader:
    """In each method, `where` names the formula in messages."""

    def __init__(self, tape: Tape, definitions: Mapping[str, object]) -> None:
        for name in (*tape.names, *definitions):
            if not isinstance(name, str) or not NAME.fullmatch(name) or name in KEYWORDS:
                raise InputError(
                    f"{shown(name)} cannot be used in formulas: a name is made of letters, digits and _, "
                    f"starts with no digit, and is none of {', '.join(KEYWORDS)}."
                )
        self.tape = tape
        self._names = {name: axis for axis, name in enumerate(tape.names)}
        for name in self._in_order(definitions):
            node = self._names[name] = self.formula(f"define.{name}", definitions[name])
            # Equal numbers share a node, so a constant's name would turn up where it was not written.
            if tape.axes[node]:
                tape.labels.setdefault(node, name)

    def _in_order(self, definitions: Mapping[str, object]) -> list[str]:
        uses: dict[str, set[str]] = {}
        for name, formula in definitions.items():
            if name in self._names:
                raise InputError(f"define.{name}: {name!r} is a variable already; rename one of them.")
            if isinstance(formula, str):
                mentioned = {match[1] for match in _MENTION.finditer(formula)}
            else:
                mentioned = {str(symbol) for symbol in getattr(formula, "free_symbols", ())}
            uses[name] = mentioned & definitions.keys()
        try:
            return list(TopologicalSorter({name: sorted(used) for name, used in uses.items()}).static_order())
        except CycleError as error:
            raise InputError(f"define: these depend on each other: {' -> '.join(error.args[1])}.") from None

    def formula(self, where: str, formula: object) -> int:
        if isinstance(formula, str):
            return Parser(self.tape, self._names, where, formula).formula()
        try:
            if getattr(formula, "is_Relational", False):
                raise InputError("a comparison belongs in subject_to")
            if hasattr(formula, "free_symbols"):
                from grids.formulas.symbolic import SympyReader

                return SympyReader(self.tape, self._names).read(formula)
            if isinstance(formula, numbers.Real):
                return self.tape.number(as_written("a constant", formula))
        except InputError as error:
            raise InputError(f"{where}: {error}") from None
        advice = " For a Python function use Problem.from_function." if callable(formula) else ""
        raise InputTypeError(f"{where} must be text, a number or a sympy expression, got {shown(formula)}.{advice}")

    def constraint(self, where: str, constraint: Any) -> list[Comparison]:
        if isinstance(constraint, str):
            return Parser(self.tape, self._names, where, constraint).constraint()
        if not getattr(constraint, "is_Relational", False):
            advice = " In sympy an equality is Eq(a, b), not a == b." if isinstance(constraint, bool) else ""
            raise InputTypeError(f"{where} must be a comparison such as 'x + y <= 3', got {shown(constraint)}.{advice}")
        return [Comparison(constraint.rel_op, *(self.formula(where, side) for side in constraint.args))]

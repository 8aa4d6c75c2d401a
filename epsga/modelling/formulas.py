"""A problem's formulas, read onto one tape."""

import numbers
import re
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np

from epsga.modelling.fingerprints import digest
from epsga.modelling.model import Model
from epsga.modelling.parser import KEYWORDS, NAME, Comparison, Parser
from grids.arrays import Floats, bit_mask
from grids.bounds.domain import undefined_terms
from grids.checks import as_written
from grids.errors import InputError, InputTypeError, shown
from grids.formulas.programs import PointProgram, exact_program
from grids.formulas.tape import Tape
from grids.space import Space

# Added to a strict inequality, so that equality counts as a violation.
_STRICTNESS = Fraction(1, 10**300)
_BORDERLINE = 1e-9
# A name that is neither the exponent of a number nor a function being called.
_MENTION = re.compile(rf"(?<![\w.])({NAME.pattern})\b(?!\s*\()")


class FormulaModel(Model):
    """`outputs` are the nodes of the objectives, all turned to be minimised, then of the constraints."""

    vectorized = True

    def __init__(
        self,
        space: Space,
        objectives: Sequence[tuple[str, object, str]],
        constraints: Iterable[object],
        definitions: Mapping[str, object],
    ) -> None:
        self.space = space
        self.tape = tape = Tape(space.names, whole=bit_mask(space.whole), discrete=bit_mask(~space.continuous))
        for name in (*space.names, *definitions):
            if not isinstance(name, str) or not NAME.fullmatch(name) or name in KEYWORDS:
                raise InputError(
                    f"{shown(name)} cannot be used in formulas: a name is made of letters, digits and _, "
                    f"starts with no digit, and is none of {', '.join(KEYWORDS)}."
                )
        self._names = {name: axis for axis, name in enumerate(space.names)}
        self._define(definitions)
        self.labels = [f"{section}.{name}" for name, _, section in objectives]
        written = [self._read(label, item[1]) for label, item in zip(self.labels, objectives, strict=True)]
        self.outputs = [
            tape.apply("neg", node) if section == "maximize" else node
            for node, (_, _, section) in zip(written, objectives, strict=True)
        ]
        self._comparisons: list[Comparison] = []
        for number, constraint in enumerate(constraints, 1):
            for comparison in self._read_constraint(f"subject_to item {number}", constraint):
                self.labels.append(f"subject_to item {number}")
                self.outputs.append(self._excess(self.labels[-1], comparison))
                self._comparisons.append(comparison)
        self._objectives = len(objectives)
        self._program = PointProgram(tape, written + self.outputs[self._objectives :])
        self._exact = self._exact_constraints()
        self._assumed: list[str] | None = None

    def __call__(self, X: Floats) -> Floats:
        values = self._program(X)
        for column, exact, sides in self._exact:
            # On whole and listed values, 0.1*n <= 0.3 must hold at n = 3 although floats say otherwise.
            scale = 1 + np.abs(sides(X)).sum(axis=1)
            close = np.flatnonzero((np.abs(values[:, column]) <= _BORDERLINE * scale) & np.isfinite(scale))
            for row in close:
                try:
                    values[row, column] = exact([Fraction(repr(value)) for value in X[row].tolist()])[0]
                except ZeroDivisionError:
                    values[row, column] = np.nan
        return values

    def check_domain(self) -> list[str]:
        """Refuses formulas that are undefined where a design may be feasible; returns what stays assumed."""
        if self._assumed is None:
            findings = undefined_terms(self.tape, self.space, self.outputs, self.outputs[self._objectives :])
            if findings and findings[-1].x is not None:
                raise InputError(
                    f"{self.labels[findings[-1].output]} is undefined within the bounds: "
                    f"{findings[-1].text(self.space)}. Narrow the bounds, exclude the place with a constraint, "
                    "or write 'a if condition else b'."
                )
            self._assumed = [f"designs at which {finding.term} is undefined do not count" for finding in findings]
        return self._assumed

    def fingerprints(self) -> dict[str, str]:
        digests: dict[int, str] = {}
        for node in self.tape.needed(self.outputs):
            op, args, value = self.tape.steps[node]
            literals = " ".join(
                f"{part.numerator:x}/{part.denominator:x}" for part in (value if op == "dot" else [value])
            )
            written = f"{op} {literals} {' '.join(digests[arg] for arg in args)}"
            digests[node] = digest(written)
        return {str(column): digests[node] for column, node in enumerate(self.outputs)}

    def _exact_constraints(self) -> list[tuple[int, Any, PointProgram]]:
        tape, real = self.tape, bit_mask(self.space.continuous)
        decimal = np.flatnonzero(~self.space.continuous & ~self.space.whole).tolist()
        found = []
        for column, comparison in enumerate(self._comparisons, self._objectives):
            node = self.outputs[column]
            if not self.tape.axes[node] & real and (exact := exact_program(self.tape, node)):
                found.append((column, exact, PointProgram(self.tape, [comparison.left, comparison.right])))
                # Multiplying by 1 changes no float, but widens a bound enough to hold the decimal as written.
                widened = {axis: tape.apply("mul", axis, tape.number(1)) for axis in decimal}
                self.outputs[column] = tape.substituted(node, widened)
        return found

    def _define(self, definitions: Mapping[str, object]) -> None:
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
            order = list(TopologicalSorter({name: sorted(used) for name, used in uses.items()}).static_order())
        except CycleError as error:
            raise InputError(f"define: these depend on each other: {' -> '.join(error.args[1])}.") from None
        for name in order:
            self._names[name] = self._read(f"define.{name}", definitions[name])

    def _read(self, where: str, formula: object) -> int:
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

    def _read_constraint(self, where: str, constraint: Any) -> list[Comparison]:
        if isinstance(constraint, str):
            return Parser(self.tape, self._names, where, constraint).constraint()
        if not getattr(constraint, "is_Relational", False):
            raise InputTypeError(f"{where} must be an inequality such as 'x + y <= 3', got {shown(constraint)}.")
        return [Comparison(constraint.rel_op, *(self._read(where, side) for side in constraint.args))]

    def _excess(self, where: str, comparison: Comparison) -> int:
        relation, left, right = comparison
        if relation in ("==", "!="):
            raise InputError(
                f"{where}: only inequalities are supported, got {relation}. A search almost never meets an "
                "equality: solve it for one variable and substitute, or allow a band, as in abs(a - b) <= 0.01."
            )
        node = self.tape.apply("sub", *((left, right) if relation[0] == "<" else (right, left)))
        return node if "=" in relation else self.tape.apply("add", node, self.tape.number(_STRICTNESS))

"""A problem's formulas on one tape, and what they mean at a design."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple, Self

from epsga.modelling.fingerprints import digest
from epsga.modelling.model import Model
from epsga.modelling.parser import Comparison
from epsga.modelling.reading import Reader
from epsga.modelling.tokens import NAME
from grids.arrays import Floats, Ints, bit_mask
from grids.bounds.designs import DesignProgram, verdicts_of
from grids.bounds.domain import Extent, Finding, undefined_terms
from grids.bounds.intervals import Ranges
from grids.checks import as_written
from grids.errors import InputError
from grids.formulas.arrays import indices_of, nodes_of
from grids.formulas.calls import sum_of_sizes
from grids.formulas.rewriting import rewritten
from grids.formulas.tape import Tape
from grids.space import LARGEST_INTEGER, Space

EQUALITY_TOLERANCE = 1e-8
_MAX_NAMED = 4


class Constraint(NamedTuple):
    """It holds where `node` stands in `relation` (<=, < or ==) to zero."""

    node: int
    relation: str
    label: str


class Stated(NamedTuple):
    """A constraint as it was given: its place for messages, the user's own words, and its sides on the tape."""

    label: str
    text: str
    comparison: Comparison


class FormulaModel(Model):
    """Objectives and constraints as nodes of `tape`.

    `objectives` are all turned to be minimised. `constraints` has the inequalities first, and `allowed` has,
    for each equality h == 0, the node that bounds |h| at a design that counts as feasible. `outputs` are the
    objectives, then a node for each column of G: an inequality's own, or h - allowed and -h - allowed.
    """

    vectorized = True
    extras: dict[str, int]
    """Further quantities, which are shown beside the designs and are no part of the problem."""

    def __init__(
        self,
        space: Space,
        objectives: Sequence[tuple[str, object, str]],
        constraints: Iterable[object],
        definitions: Mapping[str, object],
        equality_tolerance: float = EQUALITY_TOLERANCE,
        extras: Sequence[str] = (),
    ) -> None:
        """Each objective is (name, formula, "minimize" or "maximize")."""
        reader = Reader(space, definitions)
        nodes = [(name, reader.objective(section, name, text), section) for name, text, section in objectives]
        labelled = [(f"subject_to item {number}", given) for number, given in enumerate(constraints, 1)]
        stated = [
            Stated(f"{label} {index}".rstrip(), f"{given} at {index}" if index else str(given), link)
            for label, given in labelled
            for index, link in reader.constraint(label, given)
        ]
        self.extras = {}
        for number, text in enumerate(extras, 1):
            value = reader.value(f"extras item {number}", text)
            stem = text if NAME.fullmatch(text) or isinstance(value, int) else f"({text})"
            self.extras |= zip((stem + index for index in indices_of(value)), nodes_of(reader.tape, value), strict=True)
        self._assemble(space, reader.tape, nodes, stated, equality_tolerance)

    @classmethod
    def from_nodes(
        cls,
        space: Space,
        tape: Tape,
        objectives: Sequence[tuple[str, int, str]],
        constraints: Iterable[Stated] = (),
        equality_tolerance: float = EQUALITY_TOLERANCE,
    ) -> Self:
        """From formulas that are on a tape already, which began as `Tape.over(space)`."""
        model = cls.__new__(cls)
        model.extras = {}
        model._assemble(space, tape, objectives, list(constraints), equality_tolerance)
        return model

    def _assemble(
        self,
        space: Space,
        tape: Tape,
        objectives: Sequence[tuple[str, int, str]],
        stated: list[Stated],
        tolerance: float,
    ) -> None:
        self.space, self.tape, self.equality_tolerance = space, tape, tolerance
        stated = sorted(stated, key=lambda each: each.comparison.relation == "==")
        constraints = [self._constraint(each) for each in stated]
        nodes = [*(node for _, node, _ in objectives), *(constraint.node for constraint in constraints)]
        nodes = rewritten(tape, nodes, Ranges(tape, space))
        self._written = nodes[: len(objectives)]
        self.constraints = [
            old._replace(node=new) for old, new in zip(constraints, nodes[len(objectives) :], strict=True)
        ]
        self.objectives = [
            tape.apply("neg", node) if section == "maximize" else node
            for node, (_, _, section) in zip(self._written, objectives, strict=True)
        ]
        self.outputs = self.objectives.copy()
        self.labels = [f"{section}.{name}" for name, _, section in objectives]
        """For each output, where the user wrote it."""
        self.allowed: list[int] = []
        self.constraint_texts: list[str] = []
        """For each column of G, the user's own words."""
        self._strict: list[bool] = []
        for (node, relation, label), each in zip(self.constraints, stated, strict=True):
            columns = [node]
            if relation == "==":
                self.allowed.append(self._allowance(node))
                columns = [tape.apply("sub", side, self.allowed[-1]) for side in (node, tape.apply("neg", node))]
            self.outputs += columns
            self.labels += [label] * len(columns)
            self.constraint_texts += [each.text] * len(columns)
            self._strict += [relation == "<"] * len(columns)
        self.equalities = len(self.allowed)
        self._findings: list[Finding] | None = None

    def _constraint(self, stated: Stated) -> Constraint:
        relation, left, right = stated.comparison
        if relation == "!=":
            raise InputError(
                f"{stated.label}: a constraint takes <=, >=, <, > or ==, got !=. "
                "To keep two values apart, say how far, as in abs(a - b) >= 1."
            )
        sides = (right, left) if relation[0] == ">" else (left, right)
        return Constraint(self.tape.apply("sub", *sides), relation.replace(">", "<"), stated.label)

    def _allowance(self, node: int) -> int:
        tape = self.tape
        if not tape.axes[node] & bit_mask(self.space.continuous):
            return tape.number(0)
        tolerance = tape.number(as_written("equality_tolerance", self.equality_tolerance))
        return tape.apply("mul", tolerance, tape.apply("max", tape.number(1), sum_of_sizes(tape, node)))

    @property
    def real_equalities(self) -> list[Constraint]:
        """The equalities that depend on a real variable."""
        real = bit_mask(self.space.continuous)
        return [each for each in self.constraints if each.relation == "==" and self.tape.axes[each.node] & real]

    @cached_property
    def _program(self) -> DesignProgram:
        return DesignProgram(self.tape, self.space, self._written, self.outputs[len(self._written) :], self._strict)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_program"}

    def __call__(self, X: Floats) -> Floats:
        """Each sign in G is that of exact arithmetic, or counts as broken if that is unknown. NaN is undefined."""
        return self._program(X)

    def floats(self, X: Floats) -> Floats:
        """The same columns in plain double precision: quicker, and right but for rounding."""
        return self._program.floats(X)

    def extras_at(self, X: Floats) -> dict[str, list[Any]]:
        """A column for each further quantity, with None where it is undefined."""
        columns = {}
        for name, node in self.extras.items():
            values = DesignProgram(self.tape, self.space, [node], [], [])(X)[:, 0].tolist() if len(X) else []
            plain = (
                int if self.tape.whole[node] and not any(abs(value) > LARGEST_INTEGER for value in values) else float
            )
            columns[name] = [plain(value + 0.0) if math.isfinite(value) else None for value in values]
        return columns

    def verdicts(self, X: Floats) -> Ints:
        """A `Verdict` for each design."""
        values, count = self(X), len(self.objectives)
        return verdicts_of(values[:, :count], values[:, count:])

    def check_domain(self, *, skipping: bool = False) -> list[str]:
        """Returns what is assumed about the places where formulas are undefined.

        A whole region of such designs that is otherwise feasible is refused, unless `skipping`.
        """
        found = []
        for finding in self._undefined_terms() if self._findings is None else self._findings:
            if finding.place.extent is Extent.REGION and not skipping:
                raise InputError(
                    f"{self.labels[finding.output]} is undefined within the bounds: {finding.text(self.space)}. "
                    "Narrow the bounds, exclude the place with a constraint, or write 'a if condition else b'."
                )
            found.append(finding)
        self._findings = found
        terms = list(dict.fromkeys(finding.term for finding in found))
        if len(terms) > _MAX_NAMED:
            terms[_MAX_NAMED - 1 :] = [f"one of {len(terms) - _MAX_NAMED + 1} other terms"]
        return [f"designs at which {term} is undefined do not count" for term in terms]

    def pole_warning(self) -> str | None:
        """What to tell the user about the poles that `check_domain` has found."""
        poles = [finding for finding in self._findings or () if finding.place.extent is Extent.POLE]
        if not poles:
            return None
        others = len({finding.term for finding in poles}) - 1
        more = f" ({others} other term{' has' if others == 1 else 's have'} such places too)" * bool(others)
        return (
            f"{self.labels[poles[0].output]}: {poles[0].text(self.space)}{more}. Such designs do not count. "
            "If the values near them have no limit, narrow the bounds or add a constraint."
        )

    def _undefined_terms(self) -> Iterator[Finding]:
        return undefined_terms(self.tape, self.space, self.outputs, [each[:2] for each in self.constraints])

    def fingerprints(self) -> dict[str, str]:
        digests: dict[int, str] = {}
        for node in self.tape.needed(self.outputs):
            op, args, value = self.tape.steps[node]
            literals: Sequence[Fraction] = value if op == "dot" else [value]
            numbers = " ".join(f"{part.numerator:x}/{part.denominator:x}" for part in literals)
            digests[node] = digest(f"{op} {numbers} {' '.join(digests[arg] for arg in args)}")
        strict = [False] * len(self.objectives) + self._strict
        return {str(column): digests[node] + "<" * strict[column] for column, node in enumerate(self.outputs)}

"""What is checked before any box: that the working form stands for the problem, and that the designs are as stated."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mpoly_ctx

from epsga.checker.algebra import NEVER, Algebra, Form, Value, combined
from epsga.checker.intervals import Exact, arithmetic, float_below
from epsga.checker.reading import Head, NotConfirmed, Step, Unreadable
from epsga.checker.spans import Span
from grids.arrays import Floats

JUMPS = ("floor", "ceil", "round", "sign", "lt", "le", "eq")
_KEEP_WHOLE = ("mul", "abs", "min", "max", "where")
_SIGNS = {"add": (1, 1), "sub": (1, -1), "neg": (-1,)}
# At a design, these are tried in turn: bits, and whether to multiply out, which shows some identities and hides others.
_ATTEMPTS = (128, False), (1024, True), (8192, False)


def decimal(x: float) -> Fraction:
    """A float in a certificate means the shortest decimal that rounds to it."""
    return Fraction(repr(float(x)))


class Formulas:
    """The steps with fewer operations: every sum is a "dot", and every fixed power a "power"."""

    def __init__(self, head: Head) -> None:
        self.head, self.steps = head, list[Step]()
        self.whole: list[bool] = []
        """Whether a node's value is always a whole number."""
        self.axes: list[int] = []
        """A bit mask of the variables that a node depends on."""
        self.tolerant = False
        """Whether some equality need only hold to the tolerance."""
        for step in head.steps:
            self._add(step)
        self.allowances = [
            self._allowance(node) if relation == "==" else node
            for node, relation in zip(head.constraints, head.relations, strict=True)
        ]
        """Nodes that a design must keep at or below zero, one for each constraint."""

    def over(self, low: Iterable[float], high: Iterable[float], multiplying_out: bool = False) -> Algebra:
        box = [Span(decimal(lo), decimal(hi)) for lo, hi in zip(low, high, strict=True)]
        return Algebra(self.steps, box, multiplying_out=multiplying_out)

    def _add(self, step: Step) -> int:
        op, args, value = step = self._simpler(step)
        if op == "where" and not self.whole[args[0]]:
            raise Unreadable(f"The condition of step {len(self.steps)} of the certificate is not a comparison.")
        if op == "variable":
            _, kind, values = self.head.variables[value]
            whole = (kind != "real" or values[0] == values[1]) and not (values % 1).any()
        elif op in ("number", "dot", "power"):
            whole = all(part.denominator == 1 for part in (value if op == "dot" else [value]))
            whole &= op != "power" or value >= 0
        else:
            whole = op in _KEEP_WHOLE
        axes = 1 << value if op == "variable" else 0
        for arg in args:
            axes |= self.axes[arg]
        self.steps.append(step)
        self.axes.append(axes)
        self.whole.append(op in JUMPS or (whole and all(self.whole[arg] for arg in args)))
        return len(self.steps) - 1

    def _simpler(self, step: Step) -> Step:
        op, args, value = step
        literals = [self.steps[arg].value if self.steps[arg].op == "number" else None for arg in args]
        if op in ("dot", *_SIGNS):
            terms: dict[int, Fraction] = defaultdict(Fraction)
            for arg, coefficient in zip(args, _SIGNS.get(op, value), strict=True):
                terms[arg] += coefficient
            return Step("dot", tuple(terms), tuple(terms.values())) if terms else Step("number", (), Fraction(0))
        if op == "div" and literals[0] == 1:
            return Step("power", args[1:], Fraction(-1))
        if op in ("sqrt", "powi") or (op == "pow" and literals[1] is not None and abs(literals[1]) < 10**6):
            return Step("power", args[:1], Fraction(value if op == "powi" else "1/2" if op == "sqrt" else literals[1]))  # type: ignore[arg-type]
        return step

    def _allowance(self, node: int) -> int:
        """|h| - tolerance·max(1, Σ|terms of h|), or |h| if no real variable moves it."""
        head, size = self.head, self._add(Step("abs", (node,)))
        moving = (kind == "real" and values[0] < values[1] for _, kind, values in head.variables)
        if not any(real and self.axes[node] >> axis & 1 for axis, real in enumerate(moving)):
            return size
        self.tolerant = True
        weights: dict[int, Fraction] = defaultdict(Fraction, {node: Fraction(1)})
        for part in range(node, -1, -1):
            op, args, value = head.steps[part]
            if part in weights and op in ("dot", *_SIGNS):
                weight = weights.pop(part)
                for arg, coefficient in zip(args, _SIGNS.get(op, value), strict=True):
                    weights[arg] += weight * abs(coefficient)
        terms = self._add(Step("dot", tuple(self._add(Step("abs", (term,))) for term in weights), weights.values()))
        scale = self._add(Step("max", (terms, self._add(Step("number", (), Fraction(1))))))
        return self._add(Step("dot", (size, scale), (1, -decimal(head.tolerance))))

    def floor_of(self, low: Floats, high: Floats) -> list[float] | None:
        """Lower bounds on the problem's own objectives in a box, or None if no design in it is feasible."""
        head = self.head
        for bits, multiplying_out in _ATTEMPTS if (low == high).all() else _ATTEMPTS[:1]:
            with arithmetic(bits):
                algebra = self.over(low, high, multiplying_out)
                values = [algebra.value(node) for node in (*head.objectives, *head.constraints)]
                spans = [algebra.span(value.form) for value in values]
            limits = list(zip(spans[len(head.objectives) :], head.relations, strict=True))
            if any(NEVER in value.needs for value in values) or any(_is_broken(*limit) for limit in limits):
                return None
            if not any(lo < hi and lo <= 0 <= hi for (lo, hi), _ in limits):
                break
        return [float_below(span.lo) for span in spans[: len(head.objectives)]]

    def values_at(self, x: Floats, constraints: Sequence[int]) -> list[Span]:
        """The objectives at a design, once they are shown to be defined, and these `constraints` to be met."""
        for bits, multiplying_out in _ATTEMPTS:
            nodes = [*(self.allowances[number] for number in constraints), *self.head.objectives]
            with arithmetic(bits):
                algebra = self.over(x, x, multiplying_out)
                values = [algebra.value(node) for node in nodes]
                spans = [algebra.span(value.form) for value in values]
            unmet = [
                number
                for number, (_, hi) in zip(constraints, spans, strict=False)
                if hi > 0 or (hi == 0 and self.head.relations[number] == "<")
            ]
            objectives, defined = spans[len(constraints) :], not any(value.needs for value in values)
            if defined and not unmet and (all(map(_is_sharp, objectives)) or bits == _ATTEMPTS[-1][0]):
                return objectives
            constraints = unmet if defined else constraints
        raise NotConfirmed("is not shown to " + (f"meet constraint {unmet[0] + 1}" if defined else "have values"))


def _is_broken(span: Span, relation: str) -> bool:
    return span.lo > 0 or (relation == "<" and span.lo == 0) or (relation == "==" and span.hi < 0)


def _is_sharp(span: Span) -> bool:
    return bool(np.nextafter(float_below(span.lo), np.inf) >= float_below(span.hi))


def confirm_working_form(formulas: Formulas, algebra: Algebra) -> None:
    """At a feasible design it is defined, has the problem's objectives, and has constraints of the same signs."""
    head = formulas.head
    stated = [algebra.value(node) for node in (*head.objectives, *head.constraints)]
    granted = frozenset().union(*(value.needs for value in stated))
    for number, (value, node) in enumerate(zip(stated, head.working, strict=True)):
        working, constraint = algebra.value(node), number - len(head.objectives) + 1
        name = f"constraint {constraint}" if constraint > 0 else f"objective {head.names[number]!r}"
        if working.form != value.form and not (constraint > 0 and _is_divided(algebra, value, working)):
            raise NotConfirmed(f"the working form of {name} is not shown to be the problem's own")
        if not working.needs <= granted and NEVER not in granted:
            raise NotConfirmed(f"the working form of {name} is not shown to be defined wherever the problem is")
    for node, step in enumerate(formulas.steps):
        if (
            step.op == "residual"
            and not _size_of_quadratic(algebra, algebra.value(node).form, len(head.variables)) <= 1
        ):
            raise NotConfirmed(f"the residual in step {node} is not shown to lie between -1 and 1")


def _is_divided(algebra: Algebra, stated: Value, working: Value) -> bool:
    """Whether the working form is the stated one divided by one of its terms, of known sign, and turned to keep its."""
    for divisor, coefficient in stated.form.items():
        if coefficient < 0 and algebra.span({divisor: Fraction(1)}).lo > 0:
            inverse = algebra.power({divisor: Fraction(1)}, Fraction(-1), set())
            quotient = combined(
                (scale, algebra.product({term: Fraction(1)}, inverse)) for term, scale in stated.form.items()
            )
            if quotient and quotient.keys() == working.form.keys():
                ratios = {working.form[term] / scale for term, scale in quotient.items()}
                if len(ratios) == 1 and ratios.pop() > 0:
                    return True
    return False


def _size_of_quadratic(algebra: Algebra, form: Form, variables: int) -> Exact:
    """Multiplies it out, and adds up the greatest sizes of its terms. Infinite if it is no quadratic."""
    ring = fmpq_mpoly_ctx.get(("x", variables), "lex")
    unknowns = ring.gens()

    def expanded(form: Form, degree: int) -> Any:
        total = ring.constant(0)
        for monomial, coefficient in form.items():
            if any(p not in (1, 2) for _, p in monomial) or sum(p for _, p in monomial) > degree:
                raise ValueError
            term = ring.constant(fmpq(*coefficient.as_integer_ratio()))
            for atom, p in monomial:
                if atom >= variables and (algebra.atoms[atom].op != "sum" or degree == 1):
                    raise ValueError
                term *= (unknowns[atom] if atom < variables else expanded(algebra.atoms[atom].args[0], 1)) ** int(p)
            total += term
        return total

    try:
        polynomial = expanded(form, 2)
    except ValueError:
        return np.inf
    reaches = [fmpq(*max(-lo, hi).as_integer_ratio()) for _, _, (lo, hi) in algebra.atoms[:variables]]
    size = ring.from_dict({powers: abs(coefficient) for powers, coefficient in polynomial.terms()})(*reaches)
    return Fraction(int(size.p), int(size.q))

"""The checker's words. Names come from the file, so any that could pass for something else is quoted."""

import re
from collections import Counter
from fractions import Fraction
from typing import TYPE_CHECKING

from epsga.checker.reading import Head, Step, Variable
from epsga.checker.transcript import ratio_text, transcribed
from epsga.results.guarantee import Guarantee, Kind, cover_text

if TYPE_CHECKING:
    from epsga.checker.intervals import Interval
    from epsga.modelling.problem import Problem

_INFIX = {"add": " + ", "sub": " - ", "mul": "*", "div": "/", "pow": "^", "lt": " < ", "le": " <= ", "eq": " == "}
_RANKS = {"lt": 1, "le": 1, "eq": 1, "add": 2, "sub": 2, "dot": 2, "neg": 2, "mul": 3, "div": 3, "pow": 4, "powi": 4}
_ATOM = 5
_LONGEST_PART = 100  # characters; a longer part of a formula, or a shared one of a third of that, gets its own line
_VARIABLES_SHOWN = 12


def guarantee_of(head: Head, *, partly_defined: bool, tolerant: bool) -> Guarantee:
    assumptions = (
        *["designs at which a formula is undefined do not count"] * partly_defined,
        *["the formulas agree with the function that they were traced from"] * head.traced,
    )
    if not len(head.X):
        return Guarantee(Kind.PROVED, None, 1.0, assumptions, "Proved: no design within the bounds is feasible.")
    epsilon = tuple(head.epsilon.tolist())
    statement = f"Proved: {cover_text(list(map(_name, head.names)), epsilon)}."
    if tolerant:
        statement += (
            f" The designs meet the equalities to within {head.tolerance:g} of the size of their terms,"
            " or of 1 if that is more."
        )
    return Guarantee(Kind.PROVED, epsilon, 1.0, assumptions, statement)


def difference(head: Head, problem: "Problem") -> str | None:
    """How the certificate's problem differs from this one, if it does."""
    if problem.formulas is None:
        return "that one is a function without formulas"
    given = transcribed(problem)[0]
    words = {"variables": "variables or their bounds", "steps": "formulas", "equality_tolerance": "equality tolerances"}
    return next((f"the {words.get(part, part)} differ" for part in given if given[part] != head.problem[part]), None)


def design_text(head: Head, row: int) -> str:
    return f"design {row + 1} ({_listed(head, [repr(x) for x in head.X[row].tolist()])})"


def box_text(head: Head, box: "Interval") -> str:
    sides = [
        f"{lo!r}" if lo == hi else f"{lo!r}..{hi!r}" for lo, hi in zip(box.lo.tolist(), box.hi.tolist(), strict=True)
    ]
    return f"at {_listed(head, sides)}"


def _listed(head: Head, values: list[str]) -> str:
    pairs = [f"{_name(variable.name)} = {value}" for variable, value in zip(head.variables, values, strict=False)]
    return ", ".join(pairs[:_VARIABLES_SHOWN] + ["..."] * (len(pairs) > _VARIABLES_SHOWN))


def problem_text(head: Head) -> str:
    """The formulas in full, with exact numbers. Long and shared parts are called #1, #2, ..."""
    lines = [_variable_text(variable) for variable in head.variables]
    counts = Counter(variable.name for variable in head.variables)
    texts = [
        (_name(name) + f"@{axis}" * (counts[name] > 1 or name == "pi"), _ATOM)
        for axis, (name, _, _) in enumerate(head.variables)
    ]
    uses = Counter(arg for step in head.steps[: head.stated] for arg in step.args)
    for node in range(len(texts), head.stated):
        text, rank = _step_text(head.steps[node], texts)
        if uses[node] and len(text) > _LONGEST_PART / (3 if uses[node] > 1 else 1):
            lines.append(f"{(label := f'#{len(lines) - len(head.variables) + 1}')} = {text}")
            text, rank = label, _ATOM
        texts.append((text, rank))
    for name, sign, node in zip(head.names, head.signs, head.objectives, strict=True):
        op, args, _ = head.steps[node]
        text = texts[node][0] if sign > 0 else texts[args[0]][0] if op == "neg" else f"-({texts[node][0]})"
        lines.append(f"{'minimize' if sign > 0 else 'maximize'} {_name(name)} = {text}")
    lines += [
        f"subject to {texts[node][0]} {sign} 0" for node, sign in zip(head.constraints, head.relations, strict=True)
    ]
    return "\n".join(lines)


def _variable_text(variable: Variable) -> str:
    values = [repr(value).removesuffix(".0") for value in variable.values.tolist()]
    if variable.kind == "choice":
        return f"{_name(variable.name)}: one of {', '.join(values)}"
    return f"{_name(variable.name)}: {variable.kind} from {values[0]} to {values[1]}"


def _step_text(step: Step, texts: list[tuple[str, int]]) -> tuple[str, int]:
    """With its rank: a part is bracketed inside one that ranks higher."""
    op, args, value = step
    rank = _RANKS.get(op, _ATOM)

    def part(node: int, least: int) -> str:
        return texts[node][0] if texts[node][1] >= least else f"({texts[node][0]})"

    if op == "number":
        text = _number(value)
        return text, 2 if value < 0 else 3 if "/" in text else _ATOM
    if op in _INFIX:
        return part(args[0], rank + (rank in (1, 4))) + _INFIX[op] + part(args[1], rank + 1), rank
    if op == "dot":
        terms = (f"{_number(scale)}*{part(arg, 4)}".removeprefix("1*") for scale, arg in zip(value, args, strict=True))
        return " + ".join(terms) or "0", rank
    if op in ("neg", "powi"):
        return f"-{part(args[0], 3)}" if op == "neg" else f"{part(args[0], _ATOM)}^{value}", rank
    return f"{op}({', '.join(part(arg, 0) for arg in args)})" if args else op, rank


def _number(value: Fraction) -> str:
    if abs(value) < 1e300 and Fraction(text := repr(float(value))) == value:
        return text.removesuffix(".0")
    return ratio_text(value)


def _name(name: str) -> str:
    return name if re.fullmatch(r"[^\W\d]\w*(\[\d+\])?", name) else repr(name)

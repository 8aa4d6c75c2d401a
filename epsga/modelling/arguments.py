"""The forms in which formulas may be given to a problem."""

from collections.abc import Iterable, Mapping
from typing import Any

from grids.errors import InputTypeError, shown


def listed_constraints(subject_to: Any) -> list[Any]:
    if isinstance(subject_to, Mapping):
        raise InputTypeError(f"subject_to must be a list such as ['x + y <= 3'], got {shown(subject_to)}.")
    if subject_to is None:
        return []
    return [subject_to] if isinstance(subject_to, str) or not isinstance(subject_to, Iterable) else list(subject_to)


def named_formulas(section: str, given: object, before: int) -> list[tuple[str, object, str]]:
    if given is None:
        return []
    if isinstance(given, Mapping):
        return [(name, formula, section) for name, formula in given.items()]
    formulas = given if isinstance(given, list | tuple) else [given]
    return [(f"f{number}", formula, section) for number, formula in enumerate(formulas, before + 1)]

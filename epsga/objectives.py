"""The names and directions of objectives, and arguments that give one value for each."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from grids.arrays import Floats
from grids.checks import positive, whole
from grids.errors import InputError, InputTypeError, near_miss, shown

Objectives = int | Sequence[str] | Mapping[str, str]
PerObjective = float | Sequence[float] | Mapping[str, float] | Floats

_DIRECTIONS = {
    "min": "min",
    "minimize": "min",
    "minimise": "min",
    "max": "max",
    "maximize": "max",
    "maximise": "max",
}


def by_objective(name: str, given: object, objectives: Sequence[str]) -> list[Any]:
    """One item for each objective, from one item, a sequence or a dict by name."""
    if isinstance(given, Mapping):
        for key in given:
            if key not in objectives:
                raise InputError(f"{name} names no objective {shown(key)}. {near_miss(key, objectives)}")
        if missing := [objective for objective in objectives if objective not in given]:
            raise InputError(f"{name} lacks {', '.join(missing)}; it needs each of {', '.join(objectives)}.")
        return [given[objective] for objective in objectives]
    if isinstance(given, np.ndarray):
        given = given.tolist()
    if isinstance(given, str) or not isinstance(given, Iterable):
        return [given] * len(objectives)
    items = list(given)
    if len(items) != len(objectives):
        raise InputError(
            f"{name} needs one number, or one for each of the {len(objectives)} objectives "
            f"({', '.join(objectives)}); got {len(items)}: {shown(items)}."
        )
    return items


def tolerances_by_objective(name: str, given: object, objectives: Sequence[str]) -> Floats:
    pairs = zip(objectives, by_objective(name, given, objectives), strict=True)
    return np.array([positive(f"{name} of {objective}", value) for objective, value in pairs])


def objective_directions(objectives: Objectives) -> dict[str, str]:
    """{name: "min" or "max"}, from a count, a list of names or a dict."""
    if isinstance(objectives, Mapping):
        return checked_directions(list(objectives.items()))
    if isinstance(objectives, str):
        return checked_directions([(objectives, "min")])
    if isinstance(objectives, Iterable):
        return checked_directions([(name, "min") for name in objectives])
    return {f"f{number + 1}": "min" for number in range(whole("objectives", objectives))}


def checked_directions(objectives: list[tuple[str, str]]) -> dict[str, str]:
    if not objectives:
        raise InputError("A problem needs at least one objective, such as minimize={'cost': 'x^2'}; got none.")
    checked: dict[str, str] = {}
    for name, direction in objectives:
        if not isinstance(name, str) or not name.strip():
            raise InputTypeError(f"An objective's name must be text, got {shown(name)}.")
        if name in checked:
            raise InputError(f"Two objectives are called {name!r}; rename one.")
        if not isinstance(direction, str) or direction.lower() not in _DIRECTIONS:
            raise InputError(f"The direction of {name!r} must be 'min' or 'max', got {shown(direction)}.")
        checked[name] = _DIRECTIONS[direction.lower()]
    return checked

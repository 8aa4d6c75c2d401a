"""Results as versioned JSON.

Each version only adds keys to the one before, so a migration is the value that each new key takes.
"""

import json
from dataclasses import fields
from typing import Any

import numpy as np

from epsga.files.reading import name_of, read_text
from epsga.results.constraints import stored_constraints
from epsga.results.guarantee import Guarantee, Kind
from epsga.results.history import Convergence, Snapshot
from epsga.results.record import Failure, Record
from grids.arrays import Floats
from grids.checks import finite, whole
from grids.errors import InputError, shown
from stopping import StopReason

FORMAT, VERSION = "epsga-result", 2
_ADDED_IN: dict[int, dict[str, Any]] = {
    2: {"constraints": None, "convergence": None, "unchecked": 0, "labels": {}, "extras": {}}
}
# Written only where they were measured.
_OPTIONAL_IN_HISTORY = ("hypervolume", "movement")


def as_json(result: Record) -> str:
    """One object whose keys are the result's attribute names. Floats keep every bit."""
    content: dict[str, Any] = {field.name: getattr(result, field.name) for field in fields(result)}
    designs = list(result.columns().values())[: len(result.variables)]
    content |= {"X": list(zip(*designs, strict=True)), "F": result.F.tolist()}
    content["history"] = [
        {key: value for key, value in vars(now).items() if value is not None or key not in _OPTIONAL_IN_HISTORY}
        for now in result.history
    ]
    return json.dumps({"format": FORMAT, "version": VERSION, **content}, default=vars, allow_nan=False)


def read_record(path: object) -> Record:
    name, text = name_of(path), read_text(path)
    advice = "Results are written by Result.save, or by epsga run --output FILE.json."
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is not valid JSON: {error}. {advice}") from None
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise InputError(f"{name} is not an epsga result. {advice}")
    content = _migrated(name, content)
    try:
        return _result(content)
    except (KeyError, TypeError, ValueError, OverflowError) as error:
        cause = f"the key {error} is missing." if isinstance(error, KeyError) else error
        raise InputError(f"{name} is damaged: {cause}") from None


def _migrated(name: str, content: dict[str, Any]) -> dict[str, Any]:
    version = content.get("version")
    if type(version) is not int or version < 1:
        got = f"the text {shown(version)}" if isinstance(version, str) else json.dumps(version)[:80]
        raise InputError(
            f'{name} is damaged: its "version" must be a whole number from 1 to {VERSION}, without quotes; got {got}.'
        )
    if version > VERSION:
        raise InputError(f"{name} has result format {version}; this epsga reads up to {VERSION}. Upgrade.")
    for later in range(version + 1, VERSION + 1):
        content = _ADDED_IN[later] | content
    return content


def _result(content: dict[str, Any]) -> Record:
    texts = {key: _texts(content, key) for key in ("variables", "objectives", "directions", "integers", "notes")}
    counted = "evaluations", "bound_evaluations", "generations", "seed", "unchecked"
    counts = {key: whole(key, content[key], 0) for key in counted}
    width, count = len(texts["variables"]), len(texts["objectives"])
    labels = {name: _texts(content["labels"], name) for name in _object("labels", content["labels"])}
    X, F = _designs(content["X"], texts["variables"], labels), _table("F", content["F"], count)
    if len(X) != len(F) or len(texts["directions"]) != count or not set(texts["directions"]) <= {"min", "max"}:
        raise ValueError("X, F, objectives and directions do not fit together.")
    least_violating = _optional_row("least_violating", content["least_violating"], width)
    for name, position in zip(texts["variables"], least_violating or (), strict=False):
        if name in labels and position not in range(len(labels[name])):
            raise ValueError(f"{name} in least_violating must be the position of a label, got {position:g}.")
    return Record(
        X=X,
        F=F,
        method=str(content["method"]),
        stop_reason=StopReason(_one_of("stop_reason", content["stop_reason"], StopReason)),
        guarantee=_guarantee(content["guarantee"], count),
        requested=_optional_row("requested", content["requested"], count),
        history=tuple(_snapshot(entry, count) for entry in _list("history", content["history"])),
        failures=tuple(_failure(entry, width) for entry in _list("failures", content["failures"])),
        least_violating=least_violating,
        constraints=stored_constraints(content["constraints"], len(X)),
        convergence=None if content["convergence"] is None else _convergence(content["convergence"], count),
        labels=labels,
        extras={name: _extra(name, cells, len(X)) for name, cells in _object("extras", content["extras"]).items()},
        **texts,  # type: ignore[arg-type]
        **counts,  # type: ignore[arg-type]
    )


def _designs(rows: Any, variables: tuple[str, ...], labels: dict[str, tuple[str, ...]]) -> Floats:
    """The file shows labels, and X holds their positions."""
    for name, known in labels.items():
        if name not in variables:
            raise ValueError(f"labels names no variable {shown(name)}.")
        axis, positions = variables.index(name), {label: position for position, label in enumerate(known)}
        for row in _list("X", rows):
            if len(_list("a row of X", row)) == len(variables):
                if not isinstance(row[axis], str) or row[axis] not in positions:
                    raise ValueError(f"{name} in X must be one of {shown(known)}, got {shown(row[axis])}.")
                row[axis] = positions[row[axis]]
    return _table("X", rows, len(variables))


def _extra(name: str, cells: Any, designs: int) -> tuple[float | str | None, ...]:
    if len(_list(f"{name} in extras", cells)) != designs:
        raise ValueError(f"{name} in extras has {len(cells)} values where {designs} belong.")
    for cell in cells:
        if not isinstance(cell, str | None):
            finite(f"{name} in extras", cell)
    return tuple(cells)


def _guarantee(given: Any, objectives: int) -> Guarantee:
    entry = _object("the guarantee", given)
    return Guarantee(
        Kind(_one_of("the guarantee's kind", entry["kind"], Kind)),
        _optional_row("epsilon", entry["epsilon"], objectives),
        _optional_number("probability", entry["probability"]),
        _texts(entry, "assumptions"),
        str(entry["statement"]),
    )


def _snapshot(given: Any, objectives: int) -> Snapshot:
    entry, known = _object("each entry of history", given), [field.name for field in fields(Snapshot)]
    if unknown := [key for key in entry if key not in known]:
        raise ValueError(
            f"history has the unknown key {shown(unknown[0])}. Remove it; the keys are {', '.join(known)}."
        )
    counted = "generation", "evaluations", "bound_evaluations", "archive_size"
    values: dict[str, Any] = {key: whole(f"{key} in history", entry[key], 0) for key in counted}
    values |= {key: _optional_number(f"{key} in history", entry.get(key)) for key in _OPTIONAL_IN_HISTORY}
    return Snapshot(
        kind=_one_of("kind in history", entry["kind"], Kind),
        epsilon=_optional_row("epsilon in history", entry["epsilon"], objectives),
        probability=_optional_number("probability in history", entry["probability"]),
        **values,
    )


def _failure(given: Any, variables: int) -> Failure:
    entry = _object("each entry of failures", given)
    return Failure(_row("x of a failure", entry["x"], variables), str(entry["cause"]))


def _convergence(given: Any, objectives: int) -> Convergence:
    entry = _object("convergence", given)
    return Convergence(
        _row("epsilon in convergence", entry["epsilon"], objectives),
        _row("reference in convergence", entry["reference"], objectives),
        None if entry["since"] is None else whole("since in convergence", entry["since"], 0),
        _optional_number("movement in convergence", entry["movement"]),
        whole("last_gain in convergence", entry["last_gain"], 0),
    )


def _object(name: str, given: Any) -> dict[str, Any]:
    if not isinstance(given, dict):
        raise TypeError(f"{name} must be an object in braces, got {shown(given)}.")
    return given


def _list(name: str, given: Any) -> list[Any]:
    if not isinstance(given, list):
        raise TypeError(f"{name} must be a list, got {shown(given)}.")
    return given


def _one_of(name: str, given: Any, choices: type[Kind] | type[StopReason]) -> str:
    if given not in list(choices):
        raise ValueError(f"{name} must be one of {', '.join(choices)}; got {shown(given)}.")
    return str(given)


def _texts(content: dict[str, Any], key: str) -> tuple[str, ...]:
    if not all(isinstance(item, str) for item in _list(key, content[key])):
        raise TypeError(f"{key} must hold only text, got {shown(content[key])}.")
    return tuple(content[key])


def _optional_number(name: str, value: Any) -> float | None:
    return None if value is None else finite(name, value)


def _row(name: str, values: Any, length: int) -> tuple[float, ...]:
    if len(_list(name, values)) != length:
        raise ValueError(f"{name} has {len(values)} values where {length} belong.")
    return tuple(finite(name, value) for value in values)


def _optional_row(name: str, values: Any, length: int) -> tuple[float, ...] | None:
    return None if values is None else _row(name, values, length)


def _table(name: str, rows: Any, width: int) -> Floats:
    return np.array([_row(f"a row of {name}", row, width) for row in _list(name, rows)], dtype=float).reshape(-1, width)

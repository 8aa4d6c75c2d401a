"""Results as versioned JSON."""

import json
from dataclasses import asdict, fields
from typing import Any

import numpy as np

from epsga.files.reading import name_of, read_text
from epsga.results.guarantee import Guarantee, Kind
from epsga.results.history import Snapshot
from epsga.results.record import Failure, Record
from grids.arrays import Floats
from grids.checks import finite, whole
from grids.errors import InputError
from stopping import StopReason

FORMAT, VERSION = "epsga-result", 1


def as_json(result: Record) -> str:
    """One object whose keys are the result's attribute names. Floats keep every bit."""
    content: dict[str, Any] = {field.name: getattr(result, field.name) for field in fields(result)}
    designs = list(result.columns().values())[: len(result.variables)]
    content |= {"X": list(zip(*designs, strict=True)), "F": result.F.tolist()}
    return json.dumps({"format": FORMAT, "version": VERSION, **content}, default=asdict, allow_nan=False)


def read_record(path: object) -> Record:
    name, text = name_of(path), read_text(path)
    advice = "Results are written by Result.save, or by epsga run --output FILE.json."
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is not valid JSON: {error}. {advice}") from None
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise InputError(f"{name} is not an epsga result. {advice}")
    if content.get("version") != VERSION:
        raise InputError(f"{name} has result format {content.get('version')!r}; this epsga reads {VERSION}. Upgrade.")
    try:
        return _result(content)
    except (KeyError, TypeError, ValueError, OverflowError) as error:
        cause = f"the key {error} is missing" if isinstance(error, KeyError) else error
        raise InputError(f"{name} is damaged: {cause}") from None


def _result(content: dict[str, Any]) -> Record:
    texts = {key: _texts(content[key]) for key in ("variables", "objectives", "directions", "integers", "notes")}
    counts = {key: whole(key, content[key], 0) for key in ("evaluations", "bound_evaluations", "generations", "seed")}
    width, count = len(texts["variables"]), len(texts["objectives"])
    X, F = _table("X", content["X"], width), _table("F", content["F"], count)
    if len(X) != len(F) or len(texts["directions"]) != count or not set(texts["directions"]) <= {"min", "max"}:
        raise ValueError("X, F, objectives and directions do not fit together.")
    claim = content["guarantee"]
    return Record(
        X=X,
        F=F,
        method=str(content["method"]),
        stop_reason=StopReason(content["stop_reason"]),
        guarantee=Guarantee(
            Kind(claim["kind"]),
            _optional_row("epsilon", claim["epsilon"], count),
            None if claim["probability"] is None else finite("probability", claim["probability"]),
            _texts(claim["assumptions"]),
            str(claim["statement"]),
        ),
        requested=_optional_row("requested", content["requested"], count),
        history=tuple(
            Snapshot(**entry | {"epsilon": _optional_row("epsilon", entry["epsilon"], count)})
            for entry in content["history"]
        ),
        failures=tuple(Failure(_row("x", entry["x"], width), str(entry["cause"])) for entry in content["failures"]),
        least_violating=_optional_row("least_violating", content["least_violating"], width),
        **texts,  # type: ignore[arg-type]
        **counts,  # type: ignore[arg-type]
    )


def _texts(items: Any) -> tuple[str, ...]:
    if not isinstance(items, list) or not all(isinstance(item, str) for item in items):
        raise TypeError("a list of names or sentences holds something else.")
    return tuple(items)


def _row(name: str, values: Any, length: int) -> tuple[float, ...]:
    if len(values) != length:
        raise ValueError(f"{name} has {len(values)} values where {length} belong.")
    return tuple(finite(name, value) for value in values)


def _optional_row(name: str, values: Any, length: int) -> tuple[float, ...] | None:
    return None if values is None else _row(name, values, length)


def _table(name: str, rows: Any, width: int) -> Floats:
    return np.array([_row(f"a row of {name}", row, width) for row in rows], dtype=float).reshape(-1, width)

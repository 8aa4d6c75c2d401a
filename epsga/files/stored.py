"""Results as versioned JSON."""

import json
from dataclasses import asdict, fields
from typing import Any

from epsga.files.writing import write_atomically
from epsga.result import FilePath, Result

FORMAT, VERSION = "epsga-result", 1


def as_json(result: Result) -> str:
    """One object whose keys are the result's attribute names. Floats keep every bit."""
    content: dict[str, Any] = {field.name: getattr(result, field.name) for field in fields(result)}
    content |= {"X": result.X.tolist(), "F": result.F.tolist()}
    for axis, name in enumerate(result.variables):
        if name in result.integers:
            for row in content["X"]:
                row[axis] = int(row[axis])
    return json.dumps({"format": FORMAT, "version": VERSION, **content}, default=asdict, allow_nan=False)


def save(result: Result, path: FilePath) -> None:
    write_atomically(path, as_json(result) + "\n")

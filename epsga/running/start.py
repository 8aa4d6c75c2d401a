"""`start=`: designs that the user already has. Only the designs are taken, never values that come with them."""

import json
from collections.abc import Mapping, Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from epsga.files.reading import name_of, read_text
from epsga.modelling.naming import as_numbers, table_designs, with_elements, without_labels
from epsga.modelling.problem import Problem
from epsga.results import stored
from epsga.results.record import Record
from epsga.results.result import FilePath
from grids.arrays import Floats, as_floats
from grids.errors import InputError, InputTypeError, shown

if TYPE_CHECKING:
    from epsga.tables.table import Dialect

Start = ArrayLike | Record | Mapping[str, Any] | Sequence[Mapping[str, Any]] | FilePath


def start_designs(problem: Problem, start: Start | None) -> Floats:
    """Distinct allowed designs, in the order given."""
    if start is None:
        return np.empty((0, len(problem.space)))
    if isinstance(start, str | PathLike):
        return read_start(problem, start)
    return _checked(problem, _rows(problem, start, "start"), "start")


def read_start(problem: Problem, path: object, dialect: "Dialect | None" = None) -> Floats:
    """From a table, or from JSON: a saved result, or designs in any form that `start` takes."""
    name = name_of(path)
    if name.lower().endswith(".json"):
        return _checked(problem, _rows(problem, _read_json(path), name), name)
    from epsga.tables.table import Dialect
    from epsga.tables.whole import designs_in

    table = designs_in(path, problem.space.names, dialect or Dialect())
    return _checked(problem, table_designs(problem.space, table), name, table.lines)


def _read_json(path: object) -> object:
    try:
        content = json.loads(read_text(path))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{name_of(path)} is not valid JSON: {error}.") from None
    return stored.read_record(path) if isinstance(content, dict) and content.get("format") == stored.FORMAT else content


def _rows(problem: Problem, given: Any, source: str) -> Floats:
    if isinstance(given, Record):
        given = given.columns()
    elif hasattr(given, "columns") and any(isinstance(name, str) for name in given.columns):
        given = {name: given[name] for name in given.columns}
    elif (
        hasattr(given, "to_dict")
        and np.ndim(given) == 1
        and {*problem.space.names, *problem.space.declared} & set(given.keys())
    ):
        given = given.to_dict()  # one row of a DataFrame
    if isinstance(given, Mapping):
        return _by_name(problem, given, source)
    if isinstance(given, list | tuple) and given and all(isinstance(row, Mapping) for row in given):
        return np.vstack([_by_name(problem, row, f"{source}, row {k + 1},") for k, row in enumerate(given)])
    rows, names = as_floats(source, without_labels(problem.space, given, source)), problem.space.names
    try:
        return problem.designs(rows)
    except InputError:
        raise InputError(
            f"{source} must have a row for each design and a column for each of {shown(list(names))}; "
            f"got shape {rows.shape}."
        ) from None


def _by_name(problem: Problem, given: Mapping[Any, Any], source: str) -> Floats:
    """One design, or columns. Other names, such as those of the objectives, are passed over."""
    space, given = problem.space, with_elements(problem.space, given, source)
    if absent := [name for name in problem.space.names if name not in given]:
        raise _missing(source, absent[0], list(given))
    columns = [np.atleast_1d(as_numbers(space, axis, source, given[name])) for axis, name in enumerate(space.names)]
    if {column.shape for column in columns} != {columns[0].shape[:1]}:
        shapes = shown([column.shape for column in columns])
        raise InputTypeError(f"The columns of {source} must be flat and of one length, got shapes {shapes}.")
    return np.column_stack(columns)


def _missing(source: str, name: str, present: Sequence[object]) -> InputError:
    return InputError(
        f"{source} needs a column for each variable, but has no {name!r} among {shown(present)}. Add or rename it."
    )


def _checked(problem: Problem, X: Floats, source: str, lines: Sequence[int] | None = None) -> Floats:
    space = problem.space
    if (wrong := space.snap(np.nan_to_num(X)) != X).any():
        row, axis = np.argwhere(wrong)[0].tolist()
        allowed = f"{'a whole number ' * bool(space.integer[axis])}from {space.low[axis]} to {space.high[axis]}"
        if axis in space.listed:
            allowed = f"one of {shown(space.listed[axis].tolist())}{', or a label' * (axis in space.labels)}"
        count = np.count_nonzero(wrong.any(axis=1))
        raise InputError(
            f"{source}, {f'row {row + 1}' if lines is None else f'line {lines[row]}'}: {space.names[axis]} must be "
            f"{allowed}, got {X[row, axis]}. Mend or remove {'the row' if count == 1 else f'the {count:,} such rows'}."
        )
    return np.asarray(X[np.sort(np.unique(X + 0.0, axis=0, return_index=True)[1])] + 0.0)

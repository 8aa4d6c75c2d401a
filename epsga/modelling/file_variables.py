"""The [variables] and [data] tables of a problem file."""

import re
import warnings
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from epsga.modelling.constants import Constants
from grids.errors import EpsgaWarning, InputError, near_miss, shown
from grids.formulas import arrays
from grids.space import Choice, Integer, VariableLike, Vector

if TYPE_CHECKING:
    from epsga.tables.whole import WholeTable

_SETTING = re.compile(r"--(no-header|header|decimal|delimiter|encoding|sheet)")


def refuse_unknown(prefix: str, entries: Collection[str], known: Collection[str]) -> None:
    for key in entries:
        if key not in known:
            raise InputError(f"unknown key {prefix}{key}. {near_miss(key, known)}")


class Sources:
    """Reads what a problem file in `folder` states or refers to. `files` are the tables that it has opened."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.files: list[Path] = []
        self._orders: dict[frozenset[str], tuple[str, list[str]]] = {}

    def data(self, name: str, given: Any) -> Any:
        """As `define` takes it: an array, or columns by name."""
        try:
            if isinstance(given, list):
                return arrays.constants(given)
            if isinstance(given, dict) and not isinstance(given.get("file"), str):
                return given
            return _columns(self._table(given)) if isinstance(given, str | dict) else given
        except InputError as error:
            raise InputError(f"data.{name}: {error}") from None

    def variable(self, name: str, given: Any, constants: Constants) -> VariableLike:
        if isinstance(given, list) and len(given) == 2:
            return given
        if isinstance(given, dict):
            refuse_unknown(f"variables.{name}.", given, ("integer", "choice", "size", "bounds"))
            try:
                if (variable := self._variable(given, constants)) is not None:
                    return variable
            except InputError as error:
                raise InputError(f"variables.{name}: {error}") from None
        raise InputError(
            f"variables.{name} must be [low, high], {{ integer = [low, high] }}, {{ choice = [a, b, ...] }} or "
            f"{{ size = n, bounds = [low, high] }}, with decimal points; got {shown(given)}."
        )

    def _variable(self, given: dict[str, Any], constants: Constants) -> VariableLike | None:
        size = constants.value("size", given.get("size"))
        match [(key, value) for key, value in given.items() if key != "size"]:
            case [("choice", values)]:
                choice = Choice(_catalogue(self._table(values, labels=True)) if _names_a_file(values) else values)
                return choice if size is None else Vector(size, choice)
            case [(kind, [_, _] as ends)]:
                low, high = constants.value(kind, ends)
                if size is not None:
                    return Vector(size, low, high, integer=kind == "integer")
                return Integer(low, high) if kind == "integer" else (low, high)
        return None

    def _table(self, given: str | dict[str, Any], *, labels: bool = False) -> "WholeTable":
        from epsga.tables.table import Dialect
        from epsga.tables.whole import read_table

        settings = {"file": given} if isinstance(given, str) else dict(given)
        refuse_unknown("", settings, ["file", *(field.name for field in fields(Dialect))])
        _check_settings(settings)
        path = self.folder / settings.pop("file")
        if not path.is_file():
            raise InputError(f"there is no file {path}. Tables are looked for beside the problem file.")
        self.files.append(path)
        with _in_file_terms():
            table = read_table(path, Dialect(**settings), labels=labels)
        for order in (table.row_names, table.names if table.row_names else None):
            self._compare_order(path.name, order or [])
        return table

    def _compare_order(self, file: str, names: list[str]) -> None:
        first, order = self._orders.setdefault(frozenset(names), (file, names))
        if order != names:
            place = f"The rows and the columns of {file}" if first == file else f"{first} and {file}"
            message = f"{place} have the same names in different orders. Data goes by position, so sort them alike."
            warnings.warn(message, EpsgaWarning, stacklevel=2)


def _check_settings(settings: Mapping[str, object]) -> None:
    allowed = {"header": (True, False), "decimal": (".", ","), "delimiter": (",", ";", "|", "\t", " ")}
    for key, value in settings.items():
        if value not in allowed[key] if key in allowed else not isinstance(value, str):
            expected = f"one of {allowed[key]}" if key in allowed else "text in quotes"
            raise InputError(f"{key} must be {expected}, got {shown(value)}.")


def _names_a_file(given: object) -> bool:
    return isinstance(given, str) or (isinstance(given, dict) and isinstance(given.get("file"), str))


def _columns(table: "WholeTable") -> Any:
    with _in_file_terms():
        if table.names is None or not all(table.names) or len(set(table.names)) < len(table.names):
            return table.array()
        if len(table.names) == 1:
            return {table.names[0]: table.array()}
        return {name: _column(table, column) for column, name in enumerate(table.names)}


def _column(table: "WholeTable", column: int) -> list[Any]:
    if not table.is_numeric(column):
        return table.column(column)
    return list(table.numbers([column])[:, 0].tolist())


def _catalogue(table: "WholeTable") -> dict[str, dict[str, Any]]:
    labels, names = table.row_names or [], table.names or []
    for kind, items in (("rows", labels), ("columns", names)):
        if len(set(items)) < len(items):
            twice = next(item for item in items if items.count(item) > 1)
            raise InputError(f"{table.name}: several {kind} are called {twice!r}. Give each its own name.")
    with _in_file_terms():
        columns = {name: _column(table, column) for column, name in enumerate(names)}
    return {label: {name: cells[row] for name, cells in columns.items()} for row, label in enumerate(labels)}


@contextmanager
def _in_file_terms() -> Iterator[None]:
    """The reader of tables advises flags, which in a problem file are settings beside the table's name."""

    def reworded(message: str) -> str:
        message = message.replace("; filter leaves such rows out with --skip-invalid", "")
        if not _SETTING.search(message):
            return message
        message = message.replace("--no-header", "header = false").replace("--header", "header = true")
        message = _SETTING.sub(r"\1 =", message)
        return f'{message} Such a setting goes beside the name: {{ file = "table.csv", header = true }}.'

    try:
        with warnings.catch_warnings(record=True) as caught:
            yield
    except InputError as error:
        raise InputError(reworded(str(error))) from None
    for warning in caught:
        warnings.warn(reworded(str(warning.message)), warning.category, stacklevel=3)

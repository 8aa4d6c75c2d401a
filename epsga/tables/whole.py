"""A small table read at once: a problem's data, a catalogue, or designs."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from epsga.tables.layout import Expected
from epsga.tables.splitting import looks_numeric
from epsga.tables.table import Chunk, Dialect, Table, open_table
from grids.arrays import Floats
from grids.errors import EpsgaWarning, InputError, shown

_DETECTED = Dialect()
_TOTAL = re.compile(r"(grand )?(totals?|sum):?", re.IGNORECASE)


class WholeTable:
    """`cells` are rows of text, and `lines` say where each stands in the file.

    `names` and `row_names` are None if the file has none. The row names are not among the columns.
    """

    def __init__(self, table: Table, body: Chunk, columns: Sequence[int], labels: int | None = None) -> None:
        self._table, self._body, self._columns = table, body, columns
        self.name, self.lines = table.name, list(body.lines)
        self.names = [table.names[column] for column in columns] if table.names else None
        self.row_names = None if labels is None else [row[labels].strip() for row in body.rows]
        self.cells = [[row[column].strip() for column in columns] for row in body.rows]

    def is_numeric(self, column: int) -> bool:
        """Whether a column is meant to hold numbers, even if `numbers` will refuse some cell of it."""
        return self._table.holds_numbers(self._columns[column])

    def numbers(self, columns: Sequence[int] | None = None) -> Floats:
        """Rows of finite numbers from these columns, by default all; any other cell is refused by name."""
        chosen = self._columns if columns is None else [self._columns[column] for column in columns]
        return np.ascontiguousarray(self._table.numbers(self._body, chosen))

    def column(self, column: int) -> list[str]:
        return [row[column] for row in self.cells]

    def array(self) -> Floats:
        """All the numbers: a vector if they are one column or one row, and else a matrix."""
        values = self.numbers()
        gap = next((line + 1 for line, following in pairwise(self.lines) if following > line + 1), None)
        if gap is not None and values.shape[1] == 1 and self.row_names is None:
            message = f"{self.name}, line {gap}: there is no number, so those below it move up. "
            warnings.warn(message + "Fill the line in, or delete it.", EpsgaWarning, stacklevel=2)
        return values.ravel() if 1 in values.shape else values


def read_table(source: object, dialect: Dialect = _DETECTED, *, labels: bool = False) -> WholeTable:
    """A first column of text, or one under a blank corner, names the rows.

    With `labels` the first line is the header and the first column names the rows, whatever they look like.
    """
    with open_table(source, replace(dialect, header=True) if labels else dialect, Expected(text=labels)) as table:
        body = _body(table, "rows")
    columns = list(table.columns)
    if labels and len(columns) > 1 and _is_numbered(table, body):
        del columns[0]
    first = columns[0]
    named = labels or (len(columns) > 1 and (first not in table.numeric or _repeats_the_header(table, body)))
    if not named:
        return WholeTable(table, body, columns)
    if labels and (line := next((line for line, row in zip(*body, strict=True) if not row[first].strip()), None)):
        raise InputError(f"{table.name}, line {line}: the first column names the rows, and is blank here. Fill it in.")
    if len(body.rows) > 1 and _TOTAL.fullmatch(body.rows[-1][first].strip()) and not _repeats_the_header(table, body):
        message = f"{table.name}, line {body.lines[-1]}: skipped as a row of totals. If it is none, rename it."
        warnings.warn(message, EpsgaWarning, stacklevel=2)
        body = Chunk(body.lines[:-1], body.rows[:-1])
    return WholeTable(table, body, columns[1:], first)


def designs_in(
    source: object, names: Sequence[str], dialect: Dialect = _DETECTED, selection: str | None = None
) -> WholeTable:
    """The columns of the variables `names`, in that order: by `selection`, by name, or else by position."""
    with open_table(source, dialect, Expected(names, text=True)) as table:
        body = _body(table, "designs")
    return WholeTable(table, body, _variable_columns(table, names, selection))


def _body(table: Table, what: str) -> Chunk:
    chunks = list(table.chunks())
    if not chunks:
        raise InputError(f"{table.name} holds no {what}.")
    return Chunk([line for chunk in chunks for line in chunk.lines], [row for chunk in chunks for row in chunk.rows])


def _is_numbered(table: Table, body: Chunk) -> bool:
    """pandas and R number the rows under a blank corner, even if the next column names them."""
    first, second = table.columns[:2]
    numbered = not table.names[first] and all(row[first].strip().isdigit() for row in body.rows)
    return numbered and not all(looks_numeric(row[second]) for row in body.rows)


def _repeats_the_header(table: Table, body: Chunk) -> bool:
    """A square matrix whose rows and columns are both called 1, 2, 3 or 2030, 2040."""
    first, *others = table.columns
    across = [table.names[column] for column in others] if table.names else []
    return across == [row[first].strip() for row in body.rows]


def _variable_columns(table: Table, names: Sequence[str], selection: str | None) -> list[int]:
    wanted = f"a column for each variable ({', '.join(names[:20])}{', ...' * (len(names) > 20)})"
    named = [] if selection is not None else [table.named(name) for name in names]
    if selection is not None:
        columns = table.find(selection)
    elif None not in named:
        columns = [column for column in named if column is not None]
    elif set(named) == {None} and (not table.header or all(map(looks_numeric, filter(None, table.header)))):
        # A comment over the numbers may be any remark, and pandas calls columns 0, 1, ...
        columns = table.numeric if len(table.numeric) == len(names) or table.header else table.columns
    else:
        raise InputError(
            f"{table.name} needs {wanted}, but has no {names[named.index(None)]!r} among {shown(table.names)}. "
            "This needs designs, not only objectives. Rename the columns; audit also takes --columns."
        )
    if not len(columns) == len(set(columns)) == len(names):
        raise InputError(
            f"{table.name} needs {wanted}, got {len(columns)} columns. "
            "Name them in a header; audit also takes --columns."
        )
    return columns

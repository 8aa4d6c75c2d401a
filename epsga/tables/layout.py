"""Working out from a table's first lines where its titles and header end, and what its columns hold."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from epsga.tables.headers import HOLDS_A_VALUE, UNIT, Header, names_among_numbers, one_short, several_levels, with_names
from epsga.tables.splitting import SPACES, Line, Reading, best_reading, looks_numeric
from grids.errors import InputError, shown


@dataclass(frozen=True)
class Expected:
    """What a caller knows of a table: `names` that its header would hold, and whether it may be all `text`."""

    names: Sequence[str] = ()
    text: bool = False


@dataclass(frozen=True)
class Layout:
    """`start` counts the leading lines that are no data. `numeric` and `blank` have a flag for each column."""

    delimiter: str
    start: int
    header: list[str] | None
    numeric: list[bool]
    blank: list[bool]
    remarks: list[str]


def detect(name: str, lines: list[Line], delimiter: str | None, has_header: bool | None, expected: Expected) -> Layout:
    """`lines` are the first ones that are neither blank nor comments. `has_header` is None unless the user said."""
    reading = best_reading(name, lines, delimiter)
    rows, width = reading.rows, reading.width
    found = _header(name, reading, has_header, expected)
    header = None if found.names is None else ([cell.strip() for cell in found.names] + [""] * width)[:width]
    if found.end == len(rows) and (header is None or (found.first and not expected.text)):
        raise InputError(f"{name}, line {lines[-1].number}: no column of numbers was found in {shown(lines[-1].text)}.")
    data = [row for row in rows[found.end :] if len(row) == width]
    blank = [not (header and header[k]) and not any(row[k].strip() for row in data) for k in range(width)]
    remarks = [f"{name}, line {lines[found.first].number}: {found.doubt}"] if found.doubt else []
    if skipped := [str(lines[at].number) for at in (*range(found.first), *found.units)]:
        remarks.append(f"{name}: skipped as a title or units: line {', '.join(skipped)}.")
    return Layout(reading.delimiter, found.end, header, reading.numeric if data else [True] * width, blank, remarks)


def _header(name: str, reading: Reading, has_header: bool | None, expected: Expected) -> Header:
    start = _first_row_of_numbers(reading)
    if has_header is False:
        full = next(at for at, row in enumerate(reading.rows) if len(row) == reading.width)
        found = _above(reading, start)
        start = min(start, full) if not any(reading.numeric) else found.first if found else start
        return Header(None, start, start)
    if expected.text and not any(reading.numeric):
        top = next((at for at, row in enumerate(reading.rows) if reading.is_header(row)), 0)
        return with_names(reading, expected.names, len(reading.rows)) or Header(reading.rows[top], top, top + 1)
    found = (
        several_levels(reading, start)
        or _above(reading, start)
        or with_names(reading, expected.names, start)
        or one_short(reading, start)
    )
    if found is None and start < len(reading.rows):
        found = Header(reading.rows[start], start, start + 1) if has_header else names_among_numbers(reading, start)
    if found is not None and found.names is not None:
        return replace(found, doubt="") if has_header else found
    if start and reading.delimiter != SPACES and sum(map(bool, above := reading.rows[start - 1])) > 1:
        raise InputError(
            f"{name}, line {reading.lines[start - 1].number}: the header has {len(above)} names but the rows have "
            f"{reading.width} cells. If decimals are written with commas, save with semicolons between cells; if the "
            "line is a title, put # before it."
        )
    return found or Header(None, start, start)


def _first_row_of_numbers(reading: Reading) -> int:
    rows, numeric = reading.rows, reading.numeric
    start = next((at for at, row in enumerate(rows) if reading.is_data(row)), len(rows))
    # A line with a number where the data has numbers is a broken row, to be reported, unless it proves a header.
    while start and any(flag and looks_numeric(cell) for flag, cell in zip(numeric, rows[start - 1], strict=False)):
        start -= 1
    # In a single column, no other cell can show that a line is such a row.
    while start and reading.width == 1 and start < len(rows) and _is_a_broken_value(rows[start - 1]):
        start -= 1
    # Rows whose numbers are all missing are data too, if a header stands above them.
    above = next((at for at in reversed(range(start)) if not reading.lacks_numbers(rows[at])), None)
    return above + 1 if above is not None and reading.is_header(rows[above]) else start


def _is_a_broken_value(row: list[str]) -> bool:
    return len(row) <= 2 and any(map(HOLDS_A_VALUE.search, row))


def _above(reading: Reading, start: int) -> Header | None:
    """The usual header: a line of names over the numbers, perhaps with a line of units between."""
    rows = reading.rows
    has_units = start > 1 and all(map(UNIT.fullmatch, rows[start - 1])) and reading.is_header(rows[start - 2])
    at = start - 1 - (has_units and reading.delimiter != SPACES and reading.width > 1)
    if at < 0 or not reading.is_header(rows[at]):
        return None
    return Header(rows[at], at, start, units=range(at + 1, start))

"""Working out how a table is written from its first lines: delimiter, titles, header and kinds of column."""

import csv
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from grids.errors import InputError, shown

SPACES = " "
_DELIMITERS = ("\t", ";", ",", "|", SPACES)
# Wider than what is read as a number, so that a badly written one is reported instead of taken for a label.
_NUMBER_LIKE = re.compile(
    r"[-+−–(]?[$€£]?\s?(\d([\d.,'’\u00a0\u202f]|\s(?=\d{3}))*|[.,]\d+)([eEdD][-+−]?\d+)?\s?[-%)€]?"
    r"|[-+]?(nan|inf|infinity)|#?n/?a|null|#[a-z/0]{2,8}[!?]",
    re.IGNORECASE,
)
_UNIT = re.compile(r"\s*(|-|[\[(].*[\])]|[$€£%°].?|[kMGmcµ]?(g|m|s|N|Pa|W|Wh|J|Hz|V|l)[23²³]?(/\w+)?|EUR|USD|h|t)\s*")
_DECIMAL_COMMA = re.compile(r"[-+−]?\d*,\d+([eE][-+]?\d+)?")


class Line(NamedTuple):
    number: int
    text: str


@dataclass(frozen=True)
class Layout:
    """`start` counts the leading lines that are no data. `numeric` and `blank` have a flag for each column."""

    delimiter: str
    start: int
    header: list[str] | None
    titles: list[int]
    numeric: list[bool]
    blank: list[bool]


def split(texts: Iterable[str], delimiter: str) -> list[list[str]]:
    """Raises csv.Error on broken quotes."""
    if delimiter == SPACES:
        return [_quoted_words(text) if '"' in text else text.split() for text in texts]
    return list(csv.reader(texts, delimiter=delimiter, skipinitialspace=True))


def _quoted_words(text: str) -> list[str]:
    return next(csv.reader([text.replace("\t", " ").strip()], delimiter=" ", skipinitialspace=True))


def looks_numeric(cell: str) -> bool:
    return len(cell) < 400 and _NUMBER_LIKE.fullmatch(cell.strip()) is not None


def detect(name: str, lines: list[Line], delimiter: str | None) -> Layout:
    """`lines` are the first ones that are neither blank nor comments."""
    readings = [_Reading(lines, candidate) for candidate in ([delimiter] if delimiter else _DELIMITERS)]
    reading = _chosen(name, readings)
    rows, width, numeric = reading.rows, reading.width, reading.numeric
    start = next((at for at, row in enumerate(rows) if reading.is_data(row)), len(rows))
    # A line with a number where the data has numbers is a broken row, to be reported, unless a header follows.
    while start and any(flag and looks_numeric(cell) for flag, cell in zip(numeric, rows[start - 1], strict=False)):
        start -= 1
    # Rows whose numbers are all missing are data too, if a header stands above them.
    above = next((at for at in reversed(range(start)) if not reading.lacks_numbers(rows[at])), None)
    if above is not None and reading.is_header(rows[above]):
        start = above + 1
    has_units = start > 1 and all(map(_UNIT.fullmatch, rows[start - 1])) and reading.is_header(rows[start - 2])
    at = start - 1 - (has_units and reading.delimiter != SPACES and width > 1)
    header = None
    if at >= 0 and reading.is_header(rows[at]):
        header = ([cell.strip() for cell in rows[at]] + [""] * width)[:width]
    elif at >= 0 and reading.delimiter != SPACES and sum(map(bool, rows[at])) > 1:
        raise InputError(
            f"{name}, line {lines[at].number}: the header has {len(rows[at])} names but the rows have {width} "
            "cells. If decimals are written with commas, save with semicolons between cells; if the line is a "
            "title, put # before it."
        )
    if start == len(rows) and (header is None or len(rows) > 1):
        raise InputError(f"{name}, line {lines[-1].number}: no column of numbers was found in {shown(lines[-1].text)}.")
    data = [row for row in rows[start:] if len(row) == width]
    blank = [not (header and header[k]) and not any(row[k].strip() for row in data) for k in range(width)]
    titles = [line.number for k, line in enumerate(lines[:start]) if header is None or k != at]
    return Layout(reading.delimiter, start, header, titles, numeric if data else [True] * width, blank)


class _Reading:
    """The first lines, split at one candidate delimiter."""

    def __init__(self, lines: list[Line], delimiter: str) -> None:
        self.delimiter, self.lines = delimiter, lines
        self.rows = [self._cells(line.text) for line in lines]
        body = [row for row in self.rows if any(map(looks_numeric, row))] or self.rows[-1:]
        self.width = max(Counter(map(len, body)).most_common(), key=lambda pair: pair[::-1])[0]
        self.body = [row for row in body if len(row) == self.width]
        columns = [[cell for cell in column if cell.strip()] for column in zip(*self.body, strict=True)]
        self.numeric = [bool(cells) and 2 * sum(map(looks_numeric, cells)) >= len(cells) for cells in columns]
        self.filled_width = max((k + 1 for k, cells in enumerate(columns) if cells), default=0)

    def _cells(self, text: str) -> list[str]:
        try:
            return split([text], self.delimiter)[0]
        except csv.Error:
            return [text]

    def is_data(self, row: list[str]) -> bool:
        found = sum(flag and looks_numeric(cell) for flag, cell in zip(self.numeric, row, strict=False))
        return 2 * found > sum(self.numeric)

    def lacks_numbers(self, row: list[str]) -> bool:
        cells = zip(self.numeric, row, strict=False)
        return len(row) == self.width and any(self.numeric) and not any(flag and cell.strip() for flag, cell in cells)

    def is_header(self, row: list[str]) -> bool:
        """A spreadsheet pads a title with blank cells."""
        named = [bool(cell.strip()) for cell in row]
        fits = len(row) >= self.filled_width and not any(named[self.width :])
        return fits and (any(named[1:]) or self.filled_width == 1)

    def has_header(self) -> bool:
        rows = (row for row in self.rows if len(row) == self.width)
        return any(not any(looks_numeric(cell) or "," in cell for cell in row) for row in rows)

    def plausible(self) -> bool:
        cut_beside_another = any(cell.strip().endswith((",", ";")) for cell in self.body[-1])
        return self.width > 1 and any(self.numeric) and not cut_beside_another

    def has_only_decimal_commas(self) -> bool:
        return all(_DECIMAL_COMMA.fullmatch(cell) for row in (*self.body, self.rows[-1]) for cell in row if "," in cell)


def _chosen(name: str, readings: list[_Reading]) -> _Reading:
    spaced = readings[-1]
    # A title with a number in it must not speak for the table.
    most = max(len(reading.body) for reading in readings if reading.plausible() or reading is spaced)
    best = next((reading for reading in readings if reading.plausible() and 2 * len(reading.body) >= most), None)
    if best is None:
        # One column, or a header with no rows.
        return next((each for each in readings if each.width > 1 and not any(spaced.numeric)), spaced)
    if best.delimiter == "," and best is not spaced and any(spaced.numeric) and spaced.has_only_decimal_commas():
        if spaced.width > 1 and (all(spaced.numeric) or best.width > 2 or spaced.has_header()):
            return best if best.has_header() and not spaced.has_header() else spaced
        if not best.has_header() and (spaced.width > 1 or spaced.has_header()):
            line = best.lines[-1]
            raise InputError(
                f"{name}, line {line.number}: {shown(line.text)} may be two columns or one decimal comma. "
                "Say which with --delimiter ',' or --delimiter space."
            )
    return best

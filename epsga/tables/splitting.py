"""Splitting a table's first lines into cells, and finding the delimiter that does so best."""

import csv
import re
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from grids.errors import InputError, shown

SPACES = " "
DELIMITERS = ("\t", ";", ",", "|", SPACES)
# Wider than what is read as a number, so that a badly written one is reported instead of taken for a label.
_NUMBER_LIKE = re.compile(
    r"[-+−–(]?[$€£]?\s?(\d([\d.．,'’\u00a0\u202f]|\s(?=\d{3}))*|[.,]\d+)([eEdD][-+−]?\d+)?\s?[-%)€]?"
    r"|[-+]?(nan|inf|infinity)|#?n/?a|null|#[a-z/0]{2,8}[!?]",
    re.IGNORECASE,
)
_DECIMAL_COMMA = re.compile(r"[-+−]?\d*,\d+([eE][-+]?\d+)?")


class Line(NamedTuple):
    number: int
    text: str


def split(texts: Iterable[str], delimiter: str) -> list[list[str]]:
    """Raises csv.Error on broken quotes."""
    if delimiter == SPACES:
        return [_quoted_words(text) if '"' in text else text.split() for text in texts]
    return list(csv.reader(texts, delimiter=delimiter, skipinitialspace=True))


def _quoted_words(text: str) -> list[str]:
    return next(csv.reader([text.replace("\t", " ").strip()], delimiter=" ", skipinitialspace=True))


def looks_numeric(cell: str) -> bool:
    return len(cell) < 400 and _NUMBER_LIKE.fullmatch(cell.strip()) is not None


def best_reading(name: str, lines: list[Line], delimiter: str | None) -> "Reading":
    return _chosen(name, [Reading(lines, candidate) for candidate in ([delimiter] if delimiter else DELIMITERS)])


class Reading:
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


def _chosen(name: str, readings: list[Reading]) -> Reading:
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

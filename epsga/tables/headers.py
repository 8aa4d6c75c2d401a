"""Headers that are more than a line of words: in several levels, one name short, or with numbers for names."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from epsga.tables.splitting import Reading, looks_numeric

UNIT = re.compile(r"\s*(|-|[\[(].*[\])]|[$€£%°].?|[kMGmcµ]?(g|m|s|N|Pa|W|Wh|J|Hz|V|l)[23²³]?(/\w+)?|EUR|USD|h|t)\s*")
YEAR = re.compile(r"(19|20|21)\d\d")
_WHOLE = re.compile(r"[-+]?\d+")
# As in "about 0.5" or "0.5kg", and not as in "q0.95".
HOLDS_A_VALUE = re.compile(r"(?<![\w.])\d+[.,]\d")
_HOW_TO_SAY = "To settle it, give the columns names in words, or use --header or --no-header."


@dataclass(frozen=True)
class Header:
    """Rows `first` to `end` are no data, and those before them are titles. `doubt` says what was assumed."""

    names: list[str] | None
    first: int
    end: int
    units: Sequence[int] = ()
    doubt: str = ""


def same_name(name: str) -> str:
    """Names match whatever their letter case, and with or without the apostrophe that makes them inert."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().removeprefix("'").split())


def with_names(reading: Reading, names: Sequence[str], start: int) -> Header | None:
    """A line that holds all the names that the caller looks for, whatever else it holds."""
    wanted = set(map(same_name, names))
    for at, row in enumerate(reading.rows[: start + 1]):
        if wanted and len(row) == reading.width and wanted <= set(map(same_name, row)):
            return Header(row, at, at + 1)
    return None


def several_levels(reading: Reading, start: int) -> Header | None:
    """pandas writes a line for each level of its columns. They are joined as Optuna joins them: values_0."""
    rows = [[cell.strip() for cell in row] for row in reading.rows]
    for first in range(min(start, len(rows) - 1)):
        names, end = rows[first], first + 1
        while end < len(rows) and (joined := _joined(reading, names, rows[end])):
            names, end = joined, end + 1
        if end > first + 1:
            # The name of the index gets a line to itself.
            names_the_index = end < len(rows) and not names[0] and not any(rows[end][1:])
            return Header(names, first, end + names_the_index)
    return None


def _joined(reading: Reading, upper: list[str], lower: list[str]) -> list[str] | None:
    """The names that two lines make together, or None if the lower one is not a level of the header."""
    if not (len(upper) == len(lower) == reading.width and reading.is_header(upper) and any(lower[1:])):
        return None
    groups = list(upper)
    # A workbook merges the cells of a group, which leaves all but the first blank.
    if any(name and not cell for name, cell in zip(upper, lower, strict=True)):
        for k in range(1, len(groups)):
            groups[k] = groups[k] or (groups[k - 1] if lower[k] and lower[k - 1] else "")
    grouped = [bool(name) and groups.count(name) > 1 for name in groups]
    numbers = [k for k, cell in enumerate(lower) if looks_numeric(cell)]
    if not all(grouped[k] and _WHOLE.fullmatch(lower[k]) for k in numbers):
        return None
    if len(numbers) >= sum(reading.numeric):
        return None
    if not any(grouped):
        words_over_numbers = any(cell and flag for cell, flag in zip(lower, reading.numeric, strict=True))
        if lower[0] or not all(upper[1:]) or not words_over_numbers or all(map(UNIT.fullmatch, lower)):
            return None
    return ["_".join(filter(None, pair)) for pair in zip(groups, lower, strict=True)]


def one_short(reading: Reading, start: int) -> Header | None:
    """R, and pandas when it prints, write no name over the names of the rows."""
    rows = reading.rows
    for at in (start - 1, start):
        if not 0 <= at < len(rows) - 1 or len(rows[at]) != reading.width - 1:
            continue
        labels = [row[0].strip() for row in rows[at + 1 :]]
        quoted = all(line.text.lstrip().startswith('"') for line in reading.lines[at:])
        if len(set(labels)) < len(labels) or not (quoted or not all(map(looks_numeric, rows[at]))):
            continue
        if quoted:
            return Header(["", *rows[at]], at, at + 1)
        if not reading.numeric[0] or (len(labels) > 1 and _counts(labels)):
            doubt = "the header is one name short, so the first column is taken for the names of the rows."
            return Header(["", *rows[at]], at, at + 1, doubt=doubt + " If the line is a title, put # before it.")
    return None


def names_among_numbers(reading: Reading, start: int) -> Header | None:
    """A first line with numbers in it may still be a header. None means that it is plainly data."""
    first = [cell.strip() for cell in reading.rows[start]]
    below = [row for row in reading.rows[start + 1 :] if len(row) == reading.width]
    if len(first) != reading.width or not below:
        return None
    columns = [[cell.strip() for cell in column] for column in zip(*below, strict=True)]
    numeric = [(first[k], column) for k, column in enumerate(columns) if _holds_numbers(column)]
    as_header = Header(first, start, start + 1, doubt=f"taken for a header, although it has numbers. {_HOW_TO_SAY}")
    if _has_blank_corner(first, columns[0]):
        return Header(first, start, start + 1)
    if any(_is_name(cell, column) for cell, column in numeric):
        if not any(_number(cell) is not None for cell in first):
            return Header(first, start, start + 1)
        # A number that comes again in its column is more likely part of a broken row.
        return None if any(cell in column for cell, column in numeric) else as_header
    if _only_it_is_quoted(reading, start) or _are_years(numeric):
        return as_header
    has_fractions = any(not _WHOLE.fullmatch(cell) for _, column in numeric for cell in column)
    if _counts([cell for cell in first if cell]) and (has_fractions or (first[0] == "0" and len(first) > 1)):
        # pandas names columns 0, 1, ..., but ZDT1's front starts so too. No row of a front beats another.
        if has_fractions and first[0] == "0" and (len(first) > 2 or _beats_a_row(first, below)):
            return as_header
        return Header(None, start, start, doubt=f"taken for data, although it may number the columns. {_HOW_TO_SAY}")
    return None


def _has_blank_corner(first: list[str], index: list[str]) -> bool:
    """Unless the numbers on both sides have fractions: then it is a row that lacks its first value."""
    if first[0] or len(first) < 2 or not all(index):
        return False
    return any(all(_WHOLE.fullmatch(cell) or not looks_numeric(cell) for cell in side) for side in (first, index))


def _holds_numbers(column: list[str]) -> bool:
    filled = list(filter(None, column))
    return bool(filled) and 2 * sum(map(looks_numeric, filled)) >= len(filled)


def _is_name(cell: str, column: list[str]) -> bool:
    """Words over numbers, or 50% over numbers that are no percentages."""
    if cell.endswith("%"):
        return not any(other.endswith("%") for other in column)
    return not looks_numeric(cell) and any(map(str.isalpha, cell)) and not HOLDS_A_VALUE.search(cell)


def _only_it_is_quoted(reading: Reading, start: int) -> bool:
    first, following = (line.text.count('"') for line in reading.lines[start : start + 2])
    return first == 2 * reading.width and following <= 2 * (reading.width - sum(reading.numeric))


def _are_years(numeric: list[tuple[str, list[str]]]) -> bool:
    """Different years over columns that hold nothing like them."""
    years = [cell for cell, _ in numeric]
    alike = any(YEAR.match(cell) for _, column in numeric for cell in column)
    return bool(years) and all(map(YEAR.fullmatch, years)) and len(set(years)) == len(years) and not alike


def _counts(cells: list[str]) -> bool:
    return any(cells == [str(k + origin) for k in range(len(cells))] for origin in (0, 1))


def _beats_a_row(first: list[str], below: list[list[str]]) -> bool:
    def beats(ours: str, theirs: str) -> bool:
        low, high = _number(ours), _number(theirs)
        return low is not None and high is not None and low < high

    return len(first) > 1 and any(all(map(beats, first, row)) for row in below)


def _number(cell: str) -> float | None:
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return None

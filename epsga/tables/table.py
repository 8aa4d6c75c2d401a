"""The one reader of tables. It streams, and refuses what it would have to guess."""

import csv
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from epsga.files.reading import ZIP_MARK, bytes_of, decoded_lines, name_of
from epsga.tables import workbook
from epsga.tables.comments import commented_names, is_comment
from epsga.tables.headers import same_name
from epsga.tables.layout import Expected, detect
from epsga.tables.splitting import SPACES, Line, looks_numeric, split
from grids.arrays import Floats
from grids.errors import EpsgaWarning, InputError, near_miss, shown

_SAMPLE_LINES = 300
_CELLS_AT_ONCE = 1 << 16
_LINES_IN_A_CELL = 100
_FILLER = ' \t,;|"\u00a0\x0c'
_MARKED = re.compile(r"[-+−]?\d*([.,])\d+([eE][-+]?\d+)?")
_MAYBE_THOUSANDS = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}")
_NOTHING = Expected()
_POSITIONS = re.compile(r"(-?[0-9]{1,9})(?:-([0-9]{1,9}))?")


@dataclass(frozen=True)
class Dialect:
    """What the user has said about a file; None is worked out."""

    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: bool | None = None
    sheet: str | None = None


class Chunk(NamedTuple):
    lines: Sequence[int]
    rows: list[list[str]]


@contextmanager
def open_table(source: object, dialect: Dialect, expected: Expected = _NOTHING) -> Iterator["Table"]:
    """Text or a workbook, which is known by its content."""
    name = name_of(source)
    with bytes_of(source) as binary:
        start = binary.read(len(ZIP_MARK))
        if start == ZIP_MARK:
            lines = workbook.sheet_lines(start + binary.read(), name, dialect.sheet)
            yield Table(name, iter(lines), replace(dialect, delimiter=workbook.DELIMITER), expected)
        elif dialect.sheet is not None:
            raise InputError(f"{name} is no .xlsx workbook, so it has no sheet {dialect.sheet!r}. Drop --sheet.")
        else:
            yield Table(name, decoded_lines(binary, name, dialect.encoding, start), dialect, expected)


class Table:
    """`header` is None if there is none; `names` may also come from a comment. `columns` are not wholly blank."""

    def __init__(self, name: str, lines: Iterator[str], dialect: Dialect, expected: Expected = _NOTHING) -> None:
        self.name, self._decimal = name, dialect.decimal
        self._records = self._logical_lines(lines)
        delimiter, head, sample = dialect.delimiter, list[Line](), list[Line]()
        names_like_comments = tuple(filter(is_comment, expected.names))
        for line in map(Line._make, self._records):
            if not sample and (declared := re.fullmatch(r'"?sep=([,;|\t])"?[,;\s]*', line.text)):
                delimiter = delimiter or declared[1]
            elif not is_comment(line.text) or (not sample and line.text.startswith(names_like_comments)):
                sample.append(line)
                head.append(line)
            elif sample or len(head) < _SAMPLE_LINES:
                head.append(line)
            if len(sample) >= _SAMPLE_LINES:
                break
        self.header: list[str] | None = None
        self.columns: list[int] = []
        self.numeric: list[int] = []
        self._numbers: list[bool] = []
        self._head: list[Line] = []
        self.names: list[str] = []
        self._width, self._delimiter, self._doubted = 0, ",", False
        if not sample:
            if rows := [line for line in head if re.match(r"\s*#\w+[,;\t]\s*[-+.]?\d", line.text)]:
                raise InputError(f"{name}, line {rows[0].number}: every line is a # comment. Put labels in quotes.")
            return
        layout = detect(name, sample, delimiter, dialect.header, expected)
        self.header, self._delimiter, self._width = layout.header, layout.delimiter, len(layout.blank)
        self.columns = [k for k, blank in enumerate(layout.blank) if not blank]
        # A column of numbers with no name among named ones is a row index.
        self.numeric = [k for k in self.columns if layout.numeric[k] and (not self.header or self.header[k])]
        self._numbers = layout.numeric
        after = sample[layout.start - 1].number if layout.start else 0
        self._head = [line for line in head if line.number > after]
        self._first_line = next((line.number for line in sample if line.number > after), 0)
        comments = [line.text for line in head if line.number < sample[0].number and dialect.header is not False]
        self.names = self.header or commented_names(comments, self._delimiter, self._width)
        for remark in layout.remarks:
            warnings.warn(remark, EpsgaWarning, stacklevel=2)

    def label(self, column: int) -> str:
        return self.names[column] if self.names and self.names[column] else str(column + 1)

    def holds_numbers(self, column: int) -> bool:
        return self._numbers[column]

    def named(self, name: str) -> int | None:
        found = [k for k, cell in enumerate(self.names) if cell == name] or [
            k for k, cell in enumerate(self.names) if same_name(cell) == same_name(name)
        ]
        if len(found) > 1:
            raise InputError(f"{self.name}: several columns are called {name!r}. Rename one, or give its position.")
        return found[0] if found else None

    def find(self, selection: str) -> list[int]:
        """Columns from names, positions (from 1, or from -1 backwards) and ranges, with commas between."""
        if (column := self.named(selection)) is not None:
            return [column]
        if "," in selection:
            return [column for part in selection.split(",") for column in self.find(part.strip())]
        if not (match := _POSITIONS.fullmatch(selection)):
            hint = near_miss(selection, self.names) if self.names else "It has no header; give positions."
            raise InputError(f"{self.name} has no column {selection!r}. {hint}")
        count, first = self.columns[-1] + 1, int(match[1])
        first += (count + 1) * (first < 0)
        last = int(match[2] or first)
        if not 1 <= first <= last <= count:
            raise InputError(f"{self.name} has columns 1 to {count}; {selection} is not among them.")
        if not (chosen := [column for column in self.columns if first <= column + 1 <= last]):
            raise InputError(f"{self.name}: column {selection} is blank; choose another.")
        return chosen

    def chunks(self) -> Iterator[Chunk]:
        records = chain(self._head, self._records)
        spare = [k for k in range(self._width) if k not in self.columns]
        while taken := list(islice(records, max(_SAMPLE_LINES, _CELLS_AT_ONCE // max(self._width, 1)))):
            if not (
                taken := [line for line in taken if ("#" not in line[1] and "//" not in line[1]) or self._is_row(*line)]
            ):
                continue
            lines, texts = zip(*taken, strict=True)
            rows = self._split(lines, texts)
            if spare or set(map(len, rows)) != {self._width}:
                rows = [self._fitted(line, row, spare) for line, row in zip(lines, rows, strict=True)]
            yield Chunk(lines, rows)

    def numbers(self, chunk: Chunk, columns: Sequence[int], *, allow_missing: bool = False) -> Floats:
        """Finite numbers; with `allow_missing`, NaN for what is blank, NA or infinite."""
        cells = [[row[column] for row in chunk.rows] for column in columns]
        joined = ["\0".join(column) for column in cells]
        if self._decimal is None and any("." in text or "," in text for text in joined):
            self._decimal = self._decimal_mark(chunk, columns)
        values = np.empty((len(columns), len(chunk.rows)))
        for out, column, texts, whole in zip(values, columns, cells, joined, strict=True):
            try:
                if "_" in whole or (self._decimal == "," and "." in whole):
                    raise ValueError
                plain = whole.replace(",", ".").split("\0") if self._decimal == "," else texts
                out[:] = np.fromiter(map(float, plain), float)
                if not np.isfinite(out).all():
                    raise ValueError
            except ValueError:
                pairs = zip(chunk.lines, texts, strict=True)
                out[:] = [self._number(line, column, text, allow_missing) for line, text in pairs]
        return values.T

    def plain(self, row: list[str]) -> list[str]:
        """The cells of `columns`, trimmed, and with a decimal point in place of a decimal comma."""
        cells = [row[column].strip() for column in self.columns]
        mark = "," if self._decimal == "," else "."
        return [cell.replace(mark, ".").replace("−", "-") if _MARKED.fullmatch(cell) else cell for cell in cells]

    def _number(self, line: int, column: int, cell: str, allow_missing: bool) -> float:
        text = cell.strip().replace("−", "-").replace("．", ".")
        advice = "Mend the cell, or leave its column out."
        if self.header is None and line == self._first_line:
            advice = "Mend the cell; if the line is a header, give --header."
        if "_" not in text and ("." if self._decimal == "," else ",") not in text:
            try:
                value = (
                    np.nan if text.casefold() in ("", "na", "n/a", "#n/a", "null") else float(text.replace(",", "."))
                )
                if np.isfinite(value) or allow_missing:
                    return value if np.isfinite(value) else np.nan
                advice = "Mend or remove the row; filter leaves such rows out with --skip-invalid."
            except ValueError:
                pass
        elif looks_numeric(text):
            advice = f"The file's decimal mark is {self._decimal or '.'!r}; write numbers without thousands separators."
        raise InputError(
            f"{self.name}, line {line}, column {self.label(column)}: "
            f"expected a finite number, got {shown(cell)}. {advice}"
        )

    def _decimal_mark(self, chunk: Chunk, columns: Sequence[int]) -> str:
        """From the first number that settles it; 1,234 does not, nor does 1.234 between semicolons."""
        doubtful = None
        for group in (columns, self.numeric):
            for line, row in zip(chunk.lines, chunk.rows, strict=True):
                for match in filter(None, (_MARKED.fullmatch(row[column].strip()) for column in group)):
                    if not _MAYBE_THOUSANDS.fullmatch(match[0]):
                        return match[1]
                    doubtful = doubtful or (line, match)
        if doubtful is None or (doubtful[1][1] == "." and self._delimiter != ";"):
            return "."
        line, match = doubtful
        raise InputError(
            f"{self.name}, line {line}: in {match[0]} the {match[1]!r} may mark decimals or thousands. If decimals, "
            f"give --decimal '{match[1]}'; if thousands, save the file without separators."
        )

    def _is_row(self, line: int, text: str) -> bool:
        """A comment that could be a row with a label such as #12 is pointed out, once."""
        if not is_comment(text):
            return True
        if not self._doubted and re.match(r"\s*#\w", text):
            cells = self._split([line], [text])[0]
            self._doubted = len(cells) == self._width and any(map(looks_numeric, cells[1:]))
            if self._doubted:
                message = f"{self.name}, line {line}: lines that start with # are comments, and are skipped. "
                warnings.warn(message + "If this is a row, put its first cell in quotes.", EpsgaWarning, stacklevel=2)
        return False

    def _split(self, lines: Sequence[int], texts: Sequence[str]) -> list[list[str]]:
        try:
            if len(rows := split(texts, self._delimiter)) == len(texts):
                return rows
        except csv.Error as error:
            if len(texts) == 1:
                raise InputError(
                    f"{self.name}, line {lines[0]}: the line cannot be split into cells ({error})."
                ) from None
        return [self._split([line], [text])[0] for line, text in zip(lines, texts, strict=True)]

    def _fitted(self, line: int, row: list[str], spare: list[int]) -> list[str]:
        """Blank cells at the end may be missing or in excess; nothing else may."""
        padded = row + [""] * (self._width - len(row))
        complete = len(row) > max(self.numeric if self._delimiter == "\t" else self.columns, default=0)
        if complete and not any(cell.strip() for cell in chain(padded[self._width :], (padded[k] for k in spare))):
            return padded[: self._width]
        between = "spaces" if self._delimiter == SPACES else repr(self._delimiter)
        raise InputError(
            f"{self.name}, line {line}: expected {len(self.columns)} cells between {between} as in the other rows, "
            f"got {shown(row)}. Mend the line, or put # before it."
        )

    def _logical_lines(self, lines: Iterator[str]) -> Iterator[tuple[int, str]]:
        """Numbered lines that hold something, with the line breaks of quoted cells inside them."""
        numbered = enumerate(lines, 1)
        for number, text in numbered:
            if '"' in text and text.count('"') % 2 and not is_comment(text) and re.search(r'(^|[,;|\t]) *"', text):
                more = ""
                for _, more in islice(numbered, _LINES_IN_A_CELL):
                    text += "\n" + more
                    if more.count('"') % 2:
                        break
                if not re.match(r'([^"]|"")*"([,;|\s]|$)', more):
                    raise InputError(f"{self.name}, line {number}: a quotation mark is opened and never closed.")
            if text.strip(_FILLER):
                yield number, text

"""A sheet of an .xlsx workbook as lines of CSV, so that one reader serves both."""

import io
import warnings
from contextlib import closing
from typing import Any

from epsga.extras import require
from grids.errors import EpsgaWarning, InputError, described, near_miss

DELIMITER = ","
# Reads as a spreadsheet's error value, so a row that needs the cell is refused and not dropped.
_NOT_CALCULATED = "#UNSAVED!"


def sheet_lines(content: bytes, name: str, sheet: str | None) -> list[str]:
    """Line k is row k. Formulas give the values that were saved with them, and are never run."""
    openpyxl = require("openpyxl", "Workbooks")
    try:
        with warnings.catch_warnings():
            # These tell of styles and extensions that would be lost on saving.
            warnings.filterwarnings("ignore", module="openpyxl")
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=flag) for flag in (True, False)
            )
            with closing(values), closing(formulas):
                title = _chosen(values, name, sheet)
                rows = _rows(values[title], formulas[title])
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a damaged file fails in zipfile, in the XML parser, or anywhere in openpyxl
        raise InputError(
            f"{name} is a zip file, but no .xlsx workbook that can be read ({described(error)}). "
            "Save it as .xlsx or CSV."
        ) from None
    if line := next((number for number, row in enumerate(rows, 1) if _NOT_CALCULATED in row), None):
        message = f"{name}, line {line}: formulas were saved without their values, and read as {_NOT_CALCULATED} "
        warnings.warn(message + "Open the workbook in a spreadsheet and save it again.", EpsgaWarning, stacklevel=2)
    used = {column for row in rows for column, cell in enumerate(row) if cell} or {0}
    left, right = min(used), max(used) + 1
    return [DELIMITER.join((row + [""] * right)[left:right]) for row in rows]


def _chosen(book: Any, name: str, wanted: str | None) -> str:
    titles: list[str] = [sheet.title for sheet in book.worksheets]
    if wanted is not None:
        if found := [title for title in titles if title.casefold() == wanted.casefold()]:
            return found[0]
        raise InputError(f"{name} has no sheet {wanted!r}. {near_miss(wanted, titles)}")
    visible = [title for title in titles if book[title].sheet_state == "visible"]
    # A cover sheet has words and perhaps a date.
    filled = [title for title in visible if _has(book[title], (int, float))]
    filled = filled or [title for title in visible if _has(book[title], (str,))]
    if len(filled) > 1:
        message = f"{name}: read the sheet {filled[0]!r}, and not {', '.join(map(repr, filled[1:]))}. "
        warnings.warn(message + "Put another first, or choose it with --sheet.", EpsgaWarning, stacklevel=2)
    return (filled or titles)[0]


def _has(sheet: Any, kinds: tuple[type, ...]) -> bool:
    sheet.reset_dimensions()
    return any(isinstance(value, kinds) for row in sheet.iter_rows(values_only=True) for value in row)


def _rows(values: Any, formulas: Any) -> list[list[str]]:
    # Some programs declare a wrong size, which would cut the table short.
    values.reset_dimensions()
    formulas.reset_dimensions()
    return [list(map(_cell, *pair)) for pair in zip(values.iter_rows(), formulas.iter_rows(), strict=True)]


def _cell(saved: Any, written: Any) -> str:
    if saved.value is None:
        return _NOT_CALCULATED if written.data_type == "f" and saved.data_type == "n" else ""
    text = " ".join(str(saved.value).splitlines()).strip()
    needs_quotes = DELIMITER in text or '"' in text or text.startswith(("#", "//"))
    return '"' + text.replace('"', '""') + '"' if needs_quotes else text

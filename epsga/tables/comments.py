"""Comment lines, and the names of columns that one may hold."""

import csv
import re

from epsga.tables.headers import YEAR
from epsga.tables.splitting import DELIMITERS, looks_numeric, split

# A spreadsheet's error value, or a column that is called #.
_CELL_WITH_HASH = re.compile(r"\s*#([A-Z][A-Z/0]{1,7}[!?]|N/?[AV]\b|#{2,}[,;\t]\s*\S|[,;]\s*\w)")


def is_comment(text: str) -> bool:
    """MOEAFramework and Borg write lines such as //NFE=100."""
    return text.lstrip().startswith(("#", '"# ', "//")) and not _CELL_WITH_HASH.match(text)


def commented_names(comments: list[str], delimiter: str, width: int) -> list[str]:
    """numpy.savetxt writes the header as the last comment, with whichever delimiter the user typed in it."""
    texts = [text.lstrip("# \t") for text in comments if text.lstrip().startswith("#") and text.strip("# \t")]
    for candidate in (delimiter, *DELIMITERS) * bool(texts):
        try:
            cells = [cell.strip() for cell in split(texts[-1:], candidate)[0]]
        except csv.Error:
            continue
        if len(cells) == width and all(map(_could_be_a_name, cells)):
            return cells
    return []


def _could_be_a_name(cell: str) -> bool:
    """Not so the parts of `Objectives = 2` or `run 7`."""
    if looks_numeric(cell):
        return cell.endswith("%") or YEAR.fullmatch(cell) is not None
    return any(map(str.isalnum, cell)) and "=" not in cell and not cell.endswith((":", ",", ";"))

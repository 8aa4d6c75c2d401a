"""What the page's scripts know of a result. Names are values and never keys, so none is special to JavaScript."""

import json
import math
from typing import Any

from epsga.files.writing import csv_text
from epsga.results import geometry
from epsga.results.columns import Column, columns_of
from epsga.results.constraints import TIGHT_SHARE
from epsga.results.record import Record

# A page of the table stays quick to lay out, however many variables there are.
_CELLS_ON_A_PAGE, _FEWEST_ROWS, _MOST_ROWS = 3000, 10, 100


def rows_on_a_page(result: Record) -> int:
    width = len(result.variables) + len(result.objectives)
    return min(max(_CELLS_ON_A_PAGE // width, _FEWEST_ROWS), _MOST_ROWS)


def as_script(result: Record) -> str:
    """A statement that defines DATA. It is ASCII without `<`, so no name can end the script that holds it."""
    constraints = None if result.constraints is None else [vars(constraint) for constraint in result.constraints]
    content = {
        "count": len(result),
        "columns": [_column(column) for column in columns_of(result)],
        "constraints": constraints,
        "tightShare": TIGHT_SHARE,
        "pageRows": rows_on_a_page(result),
        **_shapes(result),
    }
    text = json.dumps(content, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    return f"const DATA = {text};"


def _column(column: Column) -> dict[str, Any]:
    return {
        "name": column.name,
        "title": column.title,
        "role": column.role,
        "whole": column.whole,
        "values": [value if math.isfinite(value) else None for value in column.values.tolist()],
        "labels": column.labels,
        "csvName": _csv_cell(column.name),
        "csvLabels": column.labels and list(map(_csv_cell, column.labels)),
    }


def _csv_cell(text: str) -> str:
    """Quoted and made inert by the code that writes every other CSV."""
    return csv_text([[text]]).removesuffix("\n")


def _shapes(result: Record) -> dict[str, Any]:
    """`reach` leads from a design to the far side of the band."""
    count, epsilon = len(result.objectives), geometry.band_width(result)
    shapes: dict[str, Any] = dict.fromkeys(("reach", "band", "triangles"))
    if epsilon is not None and epsilon.any():
        shapes["reach"] = (-epsilon * geometry.signs_of(result)).tolist()
        if count == 2:
            shapes["band"] = geometry.band(result, epsilon)[0].T.tolist()
    if count == 3 and len(result) and len(triangles := geometry.triangles(result)):
        shapes["triangles"] = triangles.T.tolist()
    return shapes

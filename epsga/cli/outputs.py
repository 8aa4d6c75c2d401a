"""Printing and writing a result."""

from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

import click

import epsga
from grids.errors import InputError

_PREVIEW_ROWS, _PREVIEW_VARIABLES = 10, 6


class Outputs:
    """The files that were asked for. Their names are checked before any work starts."""

    def __init__(self, given: dict[str, Any], inputs: Iterable[str | None]) -> None:
        from epsga.files.writing import writable

        self._writers: dict[Path, Callable[[epsga.Result], object]] = {}
        self._taken = {Path(name).resolve() for name in inputs if name}
        for name in given["output"]:
            write = {".csv": epsga.Result.to_csv, ".json": epsga.Result.save}.get(Path(name).suffix.lower())
            if write is None:
                raise InputError(f"--output must end in .csv or .json, got {name}.")
            self._add(writable(name), write)
        if given["plot"] is not None or given["report"] is not None:
            from epsga.results.plots import plot_file

            if given["report"] is not None:
                if Path(given["report"]).suffix.lower() not in (".html", ".htm"):
                    raise InputError(f"--report must end in .html, got {given['report']}.")
                self._add(writable(given["report"]), epsga.Result.report)
            if given["plot"] is not None:
                self._add(plot_file(given["plot"]), partial(epsga.Result.plot, kind=given["view"]))

    def _add(self, path: Path, write: Callable[..., object]) -> None:
        if path.resolve() in self._taken:
            raise InputError(f"{path} is already read or written by this command; choose another name.")
        self._taken.add(path.resolve())
        self._writers[path] = partial(write, path=path)

    def write(self, result: "epsga.Result") -> None:
        for path, write in self._writers.items():
            write(result)
            click.echo(f"Wrote {path}", err=True)


def print_result(result: "epsga.Result", as_json: bool, *, all_rows: bool = False) -> None:
    from epsga.results import stored

    click.echo(stored.as_json(result) if as_json else f"{result}\n{_table(result, all_rows)}".rstrip())


def _table(result: "epsga.Result", all_rows: bool) -> str:
    count, columns = len(result), list(result.columns().items())
    if not count:
        return ""
    shown = count if all_rows else min(count, _PREVIEW_ROWS)
    rows = [round(step * (count - 1) / max(shown - 1, 1)) for step in range(shown)]
    cells = [
        [name, *(str(v) if isinstance(v := values[row], int) else f"{v:.6g}" for row in rows)]
        for name, values in columns
    ]
    if not all_rows and len(result.variables) > _PREVIEW_VARIABLES:
        cells[_PREVIEW_VARIABLES - 1 : len(result.variables)] = [["..."] * (shown + 1)]
    widths = [max(map(len, column)) for column in cells]
    lines = ["  ".join(map(str.rjust, line, widths)) for line in zip(*cells, strict=True)]
    more = [f"({shown} of {count:,} designs; --output FILE.csv writes all)"] * (shown < count)
    return "\n".join(["", *lines, *more])

"""Printing and writing a result."""

import os
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import click

import epsga
from grids.errors import EpsgaError, InputError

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
        self._fronts = set(self._writers)
        self.front_written = False
        """Whether a file holds every design, as a plot does not."""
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

    def spare(self, inputs: Iterable[os.PathLike[str]]) -> None:
        """Further files that turn out to be read."""
        read = {Path(name).resolve() for name in inputs}
        if both := [path for path in self._writers if path.resolve() in read]:
            raise InputError(f"{both[0]} holds data of the problem; choose another name.")

    def write(self, result: "epsga.Result") -> None:
        """Every file is attempted, whatever becomes of the others; then the last failure is raised."""
        failures: list[Exception] = []
        for path, write in self._writers.items():
            try:
                write(result)
            except Exception as error:
                failures.append(error)
            else:
                self.front_written |= path in self._fronts
                say(f"Wrote {path}")
        for earlier in failures[:-1]:
            say(f"Error: {earlier}")
        if failures:
            # The command line was good when the run began, so a folder that has gone since is not bad input.
            raise EpsgaError(str(failures[-1])) if isinstance(failures[-1], InputError) else failures[-1]


def say(message: str) -> None:
    """On standard error, unless the terminal has been closed."""
    with suppress(OSError):
        click.echo(message, err=True)


def rescue(result: "epsga.Result") -> bool:
    """Writes the result, or else the smaller front, in the first folder that takes it, and says where."""
    import tempfile

    name = f"epsga-rescued-{time.strftime('%Y%m%d-%H%M%S')}-{os.urandom(3).hex()}"
    for suffix, write in ((".json", result.save), (".csv", result.to_csv)):
        for folder in (Path.cwd, tempfile.gettempdir, Path.home):
            with suppress(EpsgaError, OSError, RuntimeError):  # RuntimeError: there is no home folder
                write(path := Path(folder(), name + suffix))
                say(f"The front could not be written where it was meant to go, so it is in {path}")
                return True
    say("The front could not be written to any folder, so all of it is printed.")
    return False


def print_result(result: "epsga.Result", as_json: bool, *, all_rows: bool = False) -> None:
    from epsga.results import stored

    click.echo(stored.as_json(result) if as_json else f"{result}\n{_table(result, all_rows)}".rstrip())


def _telling(result: "epsga.Result") -> list[int]:
    """The variables that a preview has room for: labels first, and the elements of vectors last."""
    ranks = [(name not in result.labels, name.endswith("]")) for name in result.variables]
    return sorted(sorted(range(len(ranks)), key=ranks.__getitem__)[: _PREVIEW_VARIABLES - 1])


def _table(result: "epsga.Result", all_rows: bool) -> str:
    from epsga.results.columns import cell_text

    count, columns = len(result), list(result.columns().items())
    if not count:
        return ""
    shown = count if all_rows else min(count, _PREVIEW_ROWS)
    rows = [round(step * (count - 1) / max(shown - 1, 1)) for step in range(shown)]
    cells = [[name, *(cell_text(values[row]) for row in rows)] for name, values in columns]
    if not all_rows and len(result.variables) > _PREVIEW_VARIABLES:
        cells[: len(result.variables)] = [*(cells[axis] for axis in _telling(result)), ["..."] * (shown + 1)]
    widths = [max(map(len, column)) for column in cells]
    lines = ["  ".join(map(str.rjust, line, widths)) for line in zip(*cells, strict=True)]
    more = [f"({shown} of {count:,} designs; --output FILE.csv writes all)"] * (shown < count)
    return "\n".join(["", *lines, *more])

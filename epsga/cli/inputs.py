"""From command-line values to the library's objects."""

import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout
from dataclasses import fields
from pathlib import Path
from types import FrameType
from typing import TYPE_CHECKING, Any

import epsga
from epsga.extras import require
from grids.errors import EpsgaError, InputError, near_miss

if TYPE_CHECKING:
    from epsga.methods.base import Method
    from epsga.tables.table import Dialect

METHODS = {
    "random": "RandomSearch",
    "genetic": "GeneticSearch",
    "exhaustive": "Exhaustive",
    "pruned": "Pruned",
    "certified": "Certified",
    "archive": "ArchiveSearch",
}


@contextmanager
def running_users_code() -> Iterator[None]:
    """What a model prints goes to standard error, and a request to terminate counts as Ctrl-C."""

    def interrupt(_: int, frame: FrameType | None) -> None:
        handler = signal.getsignal(signal.SIGINT)
        (handler if callable(handler) else signal.default_int_handler)(signal.SIGINT, frame)

    with ExitStack() as stack:
        for name in ("SIGTERM", "SIGHUP") * (threading.current_thread() is threading.main_thread()):
            if (number := getattr(signal, name, None)) and signal.getsignal(number) == signal.SIG_DFL:
                stack.callback(signal.signal, number, signal.signal(number, interrupt))
        stack.callback(os.close, saved := os.dup(1))
        stack.callback(os.dup2, saved, 1)
        os.dup2(2, 1)
        stack.enter_context(redirect_stdout(sys.stderr))
        yield


def problem_of(source: str, paper: bool = False) -> "epsga.Problem":
    if paper or source.lower() in epsga.problems.names():
        return epsga.problems.get(source, paper=paper)
    if not Path(source).suffix and not Path(source).exists():
        raise InputError(
            f"{source!r} is neither a built-in problem nor a file. {near_miss(source, epsga.problems.names())}"
        )
    with running_users_code():
        return epsga.Problem.from_file(source)


def divisions_of(source: str, given: dict[str, Any]) -> Any:
    """The paper's divisions belong to the paper's ε and to a lattice."""
    on_lattice = given.get("method") not in ("certified", "archive")
    if given["paper"] and on_lattice and given["divisions"] is None and given["epsilon"] is None:
        return epsga.problems.PAPER[source.lower()].divisions
    return given["divisions"]


def method_of(name: str | None, given: dict[str, Any], problem: "epsga.Problem") -> "Method | None":
    from epsga.methods.bounding import has_bounds

    settings = {key: given[key] for key in ("population", "confidence") if given[key] is not None}
    if name is None and settings and not has_bounds(problem) and given["divisions"] is None:
        name = "archive"
    if name is None and not settings:
        return None
    kind = getattr(epsga, METHODS[name or "certified"])
    if unused := [key for key in settings if key not in {field.name for field in fields(kind)}]:
        raise InputError(f"--{unused[0]} applies only with --method random, genetic or archive; add one, or drop it.")
    method: Method = kind(**settings)
    return method


def budget_of(given: dict[str, Any]) -> "epsga.Budget":
    return epsga.Budget(evaluations=given["max_evaluations"], seconds=given["max_seconds"])


@contextmanager
def evaluator_of(given: dict[str, Any]) -> Iterator["epsga.Evaluator"]:
    settings = {key: given[key] for key in ("workers", "on_error", "retries", "timeout")}
    evaluator, address = epsga.Evaluator(**settings), given["scheduler"]
    if address is None:
        yield evaluator
        return
    distributed = require("distributed", "Clusters")
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        kind = InputError if isinstance(error, ValueError) else EpsgaError
        raise kind(f"No Dask scheduler answers at {address} ({error}). Start one with: dask scheduler") from None
    with client:
        yield epsga.Evaluator(executor=client, **settings)


def dialect_of(given: dict[str, Any]) -> "Dialect":
    from epsga.tables.table import Dialect

    delimiter = {"tab": "\t", "space": " "}.get(given["delimiter"], given["delimiter"])
    return Dialect(delimiter, given["decimal"], given["encoding"], given.get("header"), given.get("sheet"))

"""The part that runs in a worker, and getting the model there."""

import os
import signal
import sys
import threading
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property, lru_cache
from importlib.machinery import PathFinder
from typing import Any, NamedTuple

import cloudpickle
import psutil

from epsga.modelling import processes
from epsga.modelling.model import Model
from epsga.running.evaluation.calls import Answer, answers
from grids.arrays import Floats, Ints
from grids.deadline import time_limit
from grids.errors import InputError, described

_WITHDRAWN: set[str] = set()


class Report(NamedTuple):
    answers: list[Answer]
    seconds: float


class Job:
    """A model on its way to workers. It is pickled once, by value, and only if an executor asks."""

    def __init__(self, model: Model, objectives: int, timeout: float | None = None) -> None:
        self.model, self.objectives, self.timeout = model, objectives, timeout

    @cached_property
    def payload(self) -> bytes:
        try:
            with _by_value(getattr(self.model, "function", None)):
                return bytes(cloudpickle.dumps((self.model, self.objectives, self.timeout)))
        except Exception as error:
            raise InputError(
                f"The objective cannot be sent to a worker process ({described(error)}). Create what it holds "
                "inside the function, or use Evaluator(executor=ThreadPoolExecutor(...))."
            ) from error

    def __reduce__(self) -> tuple[Any, ...]:
        return _received, (self.payload,)


@contextmanager
def _by_value(function: object) -> Iterator[None]:
    """A function is sent by name if it has a module, but workers cannot import one that was loaded by hand."""
    name = str(getattr(getattr(function, "func", function), "__module__", ""))
    module, package = sys.modules.get(name), name.partition(".")[0]
    if module is None or package in sys.builtin_module_names or PathFinder.find_spec(package):
        yield
        return
    cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        cloudpickle.unregister_pickle_by_value(module)


@lru_cache(maxsize=1)
def _received(payload: bytes) -> Job:
    return Job(*cloudpickle.loads(payload))


def withdraw(tickets: list[str], abandon_running: bool = False) -> None:
    """Tasks with these tickets that have not begun in this process will return at once, with no answers."""
    _WITHDRAWN.update(tickets)
    if abandon_running:
        processes.abandon(tickets)


def run(job: Job, X: Floats, rows: Ints, ticket: str = "") -> Report:
    """`ticket` differs for every task of a borrowed executor, which also keeps a cache from merging repeats."""
    started, found = time.perf_counter(), list[Answer]()

    def call() -> None:
        with processes.working_on(ticket), time_limit(None):  # a thread may have inherited the run's deadline
            if ticket not in _WITHDRAWN:
                found.extend(answers(job.model, job.objectives, X, rows))
        _WITHDRAWN.discard(ticket)

    if job.timeout is None:
        call()
    else:
        # A borrowed worker cannot be killed, so an overdue call is left to run out beside it.
        thread = threading.Thread(target=call, daemon=True)
        thread.start()
        thread.join(job.timeout)
        if thread.is_alive():
            raise timed_out(job.timeout)
    return Report([answer._replace(error=_portable(answer.error)) for answer in found], time.perf_counter() - started)


def timed_out(seconds: float) -> TimeoutError:
    return TimeoutError(f"the evaluation took more than {seconds:g} seconds")


def _portable(error: BaseException | None) -> BaseException | None:
    """An error that survives pickling, with its traceback as a note."""
    if error is None:
        return None
    note = "In the worker:\n" + "".join(traceback.format_tb(error.__traceback__))
    try:
        cloudpickle.loads(cloudpickle.dumps(error))
    except Exception:
        error = RuntimeError(described(error))
    error.add_note(note)
    return error


def load(job: Job) -> None:
    """A task that does nothing: receiving the job is what takes time, and what may fail."""


def prepare(parent: int) -> None:
    """The first thing that each local worker does: signals are the parent's business, and it must not outlive it.

    The `parent` names itself, since a worker whose parent has died already would be told of another.
    """
    # A handler, unlike SIG_IGN, is not inherited by the programs that the objective starts.
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), lambda *_: None)
    threading.Thread(target=_follow, args=(parent,), daemon=True).start()


def _follow(pid: int) -> None:
    with suppress(psutil.Error):
        parent = psutil.Process(pid)
        while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.5)
    for child in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            child.kill()
    os._exit(1)

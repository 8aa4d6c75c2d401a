"""How designs are evaluated: where, for how long, and what happens when that fails."""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from epsga.modelling.problem import Problem
from epsga.running.evaluation.calls import Answer, WorkersLost, answers
from grids.arrays import Floats, Ints
from grids.checks import positive, whole
from grids.deadline import OutOfTime
from grids.errors import InputError, InputTypeError, near_miss, shown

_SMALLEST_PORTION, _LARGEST_PORTION, _SECONDS_FOR_A_PORTION = 128, 4096, 0.1

Evaluate = Callable[[Floats, Ints, Callable[[], bool]], Iterator[Answer]]
"""(designs, rows to evaluate, whether to start no more calls) -> an answer for each call, as it ends."""

_POLICIES = ("raise", "retry", "skip")
_DEFAULT_RETRIES = 2


@dataclass(frozen=True)
class Evaluator:
    """`workers` local processes, or any `concurrent.futures` executor or Dask client as `executor`.

    A call fails by raising, by returning NaN, an infinity or a wrong shape, by taking more than `timeout`
    seconds, or by losing its worker. It is repeated up to `retries` times. Then `on_error` decides: "raise"
    an EvaluationError, or "skip" the design. "retry" is "raise" with 2 retries unless more are given.
    """

    workers: int = 1
    executor: Executor | Any | None = None
    on_error: Literal["raise", "retry", "skip"] = "raise"
    retries: int = 0
    timeout: float | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.on_error, str) or self.on_error not in _POLICIES:
            raise InputError(f"on_error cannot be {shown(self.on_error)}. {near_miss(self.on_error, _POLICIES)}")
        object.__setattr__(self, "workers", whole("workers", self.workers))
        retries = whole("retries", self.retries, minimum=0)
        object.__setattr__(self, "retries", retries or _DEFAULT_RETRIES * (self.on_error == "retry"))
        if self.timeout is not None:
            object.__setattr__(self, "timeout", positive("timeout", self.timeout))
        if self.executor is not None and (isinstance(self.executor, type) or not hasattr(self.executor, "submit")):
            raise InputTypeError(f"executor must be like ThreadPoolExecutor(4), got {shown(self.executor)}.")


@contextmanager
def evaluating(problem: Problem, evaluator: Evaluator, *, recorded: bool) -> Iterator[Evaluate]:
    """Workers live as long as this context. `recorded` says that a checkpoint awaits each answer."""
    model, timeout, objectives = problem.model, evaluator.timeout, len(problem.objectives)
    if timeout is not None and (limited := model.limited(timeout)) is not None:
        model, timeout = limited, None
    if evaluator.executor is None and evaluator.workers == 1 and timeout is None:

        def in_this_process(X: Floats, rows: Ints, stopping: Callable[[], bool]) -> Iterator[Answer]:
            for answer in answers(model, objectives, X[rows], rows):
                yield answer
                if not model.vectorized and stopping():
                    return

        yield _with_retries(
            in_this_process if problem.formulas is None else _in_portions(in_this_process), evaluator.retries
        )
        return
    from epsga.running.evaluation.dispatch import Dispatcher
    from epsga.running.evaluation.workers import BorrowedExecutor, LocalWorkers

    if evaluator.executor is None:
        with LocalWorkers(model, objectives, evaluator.workers, timeout) as local:
            yield _with_retries(Dispatcher(local, recorded=recorded), evaluator.retries)
    else:
        with BorrowedExecutor(model, objectives, evaluator.executor, evaluator.workers, timeout) as borrowed:
            yield _with_retries(Dispatcher(borrowed, recorded=recorded), evaluator.retries)


def _in_portions(evaluate: Evaluate) -> Evaluate:
    """Formulas take microseconds at most designs and milliseconds at borderline ones, so the clock is read between
    portions, which shrink where they are slow. One that the deadline overtakes is given up.
    """
    size = _SMALLEST_PORTION

    def portioned(X: Floats, rows: Ints, stopping: Callable[[], bool]) -> Iterator[Answer]:
        nonlocal size
        while len(rows):
            portion, rows, started = rows[:size], rows[size:], time.perf_counter()
            try:
                yield from evaluate(X, portion, stopping)
            except OutOfTime:
                return
            rate = len(portion) / max(time.perf_counter() - started, 1e-9)
            size = int(np.clip(rate * _SECONDS_FOR_A_PORTION, _SMALLEST_PORTION, _LARGEST_PORTION))
            if len(rows) and stopping():
                return

    return portioned


def _with_retries(evaluate: Evaluate, retries: int) -> Evaluate:
    def persistent(X: Floats, rows: Ints, stopping: Callable[[], bool]) -> Iterator[Answer]:
        for _ in range(retries):
            failed = []
            for answer in evaluate(X, rows, stopping):
                if answer.error is None or isinstance(answer.error, WorkersLost):
                    yield answer
                else:
                    failed.append(answer.rows)
            if not failed or stopping():
                return
            rows = np.sort(np.concatenate(failed))
        yield from evaluate(X, rows, stopping)

    return persistent if retries else evaluate

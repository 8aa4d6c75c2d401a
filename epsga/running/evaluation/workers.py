"""The two places that run tasks: local processes of our own, and somebody else's executor."""

import os
import secrets
import threading
from abc import ABC, abstractmethod
from concurrent.futures import BrokenExecutor, CancelledError, Future
from contextlib import suppress
from typing import Any, Self

from loky import ProcessPoolExecutor

from epsga.modelling.model import Model
from epsga.running.evaluation import remote
from epsga.running.evaluation.calls import WorkersLost
from epsga.running.evaluation.remote import Job, Report
from grids.arrays import Floats, Ints
from grids.errors import InputError, described

_ASSUMED_WORKERS = 8
_QUEUED_TASKS = 1024
_REPLY_SECONDS = 2.0


class Workers(ABC):
    """`count` tasks are thought to run at once, and `capacity` may be submitted at once."""

    def __init__(self, job: Job, count: int, capacity: int, timeout: float | None) -> None:
        self.job, self.count, self.capacity = job, count, capacity
        self.timeout = timeout
        """After this long a task must be ended by `release`; None if tasks end by themselves."""

    def __enter__(self) -> Self:
        return self

    @abstractmethod
    def __exit__(self, *_: object) -> None: ...

    @abstractmethod
    def submit(self, X: Floats, rows: Ints) -> Future[Report]: ...

    def withdraw(self, tasks: list[Future[Report]]) -> list[Future[Report]]:
        """Keep tasks from starting. Returns those to wait for, which may have been paid for already."""
        return [task for task in tasks if not task.cancel()]

    @abstractmethod
    def release(self, task: Future[Report]) -> BaseException | None:
        """Take back a task that has ended or is overdue. Returns what went wrong, if anything."""


class LocalWorkers(Workers):
    """One pool for each worker, so that a crash or a time-out costs only the task that caused it."""

    def __init__(self, model: Model, objectives: int, count: int, timeout: float | None) -> None:
        super().__init__(Job(model, objectives), count, count, timeout)
        self.job.payload  # noqa: B018 (an objective that cannot be sent is refused before any work)
        self._idle: list[Any] = []
        self._busy: dict[Future[Report], Any] = {}

    def __exit__(self, *_: object) -> None:
        for pool in (*self._idle, *self._busy.values()):
            pool.shutdown(kill_workers=True)

    def submit(self, X: Floats, rows: Ints) -> Future[Report]:
        while True:
            if not self._idle:
                self._start(self.count - len(self._busy))
            pool = self._idle.pop()
            try:
                task: Future[Report] = pool.submit(remote.run, self.job, X, rows)
            except BrokenExecutor:  # it died while idle
                pool.shutdown(kill_workers=True)
            else:
                self._busy[task] = pool
                return task

    def _start(self, count: int) -> None:
        """Waits until the workers are ready, so that starting up does not count against a time-out."""
        # As an initializer, `prepare` also reaches the process with which loky replaces one that has grown.
        self._idle += [
            ProcessPoolExecutor(1, initializer=remote.prepare, initargs=(os.getpid(),)) for _ in range(count)
        ]
        for started in [pool.submit(remote.load, self.job) for pool in self._idle]:
            if (error := started.exception()) is not None:
                raise InputError(
                    f"A worker process could not load the objective: {described(error.__cause__ or error)}"
                ) from error

    def release(self, task: Future[Report]) -> BaseException | None:
        pool = self._busy.pop(task)
        error = task.exception() if task.done() else remote.timed_out(self.timeout or 0)
        if error is None:
            self._idle.append(pool)
            return None
        pool.shutdown(kill_workers=True)
        return ChildProcessError("the worker process died") if isinstance(error, BrokenExecutor) else error


class BorrowedExecutor(Workers):
    """The executor does the scheduling, and is left running."""

    def __init__(self, model: Model, objectives: int, executor: Any, count: int, timeout: float | None) -> None:
        super().__init__(Job(model, objectives, timeout), count if count > 1 else _ASSUMED_WORKERS, _QUEUED_TASKS, None)
        # A Dask client's own futures are not those of concurrent.futures.
        self._executor = executor.get_executor(pure=False) if hasattr(executor, "get_executor") else executor
        clients = executor, getattr(executor, "_client", None)
        self._dask = next((client for client in clients if hasattr(client, "get_executor")), None)
        self._tickets: dict[Future[Report], str] = {}

    def __exit__(self, *_: object) -> None:
        unfinished = [task for task in self._tickets if not task.done()]
        if self._dask is None:
            unfinished = super().withdraw(unfinished)
        if unfinished:
            self._tell_workers(unfinished, abandon_running=True)
        super().withdraw(unfinished)

    def withdraw(self, tasks: list[Future[Report]]) -> list[Future[Report]]:
        """Dask lets a running task be cancelled, and drops its result. So its workers decline the others."""
        if self._dask is not None and self._tell_workers(tasks, abandon_running=False):
            return tasks
        return super().withdraw(tasks)

    def _tell_workers(self, tasks: list[Future[Report]], *, abandon_running: bool) -> bool:
        """Whether any worker was reached. Other processes than Dask's get Ctrl-C from the terminal."""
        tickets = [self._tickets[task] for task in tasks]
        if self._dask is None:
            remote.withdraw(tickets, abandon_running)
            return True
        replies: dict[str, object] = {}

        def tell(client: Any) -> None:
            with suppress(Exception):  # a cluster that is gone has nothing left to stop
                replies.update(client.run(remote.withdraw, tickets, abandon_running, on_error="ignore"))

        # A worker inside compiled code may not answer until its call ends, and Ctrl-C must not wait for that.
        thread = threading.Thread(target=tell, args=(self._dask,), daemon=True)
        thread.start()
        thread.join(_REPLY_SECONDS)
        return thread.is_alive() or bool(replies)

    def submit(self, X: Floats, rows: Ints) -> Future[Report]:
        ticket = secrets.token_hex(8)
        try:
            task: Future[Report] = self._executor.submit(remote.run, self.job, X, rows, ticket)
        except Exception as error:
            task = Future()
            task.set_exception(BrokenExecutor(described(error)))
        self._tickets[task] = ticket
        return task

    def release(self, task: Future[Report]) -> BaseException | None:
        del self._tickets[task]
        error = CancelledError() if task.cancelled() else task.exception()
        # Errors of the objective come back inside a report. Dask blames a task for the workers that it kills.
        if error is None or isinstance(error, TimeoutError) or type(error).__name__ == "KilledWorker":
            return error
        return WorkersLost(f"the executor could not run the task ({described(error)})")

"""Handing out a generation's designs to workers."""

import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from queue import Empty, SimpleQueue

from epsga.running.evaluation.calls import Answer, WorkersLost
from epsga.running.evaluation.remote import Report
from epsga.running.evaluation.workers import Workers
from grids.arrays import Floats, Ints

# A task of several calls is at most this long. A crash loses its finished calls, so checkpoints get less.
_TASK_SECONDS, _RECORDED_TASK_SECONDS = 0.1, 0.002
_POLL_SECONDS = 0.1


class Dispatcher:
    """An `Evaluate` on workers. Answers come in any order, each with its rows."""

    def __init__(self, workers: Workers, *, recorded: bool) -> None:
        self._workers = workers
        self._task_seconds = _RECORDED_TASK_SECONDS if recorded else _TASK_SECONDS
        self._call_seconds: float | None = None

    def __call__(self, X: Floats, rows: Ints, stopping: Callable[[], bool]) -> Iterator[Answer]:
        workers, share = self._workers, -(-len(rows) // self._workers.count)
        waiting = deque([rows])
        running: dict[Future[Report], tuple[Ints, float]] = {}
        ended: SimpleQueue[Future[Report]] = SimpleQueue()
        stopped = False
        while waiting or running:
            if not stopped and (stopped := stopping()) and running:
                # Calls under way have been paid for, so they are waited for.
                running = {task: running[task] for task in workers.withdraw(list(running))}
            if stopped:
                waiting.clear()
            while waiting and len(running) < self._window():
                size = self._task_size(share, len(part := waiting.popleft()))
                if len(part) > size:
                    waiting.appendleft(part[size:])
                task = workers.submit(X[part[:size]], part[:size])
                running[task] = part[:size], time.monotonic()
                task.add_done_callback(ended.put)
            for task in self._finished(running, ended):
                part, _ = running.pop(task)
                if (error := workers.release(task)) is None:
                    report = task.result()
                    self._call_seconds = report.seconds / len(part) if report.answers else self._call_seconds
                    yield from report.answers
                elif len(part) == 1 or isinstance(error, WorkersLost):
                    yield Answer(part, None, error)
                else:
                    # Halving finds the design that took its worker down.
                    waiting.extendleft([part[len(part) // 2 :], part[: len(part) // 2]])

    def _window(self) -> int:
        """Until one call has been timed, a long queue would be all single calls."""
        workers = self._workers
        return min(workers.capacity, 32 * workers.count) if self._call_seconds is None else workers.capacity

    def _task_size(self, share: int, left: int) -> int:
        workers = self._workers
        if workers.job.model.vectorized:
            return share
        if self._call_seconds is None or workers.timeout or workers.job.timeout:
            return 1
        fitting = int(self._task_seconds / (self._call_seconds + 1e-6))
        # Tasks shrink towards the end of a generation, so that the workers finish together.
        return max(1, min(fitting, max(left // (2 * workers.count), fitting // 16), share))

    def _finished(
        self, running: dict[Future[Report], tuple[Ints, float]], ended: SimpleQueue[Future[Report]]
    ) -> list[Future[Report]]:
        """Waits briefly for a task to end; overdue tasks count as ended."""
        limit = self._workers.timeout
        try:
            tasks = [ended.get(timeout=min(_POLL_SECONDS, limit or _POLL_SECONDS))] if running else []
        except Empty:
            tasks = []
        if limit is not None:
            tasks += [task for task, (_, since) in running.items() if time.monotonic() > since + limit]
        return [task for task in dict.fromkeys(tasks) if task in running]

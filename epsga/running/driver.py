"""The one loop behind every method: generations, budgets, checkpoints, history and the result."""

import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING

import numpy as np

from epsga.archives.dominance import minimal
from epsga.methods.base import Batch, Method, Outcome, Search, Task, Unstarted
from epsga.results.guarantee import Guarantee, no_guarantee
from epsga.results.history import History, Snapshot
from epsga.results.record import Failure
from epsga.results.result import Result
from epsga.running.evaluation.calls import Answer
from epsga.running.evaluation.generation import Generation, Memory
from grids.arrays import distinct_rows, lexical_order
from grids.deadline import OutOfTime, time_limit
from grids.errors import described
from stopping import StopReason

if TYPE_CHECKING:
    from epsga.running.checkpoint import Checkpoint

Callback = Callable[[Snapshot], object]


class Driver:
    """Takes a search from generation to generation. Who evaluates the designs is not its concern.

    Until `stop_reason` is set: `begin` a generation, `record` the answers for its waiting rows, `end` it.
    """

    def __init__(self, task: Task, method: Method, callback: Callback | None = None) -> None:
        self._started = time.monotonic()
        self.task, self.method, self._callback = task, method, callback
        self.stop_reason: StopReason | None = None
        self.search = self._start_search()
        self.evaluations = 0
        self.checkpoint: Checkpoint | None = None
        self._memory = Memory() if self.search.repeats and task.problem.formulas is None else None
        # Most generations of a random search draw only points that it has seen.
        self._nothing_new = Generation(task.problem, np.empty((0, len(task.problem.space))), None, None)
        self._no_values = self._nothing_new.batch()
        self._history = History()
        self._failures: list[Failure] = []
        self._least_violating: tuple[float, tuple[float, ...] | None] = (np.inf, None)

    def _timed(self) -> AbstractContextManager[None]:
        """The search's own steps see the deadline. The objective and the callback do not."""
        seconds = self.task.budget.seconds
        return time_limit(None if seconds is None else seconds - (time.monotonic() - self._started))

    def _start_search(self) -> Search:
        try:
            with self._timed():
                return self.method.start(self.task)
        except OutOfTime as error:
            self.stop_reason, search = StopReason.SECONDS, Unstarted(self.task)
            step = str(error) or "deriving the constants and bounds that the method needs"
            search.notes.append(f"The time ran out while {step}. Allow more seconds.")
            return search

    def close(self) -> None:
        if self.checkpoint is not None:
            self.checkpoint.close()

    def begin(self, *, skipping: bool) -> Generation:
        """Unless `skipping`, designs that failed in an earlier run are asked for again."""
        limit = self.task.budget.evaluations
        allowance = None if limit is None else limit - self.evaluations
        try:
            with self._timed():
                X = self.search.propose()
        except OutOfTime:
            self.stop_reason = StopReason.SECONDS
            return self._nothing_new
        if not len(X):
            return self._nothing_new
        generation = Generation(self.task.problem, X, self._memory, allowance)
        if self.checkpoint is not None:
            asked = generation.asked
            for position, values, failure in self.checkpoint.recall(generation.X[asked]):
                if failure is None or skipping:
                    self.evaluations += 1
                    generation.enter(asked[position : position + 1], values, failure)
                    # Replay is free, or a run with a budget of seconds might never get past it.
                    self._started = time.monotonic()
        return generation

    def record(self, generation: Generation, answer: Answer) -> None:
        """Enter values, or the error of rows that are skipped."""
        failure = None if answer.error is None else described(answer.error)
        self.evaluations += len(answer.rows)
        generation.enter(answer.rows, answer.values, failure)
        if self.checkpoint is not None:
            self.checkpoint.record(generation.X[answer.rows], answer.values, failure)

    def out_of_time(self) -> bool:
        return self.task.budget.spent(0, time.monotonic() - self._started) is not None

    def end(self, generation: Generation, cut_by: StopReason | None = None) -> None:
        """Close a generation. Rows are missing only if it was `cut_by` something, or by the budget."""
        if self.stop_reason is not None:  # the time ran out before anything was proposed
            return
        search, batch = self.search, generation.batch() if len(generation.X) else self._no_values
        generation.remember()
        with time_limit(None):  # what has been paid for is kept, however late it is
            search.collect(batch)
        for row, cause in sorted(generation.causes.items()):
            self._failures.append(Failure(tuple(generation.X[row].tolist()), cause))
        search.failed = len(self._failures)
        if self.task.problem.constraints and np.any(batch.violation < self._least_violating[0]):
            row = int(np.nanargmin(batch.violation))
            self._least_violating = batch.violation[row], tuple(batch.X[row].tolist())
        if len(batch.X) < len(generation.X):
            self.stop_reason = cut_by or StopReason.EVALUATIONS
            return
        search.generations += 1
        try:
            with self._timed():
                search.advance(batch)
        except OutOfTime:
            cut_by = cut_by or StopReason.SECONDS
        spent = self.task.budget.spent(search.generations, time.monotonic() - self._started)
        # Set before the callback too, which may raise.
        self.stop_reason = search.finished or cut_by or spent
        reported = self._report()
        self.stop_reason = search.finished or cut_by or reported or spent

    def _report(self) -> StopReason | None:
        wanted = self._history.wants(self.search.generations)
        if not wanted and self._callback is None:
            return None
        snapshot = self.snapshot()
        if wanted:
            self._history.add(snapshot)
        try:
            return StopReason.CALLBACK if self._callback is not None and self._callback(snapshot) else None
        except KeyboardInterrupt:
            return StopReason.INTERRUPTED
        except Exception as error:
            vars(error).setdefault("result", self.result())
            raise

    def snapshot(self) -> Snapshot:
        return self._snapshot(len(self.search.archive), self._qualified(self.search.claim(), final=False))

    def _qualified(self, guarantee: Guarantee, *, final: bool) -> Guarantee:
        if 0 < self.evaluations == len(self._failures):
            return no_guarantee("every evaluation failed")
        return self.search.qualified(guarantee, final=final)

    def _snapshot(self, size: int, guarantee: Guarantee) -> Snapshot:
        costs = self.search.generations, self.evaluations, self.search.bound_evaluations
        return Snapshot(*costs, size, str(guarantee.kind), guarantee.epsilon, guarantee.probability)

    def _conclude(self) -> Outcome:
        """The search may look at the clock to choose a quick way, but there is always a front to return."""
        try:
            with self._timed():
                return self.search.conclude()
        except OutOfTime:
            with time_limit(None):
                return self.search.conclude()

    def result(self, pending: Batch | None = None) -> Result:
        """The run so far, with the `pending` values of an open generation. Signs and names are restored here."""
        problem, search = self.task.problem, self.search
        X, F, guarantee = self._conclude()
        guarantee = self._qualified(guarantee, final=True)
        rows = np.hstack([F, X]) + 0.0
        if pending is not None and len(pending.X):
            rows = distinct_rows(np.vstack([rows, np.hstack([pending.F, pending.X])[pending.feasible]]))
            rows = rows[minimal(rows[:, : F.shape[1]])]
        F, X = np.hsplit(rows[lexical_order(rows)], [F.shape[1]])
        notes = list(search.notes)
        if self._failures:
            first = self._failures[0]
            where = problem.space.describe(np.array(first.x))
            notes.append(f"Skipped designs: {len(self._failures):,}. The first, {where}, gave {first.cause}")
        return Result(
            X=X.copy(),
            F=F * problem.signs + 0.0,
            variables=problem.space.names,
            objectives=problem.objectives,
            directions=problem.directions,
            integers=tuple(np.array(problem.space.names)[problem.space.integer].tolist()),
            method=type(self.method).__name__,
            stop_reason=self.stop_reason or StopReason.INTERRUPTED,
            guarantee=guarantee,
            requested=None if search.requested is None else tuple(search.requested.tolist()),
            evaluations=self.evaluations,
            bound_evaluations=search.bound_evaluations,
            generations=search.generations,
            seed=self.task.seed,
            history=self._history.ending_with(self._snapshot(len(F), guarantee)),
            failures=tuple(self._failures),
            least_violating=None if len(F) else self._least_violating[1],
            notes=tuple(notes),
        )

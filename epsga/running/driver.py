"""The one loop behind every method: generations, budgets, known designs and checkpoints."""

import hashlib
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from epsga.methods.base import Batch, Method, Outcome, Search, Task, Unstarted, warn
from epsga.methods.lattice.base import LatticeSearch
from epsga.methods.sampling.archive_search import ArchiveSearch
from epsga.results.guarantee import no_guarantee
from epsga.results.history import Snapshot
from epsga.results.record import Failure
from epsga.results.result import Result
from epsga.running.clock import Clock
from epsga.running.evaluation.calls import Answer
from epsga.running.evaluation.generation import Generation, Memory, Purpose
from epsga.running.evaluation.known import Evaluations, as_batch
from epsga.running.extras_log import packed
from epsga.running.findings import Findings
from epsga.running.noise import Noise
from grids.arrays import Flags, Floats
from grids.deadline import OutOfTime, time_limit
from grids.errors import described
from stopping import StopReason

if TYPE_CHECKING:
    from epsga.running.checkpoints.checkpoint import Checkpoint

Callback = Callable[[Snapshot], object]

# Designs that break a known constraint are free, so a budget of evaluations alone might never end a run.
_MAX_BARREN_GENERATIONS = 2000


def digest_of(designs: Floats | None) -> str | None:
    return None if designs is None or not len(designs) else hashlib.sha256(designs.astype("<f8").tobytes()).hexdigest()


class Driver:
    """Takes a search from generation to generation. Who evaluates the designs is not its concern.

    Until `stop_reason` is set: `begin` a generation, `record` the answers for its waiting rows, `end` it.
    The `start` designs and repeats that look for noise come as generations too, which are not counted.
    """

    def __init__(
        self,
        task: Task,
        method: Method,
        callback: Callback | None = None,
        checkpoint: "Checkpoint | None" = None,
        start: Floats | None = None,
    ) -> None:
        self.clock = Clock(task.budget.seconds)
        self.task, self.method, self._callback, self.checkpoint = task, method, callback, checkpoint
        self._start = np.empty((0, len(task.problem.space))) if start is None else start
        # Most generations of a random search draw only points that it has seen.
        self._nothing_new = Generation(task.problem, self._start[:0], None, None)
        self._no_values = self._nothing_new.batch()
        # Other methods promise to evaluate no design twice.
        self.noise = Noise(task, watching=isinstance(method, ArchiveSearch) and task.problem.formulas is None)
        self.stop_reason: StopReason | None = None
        self._set_up()

    def _set_up(self) -> None:
        """A new search, which has been given what the checkpoint holds for it."""
        self.search = search = self._new_search()
        self.findings = Findings(search, self.noise)
        self._memory = Memory() if search.repeats and self.task.problem.formulas is None else None
        self._known = self._nothing_new.evaluated()
        self._barren = 0
        self._to_start_from = self._start[self._admitted(self._start, "start designs")]
        if self.checkpoint is not None and len(inherited := self.checkpoint.inherited) and self.stop_reason is None:
            self.clock.pause(True)
            self.noise.stop_watching()  # checking the recorded values shows noise as well
            self.findings.evaluations = self.checkpoint.spent
            self._recall_extras(inherited.X)
            self._adopt(inherited.at(self._admitted(inherited.X, "recorded designs")))
            search.notes.append(f"Started from the {len(inherited):,} evaluations that the checkpoint held.")
            self.clock.pause(False)

    def _new_search(self) -> Search:
        inherited = 0 if self.checkpoint is None else self.checkpoint.starts_from
        stream = inherited + (int(digest_of(self._start) or "0", 16) << 32)
        task = replace(self.task, stream=stream)
        try:
            with self.clock.deadline():
                return self.method.start(task)
        except OutOfTime as error:
            self.stop_reason, search = StopReason.SECONDS, Unstarted(task)
            step = str(error) or "deriving the constants and bounds that the method needs"
            search.notes.append(f"The time ran out while {step}. Allow more seconds.")
            return search

    def _admitted(self, X: Floats, what: str) -> Flags:
        """A lattice method speaks of lattice points, so no other design may beat one of them."""
        if not len(X) or not isinstance(self.search, LatticeSearch):
            return np.ones(len(X), dtype=bool)
        lattice = self.search.lattice
        admitted: Flags = (lattice.points(lattice.nearest(X)) == X).all(axis=1)
        if count := np.count_nonzero(~admitted):
            self.search.warn(
                f"{count:,} of the {len(X):,} {what} are not points of the lattice, and are left out. "
                "Certified and ArchiveSearch can use them all."
            )
        return admitted

    def _adopt(self, known: Evaluations) -> None:
        batch = as_batch(self.task.problem, known.X, known.values)
        if len(known):
            with time_limit(None):
                self.search.adopt(batch)
        self.findings.add(batch, _failures(known))
        self._known = self._known.joined(known)

    def _recall_extras(self, X: Floats) -> None:
        if self.checkpoint is not None and self.task.problem.extras and self.task.problem.formulas is None:
            self.findings.extras.add(*self.checkpoint.extras(X))

    def close(self) -> None:
        if self.checkpoint is not None:
            self.checkpoint.close()

    def _replaying(self) -> bool:
        return self.checkpoint is not None and self.checkpoint.unreplayed > 0

    def _start_again(self) -> None:
        """The search does not retrace the checkpoint's record, so it begins anew, from all of that record."""
        assert self.checkpoint is not None
        self.checkpoint.start_from_everything()
        self.clock.pause(False)
        unchecked = self.findings.unchecked
        self._set_up()
        self.findings.unchecked = unchecked

    def begin(self) -> Generation:
        self.clock.pause(self._replaying())
        generation = self._next_generation()
        if self.checkpoint is None:
            return generation
        recalled = self.checkpoint.replay(generation)
        if recalled is None:
            self._start_again()
            return self._nothing_new if self.stop_reason else self.begin()
        self.findings.evaluations += recalled
        if recalled:
            self._recall_extras(generation.X)
        if len(generation.waiting()):
            if generation.purpose is Purpose.REPEAT and self._replaying():  # the recorded run made no repeat
                self.noise.due = None
                return self.begin()
            self.clock.pause(False)
        return generation

    def _next_generation(self) -> Generation:
        problem, limit = self.task.problem, self.task.budget.evaluations
        allowance = None if limit is None else max(0, limit - self.findings.evaluations)
        if len(X := self._to_start_from):
            self._to_start_from = X[:0]
            return Generation(problem, X[self._known.find(X) < 0], None, allowance, purpose=Purpose.START)
        if self.noise.due is not None and allowance != 0:
            return Generation(problem, self.noise.due.X, None, allowance, purpose=Purpose.REPEAT)
        if not self.search.generations and len(self._known):
            self.findings.write_history()
        try:
            with self.clock.deadline():
                X = self.search.propose()
        except OutOfTime:
            self.stop_reason = StopReason.SECONDS
            return self._nothing_new
        return Generation(problem, X, self._memory, allowance, self._known) if len(X) else self._nothing_new

    def record(self, generation: Generation, answer: Answer) -> None:
        """Enter values, or the error of rows that are skipped."""
        failure = None if answer.error is None else described(answer.error)
        self.findings.evaluations += len(answer.rows)
        generation.enter(answer.rows, answer.values, failure)
        if (extras := None if answer.extras is None else packed(answer.extras)) is not None:
            self.findings.extras.add(generation.X[answer.rows], extras)
        if self.checkpoint is not None:
            self.checkpoint.record(generation.purpose, generation.X[answer.rows], answer.values, failure, extras)

    def out_of_time(self) -> bool:
        return self.clock.has_used(1)

    def end(self, generation: Generation, cut_by: StopReason | None = None) -> None:
        """Close a generation. Rows are missing only if it was `cut_by` something, or by the budget."""
        if self.stop_reason is not None:  # the time ran out before anything was proposed
            return
        if generation.purpose is Purpose.SEARCH:
            self._end_search_generation(generation, cut_by)
            return
        evaluated = generation.evaluated()
        if generation.purpose is Purpose.START:
            self._adopt(evaluated)
        elif self.noise.compare(evaluated):
            warn(str(self.noise.warning))
        if len(evaluated) < len(generation.X):
            cut_by = cut_by or StopReason.EVALUATIONS
        self.stop_reason = cut_by or (StopReason.SECONDS if self.out_of_time() else None)

    def _end_search_generation(self, generation: Generation, cut_by: StopReason | None) -> None:
        search, batch = self.search, generation.batch() if len(generation.X) else self._no_values
        generation.remember()
        with time_limit(None):  # what has been paid for is kept, however late it is
            search.collect(batch)
        if len(batch.X):
            self.findings.add(batch, _failures(generation.evaluated()) if generation.causes else [])
        if len(batch.X) < len(generation.X):
            self.stop_reason = cut_by or StopReason.EVALUATIONS
            return
        search.generations += 1
        try:
            with self.clock.deadline():
                search.advance(batch)
        except OutOfTime:
            cut_by = cut_by or StopReason.SECONDS
        if search.finished and not cut_by and self._replaying():
            self._start_again()
            return
        if self.noise.wants_repeat(search.generations):
            self.noise.choose(generation.evaluated())
        spent = self.task.budget.spent(search.generations, self.clock.elapsed()) or self._barren_too_long(generation)
        # Set before the callback too, which may raise.
        self.stop_reason = search.finished or cut_by or spent
        reported = self._report()
        self.stop_reason = search.finished or cut_by or reported or spent

    def _barren_too_long(self, generation: Generation) -> StopReason | None:
        self._barren = self._barren + 1 if 0 < generation.ruled_out == len(generation.X) else 0
        if self._barren < _MAX_BARREN_GENERATIONS or self.task.budget.evaluations is None or self.search.finished:
            return None
        self.search.notes.append(f"No design in {self._barren:,} generations met subject_to. Check that one can.")
        return StopReason.RESOLUTION

    def _report(self) -> StopReason | None:
        snapshot = self.findings.write_history()
        if self._callback is None:
            return None
        try:
            return StopReason.CALLBACK if self._callback(snapshot or self.findings.snapshot()) else None
        except KeyboardInterrupt:
            return StopReason.INTERRUPTED
        except Exception as error:
            vars(error).setdefault("result", self.result())
            raise

    def _conclude(self) -> Outcome:
        """The search may look at the clock to choose a quick way, but there is always a front to return."""
        try:
            with self.clock.deadline():
                return self.search.conclude()
        except OutOfTime:
            with time_limit(None):
                return self.search.conclude()

    def result(self, pending: Batch | None = None) -> Result:
        """The run so far, with the `pending` values of an open generation."""
        self.clock.pause(False)
        stop_reason = self.stop_reason or StopReason.INTERRUPTED
        return self.findings.result(self._conclude(), pending, type(self.method).__name__, stop_reason)

    def salvaged(self) -> Result:
        """The archive of a search that an error may have left halfway through a step, so nothing is claimed."""
        archive = self.search.archive
        outcome = Outcome(archive.X, archive.minimised, no_guarantee("the run ended with an error"))
        return self.findings.result(outcome, None, type(self.method).__name__, StopReason.INTERRUPTED)


def _failures(evaluated: Evaluations) -> list[Failure]:
    failed = evaluated.at(evaluated.failed)
    return [Failure(tuple(x), cause) for x, cause in zip(failed.X.tolist(), failed.causes, strict=True)]

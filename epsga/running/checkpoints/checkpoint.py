"""A checkpoint as one call sees it.

A search depends only on its call, on the evaluations that it starts from and on the values that it is given.
So a new call starts from everything in the store, and the same call again starts from the same part of it
and replays the rest, which restores it exactly.
"""

from typing import Any

import numpy as np

from epsga.files.writing import writable
from epsga.methods.base import Method, Task
from epsga.running.checkpoints.checking import another_problem, recomputed
from epsga.running.checkpoints.database import Database, Sitting
from epsga.running.checkpoints.settings import agrees, call_settings, first_difference, problem_settings
from epsga.running.evaluation.generation import Generation, Purpose
from epsga.running.evaluation.known import Evaluations
from grids.arrays import Floats, Ints


class Checkpoint:
    """Open, and locked against other writers, until `close`. The file is not changed before `accept`."""

    inherited: Evaluations
    """What the call starts from."""
    spent: int
    """How many of those this very call paid for, with a search that has changed since."""

    def __init__(self, path: object, task: Task, method: Method, start: str | None) -> None:
        self.path, self._problem, self._skipping = writable(path), task.problem, task.skipping
        widths = len(self._problem.space), len(self._problem.objectives) + self._problem.constraints
        self._database = Database(self.path, widths, settings := problem_settings(self._problem))
        try:
            if difference := first_difference(self._database.problem, settings):
                raise another_problem(self.path, difference)
            self._read()
            self._call = self._with_seed(call_settings(task, method, start), task.seed_was_given)
            earlier = self._sittings_of(self._call)
            self._take_up(earlier[-1].starts_from if earlier else self._newest)
        except BaseException:
            self.close()
            raise

    def _read(self) -> None:
        self.recorded, self._sittings = self._database.read("evaluations")
        self._repeats, self._repeat_sittings = self._database.read("repeats")
        self._newest = int(self._sittings.max(initial=0))
        if self._problem.formulas is not None:
            self.recorded = recomputed(self.path, self._problem, self.recorded)

    def _sittings_of(self, call: dict[str, Any]) -> list[Sitting]:
        return [sitting for sitting in self._database.sittings if agrees(sitting.call, call)]

    def _with_seed(self, call: dict[str, Any], given: bool) -> dict[str, Any]:
        """With no seed given: that of the last such call, or else of the last call."""
        if given:
            return call
        seeded = [(sitting.call, call | {"seed": sitting.call["seed"]}) for sitting in self._database.sittings[::-1]]
        return next((now for stored, now in seeded if agrees(stored, now)), seeded[0][1] if seeded else call)

    def _take_up(self, starts_from: int) -> None:
        last = self._database.sittings[-1] if self._database.sittings else Sitting(0, {}, 0)
        goes_on = (last.call, last.starts_from) == (self._call, starts_from)
        self._sitting = last if goes_on else Sitting(last.number + 1, self._call, starts_from)
        numbers = [sitting.number for sitting in self._sittings_of(self._call)]
        own, before = np.isin(self._sittings, numbers), self._sittings <= starts_from
        self.inherited = self.recorded.at(before & (self._skipping | ~self.recorded.failed))
        repeats = np.isin(self._repeat_sittings, numbers) & (self._repeat_sittings <= starts_from)
        self.spent = int(np.count_nonzero(own & before) + np.count_nonzero(repeats))
        self._unseen = own & ~before
        self.unreplayed = int(np.count_nonzero(self._unseen))
        """How many of the call's own evaluations the search has not proposed again yet."""

    @property
    def seed(self) -> int:
        return int(self._call["seed"])

    @property
    def starts_from(self) -> int:
        return self._sitting.starts_from

    @property
    def code_changed(self) -> bool:
        before, now = self._database.fingerprints, self._problem.model.fingerprints()
        # An older file has no digest of what its epsga did not look at.
        return bool(now) and any(now.get(name) != digest for name, digest in before.items())

    def accept(self) -> None:
        """The store is of this problem: begin to write."""
        self._database.commit(self._sitting, self._problem.model.fingerprints() or self._database.fingerprints)

    def start_from_everything(self) -> None:
        """For a search that no longer retraces its record, as after an upgrade."""
        self._read()
        self._take_up(self._newest)
        self._database.commit(self._sitting, self._database.fingerprints)

    def replay(self, generation: Generation) -> int | None:
        """Enters the recorded values and counts them; None if the search has left its recorded path.

        Unless failures are skipped, designs that failed are left to be tried again.
        """
        repeat = generation.purpose is Purpose.REPEAT
        table = self._repeats if repeat else self.recorded
        if not len(table) or not len(generation.X):
            return 0
        found = table.find(generation.X)
        if self.unreplayed and not repeat:
            self._cross_off(found[found >= 0])
            # Generations are recorded one after the other, so only the last can have gaps.
            if self.unreplayed and np.any(found[generation.asked] < 0):
                return None
        rows = generation.asked[found[generation.asked] >= 0]
        recalled = table.at(found[rows])
        failed = recalled.failed
        generation.enter(rows[~failed], recalled.values[~failed])
        for position in np.flatnonzero(failed & self._skipping):
            generation.enter(rows[[position]], None, recalled.causes[position])
        return int(np.count_nonzero(~failed | self._skipping))

    def _cross_off(self, rows: Ints) -> None:
        self.unreplayed -= len(np.unique(rows[self._unseen[rows]]))
        self._unseen[rows] = False

    def record(
        self, purpose: Purpose, X: Floats, values: Floats | None, failure: str | None, extras: list[str] | None
    ) -> None:
        repeat = purpose is Purpose.REPEAT
        self._database.record("repeats" if repeat else "evaluations", self._sitting.number, X, values, failure, extras)

    def extras(self, X: Floats) -> tuple[Floats, list[str]]:
        """Those of the designs whose further quantities were recorded, and these as JSON."""
        return self._database.extras(X)

    def close(self) -> None:
        self._database.close()

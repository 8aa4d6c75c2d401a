"""What a run has seen besides its search's own state, and the result that is made of both."""

from copy import deepcopy
from dataclasses import replace

import numpy as np

from epsga.archives.dominance import minimal
from epsga.methods.base import Batch, Outcome, Search
from epsga.modelling.problem import Problem
from epsga.results.constraint_log import ConstraintLog
from epsga.results.constraints import Constraint
from epsga.results.guarantee import Guarantee, Kind, no_guarantee
from epsga.results.history import History, Snapshot
from epsga.results.record import Failure
from epsga.results.result import Result
from epsga.running.convergence import Trail
from epsga.running.extras_log import ExtrasLog
from epsga.running.noise import Noise
from grids.arrays import Floats, distinct_rows, lexical_order
from stopping import StopReason


class Findings:
    """Costs, failures, constraints and history."""

    def __init__(self, search: Search, noise: Noise) -> None:
        self._search, self._problem, self._noise = search, search.problem, noise
        self.evaluations = 0
        self.unchecked = 0
        """Recorded evaluations that are believed without a check."""
        self._history, self._trail = History(), Trail(len(self._problem.objectives))
        self._failures: list[Failure] = []
        self._any_succeeded = False
        self._least_violating: tuple[float, tuple[float, ...] | None] = (np.inf, None)
        self._constraint_log = ConstraintLog(self._problem)
        self.extras = ExtrasLog(self._problem)

    def add(self, batch: Batch, failures: list[Failure]) -> None:
        """Designs that the search has just been given."""
        self._failures += failures
        missing = int(np.count_nonzero(np.isnan(batch.violation)))
        self._search.skipped = len(self._failures)
        self._search.failed += missing
        self._any_succeeded = self._any_succeeded or missing < len(batch.X)
        if self.extras.full:
            self.extras.forget_all_but(np.vstack([self._search.archive.X, batch.X]))
        if not self._problem.constraints:
            return
        if np.any(batch.violation < self._least_violating[0]):
            row = int(np.nanargmin(batch.violation))
            self._least_violating = batch.violation[row], tuple(batch.X[row].tolist())
        self._constraint_log.add(batch.X, batch.G)
        if self._constraint_log.full:
            self._constraint_log.forget_all_but(self._search.archive.X)

    def write_history(self) -> Snapshot | None:
        """The snapshot, if one was due."""
        if not self._history.wants(self._search.generations):
            return None
        self._history.add(snapshot := self.snapshot())
        self._trail.add(snapshot.generation, self._search.archive.minimised)
        return snapshot

    def snapshot(self) -> Snapshot:
        return self._snapshot(len(self._search.archive), self._qualified(self._search.claim(), final=False))

    def _snapshot(self, size: int, guarantee: Guarantee) -> Snapshot:
        costs = self._search.generations, self.evaluations, self._search.bound_evaluations
        return Snapshot(*costs, size, str(guarantee.kind), guarantee.epsilon, guarantee.probability)

    def _qualified(self, guarantee: Guarantee, *, final: bool) -> Guarantee:
        if self._failures and not self._any_succeeded:
            return no_guarantee("every evaluation failed")
        return self._noise.qualified(self._search.qualified(guarantee, final=final))

    def result(self, outcome: Outcome, pending: Batch | None, method: str, stop_reason: StopReason) -> Result:
        """With the `pending` values of an open generation. Signs and names are restored here."""
        problem, search = self._problem, self._search
        X, F = self._front(outcome, pending)
        guarantee = tied_to_function(problem, self._qualified(outcome.guarantee, final=True), X)
        unsettled = guarantee.kind == Kind.NONE or stop_reason not in (StopReason.COMPLETE, StopReason.INFEASIBLE)
        snapshots = self._history.ending_with(self._snapshot(len(F), guarantee))
        history, convergence = self._trail.measured(
            snapshots, search.archive.minimised, search.requested, problem.signs, closely=unsettled
        )
        notes = [*search.notes, *filter(None, [self._noise.warning, self._skipped_text()])]
        if guarantee.kind != Kind.PROVED and len(X) and (hint := problem.tracing_hint()):
            notes.append(hint)
        if unsettled and convergence is not None:
            notes.append(convergence.text(self.evaluations, problem.objectives))
        return Result(
            X=X.copy(),
            F=F * problem.signs + 0.0,
            variables=problem.space.names,
            objectives=problem.objectives,
            directions=problem.directions,
            integers=tuple(np.array(problem.space.names)[problem.space.integer].tolist()),
            method=method,
            stop_reason=stop_reason,
            guarantee=guarantee,
            requested=None if search.requested is None else tuple(search.requested.tolist()),
            evaluations=self.evaluations,
            bound_evaluations=search.bound_evaluations,
            generations=search.generations,
            seed=search.task.seed,
            history=(*(now for now in history if now.generation < search.generations), history[-1]),
            failures=tuple(self._failures),
            least_violating=None if len(F) else self._least_violating[1],
            notes=tuple(notes),
            constraints=self._constraints(X, pending),
            convergence=convergence,
            unchecked=self.unchecked,
            labels={problem.space.names[axis]: labels for axis, labels in problem.space.labels.items()},
            extras=self.extras.columns(X),
        )

    def _front(self, outcome: Outcome, pending: Batch | None) -> tuple[Floats, Floats]:
        rows, objectives = np.hstack([outcome.F, outcome.X]) + 0.0, outcome.F.shape[1]
        if pending is not None and len(pending.X):
            rows = distinct_rows(np.vstack([rows, np.hstack([pending.F, pending.X])[pending.feasible]]))
            rows = rows[minimal(rows[:, :objectives])]
        F, X = np.hsplit(rows[lexical_order(rows)], [objectives])
        return X, F

    def _constraints(self, X: Floats, pending: Batch | None) -> tuple[Constraint, ...]:
        log = self._constraint_log
        if pending is not None and self._problem.constraints:
            log = deepcopy(log, {id(self._problem): self._problem})  # looking at a run must not change it
            log.add(pending.X, pending.G)
        return log.constraints(X)

    def _skipped_text(self) -> str | None:
        if not self._failures:
            return None
        first = self._failures[0]
        where = self._problem.space.describe(np.array(first.x))
        return f"Skipped designs: {len(self._failures):,}. The first, {where}, gave {first.cause}"


def tied_to_function(problem: Problem, guarantee: Guarantee, X: Floats) -> Guarantee:
    """A statement about traced formulas, as one about the function: assumed to agree, or withdrawn."""
    if problem.tracing is None or guarantee.kind == Kind.NONE:
        return guarantee
    if (disagreement := problem.tracing.disagreement(X)) is not None:
        return no_guarantee(disagreement)
    return replace(guarantee, assumptions=(*guarantee.assumptions, problem.tracing.assumption))

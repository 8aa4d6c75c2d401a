"""The state of a run of `Certified`: when it is done, which designs it returns, and what it states."""

import math
from contextlib import nullcontext, suppress

import numpy as np

from epsga.archives.dominance import covered, gaps_to, nondominated
from epsga.methods.base import Batch, Outcome, Task
from epsga.methods.proof.capacity import Capacity
from epsga.methods.proof.guessing.aims import Targets, lookup_work
from epsga.methods.proof.guessing.lanes import Lane
from epsga.methods.proof.guessing.polishing import polished
from epsga.methods.proof.guessing.thinning import thinned
from epsga.methods.proof.search import BoxSearch
from epsga.methods.proof.trusted.corners import Corners
from epsga.methods.tolerance import expected_size, sensible_epsilon
from epsga.results.guarantee import Guarantee, Kind, cover_text, epsilon_text, no_guarantee
from grids.arrays import Floats, Ints, lexical_order
from grids.deadline import OutOfTime, check_time, seconds_left, time_limit

_ENORMOUS_FRONT = 50_000
# Gaps are in units of ε. Closing boxes with room to spare is what lets the front be thinned afterwards.
_ROOMY, DONE = 0.65, 1 - 1e-6
_GAP_ROUNDING = 1e-7  # of a gap, here and in a checker that rounds otherwise
_POLISHING_ROOM = 1e-7  # what a polished design may lose in an objective, for the solver's inaccuracy
# A cover of two objectives is too large at these multiples of the fewest designs that would cover the front, and of
# the targets, which need one each. The widest gap is then closed to this share of itself.
_BLOATED, _BEYOND_TARGETS, _TIGHTENING = 2.75, 1.1, 0.85
_WORTH_THINNING = 1.5e9  # work, about nanoseconds; a longer proof ends as soon as it holds
_GRACE = 0.4  # seconds: past the budget for polishing, and before it for giving up on a smaller set


class Proof(BoxSearch):
    def __init__(self, task: Task, capacity: Capacity) -> None:
        problem = task.problem
        super().__init__(task, np.ones(len(problem.objectives)) if task.epsilon is None else task.epsilon, capacity)
        self._size_judged, self._may_go_on, self._done_at = False, False, DONE
        self._targets = Targets(self.scale, DONE * DONE)
        given = problem.lipschitz
        if problem.formulas is None and given is not None and len(given) < len(self.scale) + problem.constraints:
            self.warn(
                "The constraints have no Lipschitz constants, so no box can be proved infeasible and the proof "
                "may stop short. Give lipschitz one more entry for each constraint."
            )

    def limits(self) -> tuple[float, float]:
        return DONE if self.problem.formulas is None else _ROOMY, self._done_at

    def grain(self) -> Floats:
        return self.scale

    def corners(self) -> Corners:
        return self._targets.following(self.front, self.team.work)

    def _finish(self, lane: Lane, done_at: float) -> None:
        widest = lane.ledger.open_gaps().max(initial=0)
        if len(self.scale) == 2 and widest > _ROOMY and self._may_go_on and self._is_bloated(lane):
            self._done_at = max(_ROOMY, _TIGHTENING * widest)
            lane.review(self.aim())
        else:
            super()._finish(lane, DONE)

    def _is_bloated(self, lane: Lane) -> bool:
        """A proof that only just holds can need nearly every design found."""
        needed = len(thinned(self.front, lane.ledger.floors(), self.scale))
        fewest = len(thinned(self.front, self.front, self.scale))
        targets = len(self.corners().targets) if lane.uses_targets else 0
        return needed > max(_BLOATED * fewest, _BEYOND_TARGETS * targets) + 2

    def propose(self) -> Floats:
        # Once ε is proved, the time limit must not take that away.
        with time_limit(None if self._done_at < DONE else seconds_left() - self._time_to_conclude()):
            check_time()
            return super().propose()

    def _time_to_conclude(self) -> float:
        """What thinning a large front is likely to take beyond the grace; a third of the budget at most."""
        seconds = 1e-9 * len(self.front) * lookup_work(len(self.scale)) / 2
        return min(max(seconds - _GRACE, 0), (self.task.budget.seconds or 0) / 3)

    def advance(self, batch: Batch) -> None:
        proved = self._done_at < DONE
        self._may_go_on = self.bounds is not None and self.team.work < _WORTH_THINNING and seconds_left() > _GRACE
        if not self._may_go_on:
            self._done_at = DONE
        with time_limit(None) if proved else nullcontext():
            super().advance(batch)
        if not self._size_judged and len(self.front) >= 32 and not self.finished:
            self._judge_size()

    def _judge_size(self) -> None:
        # Ranges mean little until the proof resolves them.
        if self.worst_gap() * 8 > np.max(np.ptp(self.front, axis=0) / self.scale):
            return
        self._size_judged = True
        if np.prod(np.sort(np.ptp(self.front, axis=0) / self.scale + 1)[:-1]) < _ENORMOUS_FRONT:
            return
        size = expected_size(self.front, self.scale, int(self.problem.space.continuous.sum()))
        if size > _ENORMOUS_FRONT:
            sensible = list(sensible_epsilon(self.front, np.zeros(len(self.scale))))
            self.warn(
                f"This epsilon asks for a front of roughly {size:.0e} designs, which takes long and may exceed "
                f"max_boxes. 1% of the ranges is {epsilon_text(self.problem.objectives, sensible)}. "
                "Ctrl-C returns what is proved so far."
            )

    def claim(self) -> Guarantee:
        gap = self.worst_gap()
        # Thinning will use up whatever room there is below ε.
        return self._guarantee(max(gap, DONE) if len(self.front) else gap)

    def conclude(self) -> Outcome:
        self.explain_stall()
        ledger = self.ledger()
        if not len(self.front):
            return Outcome(self.designs, self.front, self._guarantee(np.inf if len(ledger.floors()) else -np.inf))
        if ledger.worst_gap() == np.inf:  # The gaps may date from before the first design.
            ledger.measure_all()
        # A floor that is this near to some member is near enough to the member that stands for that one.
        allowed = DONE if self.finished else max(ledger.worst_gap(), DONE)
        beyond = allowed - 1 if allowed > 2 else -np.inf
        floors = ledger.floors(beyond) if allowed < np.inf else self.front[:0]
        # The members count as targets too, so that a front cut short keeps the detail that was found.
        front, designs = self._worth_returning()
        rows = thinned(front, floors, self.scale, allowed, members_too=True, spare=self.margin)
        X, upper = self._polished(designs[rows], front[rows])
        with time_limit(None):
            F = upper if self.bounds is None else self.problem.evaluate(X) * self.problem.signs
        rows = self._undominated(F, upper)
        gap = gaps_to(upper[rows], floors, self.scale)[0].max(initial=0.0)
        if beyond > -np.inf:
            gap = max(gap, beyond + max(gaps_to(upper[rows], self.front, self.scale)[0].max(), 0))
        return Outcome(X[rows], F[rows], self._guarantee(gap))

    def _worth_returning(self) -> tuple[Floats, Floats]:
        """Where nothing is proved, no statement needs the noisy designs."""
        sharp = self._sharp_front
        if sharp is not None and len(sharp) and self.worst_gap() == np.inf:
            return sharp.F, sharp.X
        return self.front, self.designs

    def _polished(self, X: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """A design gives way to its polished form if that is feasible and no worse."""
        with suppress(OutOfTime), time_limit(seconds_left() + _GRACE):
            if self.bounds is not None and (solver := self.team.local_solver()) is not None:
                rows, found = polished(solver, X, upper, self.scale)
                if len(rows):
                    values, (lower, bounds) = self.problem.model(found), self.bounds(found)
                    good = np.isfinite(values).all(axis=1) & (values[:, len(self.scale) :] <= 0).all(axis=1)
                    good &= (bounds <= upper[rows] + _POLISHING_ROOM * self.scale).all(axis=1)
                    good &= self._sharp(lower, bounds) | (self.worst_gap() < np.inf)
                    X[rows[good]], upper[rows[good]] = found[good], bounds[good]
        return X, upper

    def _undominated(self, F: Floats, upper: Floats) -> Ints:
        """Sorted rows. One that is dominated in floats goes only if another's proved bounds are as good."""
        kept = nondominated(F, keep_equal=False)
        kept |= ~covered(upper[kept], upper + _POLISHING_ROOM * self.scale)
        rows = np.flatnonzero(kept)
        rows = rows[nondominated(upper[rows], keep_equal=False)]
        return rows[lexical_order(upper[rows])]

    def _guarantee(self, gap: float) -> Guarantee:
        if not len(self.front):
            if gap > -np.inf:
                return no_guarantee("no feasible design has been found, and none has been ruled out")
            statement = "Proved: no design within the bounds is feasible."
            return Guarantee(Kind.PROVED, None, 1.0, self.assumptions(), statement)
        # A proof that used most of ε states the ε that was asked for.
        gap = max(float(gap), 0.0) * (1 + _GAP_ROUNDING)
        epsilon = tuple((self.scale if 0.5 < gap <= 1 else gap * self.scale).tolist())
        if not all(map(math.isfinite, epsilon)):
            return no_guarantee("the objectives have no lower bound yet on part of the box")
        statement = f"Proved: {cover_text(self.problem.objectives, epsilon)}.{self.equality_statement()}"
        return Guarantee(Kind.PROVED, epsilon, 1.0, self.assumptions(), statement)

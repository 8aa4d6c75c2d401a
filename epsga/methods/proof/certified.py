"""A genetic search that ends with a proof."""

import math
from dataclasses import KW_ONLY, dataclass, field

import numpy as np

from epsga.archives.dominance import nearest, nondominated
from epsga.methods.base import Batch, Method, Outcome, Search, Task
from epsga.methods.bounding import require_bounds
from epsga.methods.proof.branching import BoxSearch
from epsga.methods.proof.thinning import thinned
from epsga.methods.tolerance import expected_size, sensible_epsilon, typical_spread
from epsga.results.guarantee import Guarantee, Kind, cover_text, epsilon_text, no_guarantee
from grids.arrays import Floats
from grids.bounds.boxes import Boxes
from grids.checks import whole
from grids.errors import InputError

MAX_BOXES = 1_000_000
_ENORMOUS_FRONT = 50_000
_DONE = 1 - 1e-9
# Closing boxes with room to spare is what lets the front be thinned afterwards.
_ROOMY = 0.65
_BLOATED = 2.75


@dataclass(frozen=True)
class Certified(Method):
    """A small set of designs that is proved to be within ε of every feasible design: `proved`.

    Stopped early, it states the ε proved so far. It ends with `resolution` when more than `max_boxes` boxes
    are open, or when boxes are left that cutting cannot close.
    """

    _: KW_ONLY
    max_boxes: int = field(default=MAX_BOXES, compare=False)  # may be raised when resuming

    def __post_init__(self) -> None:
        object.__setattr__(self, "max_boxes", whole("max_boxes", self.max_boxes))

    def start(self, task: Task) -> Search:
        require_bounds(task.problem, "Certified", "ArchiveSearch")
        if task.divisions is not None:
            raise InputError("Certified uses no lattice, so it takes no divisions. Leave them out, or use Pruned.")
        return (_Proof if task.epsilon is not None else _SelfScaledProof)(task, self.max_boxes)


class _Proof(BoxSearch):
    def __init__(self, task: Task, max_boxes: int) -> None:
        problem = task.problem
        super().__init__(task, np.ones(len(problem.objectives)) if task.epsilon is None else task.epsilon, max_boxes)
        self._size_judged, self._done_at = False, _DONE
        given = problem.lipschitz
        if problem.formulas is None and given is not None and len(given) < len(self.scale) + problem.constraints:
            self.warn(
                "The constraints have no Lipschitz constants, so no box can be proved infeasible and the proof "
                "may stop short. Give lipschitz one more entry for each constraint."
            )

    def limits(self) -> tuple[float, float]:
        return _DONE if self.problem.formulas is None else _ROOMY, self._done_at

    def _finish(self, done_at: float) -> None:
        if len(self.scale) == 2 and len(self.open) and self.problem.formulas is not None:
            # A proof that only just holds can need nearly every design found; bounds are cheap, so go on.
            fewest = len(thinned(self.front, self.front, self.scale))
            if len(thinned(self.front, self.floors(), self.scale)) > _BLOATED * fewest + 2:
                self._done_at = max(_ROOMY, 0.9 * self.gaps.max())
                return
        super()._finish(_DONE)

    def advance(self, batch: Batch) -> None:
        super().advance(batch)
        if not self._size_judged and len(self.front) >= 32 and not self.finished:
            self._judge_size()

    def _judge_size(self) -> None:
        # Ranges mean little until the proof resolves them.
        if self.worst_gap() * 8 > np.max(np.ptp(self.front, axis=0) / self.scale):
            return
        self._size_judged = True
        size = expected_size(self.front, self.scale, int(self.problem.space.continuous.sum()))
        if size > _ENORMOUS_FRONT:
            self.warn(
                f"This epsilon asks for a front of roughly {size:.0e} designs, which takes long and may exceed "
                f"max_boxes. 1% of the ranges is {epsilon_text(self.problem.objectives, self._sensible())}. "
                "Ctrl-C returns what is proved so far."
            )

    def _sensible(self) -> list[float]:
        return list(sensible_epsilon(self.front, np.zeros(len(self.scale))))

    def claim(self) -> Guarantee:
        gap = self.worst_gap()
        # Thinning will use up whatever room there is below ε.
        return self._guarantee(max(gap, _DONE) if len(self.front) else gap)

    def conclude(self) -> Outcome:
        floors = self.floors()
        if not len(self.front):
            return Outcome(self.designs, self.front, self._guarantee(np.inf if len(floors) else -np.inf))
        problem, upper = self.problem, self.front
        F = upper if problem.formulas is None else problem.evaluate(self.designs) * problem.signs
        rows = np.flatnonzero(nondominated(F, keep_equal=False))
        # The members count as targets too, so that a front cut short keeps the detail that was found.
        rows = rows[thinned(upper[rows], floors, self.scale, members_too=True)]
        gap = nearest(upper[rows], floors, self.scale)[0].max(initial=0.0) if len(floors) else 0.0
        return Outcome(self.designs[rows], F[rows], self._guarantee(gap))

    def _guarantee(self, gap: float) -> Guarantee:
        if not len(self.front):
            if gap > -np.inf:
                return no_guarantee("no feasible design has been found, and none has been ruled out")
            return Guarantee(Kind.PROVED, None, 1.0, (), "Proved: no design within the bounds is feasible.")
        epsilon = tuple(max(float(gap), 0.0) * scale * (1 + 2.0**-50) for scale in self.scale.tolist())
        if not all(map(math.isfinite, epsilon)):
            return no_guarantee("the objectives have no lower bound yet on part of the box")
        statement = f"Proved: {cover_text(self.problem.objectives, epsilon)}."
        return Guarantee(Kind.PROVED, epsilon, 1.0, self.feasibility(), statement)


class _SelfScaledProof(_Proof):
    """With no ε given, the aim follows the front. Closed boxes are kept, since the aim may tighten."""

    def __init__(self, task: Task, max_boxes: int) -> None:
        super().__init__(task, max_boxes)
        self._parked: list[Boxes] = []
        self._spread: Floats | None = None
        self._note = len(self.notes)

    def advance(self, batch: Batch) -> None:
        if self._spread is None:
            self._spread = typical_spread(batch.F)
        if len(self.front):
            aim = sensible_epsilon(self.front, self._spread)
            if self.requested is None or np.any(np.abs(np.log(aim / self.scale)) > 0.2):
                self._aim_at(aim)
        super().advance(batch)

    def _aim_at(self, epsilon: Floats) -> None:
        chosen = epsilon_text(self.problem.objectives, epsilon.tolist())
        note = f"No epsilon was given, so about 1% of each objective's range on the front was used: {chosen}."
        self.notes[self._note : self._note + (self.requested is not None)] = [note]
        self.requested = epsilon
        self.reopen(epsilon, self._parked)
        self._parked = []

    def _set_aside(self, boxes: Boxes, *, gaps: Floats | None = None, stuck: bool = False) -> None:
        self._parked.append(boxes)
        super()._set_aside(boxes, gaps=gaps, stuck=stuck)

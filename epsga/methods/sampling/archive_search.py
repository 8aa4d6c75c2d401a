"""The generic stochastic search of Laumanns et al. (2002) and Schütze et al. (2006), with a stopping rule."""

from copy import deepcopy
from dataclasses import KW_ONLY, dataclass

import moocore
import numpy as np

from epsga.archives.base import Archive
from epsga.archives.boxes import EpsilonBoxArchive
from epsga.archives.dominance import covered
from epsga.archives.growing import GrowingBoxArchive
from epsga.methods.base import Batch, Method, Outcome, Search, Task
from epsga.methods.genetics import Breeder, checked_population
from epsga.methods.sampling.curves import Routine, Tracer, require_traceable, resumed
from epsga.methods.sampling.mating import couples
from epsga.methods.tolerance import sensible_epsilon, typical_spread
from epsga.results.guarantee import Guarantee, Kind, chance_text, epsilon_text, no_guarantee
from grids.arrays import Floats
from grids.checks import probability, whole
from grids.errors import InputError, InputTypeError, shown
from stopping import samples_needed

_RUNNERS_UP = 16
_LOCAL_STEPS = 200
_CLOSE_SHARE = 0.6


@dataclass(frozen=True)
class ArchiveSearch(Method):
    """Archive members breed, beside a share `uniform` of uniform samples. Needs no bounds: `sampled`.

    Once the archive has gained nothing for `patience` generations, and for the last third of the run, fresh
    uniform samples test it. If all are covered then, with `confidence`, less than the share `uncovered` of
    the box's volume is not. `archive` is a template that is left empty; the default has boxes of ε/4. With
    `continuation`, members are also moved along the Pareto set, at about n²/2 evaluations a step.
    """

    archive: Archive | None = None
    population: int = 32
    confidence: float = 0.99
    _: KW_ONLY
    uncovered: float = 0.01
    uniform: float = 0.1
    patience: int = 20
    continuation: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.archive, Archive | None):
            raise InputTypeError(f"archive must be like epsga.EpsilonBoxArchive(0.1), got {shown(self.archive)}.")
        object.__setattr__(self, "population", checked_population(self.population))
        object.__setattr__(self, "patience", whole("patience", self.patience))
        probability("confidence", self.confidence)
        probability("uncovered", self.uncovered)
        probability("uniform", self.uniform, allow_one=True)

    def start(self, task: Task) -> Search:
        if task.divisions is not None:
            raise InputError("ArchiveSearch uses no lattice, so it takes no divisions. Leave them out.")
        if self.continuation:
            require_traceable(task.problem)
        return _Evolution(task, self)


class _Evolution(Search):
    """The archive is given the user's signs, because a multiplicative ε needs positive values."""

    def __init__(self, task: Task, method: ArchiveSearch) -> None:
        problem, template = task.problem, method.archive
        if template is None and task.epsilon is not None:
            template = EpsilonBoxArchive(task.epsilon / 4)
        elif template is None:
            template = GrowingBoxArchive(max(400 * (len(problem.objectives) - 1), 2 ** len(problem.objectives)))
        archive = deepcopy(template)
        archive.orient((problem.signs < 0).tolist())
        super().__init__(task, archive)
        self._method, self._breeder = method, Breeder(problem.space, self.rng)
        self._runners_up: Batch | None = None
        self._spread = self._epsilon = np.ones(len(problem.objectives))
        self._benchmark, self._least_violation, self._last_gain = self.archive.F, np.inf, 0
        self._attempts = self._samples_left = 0
        self._held: list[Batch] = []
        self._routine: Routine[None] | None = None
        self._tracers: list[Tracer] = []
        self._starts: list[Floats] = []
        self._local = np.empty((0, len(problem.space)))

    def propose(self) -> Floats:
        space, size = self.problem.space, self._method.population
        if self._samples_left:
            return space.sample(self.rng, min(self._samples_left, 4 * size))
        if self._runners_up is None:
            return space.sample(self.rng, 2 * size)
        if len(self._local):
            size = -(-size // 4)  # a curve takes many small generations
        uniform = self.rng.binomial(size, float(self._method.uniform))
        if len(self.archive):
            members = self.archive.X, self.archive.F * self.problem.signs
            others = self._runners_up.X[self._runners_up.feasible]
            close = 2 * self.rng.binomial((size - uniform) // 2, _CLOSE_SHARE)
            parents = couples(self.rng, *members, others, size - uniform, close)
            children = np.vstack([self._breeder.blend(parents[:close]), self._breeder.cross(parents[close:])])
        else:
            children = self._breeder.breed(self._runners_up, size - uniform)
        return np.vstack([self._local, children, space.sample(self.rng, uniform)])

    def collect(self, batch: Batch) -> None:
        self._held.append(batch)
        # The archive under test must not change, or the samples would not all speak of the same one.
        if self._samples_left and self.archive.matches(self._values(batch), self._epsilon).all():
            return
        self._samples_left = 0
        while self._held:
            held = self._held.pop(0)
            self.archive.add(self._values(held), held.X[held.feasible])

    def _values(self, batch: Batch) -> Floats:
        return batch.F[batch.feasible] * self.problem.signs

    def advance(self, batch: Batch) -> None:
        if self._samples_left:
            self._samples_left -= len(batch.X)
            if not self._samples_left:
                self.complete()
            return
        if self._runners_up is None:
            self._spread = typical_spread(batch.F)
        self._rank(batch)
        self._epsilon = self._tolerance()
        if self._method.continuation:
            self._step_locally(batch)
        if self._gained(batch) or len(self._local):
            self._last_gain = self.generations
        elif self.generations - self._last_gain >= max(self._method.patience, self._last_gain // 2):
            self._attempts += 1
            self._samples_left = samples_needed(self._method.uncovered, self._method.confidence, self._attempts)
            self._last_gain = self.generations

    def _tolerance(self) -> Floats:
        """The ε of the test: the one asked for, unless the archive cannot hold that."""
        own, asked = self.archive.epsilon, self.task.epsilon
        if asked is None and (self._method.archive is None or own is None or not own.all()):
            asked = sensible_epsilon(self._front(), self._spread) if len(self.archive) else self._spread
        if self.archive.multiplicative and own is not None:
            return np.maximum(own, 0.01 * (not own.all()))
        return np.asarray(np.max([epsilon for epsilon in (own, asked) if epsilon is not None], axis=0))

    def _front(self) -> Floats:
        return self.archive.F * self.problem.signs

    def _margins(self) -> Floats:
        """ε at each member, as a difference."""
        F = self.archive.F
        return self._epsilon * (F if self.archive.multiplicative else np.ones_like(F))

    def _gained(self, batch: Batch) -> bool:
        """Whether the archive has moved by ε/3 since the last gain; slow progress adds up."""
        front = self._front()
        if not len(front):
            least = np.nanmin(batch.violation, initial=np.inf)
            gained = least < 0.99 * self._least_violation
            self._least_violation = least if gained else self._least_violation
            return bool(gained)
        if covered(self._benchmark, front + self._margins() / 3).all():
            return False
        self._benchmark = front
        return True

    def _rank(self, batch: Batch) -> None:
        """Keep the best recent designs as mates: an archive of one or two members would breed in circles."""
        pool = (
            batch
            if self._runners_up is None
            else Batch(*map(np.concatenate, zip(batch, self._runners_up, strict=True)))
        )
        rows = np.sort(np.unique(pool.X, axis=0, return_index=True)[1])
        ranks, feasible = np.zeros(len(rows)), pool.feasible[rows]
        if feasible.any():
            ranks[feasible] = moocore.pareto_rank(pool.F[rows[feasible]])
        self._runners_up = pool.at(rows[np.lexsort((ranks, pool.violation[rows]))[:_RUNNERS_UP]])

    def _step_locally(self, batch: Batch) -> None:
        wanted = None
        if self._routine is not None:
            wanted = resumed(self._routine, batch.at(np.arange(len(self._local))))
        if wanted is None and len(self.archive):
            # A new curve starts only from a member that no curve, and no earlier start, comes near.
            front, margins = self._front(), self._margins()
            visited = np.array([f for tracer in self._tracers for _, f in tracer.points] + self._starts)
            for member in self.rng.permutation(np.flatnonzero(~covered(visited, front + margins)))[:1]:
                self._starts.append(front[member])
                self._tracers.append(Tracer(self.problem.space, margins[member]))
                self._routine = self._tracers[-1].trace(self.archive.X[member], _LOCAL_STEPS)
                wanted = resumed(self._routine, None)
        if wanted is None:
            self._routine = None
        self._local = self._local[:0] if wanted is None else wanted

    def claim(self) -> Guarantee:
        if not self.finished:
            return no_guarantee("the search was stopped before it had passed the sampling test")
        method, epsilon = self._method, tuple(self._epsilon.tolist())
        statement = (
            f"Sampled, not proved: with confidence {chance_text(float(method.confidence))}, less than "
            f"{float(method.uncovered) * 100:g}% of the box's volume holds feasible designs"
        )
        if getattr(self.archive, "region", None) is not None:
            statement += ", with values in the preferred region,"
        if len(self.archive):
            statement += (
                f" that no returned one matches to within {'a relative ' * self.archive.multiplicative}"
                f"{epsilon_text(self.problem.objectives, epsilon)}"
            )
        statement += (
            ". This bounds a volume, not the distance from the true front: better designs in a small region, "
            "as is usual with many variables, may have been missed."
        )
        assumptions = ("the objectives give the same values each time for the same design",)
        return Guarantee(
            Kind.SAMPLED,
            epsilon if len(self.archive) else None,
            float(method.confidence),
            assumptions,
            statement,
        )

    def conclude(self) -> Outcome:
        return Outcome(self.archive.X, self._front(), self.claim())

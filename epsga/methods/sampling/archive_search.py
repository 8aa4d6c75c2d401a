"""The generic stochastic search of Laumanns et al. (2002) and Schütze et al. (2006), with a stopping rule."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import KW_ONLY, dataclass
from functools import partial

import numpy as np

from epsga.archives.base import Archive
from epsga.archives.boxes import EpsilonBoxArchive
from epsga.archives.growing import GrowingBoxArchive
from epsga.methods.base import Batch, Method, Outcome, Search, Task
from epsga.methods.genetics import checked_population
from epsga.methods.sampling.curves import require_traceable
from epsga.methods.sampling.local_steps import LocalSteps
from epsga.methods.sampling.proposing import Nursery
from epsga.methods.sampling.refining import FINER, FineArchive
from epsga.methods.sampling.region import region_of
from epsga.methods.sampling.stalling import Stall
from epsga.methods.sampling.trials import Hull, Tally, Trial, sampled_guarantee, smaller_box_text
from epsga.methods.tolerance import sensible_epsilon, typical_spread
from epsga.results.guarantee import Guarantee, epsilon_text, no_guarantee
from grids.arrays import Floats
from grids.checks import probability, whole
from grids.errors import InputError, InputTypeError, shown
from stopping import Budget, StopReason, samples_needed

_POPULATION = 32
_FIRST_POPULATION = 4  # the model learns between generations; each doubling costs more evaluations for a front
_DESIGNS_PER_GROWTH = 64
_LAST_PATIENCE = 10  # times `patience`: where no test can confirm a stall, only a long one ends the run
_LOCAL_SHARE = 10  # times `uncovered`: so much of a smaller box must be feasible for a statement about it


@dataclass(frozen=True)
class ArchiveSearch(Method):
    """Archive members breed, beside a share `uniform` of uniform samples. Needs no bounds: `sampled`.

    Once the archive has gained nothing for `patience` generations, and for the last third of the run, fresh uniform
    samples test it. If all are covered then, with `confidence`, less than the share `uncovered` of the box's volume
    is not. Where so little is feasible that any archive would pass, that is not claimed, and the run uses its whole
    budget. Given a budget but neither ε nor `archive`, it goes on refining the front after the test. `archive` is a
    template that is left empty; the default has boxes of ε/4.
    With `continuation`, members are also moved along the Pareto set, at about n²/2 evaluations a step.

    With `surrogate`, a model of the function chooses which children are evaluated, while evaluations are few.
    `population` is the number of designs in a generation: give at least the number of workers. Left out, it
    is 32, but grows to that from 4 with `surrogate`, since the model learns only between generations.
    """

    archive: Archive | None = None
    population: int | None = None
    confidence: float = 0.99
    _: KW_ONLY
    uncovered: float = 0.01
    uniform: float = 0.1
    patience: int = 20
    continuation: bool = False
    surrogate: bool = True

    def __post_init__(self) -> None:
        if not isinstance(self.archive, Archive | None):
            raise InputTypeError(f"archive must be like epsga.EpsilonBoxArchive(0.1), got {shown(self.archive)}.")
        if not isinstance(self.surrogate, bool | np.bool_):
            raise InputTypeError(f"surrogate must be True or False, got {shown(self.surrogate)}.")
        if self.population is not None:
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


def _capacity(objectives: int) -> int:
    """Of the archive when no ε is given: a few members for each 1% of a curve."""
    return max(400 * (objectives - 1), 1 << objectives)


class _Evolution(Search):
    """The archive is given the user's signs, because a multiplicative ε needs positive values."""

    def __init__(self, task: Task, method: ArchiveSearch) -> None:
        problem, template = task.problem, method.archive
        if template is None and task.epsilon is not None:
            template = EpsilonBoxArchive(task.epsilon / 4)
        elif template is None:
            template = GrowingBoxArchive(_capacity(len(problem.objectives)))
        archive = deepcopy(template)
        archive.orient((problem.signs < 0).tolist())
        super().__init__(task, archive)
        self._method, self._region = method, region_of(problem, self.rng)
        self._nursery = Nursery(problem, self._region, self.rng, self._preferred(), surrogate=method.surrogate)
        self._full_size = method.population or _POPULATION
        self._spread = self._epsilon = np.ones(len(problem.objectives))
        self._epsilon_note = ""
        self._stall, self._tally, self._hull = Stall(len(problem.objectives)), Tally(), Hull(problem.space)
        self._attempts = self._uniform_rows = 0
        self._trial: Trial | None = None
        self._held: list[Batch] = []
        self._local = LocalSteps(problem.space, self.rng)
        self._earned: Guarantee | None = None
        """The statement of a test that was passed, while the search refines the front."""

    def _preferred(self) -> Floats | None:
        """The archive's preferred region, as the least and the greatest minimised values."""
        region = getattr(self.archive, "region", None)
        return None if region is None else np.sort(region.T * self.problem.signs, axis=0)

    def _size(self) -> int:
        if self._method.population or not self._method.surrogate:
            return self._full_size
        return min(_POPULATION, _FIRST_POPULATION * max(1, self._stall.tried // _DESIGNS_PER_GROWTH))

    def propose(self) -> Floats:
        if self._trial is not None:
            X = self._trial.sample(min(self._trial.left, 4 * self._full_size))
            self._uniform_rows = 0 if self._trial.local else len(X)
            return X
        size = self._size()
        if not self.generations and (lacking := self._first_designs() - len(self._nursery.seen)) > 0:
            return self._nursery.spread_out(-(-lacking // size) * size)
        if len(self._local.wanted):
            size = -(-size // 4)  # a curve takes many small generations
        bred = size - self.rng.binomial(size, float(self._method.uniform))
        children = self._nursery.children(self.archive.X, self._front(), bred)
        samples = self._region.sample(size - len(children))
        self._uniform_rows = len(samples)
        return np.vstack([self._local.wanted, children, samples])

    def _first_designs(self) -> int:
        """A model can begin with the designs that fix a plane."""
        plain = 2 * self._full_size
        return min(len(self.problem.space) + 1, plain) if self._method.surrogate else plain

    def collect(self, batch: Batch) -> None:
        self._held.append(batch)
        # The archive under test must not change, or the samples would not all speak of the same one.
        if self._trial is not None and self.archive.matches(self._values(batch), self._epsilon).all():
            return
        self._trial = None
        while self._held:
            held = self._held.pop(0)
            self.archive.add(self._values(held), held.X[held.feasible])

    def _values(self, batch: Batch) -> Floats:
        return batch.F[batch.feasible] * self.problem.signs

    def adopt(self, batch: Batch) -> None:
        self.collect(batch)
        self._learn(batch)

    def advance(self, batch: Batch) -> None:
        self._tally.add(batch.at(np.arange(len(batch.X) - self._uniform_rows, len(batch.X))))
        if self._trial is not None:
            self._trial.count(batch)
            if not self._trial.left:
                self._passed(self._trial)
            return
        new = self._learn(batch)
        self._stall.observe(batch, self._front(), self._margins(), new=new)
        if self._method.continuation:
            self._local.advance(batch, self.archive.X, self._front(), self._margins())
        if len(self._local.wanted):
            self._stall.begin_again()
        if self._earned is None:
            self._test_if_stalled()
        elif self._is_refined():
            self.complete()

    def _learn(self, batch: Batch) -> bool:
        """Returns whether any design was new."""
        if not self.generations or len(self._nursery.seen) < self._first_designs():
            self._spread = typical_spread(np.vstack([batch.F, self._nursery.kept.F]))
        self._hull.add(batch)
        if self._earned is None:
            self._epsilon = self._tolerance()
            if self.task.epsilon is None and len(self.archive):
                self._state_epsilon()
        return self._nursery.learn(batch, self._front(), self._size())

    def _state_epsilon(self) -> None:
        chosen = epsilon_text(self.problem.objectives, self._epsilon.tolist())
        origin = "about 1% of each objective's range on the front"
        if self._method.archive is not None and np.array_equal(self._epsilon, self.archive.epsilon):  # type: ignore[arg-type]
            origin = "the archive's own"
        if self.archive.multiplicative:
            origin = "a relative one"
        else:
            self.requested = self._epsilon
        self.notes[:] = [note for note in self.notes if note != self._epsilon_note]
        self._epsilon_note = f"No epsilon was given, so {origin} was used: {chosen}."
        self.notes.append(self._epsilon_note)

    def _test_if_stalled(self) -> None:
        method, patience = self._method, self._method.patience * self._full_size
        # Equalities on real variables leave no volume; otherwise a first test shows how much is feasible.
        undecided = self._tally.drawn < samples_needed(method.uncovered, method.confidence)
        if self._test_would_tell() or (undecided and len(self.archive) and not self._nursery.steers):
            if self._stall.has_lasted(patience):
                self._begin_trial(self._region.sample, self._region.population)
        elif self._stall.has_lasted(_LAST_PATIENCE * patience):
            if self._nursery.steers:
                self._give_up(None)
            elif not len(self.archive):
                self._begin_trial(self._region.sample, self._region.population, last=True)
            elif self.problem.known is None and (box := self._hull.widened()) is not None:
                text = smaller_box_text(box, self.problem.space)
                self._begin_trial(partial(box.sample, self.rng), text, last=True, local=True)
            else:
                self._give_up(None)

    def _test_would_tell(self) -> bool:
        """Whether passing would say something of this archive, or else no search could do better."""
        return self._tally.exceeds(self._method.uncovered) or self._nursery.is_at_an_end()

    def _begin_trial(
        self, sample: Callable[[int], Floats], population: str, *, last: bool = False, local: bool = False
    ) -> None:
        self._attempts += 1
        needed = samples_needed(self._method.uncovered, self._method.confidence, self._attempts)
        self._trial = Trial(sample, population, needed, last=last, local=local)
        self._stall.begin_again()

    def _passed(self, trial: Trial) -> None:
        if trial.local:
            self._give_up(trial if trial.tally.exceeds(min(_LOCAL_SHARE * self._method.uncovered, 0.5)) else None)
        elif self._test_would_tell():
            self._complete_or_refine(trial)
        elif trial.last:
            self._give_up(trial)
        else:
            self._trial = None

    def _complete_or_refine(self, passed: Trial) -> None:
        """An ε that nobody asked for is no reason to leave a budget unspent."""
        asked = self.task.epsilon is not None or self._method.archive is not None
        if asked or self.task.budget == Budget() or self._nursery.is_at_an_end():
            self.complete()
            return
        self._earned, self._trial = self._statement(passed), None
        self.archive = FineArchive(self.archive, self.problem.signs)
        self._stall.begin_again()
        self.notes.append(
            "After the sampling test the search went on refining the front, since a budget remained; that "
            "epsilon is the one tested. Give an epsilon to end at the test."
        )

    def _is_refined(self) -> bool:
        patience = self._method.patience * self._full_size
        return (
            len(self.archive) >= FINER * _capacity(len(self.problem.objectives))
            or self._stall.has_lasted(_LAST_PATIENCE * patience)
            or self._stall.only_repeats_for(patience)
        )

    def _give_up(self, passed: Trial | None) -> None:
        """End, unless a budget remains and can still be spent. What is proposed never depends on which it is."""
        self._trial = None
        self._stall.begin_again()
        if self.task.budget != Budget() and not self._stall.only_repeats_for(self._method.patience * self._full_size):
            return
        self._trial = passed
        if passed is None:
            self.finished = StopReason.RESOLUTION
        else:
            self.complete()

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
        F, epsilon = self.archive.F, self._epsilon / (1 if self._earned is None else FINER)
        return epsilon * (F if self.archive.multiplicative else np.ones_like(F))

    def _statement(self, passed: Trial) -> Guarantee:
        claimed = float(self._method.uncovered), float(self._method.confidence)
        return sampled_guarantee(passed, self.archive, self.problem.objectives, tuple(self._epsilon.tolist()), *claimed)

    def claim(self) -> Guarantee:
        if self._earned is not None:
            return self._earned
        if self.finished and self._trial is not None:
            return self._statement(self._trial)
        if not self.finished and not self._tally.falls_short_of(self._method.uncovered):
            return no_guarantee("the search was stopped before it had passed the sampling test")
        drawn = f"{self._tally.feasible:,} of {self._tally.drawn:,} random designs were feasible"
        ending = "; the search ended because it had long stopped gaining" * bool(self.finished)
        return no_guarantee(f"{drawn}, too few for the sampling test to tell a good front from a bad one{ending}")

    def conclude(self) -> Outcome:
        return Outcome(self.archive.X, self._front(), self.claim())

"""What is tried next: a first spread of designs, then children and a share of uniform samples."""

import numpy as np

from epsga.methods.base import Batch
from epsga.methods.sampling.choosing import gain
from epsga.methods.sampling.equalities import Equalities
from epsga.methods.sampling.genes import Genes
from epsga.methods.sampling.mating import Parents
from epsga.methods.sampling.region import Box
from epsga.methods.sampling.screening import Predict, Screen
from epsga.methods.sampling.survival import distinct, joined, relative, survivors
from epsga.methods.sampling.variation import Variation
from epsga.modelling.problem import Problem
from grids.arrays import Flags, Floats, Ints, row_keys

_REMEMBERED = 1 << 20  # about 60 MB
_SMALL_GAIN = 0.05  # a root of a share of the ranges; lesser gains earn less even when no child does better
_ENOUGH_FEASIBLE = 8  # to do without parents that miss the equalities, whose objectives only seem good
_CORRECTED = 0.75  # of a generation, at most; the rest keeps the search going


class Nursery:
    """Makes children that are new, and meet the constraints as far as can be told before they are evaluated."""

    def __init__(
        self, problem: Problem, region: Box, rng: np.random.Generator, preferred: Floats | None, *, surrogate: bool
    ) -> None:
        self._region, self._rng, self._genes = region, rng, Genes(problem.space)
        self._variation = Variation(self._genes, rng, constrained=bool(problem.constraints))
        known_equalities = 0 if problem.columns is None else problem.columns.known_equalities
        self.steers = problem.equalities > known_equalities and bool(problem.space.continuous.any())
        """Whether there are equalities that only evaluations can meet."""
        self._equalities = Equalities(problem, rng) if self.steers else None
        # On discrete variables alone, an equality's two columns are met like any inequalities.
        steered = problem.equalities if self.steers else 0
        inequalities = problem.constraints - 2 * (steered or known_equalities)
        self._screen = Screen(self._genes, rng, inequalities, steered, preferred) if surrogate else None
        X, F, G = (np.empty((0, width)) for width in (len(problem.space), len(problem.objectives), problem.constraints))
        self.kept = Batch(X, F, G, np.empty(0))
        self.seen: set[int] = set()
        """A hash of each design that has been evaluated."""
        self._ways: dict[bytes, int] = {}
        self._front, self._has_values = self.kept.F, False

    def is_at_an_end(self) -> bool:
        """Whether every design has been evaluated, or every evaluation has failed."""
        return len(self.seen) >= self._genes.count or not self._has_values

    def spread_out(self, count: int) -> Floats:
        X, allowed = self._region.repaired(self._genes.spread_out(self._rng, count))
        return np.vstack([X[allowed], self._region.sample(count - int(allowed.sum()))])

    def children(self, members: Floats, values: Floats, count: int) -> Floats:
        """At most `count` designs, from the `members` of the archive, whose minimised objectives are `values`."""
        front = Batch(members, values, np.zeros((len(members), self.kept.G.shape[1])), np.zeros(len(members)))
        self._front, self._ways = values, {}
        corrections = members[:0] if self._equalities is None else self._equalities.corrections[:count]
        count -= len(corrections)
        if not count or not len(self.kept.X) + len(members):
            return corrections
        if self._screen is not None and self._screen.is_affordable:
            before = self._region.work
            self._take(*self._screen.children(front, self.kept, self._breed, count), count)
            self._screen.charge(self._region.work - before)
        if len(self._ways) < count:
            parents = Parents(self._rng, front, self.kept)
            for plenty in (1.25, 4):
                if lacking := count - len(self._ways):
                    X, ways = self._breed(parents, round(plenty * lacking))
                    order = self._rng.permutation(len(X))
                    self._take(X[order], ways[order], count)
        return np.vstack([corrections, np.frombuffer(b"".join(self._ways)).reshape(-1, members.shape[1])])

    def learn(self, batch: Batch, front: Floats, size: int) -> bool:
        """Take in evaluated designs, and return whether any is new. `size` is that of the next generation."""
        keys, before = row_keys(batch.X), len(self.seen)
        self.seen.update(map(hash, keys))
        new = len(self.seen) > before
        self._has_values |= not np.isnan(batch.violation).all()
        if len(self.seen) > _REMEMBERED:
            self.seen.clear()
        self._credit(batch, np.array([self._ways.get(key, -1) for key in keys], dtype=np.int64))
        self._ways = {}
        self.kept = survivors(distinct(joined(batch, self.kept)))
        if self._screen is not None:
            self._screen.learn(batch)
        if self._equalities is not None:
            if np.count_nonzero(self.kept.feasible) >= _ENOUGH_FEASIBLE:
                self.kept = self.kept.at(np.flatnonzero(self.kept.feasible))
            self._equalities.learn(batch, self.kept)
            X, allowed = self._region.repaired(self._equalities.correct(batch, front, int(_CORRECTED * size) or 1))
            rows = np.flatnonzero(allowed & self._new(X))
            self._equalities.pursue(X[rows], rows)
        return new

    def _breed(self, parents: Parents, count: int, residuals: Predict | None = None) -> tuple[Floats, Ints]:
        X, ways = self._variation.children(parents, count)
        X, allowed = self._region.repaired(X if self._equalities is None else self._equalities.aimed(X, residuals))
        usable = allowed & self._new(X)
        return X[usable], ways[usable]

    def _new(self, X: Floats) -> Flags:
        return np.array([hash(key) not in self.seen for key in row_keys(X)], dtype=bool)

    def _take(self, X: Floats, ways: Ints, most: int) -> None:
        for key, way in zip(row_keys(X), ways.tolist(), strict=True):
            if len(self._ways) < most:
                self._ways[key] = way

    def _credit(self, batch: Batch, ways: Ints) -> None:
        batch, ways = batch.at(np.flatnonzero(ways >= 0)), ways[ways >= 0]
        gains = np.zeros(len(ways))
        if len(self._front) and batch.feasible.any():
            scale = self._front if len(self._front) > 1 else np.vstack([self._front, self.kept.F[self.kept.feasible]])
            gains[batch.feasible] = gain(relative(self._front, scale), relative(batch.F[batch.feasible], scale))
        elif not len(self._front) and len(self.kept.X):
            with np.errstate(all="ignore"):
                gains = np.nan_to_num(1 - batch.violation / self.kept.violation.min())
        gains = np.sqrt(np.clip(gains, 0, 1))
        self._variation.credit(ways, gains / max(gains.max(initial=0), _SMALL_GAIN))

"""Breeding on a model of the function, so that only promising children cost an evaluation."""

from collections.abc import Callable

import numpy as np

from epsga.archives.dominance import nondominated
from epsga.methods.base import Batch
from epsga.methods.sampling.choosing import most_promising
from epsga.methods.sampling.equalities import MODEL_STEPS
from epsga.methods.sampling.genes import Genes
from epsga.methods.sampling.mating import Parents
from epsga.methods.sampling.projection import equality_residuals
from epsga.methods.sampling.surrogate import Surrogate, work_of
from epsga.methods.sampling.survival import distinct, joined, survivors
from grids.arrays import Floats, Ints
from grids.deadline import check_time

_WORK = 1.8e6
"""All that the model may cost, in units of about a microsecond. It is counted, never timed, so that runs repeat."""
_KNOWN = 160  # designs in a fit, whose cost is cubic
_ROUNDS = 4  # generations on the model
_FIRST_ROUNDS, _FEW_KNOWN = 7, 100  # at first the parents lie far from the model's best designs
_BROOD, _BROOD_PER_CHOICE = 120, 4
_MAX_CHOSEN = 256
_NEARLY_EQUAL = 1e-3  # of an equality's typical residual

Predict = Callable[[Floats], Floats]
Breed = Callable[[Parents, int, Predict | None], tuple[Floats, Ints]]
"""(parents, count, a model of the equalities' residuals) -> new designs, and the way in which each was made."""


class Screen:
    """Models the objectives, the first `inequalities` columns of G, and the `equalities` that follow them.

    `preferred` holds the least and the greatest objectives that are wanted.
    """

    def __init__(
        self, genes: Genes, rng: np.random.Generator, inequalities: int, equalities: int, preferred: Floats | None
    ) -> None:
        self._genes, self._rng, self._preferred = genes, rng, preferred
        self._inequalities, self._equalities = inequalities, equalities
        self._leeway = np.zeros(equalities)
        self._recent: list[Batch] = []
        self._work = 0.0

    @property
    def is_affordable(self) -> bool:
        return self._work < _WORK

    def charge(self, work: float) -> None:
        self._work += work

    def learn(self, batch: Batch) -> None:
        if self.is_affordable:
            self._recent = [_first(joined(batch.at(np.arange(len(batch.X))[::-1][:_KNOWN]), *self._recent))]

    def children(self, front: Batch, kept: Batch, breed: Breed, count: int) -> tuple[Floats, Ints]:
        """At most `count` designs, and the way in which each was made."""
        count, known = min(count, _MAX_CHOSEN), _first(joined(kept, *self._recent))
        U, Y = self._genes.features(known.X), self._outputs(known)
        model, size = Surrogate(U, Y), max(_BROOD, _BROOD_PER_CHOICE * count)
        equalities = slice(Y.shape[1] - self._equalities, None)
        self._leeway = np.maximum(self._leeway, _NEARLY_EQUAL * np.median(np.abs(Y[:, equalities]), axis=0))

        def residuals(X: Floats) -> Floats:
            return model(self._genes.features(X), equalities)[0]

        broods, ways, distances = [], [], []
        leaders, rounds = front, _FIRST_ROUNDS if len(U) < _FEW_KNOWN else _ROUNDS
        for _ in range(rounds):
            check_time()
            X, way = breed(Parents(self._rng, leaders, kept), size, residuals)
            predicted, distance = model(self._genes.features(X))
            broods.append(self._imagined(X, predicted, front))
            ways.append(way)
            distances.append(distance)
            kept = survivors(joined(kept, broods[-1]))
            leaders = kept.at(np.flatnonzero(nondominated(kept.F[kept.feasible])))
        self._work += work_of(len(U), U.shape[1], Y.shape[1], rounds * size)
        self._work += rounds * (1000 + size * (8 + 0.4 * U.shape[1] + front.F.shape[1] + 0.2 * count))
        if self._equalities:
            self._work += MODEL_STEPS * rounds * size * (3 + len(U) * (0.02 + 1e-4 * U.shape[1]))
        children = joined(*broods)
        places = self._genes.features(children.X)
        rows = most_promising(self._rng, front.F, children, places, np.concatenate(distances), count)
        return children.X[rows], np.concatenate(ways)[rows]

    def _outputs(self, known: Batch) -> Floats:
        """Failing is one more constraint, and a value that is missing is taken to be the worst seen."""
        Y = np.hstack([known.F, known.G[:, : self._inequalities]])
        if (failed := np.isnan(known.violation)).any():
            Y = np.column_stack([Y, failed - 0.5])
        Y = np.hstack([Y, equality_residuals(known.G[:, self._inequalities :][:, : 2 * self._equalities])])
        finite = np.isfinite(Y)
        worst = np.where(finite.any(axis=0), np.where(finite, Y, -np.inf).max(axis=0), 0)
        best = np.where(finite.any(axis=0), np.where(finite, Y, np.inf).min(axis=0), 0)
        return np.where(finite, Y, np.where(Y < 0, np.minimum(best, 0), np.where(Y > 0, np.abs(worst) + 1e-9, worst)))

    def _imagined(self, X: Floats, predicted: Floats, like: Batch) -> Batch:
        F, G, H = np.hsplit(predicted, [like.F.shape[1], predicted.shape[1] - self._equalities])
        G = np.hstack([G, np.abs(H) - self._leeway])
        if self._preferred is not None:
            G = np.hstack([G, self._preferred[0] - F, F - self._preferred[1]])
        return Batch(X, F, np.zeros((len(X), like.G.shape[1])), np.fmax(G, 0).sum(axis=1))


def _first(batch: Batch) -> Batch:
    batch = distinct(batch)
    return batch.at(np.arange(min(_KNOWN, len(batch.X))))

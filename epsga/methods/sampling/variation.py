"""The ways of making children, and how often each is used."""

import numpy as np

from epsga.methods.genetics import Breeder
from epsga.methods.sampling.genes import Genes
from epsga.methods.sampling.mating import Parents
from grids.arrays import Floats, Ints

_CLOSE, _NEAR = 3, 20  # neighbours, for blends and for differences
_LEAST_SHARE = 0.4  # of all children, spread evenly, so that a way that has had bad luck can come back
_LOCAL, _WIDE = (0.2, 1.0), (0.3, 1.5)  # factors on a difference; with small ones alone the parents close in too soon
_HOPE = 0.5  # gains that each way is granted, so that in a stall the least tried get their turn
_MEMORY = 0.97  # per generation
_STEP_EXPONENTS = (-2.3, 0.0)  # steps are from 0.5% of the ranges to all of them, evenly in the logarithm


class Variation:
    """Blends and crossovers from DEAP, differential evolution (Storn and Price 1997), and random steps.

    Crossovers and steps in a few variables suit problems whose variables act apart. Differences between
    parents follow valleys that lie in any direction. Each way is used more as its children gain more.
    """

    def __init__(self, genes: Genes, rng: np.random.Generator, *, constrained: bool) -> None:
        self._genes, self._rng, self._breeder = genes, rng, Breeder(genes.space, rng)
        self._ways = (
            self._blend,
            self._cross,
            self._local_difference,
            self._wide_difference,
            self._step_in_few,
            self._step_in_all,
            self._redraw_one,
            *[self._transfer] * (constrained and len(genes.space) > 2),
        )
        self._tried, self._gained = np.ones(len(self._ways)), np.ones(len(self._ways))

    def children(self, parents: Parents, count: int) -> tuple[Floats, Ints]:
        """Designs, and the way in which each was made."""
        rates = (self._gained + _HOPE) / (self._tried + 1)
        counts = self._rng.multinomial(count, _LEAST_SHARE / len(rates) + (1 - _LEAST_SHARE) * rates / rates.sum())
        genes, leaders = self._genes.of(parents.X), parents.leaders(count)
        groups = np.split(leaders, np.cumsum(counts)[:-1])
        made = [way(parents, genes, rows) for way, rows in zip(self._ways, groups, strict=True) if len(rows)]
        children = np.vstack([genes[:0], *made])
        if self._genes.unordered.any():
            self._relabel(children, genes[leaders], genes[parents.anyone(count)])
        return self._genes.designs(children), np.repeat(np.arange(len(counts)), counts)

    def credit(self, ways: Ints, gains: Floats) -> None:
        self._tried = _MEMORY * self._tried + np.bincount(ways, minlength=len(self._ways))
        self._gained = _MEMORY * self._gained + np.bincount(ways, gains, len(self._ways))

    def _blend(self, parents: Parents, genes: Floats, rows: Ints) -> Floats:
        return self._breeder.blend(_paired(genes, rows, parents.neighbours(rows, _CLOSE)[0]))[: len(rows)]

    def _cross(self, parents: Parents, genes: Floats, rows: Ints) -> Floats:
        return self._breeder.cross(_paired(genes, rows, parents.anyone(len(rows))))[: len(rows)]

    def _local_difference(self, parents: Parents, genes: Floats, rows: Ints) -> Floats:
        first, second = parents.neighbours(rows, _NEAR)
        return genes[rows] + self._rng.uniform(*_LOCAL, (len(rows), 1)) * (genes[first] - genes[second])

    def _wide_difference(self, parents: Parents, genes: Floats, rows: Ints) -> Floats:
        """Parents are listed best first, so the difference points downhill, and carries a search along a valley."""
        better, worse = np.sort([parents.anyone(len(rows)), parents.anyone(len(rows))], axis=0)
        return np.asarray(genes[rows] + self._rng.uniform(*_WIDE, (len(rows), 1)) * (genes[better] - genes[worse]))

    def _step_in_few(self, parents: Parents, genes: Floats, rows: Ints) -> Floats:
        shape = len(rows), genes.shape[1]
        moved = self._rng.random(shape) < 0.5 / shape[1]
        moved[np.arange(len(rows)), self._rng.integers(shape[1], size=len(rows))] = True
        steps = 10 ** self._rng.uniform(*_STEP_EXPONENTS, shape) * self._rng.standard_normal(shape) * self._genes.widths
        # A whole number must move by at least one to move at all.
        steps = np.where(self._genes.space.integer, np.sign(steps) * np.ceil(np.abs(steps)), steps)
        return np.asarray(genes[rows] + moved * steps)

    def _step_in_all(self, parents: Parents, genes: Floats, rows: Ints) -> Floats:
        lengths = 10 ** self._rng.uniform(*_STEP_EXPONENTS, (len(rows), 1)) / np.sqrt(genes.shape[1])
        steps: Floats = lengths * self._genes.widths * self._rng.standard_normal((len(rows), genes.shape[1]))
        return genes[rows] + steps

    def _redraw_one(self, parents: Parents, genes: Floats, rows: Ints) -> Floats:
        """Steps give no way off a plateau, or out of one variable's local optimum."""
        redrawn = self._rng.integers(genes.shape[1], size=(len(rows), 1)) == np.arange(genes.shape[1])
        return np.where(redrawn, self._genes.space.sample(self._rng, len(rows)), genes[rows])

    def _transfer(self, parents: Parents, genes: Floats, rows: Ints) -> Floats:
        """One variable gives what another takes. A limit on a total, which breaks most other children, stays met."""
        space, children, each = self._genes.space, genes[rows], np.arange(len(rows))
        giver = ((children > space.low) * self._rng.random(children.shape)).argmax(axis=1)
        taker = (giver + self._rng.integers(1, len(space), size=len(rows))) % len(space)
        wanted = self._genes.widths[giver] * 10 ** self._rng.uniform(*_STEP_EXPONENTS, len(rows))
        wanted = np.where(space.integer[giver], np.ceil(wanted), wanted)
        amount = np.min(
            [wanted, children[each, giver] - space.low[giver], space.high[taker] - children[each, taker]], 0
        )
        children[each, giver] -= amount
        children[each, taker] += amount
        return children

    def _relabel(self, children: Floats, leaders: Floats, mates: Floats) -> None:
        """No label lies between two others, so one that has changed is a mate's or is drawn afresh."""
        changed = self._genes.unordered & (np.abs(children - leaders) > 0.5)
        fresh = self._genes.space.sample(self._rng, len(children))
        children[changed] = np.where(self._rng.random(children.shape) < 0.5, mates, fresh)[changed]


def _paired(genes: Floats, rows: Ints, mates: Ints) -> Floats:
    """Enough couples for as many children as there are rows; a couple has two."""
    return genes[np.column_stack([rows, mates])[: -(-len(rows) // 2)].ravel()]

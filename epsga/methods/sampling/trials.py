"""The sampling test: what it draws, whether passing it would say anything, and the words for what it says."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from epsga.archives.base import Archive
from epsga.methods.base import Batch
from epsga.results.guarantee import Guarantee, Kind, chance_text, epsilon_text
from grids.arrays import Floats
from grids.space import Real, Space

_DEVIATIONS = 2.5  # chance alone gives so many feasible samples about once in a hundred times
_NAMED_VARIABLES = 20


@dataclass
class Tally:
    """How many samples of one distribution were feasible."""

    drawn: int = 0
    feasible: int = 0

    def add(self, batch: Batch) -> None:
        self.drawn += len(batch.X)
        self.feasible += int(batch.feasible.sum())

    def exceeds(self, share: float) -> bool:
        """Whether evidently more than `share` is feasible. If less is, every archive passes the test."""
        expected = self.drawn * share
        least = min(expected + _DEVIATIONS * math.sqrt(expected * max(0, 1 - share)), self.drawn - 1)
        return self.feasible > max(least, 0)

    def falls_short_of(self, share: float) -> bool:
        return self.drawn * share >= 1 and not self.exceeds(share)


@dataclass
class Trial:
    """One attempt at the test. `population` names what `sample` draws from, for the statement."""

    sample: Callable[[int], Floats]
    population: str
    left: int
    last: bool = False
    """Whether the search has stalled for so long that it ends after this, if it has no budget."""
    local: bool = False
    """Whether only a smaller box is sampled."""
    tally: Tally = field(default_factory=Tally)

    def count(self, covered: Batch) -> None:
        self.left -= len(covered.X)
        self.tally.add(covered)


class Hull:
    """The box around all feasible designs seen."""

    def __init__(self, space: Space) -> None:
        self._space = space
        self._low, self._high = space.high, space.low

    def add(self, batch: Batch) -> None:
        if len(X := batch.X[batch.feasible]):
            self._low, self._high = np.minimum(self._low, X.min(axis=0)), np.maximum(self._high, X.max(axis=0))

    def widened(self) -> Space | None:
        """With each real variable's range doubled, within its bounds. None if that is the whole box, or is flat."""
        space, margin = self._space, (self._high - self._low) / 2
        low, high = np.maximum(self._low - margin, space.low), np.minimum(self._high + margin, space.high)
        if np.any(space.continuous & (margin <= 0)) or not np.any(
            space.continuous & (high - low < space.high - space.low)
        ):
            return None
        pairs = zip(space.names, space.variables, space.continuous, low.tolist(), high.tolist(), strict=True)
        return Space({name: Real(start, end) if real else variable for name, variable, real, start, end in pairs})


def smaller_box_text(box: Space, whole: Space) -> str:
    narrowed = np.flatnonzero((box.low > whole.low) | (box.high < whole.high))
    ranges = [f"{box.names[axis]} from about {box.low[axis]:.6g} to {box.high[axis]:.6g}" for axis in narrowed]
    listed = ", ".join(ranges[:_NAMED_VARIABLES]) + ", ..." * (len(ranges) > _NAMED_VARIABLES)
    return f"the volume of a smaller box around the feasible designs found ({listed}) holds"


def sampled_guarantee(
    passed: Trial,
    archive: Archive,
    objectives: Sequence[str],
    epsilon: tuple[float, ...],
    uncovered: float,
    confidence: float,
) -> Guarantee:
    statement = (
        f"Sampled, not proved: with confidence {chance_text(confidence)}, less than {uncovered * 100:g}% of "
        f"{passed.population} feasible designs"
    )
    if getattr(archive, "region", None) is not None:
        statement += ", with values in the preferred region,"
    if len(archive):
        within = f"{'a relative ' * archive.multiplicative}{epsilon_text(objectives, epsilon)}"
        statement += f" that no returned one matches to within {within}"
    statement += (
        ". This bounds a volume, not the distance from the true front: better designs in a small region, "
        "as is usual with many variables, may have been missed."
    )
    if passed.local:
        statement += " Nothing is claimed outside the smaller box: too little of the whole one is feasible to test."
    assumptions = ("the objectives give the same values each time for the same design",)
    return Guarantee(Kind.SAMPLED, epsilon if len(archive) else None, confidence, assumptions, statement)

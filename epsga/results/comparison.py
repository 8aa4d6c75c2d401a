"""By how much each of several results misses each other one."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import permutations

import numpy as np

from epsga.indicators import additive_epsilon
from epsga.results.geometry import signs_of
from epsga.results.guarantee import epsilon_text
from epsga.results.record import Record
from grids.arrays import Floats
from grids.errors import InputError


@dataclass(frozen=True)
class Miss:
    """Every design of `other` is matched by one of `result` to within `epsilon`; None if `result` has no design.

    `additive_epsilon` is the indicator on the objectives as they are, which means little if their units differ.
    """

    result: str
    other: str
    epsilon: tuple[float, ...] | None
    additive_epsilon: float | None


class Comparison:
    """`fronts` have their columns in the order of the first result's objectives."""

    def __init__(self, results: Mapping[str, Record]) -> None:
        self.results = results
        (first_name, self.first), *_ = results.items()
        self.fronts = {name: self._aligned(name, result, first_name) for name, result in results.items()}
        self._unit = self._proportions()
        self.misses = [self._miss(*pair) for pair in permutations(results, 2)]

    def sentence(self, miss: Miss) -> str:
        if miss.epsilon is None:
            return f"{miss.result} has no design to match those of {miss.other}."
        if not any(miss.epsilon):
            return f"{miss.result} matches or beats every design of {miss.other}."
        return f"{miss.result} misses {miss.other} by {epsilon_text(self.first.objectives, miss.epsilon)}."

    def _aligned(self, name: str, result: Record, first_name: str) -> Floats:
        ours, theirs = (
            [f"{way} {goal}" for goal, way in zip(each.objectives, each.directions, strict=True)]
            for each in (result, self.first)
        )
        if sorted(ours) != sorted(theirs):
            raise InputError(
                f"{name} has the objectives {', '.join(ours)}, but {first_name} has {', '.join(theirs)}. "
                "Only results with the same objectives can be compared."
            )
        return result.F[:, [ours.index(goal) for goal in theirs]]

    def _proportions(self) -> Floats:
        """The objectives are weighed by the first ε that was asked for, or else by their ranges."""
        for result in self.results.values():
            if result.requested is not None and min(result.requested) > 0:
                asked = dict(zip(result.objectives, result.requested, strict=True))
                return np.array([asked[name] for name in self.first.objectives])
        F = np.vstack(list(self.fronts.values()))
        ranges = np.ptp(F, axis=0) if len(F) else np.zeros(F.shape[1])
        return np.where(ranges > 0, ranges, 1.0)

    def _miss(self, name: str, other: str) -> Miss:
        ours, theirs = (self.fronts[each] * signs_of(self.first) for each in (name, other))
        if not len(theirs):
            return Miss(name, other, (0.0,) * len(self._unit), None)
        if not len(ours):
            return Miss(name, other, None, None)
        # Scaled about a design, so that a large offset costs no digits.
        share = additive_epsilon((ours - ours[0]) / self._unit, (theirs - ours[0]) / self._unit)
        return Miss(name, other, tuple((max(0.0, share) * self._unit).tolist()), additive_epsilon(ours, theirs))

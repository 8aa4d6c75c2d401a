"""Noticing that a function gives different values for the same design."""

import numpy as np

from epsga.archives.dominance import nondominated
from epsga.methods.base import Task
from epsga.results.guarantee import Guarantee, Kind, no_guarantee
from epsga.running.evaluation.known import Evaluations, as_batch
from grids.arrays import Floats

# In generations. One repeat comes early, and one nearer the front, since noise need not be the same everywhere.
# Each keeps only one worker busy, so they lie apart.
_REPEAT_AFTER = (2, 12)
# Sums taken in another order differ by this share of a value, or of its column where it is near zero.
_ROUNDING, _ROUNDING_NEAR_ZERO = 1e-9, 1e-12
# As shares of ε: what is not worth a warning, and what a sampled statement can bear.
_NEGLIGIBLE, _BEARABLE = 0.01, 0.1


def typical_sizes(values: Floats) -> Floats:
    """Of each column; medians, because functions return huge penalties."""
    columns = (np.abs(column[np.isfinite(column)]) for column in values.T)
    return np.array([np.quantile(column, 0.5, method="lower") if len(column) else 0.0 for column in columns])


def differences(first: Floats, second: Floats, sizes: Floats) -> Floats:
    """How far values lie apart: 0 within rounding, and infinite if only one of them is a number."""
    with np.errstate(invalid="ignore", over="ignore"):
        same = np.isclose(first, second, _ROUNDING, _ROUNDING_NEAR_ZERO * sizes, equal_nan=True)
        return np.where(same, 0.0, np.nan_to_num(np.abs(first - second), nan=np.inf, posinf=np.inf))


class Noise:
    """Chooses designs to evaluate twice, if `watching`, and keeps what was found."""

    def __init__(self, task: Task, *, watching: bool) -> None:
        self._problem, self._epsilon = task.problem, task.epsilon
        self._times = list(_REPEAT_AFTER) if watching else []
        self.due: Evaluations | None = None
        """The design to evaluate again now, with its first values."""
        self._sizes = self._apart = np.zeros(len(task.problem.objectives) + task.problem.constraints)
        self.warning: str | None = None

    def stop_watching(self) -> None:
        self._times, self.due = [], None

    def wants_repeat(self, generations: int) -> bool:
        return bool(self._times) and generations >= self._times[0] and self.due is None

    def choose(self, new: Evaluations) -> None:
        """One of the best of a generation's new designs."""
        new = new.at(np.flatnonzero(np.isfinite(new.values).all(axis=1)))
        if len(new):
            batch = as_batch(self._problem, new.X, new.values)
            best = np.flatnonzero(batch.violation == batch.violation.min())
            self.due, self._sizes = new.at(best[nondominated(batch.F[best])][:1]), typical_sizes(new.values)
            del self._times[0]

    def compare(self, again: Evaluations) -> bool:
        """Whether the repeat is the first sign of noise. `again` is empty if the repeat was not made."""
        first, self.due = self.due, None
        if first is None or not len(again) or again.failed.any():
            return False
        known_before = self.warning is not None
        apart, count = differences(first.values[0], again.values[0], self._sizes), len(self._problem.objectives)
        if self._epsilon is not None:
            apart[:count][apart[:count] <= _NEGLIGIBLE * self._epsilon] = 0
        if apart.any():
            self.notice(first.X[0], apart)
        return self.warning is not None and not known_before

    def notice(self, x: Floats, apart: Floats) -> None:
        self._apart = np.maximum(self._apart, apart)
        problem = self._problem
        names = [*problem.objectives, *(f"constraint {number + 1}" for number in range(problem.constraints))]
        sizes = ", ".join(f"{size:.2g} in {name}" for name, size in zip(names, apart, strict=True) if size)
        self.warning = self.warning or (
            f"The function is noisy: evaluated again at {problem.space.describe(x)}, it differs by {sizes}. With "
            "noise the front keeps lucky values, and looks better than it is. Fix the function's random seed, or "
            "average several runs inside it."
        )

    def qualified(self, guarantee: Guarantee) -> Guarantee:
        """Every statement takes the values as exact. Only a sampled one survives noise far below its ε."""
        if self.warning is None or guarantee.kind == Kind.NONE:
            return guarantee
        if guarantee.kind == Kind.SAMPLED and guarantee.epsilon is not None:
            count = len(guarantee.epsilon)
            if np.all(self._apart[:count] <= _BEARABLE * np.array(guarantee.epsilon)) and not self._apart[count:].any():
                return guarantee
        return no_guarantee("the function is noisy, so its values cannot be relied on")

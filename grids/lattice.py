"""The implicit lattice of Rahmo and Studniarski (2017), equation (30)."""

import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from grids.arrays import Floats, Ints
from grids.checks import whole
from grids.errors import InputError, InputTypeError, count_text, near_miss, shown
from grids.space import Choice, Integer, Space, VariableLike

Divisions = int | Sequence[int] | Mapping[str, int]

# A computed lattice point is this close to the exact one, relative to the larger bound of its axis.
POINT_ERROR = 2.0**-51


class Lattice:
    """Evenly spaced values of each real variable, and every value of the others. No point is stored.

    `divisions` is one number, one for each (real) variable, or a dict by name.

    >>> Lattice([(-4, 4)] * 3, 50).size
    132651
    """

    def __init__(
        self, bounds: Space | Mapping[str, VariableLike] | Iterable[VariableLike], divisions: Divisions
    ) -> None:
        self.space = space = bounds if isinstance(bounds, Space) else Space(bounds)
        asked = _by_axis(space, divisions)
        self.divisions = tuple(_divisions_of(space, axis, asked.get(axis)) for axis in range(len(space)))
        self.shape = tuple(count + 1 for count in self.divisions)
        self.size: int = math.prod(self.shape)
        self._last = np.array(self.divisions, dtype=np.int64)
        self._denominators = np.maximum(self._last, 1).astype(float)
        self.steps: Floats = np.where(space.continuous, (space.high - space.low) / self._denominators, 0.0)
        """The spacing along each real variable; 0 where every allowed value is a lattice point."""

    def __repr__(self) -> str:
        return f"Lattice(divisions={self.divisions}, size={count_text(self.size)})"

    def points(self, indices: Ints) -> Floats:
        """The designs at rows of per-axis indices. End points are exact, and values rise with the index."""
        space, indices = self.space, np.asarray(indices)
        in_shape = indices.dtype.kind in "iu" and indices.shape[1:] == self._last.shape
        if not in_shape or indices.min(initial=0) < 0 or np.any(indices.T.max(axis=1, initial=0) > self._last):
            raise InputError(f"indices must be rows of whole numbers from 0 to {self.divisions}, got {shown(indices)}.")
        X = np.empty(indices.shape[::-1])
        for axis, index in enumerate(indices.T):
            low, high, last = space.low[axis], space.high[axis], self._denominators[axis]
            if axis in space.listed:
                X[axis] = space.listed[axis][index]
            elif space.continuous[axis]:
                # This form keeps a symmetric range symmetric, and is correctly rounded for whole bounds.
                X[axis] = (low * (last - index) + high * index) / last
                X[axis, index == 0] = low
                X[axis, index == last] = high
            else:
                X[axis] = low + index
        return X.T

    def nearest(self, X: Floats) -> Ints:
        """The indices of the lattice point nearest to each row."""
        space = self.space
        snapped = space.snap(X)
        indices = np.rint((snapped - space.low) / np.where(space.continuous, self.steps, 1.0))
        for axis, values in space.listed.items():
            indices[:, axis] = np.searchsorted(values, snapped[:, axis])
        nearest: Ints = np.minimum(indices.astype(np.int64), self._last)
        return nearest

    def sample(self, rng: np.random.Generator, count: int) -> Ints:
        """The indices of independent uniform draws. Each axis is drawn alone, so the size is no limit."""
        if not isinstance(rng, np.random.Generator):
            raise InputTypeError(f"rng must be like numpy.random.default_rng(seed), got {shown(rng)}.")
        count = whole("count", count, minimum=0)
        return np.array([rng.integers(0, length, count) for length in self.shape]).T

    def slice(self, start: int, count: int) -> Ints:
        """The indices of up to `count` consecutive points; the last variable changes fastest."""
        carry = np.arange(min(count, self.size - start))
        indices = np.empty((len(self.shape), len(carry)), dtype=np.int64)
        for axis in reversed(range(len(self.shape))):
            start, digit = divmod(start, self.shape[axis])
            carry, indices[axis] = np.divmod(carry + digit, self.shape[axis])
        return indices.T


def _by_axis(space: Space, divisions: object) -> dict[int, object]:
    real = np.flatnonzero(space.continuous).tolist()
    if isinstance(divisions, Mapping):
        axes = {name: [axis] for axis, name in enumerate(space.names)}
        axes |= {name: list(elements) for name, elements in space.declared.items() if isinstance(elements, range)}
        for name in divisions:
            if name not in axes:
                raise InputError(f"divisions names no variable {name!r}. {near_miss(name, axes)}")
        return {axis: count for name, count in divisions.items() for axis in axes[name]}
    if isinstance(divisions, str) or not isinstance(divisions, Iterable):
        return dict.fromkeys(real, whole("divisions", divisions))
    counts = list(divisions)
    if len(counts) not in (len(space), len(real)):
        raise InputError(f"divisions needs one number, or one for each of {space.summary()}; got {shown(counts)}.")
    return dict(zip(range(len(space)) if len(counts) == len(space) else real, counts, strict=True))


def _divisions_of(space: Space, axis: int, asked: object) -> int:
    variable, name = space.variables[axis], space.names[axis]
    if isinstance(variable, Choice):
        return len(variable.values) - 1
    if isinstance(variable, Integer) or variable.low == variable.high:
        return int(variable.high - variable.low)
    count = whole(f"divisions of {name}", asked)
    most = max(1, int((variable.high - variable.low) / max(-variable.low, variable.high) / (2 * POINT_ERROR)))
    if count > most:
        raise InputError(
            f"{count_text(count)} divisions of {name} are finer than floats can tell apart; the most is "
            f"{count_text(most)}. Use fewer divisions or a larger epsilon."
        )
    return count

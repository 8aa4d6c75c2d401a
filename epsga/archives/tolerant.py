"""What the archives that work with an ε share: its two meanings, boxes, and preferred regions."""

import math

import numpy as np
from numpy.typing import ArrayLike

from epsga.archives.base import Archive, Maximize, per_column
from grids.arrays import Flags, Floats, as_floats
from grids.checks import positive
from grids.errors import InputError, InputTypeError, shown

_SMALLEST_EPSILON = 1e-100
FAR = 2.0**52
"""In boxes from the origin: beyond it, neighbouring floats are about a box apart, or more."""
NO_EPSILON: Floats = np.zeros(())
"""For archives that start from plain dominance; users must give a positive ε."""


def checked_epsilon(epsilon: ArrayLike) -> Floats:
    values = as_floats("epsilon", epsilon)
    if values.ndim > 1 or not values.size:
        raise InputError(f"epsilon must be a number, or one for each objective; got {shown(epsilon)}.")
    for value in values.flat:
        if positive("epsilon", value) < _SMALLEST_EPSILON:
            raise InputError(f"epsilon must be at least {_SMALLEST_EPSILON:g}, got {value:g}; rescale the objectives.")
    return values


class TolerantArchive(Archive):
    """`_epsilon` is the working ε. A multiplicative one is an additive one on logarithms, which is the
    *scale* on which widths and positions are measured.
    """

    def __init__(
        self,
        epsilon: ArrayLike,
        *,
        multiplicative: bool = False,
        region: ArrayLike | None = None,
        maximize: Maximize = False,
        skip_invalid: bool = False,
    ) -> None:
        super().__init__(maximize=maximize, skip_invalid=skip_invalid)
        if not isinstance(multiplicative, bool):
            raise InputTypeError(f"multiplicative must be True or False, got {shown(multiplicative)}.")
        self._epsilon = NO_EPSILON if epsilon is NO_EPSILON else checked_epsilon(epsilon)
        self.multiplicative = multiplicative
        self.region = None if region is None else as_floats("region", region)
        """One (low, high) pair for each objective. Rows outside are ignored, and no ε speaks of them."""
        if (pairs := self.region) is not None and (pairs.shape[1:] != (2,) or not np.all(pairs[:, 0] <= pairs[:, 1])):
            raise InputError(f"region must be a (low, high) pair for each objective, got {shown(region)}.")

    @property
    def epsilon(self) -> Floats | None:
        return self._epsilon.copy()

    def matches(self, F: Floats, epsilon: Floats) -> Flags:
        return super().matches(F, epsilon) | ~self._wanted(F)

    def _fit(self, objectives: int) -> None:
        epsilon = per_column("epsilon", self._epsilon, objectives)
        if self.region is not None:
            per_column("region", self.region[:, 0], objectives)
        super()._fit(objectives)
        self._epsilon = epsilon

    def _wanted(self, F: Floats) -> Flags:
        if self.region is None:
            return np.ones(len(F), dtype=bool)
        return np.asarray(np.all((self.region[:, 0] <= F) & (self.region[:, 1] >= F), axis=1))

    def _inside(self, rows: Floats) -> Floats:
        return rows if self.region is None else rows[self._wanted(rows[:, : self._objectives] * self._signs)]

    def _scaled(self, F: Floats) -> Floats:
        """Minimised objectives on the scale, still minimised."""
        return np.log(F * self._signs) * self._signs if self.multiplicative else F

    def _width(self, epsilon: Floats) -> Floats:
        return np.log1p(epsilon) if self.multiplicative else epsilon

    def _from_width(self, width: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.expm1(width) if self.multiplicative else width

    def _cells(self, positions: Floats) -> Floats:
        """The best corner of each position's box. Boxes are [k, k + 1) in the user's sign."""
        if np.all(self._signs > 0):
            return np.floor(positions)
        return np.where(self._signs > 0, np.floor(positions), np.ceil(positions) - 1)

    def _boxes(self, scaled: Floats, width: Floats) -> tuple[Floats, Floats]:
        """A key for each value's box, which rises with the box, and the value's place in it, from 0 to 1.

        Far from the origin floats cannot count boxes, but lie at least a box apart, so there each value is its
        own key. Near it, the key is the box's index times `key_unit(width)`, which puts both on one scale.
        """
        with np.errstate(over="ignore", invalid="ignore"):
            places = scaled / width
            keys = self._cells(places)
            places -= keys
            far = None if max(keys.max(initial=0), -keys.min(initial=0)) < FAR else np.abs(keys) >= FAR
            keys *= key_unit(width)
        if far is not None:
            keys[far], places[far] = scaled[far], 0
        return keys, places

    def _spans(self, low: ArrayLike, high: ArrayLike) -> tuple[Floats, Floats]:
        """Bounds on the objectives, in widths of the working ε on the scale."""
        ends = [as_floats("low", low), as_floats("high", high)]
        count = max(self._epsilon.size, *(end.size for end in ends))
        start, stop = (per_column(name, end, count) for name, end in zip(("low", "high"), ends, strict=True))
        if not np.all((start <= stop) & np.isfinite(stop - start) & ((start > 0) | (not self.multiplicative))):
            raise InputError(f"low and high must bound each objective, got {shown(low)} and {shown(high)}.")
        if self.multiplicative:
            start, stop = np.log(start), np.log(stop)
        width = self._width(per_column("epsilon", self._epsilon, count))
        return start / width, stop / width


def key_unit(width: Floats) -> Floats:
    """The largest power of two within `width`, so that multiplying by it is exact."""
    return np.ldexp(0.5, np.frexp(width)[1])


def product(counts: Floats) -> int:
    return math.prod(int(count) for count in counts)

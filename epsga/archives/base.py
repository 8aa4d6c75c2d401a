"""The interface that all archives share."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from epsga.archives.dominance import covered
from grids.arrays import Flags, Floats, as_floats
from grids.errors import InputError, InputTypeError, shown

Maximize = bool | Sequence[bool]

MAX_OBJECTIVES = 255  # moocore's limit
_MIN_BATCH = 8192


def signs_of(maximize: Maximize, objectives: int | None = None) -> Floats:
    """1 for each minimised objective and -1 for each maximised one."""
    flags = np.array(maximize, dtype=object)
    if flags.ndim > 1 or not all(isinstance(flag, bool | np.bool_) for flag in flags.flat):
        raise InputTypeError(f"maximize must be True, False or one flag per objective, got {shown(maximize)}.")
    signs = np.where(flags.astype(bool), -1.0, 1.0)
    return signs if objectives is None else per_column("maximize", signs, objectives)


def per_column(name: str, values: Floats, objectives: int) -> Floats:
    if values.ndim and values.shape != (objectives,):
        raise InputError(
            f"{name} has {values.size} values but the rows have {objectives} objectives; "
            "give one value, or one for each."
        )
    return np.broadcast_to(values, objectives).copy()


class Archive(ABC):
    """Keeps a subset of the rows that it is offered.

    Objectives are minimised unless `maximize` (one flag, or one for each) says otherwise. A row with NaN
    or an infinity is refused, and the archive stays as it was; with `skip_invalid` it is counted in
    `skipped` instead. Rows are merged in batches when the archive is next read, so adding them one by
    one is cheap.
    """

    multiplicative = False
    """Whether ε is a ratio, as in value·(1 + ε), rather than a difference."""

    def __init__(self, *, maximize: Maximize = False, skip_invalid: bool = False) -> None:
        self._signs = signs_of(maximize)
        self._maximize, self._skip_invalid = maximize, skip_invalid
        self.skipped = 0
        self._objectives = 0
        # A row holds the objectives, all turned to be minimised, then the design.
        self._rows: Floats = np.empty((0, 0))
        self._pending: list[Floats] = []
        self._pending_rows = 0

    def add(self, F: ArrayLike, X: ArrayLike | None = None) -> None:
        """Offer one row of objectives, or many, with their designs if these are to be kept too."""
        values = as_floats("F", F, copy=False)
        if not values.size and not (values.ndim == 2 and values.shape[1]):
            return
        if values.ndim > 2:
            raise InputError(f"F must be one row or a table of rows, got shape {values.shape}.")
        many = values.ndim == 2
        values = values if many else values.reshape(1, -1)
        designs = None if X is None else _designs(X, len(values), many)
        valid = np.isfinite(values) & (values > 0) if self.multiplicative else np.isfinite(values)
        good = None if valid.all() else valid.all(axis=1)
        if good is not None and not self._skip_invalid:
            row = int(np.argmin(good))
            raise InputError(
                f"Row {row} of F is {values[row].tolist()}, but objectives must be finite"
                f"{' and, for a multiplicative epsilon, positive' * self.multiplicative}. "
                "Nothing was added; remove the row, or pass skip_invalid=True."
            )
        self._check_width(values.shape[1], 0 if designs is None else designs.shape[1])
        rows = values * self._signs
        if designs is not None:
            rows = np.concatenate([rows, designs], axis=1)
        if good is not None:
            self.skipped += len(rows) - int(good.sum())
            rows = rows[good]
        self._pending.append(rows)
        self._pending_rows += len(rows)
        if self._pending_rows > max(_MIN_BATCH, len(self._rows)):
            self._settled()

    @property
    def F(self) -> Floats:
        """The members' objectives, in the signs in which they were given."""
        return self._settled()[:, : self._objectives] * (self._signs if self._objectives else 1.0)

    @property
    def minimised(self) -> Floats:
        """`F` with the maximised objectives negated, as a view that is not to be changed."""
        return self._settled()[:, : self._objectives]

    @property
    def X(self) -> Floats:
        """The members' designs; it has no columns if none were given."""
        return self._settled()[:, self._objectives :].copy()

    @property
    @abstractmethod
    def epsilon(self) -> Floats | None:
        """The ε to within which the members really match every row offered so far; None if there is none."""

    def matches(self, F: Floats, epsilon: Floats) -> Flags:
        """For each row of F, whether a member is within `epsilon` of it or better, in every objective."""
        members = self._settled()[:, : self._objectives]
        return covered(self._lowered(members, epsilon), F * self._signs) if len(members) else np.zeros(len(F), bool)

    def orient(self, maximize: Maximize) -> None:
        """Take the directions from a search. Only an archive that has seen no rows can."""
        if self._objectives:
            raise InputError(f"A search needs a new archive, but {self!r} has been used. Make another.")
        self._maximize = maximize

    def __len__(self) -> int:
        return len(self._settled())

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {len(self)} rows>"

    def _lowered(self, members: Floats, epsilon: Floats) -> Floats:
        """The best values that `members` stand for."""
        if self.multiplicative:
            return np.where(self._signs > 0, members / (1 + epsilon), members * (1 + epsilon))
        return members - epsilon

    def _fit(self, objectives: int) -> None:
        """Called once the number of objectives is known, to check and expand the settings."""
        self._signs = signs_of(self._maximize, objectives)

    @abstractmethod
    def _merge(self, rows: Floats) -> Floats:
        """The members after `rows` have been offered to `self._rows`, in order."""

    def _settled(self) -> Floats:
        if self._pending_rows:
            offered = self._pending[0] if len(self._pending) == 1 else np.concatenate(self._pending)
            self._rows = self._merge(offered)
        self._pending, self._pending_rows = [], 0
        return self._rows

    def _check_width(self, objectives: int, variables: int) -> None:
        if not self._objectives:
            if objectives > MAX_OBJECTIVES:
                raise InputError(
                    f"A row has at most {MAX_OBJECTIVES} objectives, got {objectives}. "
                    "Rows of one objective are written [[3], [1], ...]."
                )
            self._fit(objectives)
            self._objectives, self._rows = objectives, np.empty((0, objectives + variables))
        held = self._rows.shape[1] - self._objectives
        if (objectives, variables) != (self._objectives, held):
            raise InputError(
                f"This archive holds {self._objectives} objectives and {held} design columns in each row, "
                f"got {objectives} and {variables}."
            )


def _designs(X: ArrayLike, rows: int, many: bool) -> Floats:
    designs = as_floats("X", X, copy=False)
    if designs.ndim < 2:
        designs = designs.reshape(-1, 1) if many and designs.size == rows else designs.reshape(1, -1)
    if designs.ndim != 2 or len(designs) != rows:
        raise InputError(f"X needs one row for each of the {rows} rows of F, got shape {np.shape(X)}.")
    return designs

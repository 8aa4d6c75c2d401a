"""Lipschitz constants: derived from formulas, estimated by sampling, or given and then watched."""

import warnings
from collections.abc import Iterator, Sequence

import numpy as np

from epsga.modelling.problem import EstimatedConstants, Problem, checked_problem
from grids import Real, Space
from grids.arrays import Flags, Floats
from grids.checks import positive, whole
from grids.errors import EpsgaWarning, InputError
from grids.lipschitz import Slopes
from grids.spacing import variation

DEFAULT_TOLERANCE = 0.05
_DRAWS_FOR_EACH_SAMPLE = 200
_RETAINED = 2048
_NUMBERS_AT_ONCE = 1 << 16  # half a megabyte for each of a check's tables
_ALL_PAIRS_UP_TO = 256
_THOROUGH_UP_TO = 1 << 16


def lipschitz_constants(
    problem: Problem, tolerance: float = DEFAULT_TOLERANCE, *, per_variable: bool = False
) -> Floats:
    """Proved constants of a problem's formulas: never below the true ones, and within `tolerance` of them.

    There is one for each objective, sup ‖∇f_i‖₁, or with `per_variable` a row of sup |∂f_i/∂x_j|. Discrete
    variables count as real ones over their range. A warning says if `tolerance` could not be confirmed.

    >>> lipschitz_constants(Problem({"x": (-1, 3)}, ["x^2", "4*x"])).round(6)
    array([6., 4.])
    """
    space = checked_problem(problem).space
    tolerance = positive("tolerance", tolerance)
    hull = Space({name: Real(variable.low, variable.high) for name, variable in problem.variables.items()})
    found = np.array(
        [
            slopes.per_variable(tolerance) if per_variable else slopes.overall(tolerance)
            for slopes in slopes_of(problem, hull, range(len(space)))
        ]
    )
    constants, attained = found[..., 0], found[..., 1]
    if np.any(loose := constants > attained * (1 + tolerance) + 1e-12):
        warnings.warn(
            f"These constants are valid but may be more than {tolerance:.0%} too high: "
            f"{constants[loose].tolist()}, where the steepest slopes seen were {attained[loose].tolist()}.",
            EpsgaWarning,
            stacklevel=2,
        )
    return constants


def slopes_of(problem: Problem, space: Space, axes: Sequence[int]) -> list[Slopes]:
    if (formulas := problem.formulas) is None:
        raise InputError(
            "Lipschitz constants can be derived only from formulas. For a function, pass lipschitz=[...] "
            "from what you know of it, or lipschitz=epsga.estimate_lipschitz(problem), which is no proof."
        )
    nodes = zip(formulas.outputs, problem.objectives, strict=False)
    return [Slopes(formulas.tape, space, node, axes, name) for node, name in nodes]


def estimate_lipschitz(
    problem: Problem, samples: int = 200, *, safety: float = 1.5, seed: int | None = None
) -> EstimatedConstants:
    """`safety` times the steepest slope seen at `samples` random designs; each costs 1 + n evaluations.

    It may be too low. Passed as `lipschitz=`, it makes a run's guarantee `sampled`, never `proved`.
    """
    space, safety = checked_problem(problem).space, positive("safety", safety)
    rng = np.random.default_rng(None if seed is None else whole("seed", seed, minimum=0))
    X = _allowed_samples(problem, rng, whole("samples", samples))
    F = problem.evaluate(X)
    slopes = np.zeros_like(F)
    for axis in np.flatnonzero(space.low < space.high):
        moved = _stepped(space, X, int(axis), 1)
        back = ~_allowed(problem, moved)
        moved[back] = _stepped(space, X[back], int(axis), -1)
        rows = _allowed(problem, moved)
        if not rows.any():
            raise InputError(
                f"subject_to allows no step in {space.names[axis]} alone from any sampled design, so its slope cannot "
                "be estimated. Solve any equality for one variable, or use trace=True."
            )
        with np.errstate(all="ignore"):
            slopes[rows] += np.abs((problem.evaluate(moved[rows]) - F[rows]) / (moved - X)[rows, axis, None])
    if not np.isfinite(slopes).all():
        x = space.describe(X[np.isfinite(slopes).all(axis=1).argmin()])
        raise InputError(f"The objectives have no finite slope at {x}, so no constant can be estimated.")
    return EstimatedConstants((safety * slopes.max(axis=0)).tolist())


def _allowed(problem: Problem, X: Floats) -> Flags:
    """Where a function may be called, or where formulas, if some are undefined, count at all."""
    if problem.columns is not None:
        return problem.columns.allowed(X)
    F, G = np.hsplit(problem.model(X), [len(problem.objectives)])
    return np.asarray(np.isfinite(F).all(axis=1) | ~(G > 0).any(axis=1))


def _allowed_samples(problem: Problem, rng: np.random.Generator, count: int) -> Floats:
    X = np.empty((0, len(problem.space)))
    for _ in range(_DRAWS_FOR_EACH_SAMPLE):
        drawn = problem.space.sample(rng, count)
        if len(X := np.vstack([X, drawn[_allowed(problem, drawn)]])) >= count:
            break
    if not len(X):
        raise InputError(
            f"None of {count * _DRAWS_FOR_EACH_SAMPLE:,} random designs meets subject_to, so no constant can be "
            "estimated. Narrow the bounds, solve any equality for one variable, or use trace=True."
        )
    return X[:count]


def _stepped(space: Space, X: Floats, axis: int, direction: int) -> Floats:
    """A small step along one axis, which turns back at a bound."""
    moved = X.copy()
    if axis in space.listed:
        values = space.listed[axis]
        index = np.searchsorted(values, X[:, axis]) - direction
        moved[:, axis] = values[np.where((index >= 0) & (index < len(values)), index, index + 2 * direction)]
    else:
        step = direction * (1 if space.integer[axis] else 1e-5 * (space.high[axis] - space.low[axis]))
        inside = (space.low[axis] <= X[:, axis] + step) & (X[:, axis] + step <= space.high[axis])
        moved[:, axis] += np.where(inside, step, -step)
    return moved


class Watch:
    """Checks given constants against pairs of evaluated points, in bounded memory.

    Small sets are checked pair by pair; larger ones among neighbours in arrival, in value and in position.
    """

    def __init__(self, problem: Problem, constants: Floats, epsilon: Floats | None) -> None:
        self._problem, self._constants = problem, constants
        # A function's own rounding shows between very close points, and is harmless far below ε.
        self._noise = np.zeros(len(constants))
        if epsilon is not None:
            self._noise[: len(epsilon)] = 0.005 * epsilon
        self._retained = np.empty((0, len(problem.space) + len(constants)))
        self._new: list[Floats] = []
        self._waiting = self._seen = 0
        self._contradiction: str | None = None

    def add(self, rows: Floats) -> None:
        """Each row is a design, its objectives and its constraints."""
        if self._contradiction is None:
            self._new.append(rows[:, : self._retained.shape[1]])
            self._waiting += len(rows)
            # Checks come at doubling intervals at first, so that a contradiction shows early.
            if self._waiting > min(self._seen, 4 * _RETAINED):
                self._contradiction, self._retained = self._inspect()
                self._new, self._waiting, self._seen = [], 0, self._seen + self._waiting

    def contradiction(self, *, look: bool) -> str | None:
        """Two points that the constants do not allow, in words. With `look`, the latest points count too."""
        return self._inspect()[0] if look and self._new else self._contradiction

    def _inspect(self) -> tuple[str | None, Floats]:
        rows = np.concatenate([self._retained, *self._new])
        numbers, size = np.arange(len(rows)), max(1, _NUMBERS_AT_ONCE // rows.shape[1])
        verdicts = (
            self._check(rows[numbers[first][start : start + size]], rows[numbers[second][start : start + size]])
            for first, second in self._pairs(rows)
            for start in range(0, len(numbers[first]), size)
        )
        return next(filter(None, verdicts), None), rows[:: -(-len(rows) // _RETAINED)].copy()

    def _pairs(self, rows: Floats) -> Iterator[tuple[np.ndarray | slice, np.ndarray | slice]]:
        if len(rows) <= _ALL_PAIRS_UP_TO:
            first, second = np.triu_indices(len(rows), 1)
            yield first, second
            return
        yield slice(None, -1), slice(1, None)
        if self._seen <= _THOROUGH_UP_TO:
            X = rows[:, : len(self._problem.space)].T
            orders = [np.lexsort(np.roll(X, shift, axis=0)) for shift in range(min(len(X), 4))]
            for order in orders + [np.argsort(column) for column in rows.T[len(X) :]]:
                yield order[:-1], order[1:]

    def _check(self, first: Floats, second: Floats) -> str | None:
        problem, width = self._problem, len(self._problem.space)
        with np.errstate(all="ignore"):
            apart = np.abs(first - second)
            # A constraint near 0 is a difference of larger terms, and carries their rounding.
            allowed = variation(self._constants, apart[:, :width] + 1e-14 * np.abs(first[:, :width]))
            noise = self._noise + 1e-12 * (np.abs(first[:, width:]) + np.abs(second[:, width:]))
            excess = apart[:, width:] - allowed * (1 + 1e-6) - noise
        if not np.any(excess > 0):
            return None
        row, column = np.unravel_index(np.nanargmax(excess), excess.shape)
        names = [*problem.objectives, *(f"constraint {number + 1}" for number in range(problem.constraints))]
        return (
            f"the Lipschitz constant of {names[column]} is too small: from "
            f"({problem.space.describe(first[row, :width])}) to ({problem.space.describe(second[row, :width])}) "
            f"it changes by {apart[row, width + column]:.6g}, where the constant allows "
            f"{allowed[row, column]:.6g}. Raise it and run again"
        )

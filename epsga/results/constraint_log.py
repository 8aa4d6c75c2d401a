"""Keeping the constraints' values during a run, so that a result holds them at no further call of a function."""

import math
from collections import Counter
from itertools import islice

import numpy as np

from epsga.modelling.problem import Problem
from epsga.results.constraints import Constraint
from grids.arrays import Floats, row_keys

# Enough designs for a median.
_SAMPLE = 256
_MEMORY_BYTES = 1 << 26
_BYTES_PER_ENTRY = 150


class ConstraintLog:
    """Formulas are simply evaluated again at the end; a function's values are remembered."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._sample = np.empty((0, problem.constraints))
        self._values: dict[bytes, bytes] = {}
        self._room = _MEMORY_BYTES // (8 * (len(problem.space) + problem.constraints) + _BYTES_PER_ENTRY)

    def add(self, X: Floats, G: Floats) -> None:
        """Evaluated designs, feasible or not."""
        if not G.size or self._problem.formulas is not None:
            return
        if len(self._sample) < _SAMPLE:
            self._sample = np.vstack([self._sample, G[: _SAMPLE - len(self._sample)]])
        feasible = (G <= 0).all(axis=1)
        if feasible.any():
            self._values.update(zip(row_keys(X[feasible]), (row.tobytes() for row in G[feasible]), strict=True))

    @property
    def full(self) -> bool:
        return len(self._values) > self._room

    def forget_all_but(self, members: Floats) -> None:
        """The newer half stays too, since a method may return designs that are not in its archive yet."""
        kept = {key: self._values[key] for key in row_keys(members) if key in self._values}
        self._values = kept | dict(islice(self._values.items(), len(self._values) // 2, None))
        self._room = max(self._room, 3 * len(kept))

    def constraints(self, X: Floats) -> tuple[Constraint, ...]:
        """What a result with the designs X holds."""
        problem = self._problem
        if not problem.constraints:
            return ()
        if problem.formulas is None:
            sample, G = self._sample, self._recalled(X)
        else:
            designs = np.vstack([problem.space.sample(np.random.default_rng(0), _SAMPLE), X])
            with np.errstate(all="ignore"):
                sample, G = np.vsplit(problem.formulas(designs)[:, len(problem.objectives) :], [_SAMPLE])
        # An equality has two columns, after those of the inequalities.
        inequalities = problem.constraints - 2 * problem.equalities
        groups = [[column] for column in range(inequalities)]
        groups += [[column, column + 1] for column in range(inequalities, problem.constraints, 2)]
        return tuple(
            Constraint(name, len(group) == 2, _scale(sample[:, group].max(axis=1)), _slack(G[:, group].max(axis=1)))
            for name, group in zip(_names(problem, groups), groups, strict=True)
        )

    def _recalled(self, X: Floats) -> Floats:
        unknown = np.full(self._problem.constraints, np.nan).tobytes()
        packed = b"".join(self._values.get(key, unknown) for key in row_keys(X))
        return np.frombuffer(packed).reshape(len(X), self._problem.constraints)


def _slack(excess: Floats) -> tuple[float | None, ...]:
    return tuple(value if math.isfinite(value) else None for value in (0.0 - excess).tolist())


def _scale(excess: Floats) -> float:
    """The lesser of the usual slack and the usual violation: a stress or a buckling load is huge on one side only."""
    excess = excess[np.isfinite(excess)]
    medians = [float(np.quantile(side, 0.5)) for side in (excess[excess > 0], -excess[excess < 0]) if len(side)]
    return min(medians, default=0.0)


def _names(problem: Problem, groups: list[list[int]]) -> list[str]:
    """A chain such as 1 <= x <= 2 gives several constraints with one text."""
    texts = _column_texts(problem)
    names = [texts[group[0]] for group in groups]
    totals, seen = Counter(names), Counter[str]()
    for position, name in enumerate(names):
        seen[name] += 1
        if totals[name] > 1:
            names[position] = f"{name} (part {seen[name]} of {totals[name]})"
    return names


def _column_texts(problem: Problem) -> list[str]:
    """The user's own text where there is one, and else the place in what the function returns."""
    if problem.formulas is not None:
        return problem.formulas.constraint_texts
    if (columns := problem.columns) is None:
        return [f"g[{k}]" for k in range(problem.constraints)]
    known = [] if columns.known is None else columns.known.constraint_texts
    first_equality = len(known) - 2 * columns.known_equalities
    g = [f"g[{k}]" for k in range(columns.inequalities)]
    h = [f"h[{k // 2}]" for k in range(2 * columns.equalities)]
    return g + known[:first_equality] + h + known[first_equality:]

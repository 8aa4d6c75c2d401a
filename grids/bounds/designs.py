"""The values of formulas at designs, with every sign, branch and domain as in exact arithmetic.

A design means the decimals that are printed for it. Floats give the values; intervals pick out the few rows
where floats may be on the wrong side of something; those rows are worked out exactly.
"""

from collections.abc import Sequence
from enum import IntEnum

import numpy as np

from grids.arrays import Flags, Floats, Ints
from grids.bounds.intervals import IntervalProgram, as_decimals
from grids.deadline import check_time
from grids.formulas.exact import Sharp, SharpProgram
from grids.formulas.hazards import Hazard, guards, hazards, switches
from grids.formulas.programs import PointProgram
from grids.formulas.tape import Tape
from grids.space import Space

UNDECIDED = 2.0**-1000
"""The value of a constraint whose sign no precision could tell. It is positive, so it counts as broken."""
_LEAST_BREACH = 2 * UNDECIDED
_MAX_REMEMBERED = 1 << 14


class Verdict(IntEnum):
    INFEASIBLE = -1
    UNDECIDED = 0
    FEASIBLE = 1


def verdicts_of(F: Floats, G: Floats) -> Ints:
    """A `Verdict` for each row of values from a `DesignProgram`."""
    broken = (G > UNDECIDED).any(axis=1) | np.isnan(G).any(axis=1) | np.isnan(F).any(axis=1)
    return np.where(broken, Verdict.INFEASIBLE, np.where((G > 0).any(axis=1), Verdict.UNDECIDED, Verdict.FEASIBLE))


class DesignProgram:
    """(N, variables) -> (N, objectives + constraints). A constraint's value is <= 0 exactly where it holds,
    unless another is clearly broken there.

    NaN means undefined, and an infinity means too large for a float. `strict` says for each constraint
    whether 0 breaks it.
    """

    def __init__(
        self, tape: Tape, space: Space, objectives: Sequence[int], constraints: Sequence[int], strict: Sequence[bool]
    ) -> None:
        self._tape, self._outputs, self._objectives = tape.copy(), [*objectives, *constraints], len(objectives)
        self._strict = np.array(strict, dtype=bool)
        self.floats = PointProgram(tape, self._outputs)
        """The same columns in plain double precision."""
        self._risks = open_hazards(self._tape, space, self._outputs)
        used = guards(self._tape, objectives) if (jumps := switches(self._tape, objectives)) else {}
        one = self._tape.number(1)
        # Pairs of a node to watch and the condition under which it matters.
        watched = [(switch, used[node]) for node, switch in jumps.items()]
        watched += [(risk.margin, risk.guard) for risk in self._risks]
        nodes = [*constraints, *(one if node is None else node for pair in watched for node in pair)]
        self._bounds = IntervalProgram(self._tape, nodes) if nodes else None
        self._jumps = len(jumps)
        sources = [*jumps, *(risk.node for risk in self._risks)]
        needs = [set(tape.needed([node])) for node in self._outputs] if sources else []
        self._users = np.array([[source in need for need in needs] for source in sources], dtype=bool)
        # A term that one formula always uses may sit in a branch of another.
        self._branchless = not any(tape.steps[node].op == "where" for need in needs for node in need)
        self._columns: dict[int, _ExactColumn] = {}

    def __call__(self, X: Floats) -> Floats:
        values = self.floats(X)
        if self._bounds is None and np.isfinite(values).all():
            return values
        doubtful = self._doubts(X, values)
        if doubtful.any():
            doubtful[~np.isfinite(X).all(axis=1)] = False
            for column in np.flatnonzero(doubtful.any(axis=0)).tolist():
                rows = np.flatnonzero(doubtful[:, column])
                found = zip(self._column(column).at(X[rows]), values[rows, column].tolist(), strict=True)
                values[rows, column] = [self._settled(column, *pair) for pair in found]
        return values

    def _doubts(self, X: Floats, values: Floats) -> Flags:
        """Which values need exact arithmetic. Those that intervals show to be undefined become NaN."""
        doubtful, count = ~np.isfinite(values), len(self._strict)
        if self._bounds is None:
            return doubtful
        lower, upper = self._bounds(*as_decimals(X, X))
        # Intervals hold the float value too, so where they decide, it has the right sign.
        holds = np.where(self._strict, upper[:, :count] < 0, upper[:, :count] <= 0)
        doubtful[:, self._objectives :] |= ~(holds | (lower[:, :count] > _LEAST_BREACH))
        # Once one constraint is surely broken, the signs of the others decide nothing.
        doubtful[:, self._objectives :] &= ~(lower[:, :count] > _LEAST_BREACH).any(
            axis=1, keepdims=True
        ) | ~np.isfinite(values[:, self._objectives :])
        if len(self._users):
            unsure, undefined = self._watch(lower[:, count:], upper[:, count:])
            doubtful |= unsure @ self._users
            if undefined.any():
                values[undefined @ self._users] = np.nan
                doubtful &= ~(undefined @ self._users)
        return doubtful

    def _watch(self, lower: Floats, upper: Floats) -> tuple[Flags, Flags]:
        """For each jump and hazard: where its side is unsure, and where it surely makes its users undefined."""
        matters, lower, upper = upper[:, 1::2] > 0, lower[:, ::2], upper[:, ::2]
        unsure, undefined = lower < upper, np.zeros(lower.shape, dtype=bool)
        for column, risk in enumerate(self._risks, self._jumps):
            unsure[:, column] = ~risk.safe(lower[:, column], upper[:, column])
            if self._branchless and risk.guard is None:
                undefined[:, column] = risk.broken(lower[:, column], upper[:, column])
        return unsure & matters, undefined

    def _column(self, column: int) -> "_ExactColumn":
        if column not in self._columns:
            self._columns[column] = _ExactColumn(self._tape, self._outputs[column])
        return self._columns[column]

    def _settled(self, column: int, found: Sharp, computed: float) -> float:
        if found.undefined:
            return np.nan
        if column < self._objectives:
            return found.value if found.defined and found.is_tight else computed
        strict = self._strict[column - self._objectives]
        if found.nonnegative if strict else found.positive:
            return found.value if found.value > _LEAST_BREACH else _LEAST_BREACH
        if found.defined and (found.negative if strict else found.nonpositive):
            return max(min(found.value, 0.0), -np.finfo(float).max)
        return UNDECIDED


class _ExactColumn:
    """Remembers its answers: the designs that floats cannot decide tend to come again."""

    def __init__(self, tape: Tape, node: int) -> None:
        self._program, self._axes = SharpProgram(tape, [node]), np.flatnonzero(tape.depends(node))
        self._known: dict[bytes, Sharp] = {}

    def at(self, X: Floats) -> list[Sharp]:
        if len(self._known) > _MAX_REMEMBERED:
            self._known = {}
        known, keys = self._known, [row.tobytes() for row in X[:, self._axes]]
        for key, x in zip(keys, X, strict=True):
            if key not in known:
                check_time()
                known[key] = self._program(x, x)[0]
        return [known[key] for key in keys]


def open_hazards(tape: Tape, space: Space, outputs: Sequence[int]) -> list[Hazard]:
    """Those that intervals do not rule out over the whole space. Their margins are added to `tape`."""
    if not (risks := hazards(tape, outputs)):
        return []
    margins = IntervalProgram(tape, [risk.margin for risk in risks])
    lower, upper = margins(*as_decimals(space.low[None], space.high[None]))
    return [risk for risk, *bounds in zip(risks, lower[0], upper[0], strict=True) if not risk.safe(*bounds)]

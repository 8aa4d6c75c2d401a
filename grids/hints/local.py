"""Local solves: moving designs into the feasible set, and onto the front."""

import numpy as np

from grids.arrays import Flags, Floats, Ints
from grids.bounds.network import Network
from grids.bounds.stages import OperationStage
from grids.deadline import check_time
from grids.formulas.programs import PointProgram
from grids.hints.interior import Rows, minimised, solved
from grids.hints.smooth import Points, Smooth

_NUMBERS_AT_ONCE = 1 << 20  # in the gradients of one batch: 8 MB
_MAX_VARIABLES, _MAX_ENTRIES = 600, 10**7  # a step then takes tens of milliseconds, and a table 80 MB
_BIAS = 1e-3  # weight of the sum of the objectives, so that none is left worse than it need be
_ON_THE_FACE = 1e-6  # share of a variable's range
_NEWTON_STEPS = 8
# Shares of a constraint's terms. Nearer to it, only slow exact arithmetic could show that it holds.
_MARGIN, _EQUAL = 1e-9, 1e-14
_NEARLY_ACTIVE = 1e-7
_SETTLED = 1e-6  # of the steepest slope
# In the units of `Network.work`: the numpy calls of a step and of a stage, and an entry of a gradient.
_STEP_WORK, _BLOCK_WORK, _ENTRY_WORK = 250_000, 50_000, 6.0


class LocalSolver:
    """Only real variables move."""

    def __init__(self, network: Network) -> None:
        self.network, self.space, self.work = network, network.system.space, 0.0
        computed = np.zeros(len(network.nodes), dtype=bool)
        for stage in network.stages:
            computed[stage.nodes] = isinstance(stage, OperationStage)
        self._smooth = Smooth(network, np.zeros_like(computed), computed)
        with np.errstate(all="ignore"):
            self._limits = self._smooth.limits(network.root[:, :, None])
        self._constraints = PointProgram(network.system.tape, network.system.constraints)
        self.outputs = self._smooth.forms(network.outputs)
        self.equal = np.array([False] * network.objectives + [kind == "==" for kind in network.system.relations])
        self.widths: Floats = (self.space.high - self.space.low) * (
            self.space.continuous & network.relevant[: len(self.space)]
        )
        entries = (self._smooth.terms + len(self.equal) + len(self.space)) * len(self.space)
        self._batch = max(1, _NUMBERS_AT_ONCE // entries)
        self.cost = 3000 + _ENTRY_WORK * entries * (2 + len(self.space) / 50) + 60 * self._smooth.terms
        """The work of one step for one design."""

    def at(self, X: Floats, blur: Floats | None = None) -> tuple[Points, Floats, Floats]:
        """Also the outputs, and their gradients by the whole range of each variable."""
        points = Points(self._smooth, X, self._limits, blur)
        jacobian = self.outputs.gradients(points.gradients) * self.widths
        return points, self.outputs.values(points.bases), np.broadcast_to(jacobian, (len(X), *jacobian.shape[-2:]))

    def improved(self, X: Floats, aims: Floats, scale: Floats, accuracy: float, steps: int) -> Floats:
        """From each row of X, a local minimum of max((f − aim)/scale), to `accuracy` in those units."""
        found = []
        for start in range(0, len(X), self._batch):
            rows = slice(start, start + self._batch)
            with np.errstate(all="ignore"):
                problems = _Descents(self, X[rows], aims[rows], scale)
                barrier = problems.first_barrier()
                margin = np.minimum(barrier, 0.01)[:, None]
                inside = np.clip(problems.start, margin, 1 - margin)
            solution = minimised(problems, inside, barrier, accuracy / problems.steepness, steps, bias=_BIAS)
            self._count(solution.rounds, solution.iterations)
            found.append(problems.designs(solution.v, np.arange(len(inside))))
        return self.feasible(np.concatenate(found) if found else X)

    def feasible(self, X: Floats) -> Floats:
        """Designs near X that meet the constraints, where Newton's method finds any; on a face if they nearly are."""
        low, high, near = self.space.low, self.space.high, _ON_THE_FACE * self.widths
        X = self.space.snap(np.where(np.isfinite(X), X, low))
        found = np.where(low + near >= X, low, np.where(high - near <= X, high, X))
        if len(self.equal) == self.network.objectives or not self.widths.any():
            return found
        values = self._constraints(found)
        broken = np.flatnonzero(
            (
                ~(values < -_MARGIN * np.fmin(np.abs(values).max(axis=0, initial=0), 1))
                | self.equal[self.network.objectives :]
            ).any(axis=1)
        )
        for start in range(0, len(broken), self._batch):
            rows = broken[start : start + self._batch]
            rows = rows[~self._project(found, rows, 0.0)]
            found[rows] = X[rows]
            self._project(found, rows, _ON_THE_FACE)
        return found

    def _project(self, X: Floats, rows: Ints, freedom: float) -> Flags:
        """Moves these rows in place, each variable in proportion to its room, and returns which end feasible."""
        done, left = np.zeros(len(rows), dtype=bool), np.arange(len(rows))
        constraints, space = slice(self.network.objectives, None), self.space
        equal = self.equal[constraints]
        for _ in range(_NEWTON_STEPS if len(rows) else 0):
            check_time()
            self._count(0.5, len(left) / 2)
            with np.errstate(all="ignore"):
                points, values, jacobian = self.at(x := X[rows[left]])
                sizes = np.abs(points.bases) @ np.abs(self.outputs.matrix[constraints]).T
                values, jacobian = values[:, constraints], jacobian[:, constraints]
                sizes += np.einsum("bkj,bj->bk", np.abs(jacobian), np.abs(x) / np.where(self.widths, self.widths, 1))
                excess = np.where(equal, values, np.maximum(values + _MARGIN * sizes, 0))
                done[left] = (np.abs(excess) <= np.where(equal, _EQUAL, 0.9 * _MARGIN) * sizes).all(axis=1)
                room = np.fmin(x - space.low, space.high - x) / np.maximum(self.widths, 1e-300) + freedom
                active = equal | (values > -_NEARLY_ACTIVE * np.abs(jacobian).sum(axis=2))
                moves = _least_moves(jacobian * active[:, :, None], np.fmin(room, 1), excess) * self.widths
            # Where nothing can move, a constraint may yet hold exactly, as it does when all its terms are 0.
            stuck = ~(np.abs(moves) > 0).any(axis=1) | ~np.isfinite(moves).all(axis=1)
            done[left] |= stuck & (np.where(equal, np.abs(values), values) <= _EQUAL * sizes).all(axis=1)
            going = ~done[left] & ~stuck
            left = left[going]
            X[rows[left]] = np.clip(x[going] + moves[going], space.low, space.high)
            if not len(left):
                break
        return done

    def unsettled(self, X: Floats, scale: Floats) -> Flags:
        """False where no step is seen to improve all objectives at once, so that a solve can be spared.

        That is so where some weighted sum of them, with positive weights, is stationary.
        """
        flags, count = np.ones(len(X), dtype=bool), self.network.objectives
        for start in range(0, len(X), self._batch):
            x = X[start : start + self._batch]
            with np.errstate(all="ignore"):
                slopes = self.at(x)[2][:, :count] / scale[:, None]
                outward = np.where(x == self.space.low, 1, np.where(x == self.space.high, -1, 0))
                inner = slopes * (outward == 0)[:, None]
                gram = inner @ inner.transpose(0, 2, 1)
                gram += np.eye(count) * (1e-14 * np.einsum("bkk->b", gram)[:, None, None] + 1e-100)
                weights = np.maximum(solved(gram, np.ones((len(x), count))), 0)
                slope = ((weights / weights.sum(axis=1, keepdims=True))[:, None] @ slopes)[:, 0]
                gain = np.where(slope * outward > 0, 0, np.abs(slope)).sum(axis=1)
                flags[start : start + len(x)] = ~(gain <= _SETTLED * (1 + np.abs(inner).max(axis=(1, 2))))
        return flags

    def _count(self, rounds: float, iterations: float) -> None:
        self.work += rounds * (_STEP_WORK + _BLOCK_WORK * len(self._smooth.blocks)) + iterations * self.cost


def _least_moves(jacobian: Floats, room: Floats, excess: Floats) -> Floats:
    weighted = jacobian * room[:, None]
    gram = weighted @ jacobian.transpose(0, 2, 1)
    diagonal = np.einsum("bkk->bk", gram)
    diagonal += 1e-10 * diagonal + (diagonal == 0)
    return np.asarray(-(solved(gram, excess)[:, None] @ weighted)[:, 0])


class _Descents:
    """The local problems in the solver's terms: rows are scaled to vary by about 1 over the space."""

    convex = False

    def __init__(self, solver: LocalSolver, X: Floats, aims: Floats, scale: Floats) -> None:
        self._solver, self.goals, self.equal = solver, len(scale), solver.equal
        moving = solver.widths > 0
        self._origin = np.where(moving, solver.space.low, X)
        self.start = np.where(moving, (X - self._origin) / solver.widths, 0.5)
        points, values, jacobian = solver.at(X)
        units = np.nan_to_num(np.abs(jacobian).sum(axis=2), posinf=0)
        self.steepness: Floats = np.maximum((units[:, : self.goals] / scale).max(axis=1), 1)
        units += 1e-7 * np.abs(points.bases) @ np.abs(solver.outputs.matrix).T + 1e-100
        units[:, : self.goals] = scale * self.steepness[:, None]
        self._aims = np.hstack([aims, np.zeros((len(X), len(self.equal) - self.goals))])
        self._factors = 1 / units
        self._first = (values - self._aims) * self._factors

    def first_barrier(self) -> Floats:
        """About the gain that is hoped for, shared among the variables: a good start stays where it is."""
        gain = np.abs(self._first[:, : self.goals]).max(axis=1) + 1 / self.steepness
        broken = np.where(self.equal, np.abs(self._first), self._first)[:, self.goals :].max(axis=1, initial=0)
        return np.asarray(np.fmin(gain + broken, 1) / (2 * self.start.shape[1] + len(self.equal)))

    def designs(self, v: Floats, which: Ints) -> Floats:
        return np.asarray(self._origin[which] + v * self._solver.widths)

    def __call__(self, v: Floats, which: Ints, barrier: Floats) -> Rows:
        solver, factors = self._solver, self._factors[which]
        points, values, jacobian = solver.at(self.designs(v, which), 3 * barrier[:, None] * solver.widths)

        def hessian(weights: Floats, positive: bool) -> Floats | None:
            found = points.hessian((weights * factors) @ solver.outputs.matrix, positive)
            return None if found is None else found * (solver.widths * solver.widths[:, None])

        return Rows((values - self._aims[which]) * factors, jacobian * factors[:, :, None], hessian)


def solvable(network: Network) -> bool:
    """Whether dense gradients are affordable."""
    terms = sum(stage.args.shape[1] for stage in network.stages if isinstance(stage, OperationStage))
    return network.variables <= _MAX_VARIABLES and len(network.nodes) * (network.variables + terms) <= _MAX_ENTRIES

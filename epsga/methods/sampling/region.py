"""The designs at which the function may be called: drawing them, and moving children into them."""

import numpy as np

from epsga.methods.sampling.genes import Genes
from epsga.methods.sampling.projection import equality_residuals, projected
from epsga.modelling.problem import Problem
from grids.arrays import Flags, Floats
from grids.deadline import check_time
from grids.errors import InputError

_PILOT, _PILOT_REPAIRS = 4096, 64
_LEAST_SHARE = 0.005  # of the box; below it, drawing until a design is allowed takes too long
_MAX_DRAWS = 16  # rounds of drawing for one sample; a shorter sample is as good a test
_NEWTON_STEPS = 20
_STEP = 1e-7  # of a variable's range, for finite differences
_INSIDE = 1e-11  # of the ranges: how far inside an inequality a step aims, so that rounding leaves it met
_POLISH = 1e-4  # of an equality's tolerance
_MOVES = 12  # tried at once for each design, on its discrete variables
_TURNS = 3
_MAX_NUMBERS = 1 << 22


class Box:
    """The whole box."""

    population = "the box's volume holds"
    """What a sampled statement gives a share of, with its verb."""

    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        self._space, self._rng = problem.space, rng
        self.work = 0.0
        """What meeting the constraints has cost so far, in units of about a microsecond."""

    def sample(self, count: int) -> Floats:
        """At most `count` allowed designs, independent and all from one distribution."""
        return self._space.sample(self._rng, count)

    def repaired(self, X: Floats) -> tuple[Floats, Flags]:
        """An allowed design near each row, and whether one was found. No row depends on another."""
        return X, np.ones(len(X), dtype=bool)


class KnownRegion(Box):
    """The part of the box where the formulas in `subject_to` hold."""

    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        super().__init__(problem, rng)
        assert problem.known is not None
        assert problem.columns is not None
        self._known, self._genes = problem.known, Genes(problem.space)
        self._inequalities = len(problem.known.outputs) - 2 * problem.columns.known_equalities
        self._reals = np.flatnonzero(self._space.continuous)
        self._discrete = np.flatnonzero(~self._space.continuous & (self._space.low < self._space.high))
        self._low, self._high = self._space.low[self._reals], self._space.high[self._reals]
        pilot = self._space.sample(rng, min(_PILOT, _MAX_NUMBERS // len(self._space) + _PILOT_REPAIRS))
        self._constant_slopes = self._slopes_if_linear(pilot[:8])
        self._share = float(self._allowed(pilot).mean())
        self._redraws = self._share >= _LEAST_SHARE
        if self._redraws:
            self.population = "the volume that meets the known constraints holds"
            return
        self.population = (
            "the designs that come of drawing uniformly from the box and moving onto the known constraints are"
        )
        for some in np.split(pilot, [_PILOT_REPAIRS, 8 * _PILOT_REPAIRS])[:2]:
            if len(some) and (share := float(self.repaired(some)[1].mean())):
                self._share = share
                return
        raise InputError(
            f"No design was found that meets subject_to, so the function cannot be called: {len(pilot):,} were drawn, "
            "and steps towards the constraints failed too. Check that they can all hold within the bounds, and "
            "write each as a difference that shrinks as a design comes nearer, as in 'x + y == 1'."
        )

    def sample(self, count: int) -> Floats:
        found = np.empty((0, len(self._space)))
        for _ in range(_MAX_DRAWS):
            if len(found) >= count:
                break
            draws = min(round((count - len(found)) / self._share), _MAX_NUMBERS // len(self._space) + 1)
            X = self._space.sample(self._rng, draws)
            X, allowed = (X, self._allowed(X)) if self._redraws else self.repaired(X)
            found = np.vstack([found, X[allowed]])
        return found[:count]

    def repaired(self, X: Floats) -> tuple[Floats, Flags]:
        X, rows = X.copy(), np.arange(len(X))
        for _ in range(_TURNS if len(self._discrete) else 1):
            X[rows] = self._move_reals(X[rows])
            rows = rows[~self._allowed(X[rows])]
            X[rows] = self._move_discrete(X[rows])
        return X, self._allowed(X)

    def _values(self, X: Floats) -> Floats:
        """Constraints on discrete variables cost more, since close cases are decided exactly."""
        self.work += 100 + len(self._known.tape.steps) * (1 + len(X) * (0.1 if len(self._discrete) else 0.01))
        return self._known(X)

    def _allowed(self, X: Floats) -> Flags:
        return np.asarray((self._values(X) <= 0).all(axis=1))

    def _residuals(self, G: Floats) -> Floats:
        return np.hstack([G[:, : self._inequalities], equality_residuals(G[:, self._inequalities :])])

    def _move_reals(self, X: Floats) -> Floats:
        """Newton steps onto the equalities, and onto the inequalities that are broken or only just met."""
        rows = np.arange(len(X) if len(self._reals) else 0)
        for _ in range(_NEWTON_STEPS):
            check_time()
            G = self._values(X[rows])
            residuals, pairs = self._residuals(G), G[:, self._inequalities :]
            rough = np.abs(residuals[:, self._inequalities :]) > -_POLISH * (pairs[:, ::2] / 2 + pairs[:, 1::2] / 2)
            going = ((G > 0).any(axis=1) | rough.any(axis=1)) & np.isfinite(G).all(axis=1)
            rows, residuals = rows[going], residuals[going]
            if not len(rows):
                break
            slopes = self._slopes(X[rows]) if self._constant_slopes is None else self._constant_slopes
            margins = _INSIDE * np.abs(slopes).sum(axis=2)
            inequality = np.arange(residuals.shape[1]) < self._inequalities
            active = ~inequality | (residuals > -2 * margins)
            before = (X[np.ix_(rows, self._reals)] - self._low) / (self._high - self._low)
            after = projected(before, (residuals + margins * inequality) * active, slopes * active[..., None])
            X[np.ix_(rows, self._reals)] = np.clip(self._low * (1 - after) + self._high * after, self._low, self._high)
            self.work += 200 + 0.1 * after.size * residuals.shape[1]
            rows = rows[np.abs(after - before).max(axis=1) > 1e-15]
        return X

    def _slopes(self, X: Floats) -> Floats:
        """(rows, constraints, real variables), for a step of a variable's whole range."""
        count, parts = len(self._reals), []
        for some in np.array_split(X, min(len(X), 1 + X.size * count // _MAX_NUMBERS)):
            steps = np.where(some[:, self._reals] < self._low / 2 + self._high / 2, _STEP, -_STEP)
            moved = np.repeat(some[:, None], count, axis=1)
            moved[:, np.arange(count), self._reals] += steps * (self._high - self._low)
            there = self._residuals(self._values(moved.reshape(-1, X.shape[1]))).reshape(len(some), count, -1)
            with np.errstate(all="ignore"):
                parts.append((there - self._residuals(self._values(some))[:, None]) / steps[..., None])
        return np.nan_to_num(np.concatenate(parts), posinf=0, neginf=0).transpose(0, 2, 1)

    def _slopes_if_linear(self, X: Floats) -> Floats | None:
        """A guess that saves work. The corners show kinks, as in abs(sum(w) - 1), that samples never come near."""
        if not len(self._reals):
            return None
        slopes = self._slopes(np.vstack([X, self._space.low, self._space.high]))
        same = np.abs(slopes - slopes[0]) <= 1e-5 * np.abs(slopes[0]).max(axis=1, keepdims=True)
        return slopes[:1] if same.all() else None

    def _move_discrete(self, X: Floats) -> Floats:
        """Random steps of one variable at a time. The first that helps is taken: the best would always be the same."""
        rows = np.arange(len(X) if len(self._discrete) else 0)
        for _ in range(20 + 2 * len(self._discrete)):
            check_time()
            violation = self._violation(X[rows])
            rows, violation = rows[violation > 0], violation[violation > 0]
            if not len(rows):
                break
            genes = np.repeat(self._genes.of(X[rows]), _MOVES, axis=0)
            axes = self._rng.choice(self._discrete, len(genes))
            lengths = np.floor((self._genes.widths[axes] + 1) ** self._rng.random(len(genes)))
            here, low, high = (
                genes[np.arange(len(genes)), axes],
                self._genes.space.low[axes],
                self._genes.space.high[axes],
            )
            rising = (here == low) | ((here < high) & (self._rng.random(len(genes)) < 0.5))
            genes[np.arange(len(genes)), axes] += np.where(rising, lengths, -lengths)
            tried = self._genes.designs(genes)
            after = self._violation(tried).reshape(len(rows), _MOVES)
            better = after < violation[:, None]
            # With nothing better in reach, the least harmful step leads out of the dead end.
            choice = np.where(better.any(axis=1), better.argmax(axis=1), after.argmin(axis=1))
            X[rows] = tried[_MOVES * np.arange(len(rows)) + choice]
        return X

    def _violation(self, X: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.asarray(np.nan_to_num(np.maximum(self._values(X), 0).sum(axis=1), nan=1e308))


def region_of(problem: Problem, rng: np.random.Generator) -> Box:
    return Box(problem, rng) if problem.known is None else KnownRegion(problem, rng)

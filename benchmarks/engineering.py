"""Constrained problems, beside a sweep over SCIP and pymoo's NSGA-II. Every time includes setting the problem up."""

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem
from pymoo.optimize import minimize
from pymoo.termination.collection import TerminationCollection
from pymoo.termination.max_eval import MaximumFunctionCallTermination
from pymoo.termination.max_time import TimeBasedTermination

import epsga
from benchmarks import models
from benchmarks.measuring import geometric_mean, heading, row, timed
from benchmarks.sweep import Sweep
from epsga.problems import ENGINEERING
from tests.oracles import shortfall

SIZES = 10, 30, 100, 300
# For each solver and problem. They keep the section to about five minutes at worst.
BUILT_IN_SECONDS, CONVEX_SECONDS, GENETIC_SECONDS = 4, 12, 2
POPULATION, EVALUATIONS = 100, 20_000
_COLUMNS = "problem", "variables", "objectives", "epsga s", "designs", "SCIP s", "NSGA-II s", "NSGA-II behind, in ε"


class _Genetic(Problem):
    """Discrete variables are rounded, and pymoo allows an equality to be off by 1e-4."""

    def __init__(self, model):
        low, high = np.array(list(map(models.bounds_of, model.variables)), dtype=float).T
        self._model, (F, G, H) = model, model.values(high[None])
        super().__init__(len(low), F.shape[1], G.shape[1], H.shape[1], xl=low, xu=high)

    def _evaluate(self, x, out, *args, **kwargs):
        X = self._model.repair(x.copy())
        for axis, variable in enumerate(self._model.variables):
            if isinstance(variable, epsga.Integer):
                X[:, axis] = np.rint(X[:, axis])
            elif isinstance(variable, epsga.Choice):
                values = np.array(variable.values)
                X[:, axis] = values[np.abs(X[:, [axis]] - values).argmin(axis=1)]
        out.update({name: table for name, table in zip("FGH", self._model.values(X), strict=True) if table.size})


def _nsga2(model):
    """The feasible front that it ends with, or None."""
    limits = MaximumFunctionCallTermination(EVALUATIONS), TimeBasedTermination(GENETIC_SECONDS)
    return minimize(_Genetic(model), NSGA2(pop_size=POPULATION), TerminationCollection(*limits), seed=0).F


def _proof(model, seconds):
    return epsga.solve(models.problem_of(model), budget=epsga.Budget(seconds=seconds), seed=0, progress=False)


def _sweep(model, seconds):
    sweep = Sweep(model, seconds)
    return sweep.run(), sweep.F


def _compare(model, seconds):
    """Prints a row. Returns how many times longer SCIP took than epsga, if both ended."""
    ours, result = timed(_proof, model, seconds)
    proved, known, swept, theirs = result.stop_reason == "complete", result.F, False, "two objectives only"
    if len(model.epsilon) == 2:
        spent, (swept, F) = timed(_sweep, model, seconds)
        known, theirs = np.vstack([known, F]), spent if swept else f"over {seconds}"
    genetic, F = timed(_nsga2, model)
    behind = "none feasible" if F is None else max(0.0, shortfall(F, known, model.epsilon)) if len(known) else "unknown"
    reached = max(np.divide(result.guarantee.epsilon or np.inf, model.epsilon))
    unfinished = f"over {seconds}: {reached:.3g} ε proved" if reached < np.inf else f"over {seconds}"
    sizes = len(model.variables), len(model.epsilon)
    row(model.name, *sizes, ours if proved else unfinished, len(result), theirs, genetic, behind)
    return theirs / ours if proved and swept else None


def _table(title, problems, seconds):
    heading(title, *_COLUMNS)
    if ratios := list(filter(None, [_compare(model, seconds) for model in problems])):
        ratio = geometric_mean(ratios)
        print(f"\nOn the {len(ratios)} that both finish, SCIP takes {ratio:.2g} times as long (geometric mean).")


def engineering():
    _table("The built-in engineering problems", map(models.built_in, ENGINEERING), BUILT_IN_SECONDS)
    convex = (kind(count) for kind in (models.portfolio, models.quadratics, models.linear) for count in SIZES)
    _table("Convex problems with seeded data", convex, CONVEX_SECONDS)

"""The peers, with vectorised objectives and the settings that their manuals recommend."""

import time

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem
from pymoo.optimize import minimize

from benchmarks.workloads import Oracle

POPULATION = 100
MAX_EVALUATIONS = 200_000


class PymooProblem(Problem):
    def __init__(self, work):
        low, high = np.array(work.bounds, dtype=float).T
        super().__init__(n_var=len(low), n_obj=work.objectives, xl=low, xu=high)
        self.function = work.function

    def _evaluate(self, x, out, *args, **kwargs):
        out["F"] = self.function(x)


def pymoo_to_default_stop(work, seed):
    result = minimize(PymooProblem(work), NSGA2(pop_size=POPULATION), seed=seed)
    return result.F, result.algorithm.evaluator.n_eval


def pymoo_to_true_epsilon(work, seed):
    """Seconds and evaluations until all points so far cover the true front. The oracle's time is left out."""
    oracle, started = Oracle(work), time.perf_counter()
    algorithm = NSGA2(pop_size=POPULATION).setup(PymooProblem(work), termination=("n_eval", 10**9), seed=seed)
    seconds = 0.0
    while oracle.evaluations < MAX_EVALUATIONS:
        algorithm.next()
        seconds += time.perf_counter() - started
        if oracle.reached((algorithm.pop if algorithm.off is None else algorithm.off).get("F")):
            break
        started = time.perf_counter()
    return seconds, oracle.evaluations

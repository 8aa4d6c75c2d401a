"""The peers, with vectorised objectives and the settings that their manuals recommend."""

import contextlib
import random
import time

import moocore
import numpy as np
import platypus
import pygmo
from deap import base, tools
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


class _Reached(Exception):
    pass


def pygmo_to_true_epsilon(work, seed):
    """As `pymoo_to_true_epsilon`, with pygmo's compiled NSGA-II and the operator settings of Deb et al. (2002)."""
    oracle, excluded = Oracle(work), [0.0]
    low, high = np.array(work.bounds, dtype=float).T

    def evaluate(flat):
        F = work.function(flat.reshape(-1, len(low)))
        paused = time.perf_counter()
        reached = oracle.reached(F)
        excluded[0] += time.perf_counter() - paused
        if reached:
            raise _Reached
        return F.ravel()

    class Batched:
        fitness = batch_fitness = staticmethod(evaluate)

        def get_nobj(self):
            return work.objectives

        def get_bounds(self):
            return low, high

    started = time.perf_counter()
    mutation, batches = min(0.5, 1 / len(low)), pygmo.bfe(pygmo.member_bfe())
    algorithm = pygmo.nsga2(MAX_EVALUATIONS // POPULATION - 1, 0.9, 20, mutation, 20, seed)
    algorithm.set_bfe(batches)
    with contextlib.suppress(_Reached):
        pygmo.algorithm(algorithm).evolve(pygmo.population(Batched(), POPULATION, b=batches, seed=seed))
    return time.perf_counter() - started - excluded[0], oracle.evaluations


class Fitness(base.Fitness):
    weights = (-1.0, -1.0)


class Individual(list):
    def __init__(self, genes=()):
        super().__init__(genes)
        self.fitness = Fitness()


def deap_algorithm_1(function, axes, generations, seed):
    """Algorithm 1 as a DEAP user would write it, but with a vectorised objective."""
    rng, front = random.Random(seed), tools.ParetoFront()
    for _ in range(generations):
        population = [Individual(rng.choice(axis) for axis in axes) for _ in range(200)]
        for individual, values in zip(population, function(np.array(population)).tolist(), strict=True):
            individual.fitness.values = values
        front.update(population)
    return front


def enumeration(function, axis, rows_at_once=20):
    """The nondominated values on a square lattice, by numpy and moocore."""
    fronts = []
    for start in range(0, len(axis), rows_at_once):
        first = axis[start : start + rows_at_once]
        X = np.array([np.repeat(first, len(axis)), np.tile(axis, len(first))]).T
        fronts.append(moocore.filter_dominated(function(X), keep_weakly=True))
    return moocore.filter_dominated(np.vstack(fronts), keep_weakly=True)


def platypus_solutions(F):
    problem, solutions = platypus.Problem(1, F.shape[1]), []
    for row in F.tolist():
        solutions.append(platypus.Solution(problem))
        solutions[-1].objectives[:] = row
    return solutions


def platypus_boxes(solutions, epsilon):
    archive = platypus.EpsilonBoxArchive([epsilon])
    for solution in solutions:
        archive.add(solution)
    return archive

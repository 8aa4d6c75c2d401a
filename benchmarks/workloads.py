"""The seven problems as vectorised numpy functions for the peers, and an oracle for the true ε."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import moocore
import numpy as np

import epsga
from tests import oracles
from tests.true_fronts import true_front


def kur(X):
    first = (-10 * np.exp(-0.2 * np.hypot(X[:, :-1], X[:, 1:]))).sum(axis=1)
    return np.column_stack([first, (np.abs(X) ** 0.8 + 5 * np.sin(X**3)).sum(axis=1)])


def zdt1(X):
    g = 1 + 9 * X[:, 1:].mean(axis=1)
    return np.column_stack([X[:, 0], g * (1 - np.sqrt(X[:, 0] / g))])


def zdt4(X):
    g = 91 + (X[:, 1:] ** 2 - 10 * np.cos(4 * np.pi * X[:, 1:])).sum(axis=1)
    return np.column_stack([X[:, 0], g * (1 - np.sqrt(X[:, 0] / g))])


def dtlz2(X):
    r, (a, b) = 1 + ((X[:, 2:] - 0.5) ** 2).sum(axis=1), X[:, :2].T * np.pi / 2
    return np.column_stack([r * np.cos(a) * np.cos(b), r * np.cos(a) * np.sin(b), r * np.sin(a)])


class Workload(NamedTuple):
    name: str
    function: Callable
    bounds: list
    objectives: int
    epsilon: float

    def black_box(self):
        return epsga.Problem.from_function(self.function, self.bounds, self.objectives, vectorized=True)


WORKLOADS = {
    work.name: work
    for work in (
        Workload("sch", oracles.sch, [(-1000, 1000)], 2, 0.01),
        Workload("fon", oracles.fon, [(-4, 4)] * 3, 2, 0.01),
        Workload("pol", oracles.pol, [(-np.pi, np.pi)] * 2, 2, 0.1),
        Workload("kur", kur, [(-5, 5)] * 3, 2, 0.1),
        Workload("zdt1", zdt1, [(0, 1)] * 30, 2, 0.01),
        Workload("zdt4", zdt4, [(0, 1)] + [(-5, 5)] * 9, 2, 0.01),
        Workload("dtlz2", dtlz2, [(0, 1)] * 12, 3, 0.05),
    )
}


@cache
def reference_front(name):
    return true_front(name)


def true_epsilon(name, F):
    return moocore.epsilon_additive(F, reference_front(name))


class Oracle:
    """Keeps all points that it is shown, and knows when they cover the true front to within ε."""

    def __init__(self, work):
        self.missed = reference_front(work.name) + work.epsilon
        self.evaluations = 0

    def reached(self, F):
        self.evaluations += len(F)
        F = moocore.filter_dominated(F)
        self.missed = self.missed[~(F[:, None] <= self.missed).all(axis=2).any(axis=0)]
        return not len(self.missed)

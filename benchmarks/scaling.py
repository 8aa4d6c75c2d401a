"""How time and memory grow with the points, the tolerance, the variables and the objectives."""

import warnings
from functools import partial

import numpy as np

import epsga
from benchmarks.measuring import heading, peak_megabytes, row, timed
from tests import oracles

SECONDS = 30


def _sum(term, numbers):
    return "(" + " + ".join(map(term, numbers)) + ")"


def fonseca(count):
    squares = (_sum(lambda j, sign=sign: f"(x{j} {sign} 1/sqrt({count}))^2", range(1, count + 1)) for sign in "-+")
    return epsga.Problem([(-4, 4)] * count, [f"1 - exp(-{total})" for total in squares])


def sphere(objectives, count=12):
    """DTLZ2, with its optimum moved off the centre of the box."""
    radius = "1 + " + _sum(lambda j: f"(x{j} - {0.2 + 0.05 * j:.2f})^2", range(objectives, count + 1))
    formulas = [
        "r" + "".join(f"*cos(x{j}*pi/2)" for j in range(1, last)) + f"*sin(x{last}*pi/2)" * (last < objectives)
        for last in range(objectives, 0, -1)
    ]
    return epsga.Problem([(0, 1)] * count, formulas, define={"r": radius})


def coupled(count):
    """Two quadratics in which every variable meets every other."""
    mixes = np.eye(count) + np.random.default_rng(0).normal(0, 0.25, (2, count, count))
    formulas = [
        _sum(
            lambda weights, at=at: " + ".join(f"{w:.2f}*(x{j} - {at})" for j, w in enumerate(weights, 1)).join(
                ["(", ")^2"]
            ),
            mix,
        )
        for at, mix in enumerate(mixes)
    ]
    return epsga.Problem([(-3, 3)] * count, formulas)


def fonseca_function(count):
    def function(X):
        return np.column_stack([1 - np.exp(-((X - c) ** 2).sum(axis=1)) for c in (count**-0.5, -(count**-0.5))])

    return epsga.Problem.from_function(function, [(-4, 4)] * count, 2, lipschitz=0.86 * count**0.5, vectorized=True)


def _report(name, make, epsilon, divisions=None):
    def work():
        with warnings.catch_warnings(action="ignore", category=epsga.EpsgaWarning):
            budget = epsga.Budget(seconds=SECONDS)
            return epsga.solve(make(), epsilon, divisions=divisions, budget=budget, seed=0, progress=False)

    seconds, result = timed(work)
    ending = (
        "proved" if result.stop_reason == "complete" else f"{result.stop_reason}: ε {result.guarantee.epsilon[0]:.3g}"
    )
    costs = seconds, round(peak_megabytes(work)), result.evaluations, result.bound_evaluations
    row(name, epsilon or "", *costs, len(result), ending)


COLUMNS = ("problem", "ε", "s", "MB", "evaluations", "boxes", "designs", "outcome")


def convex():
    heading("Problem (17) of Schütze et al. (2006)", *COLUMNS)
    for count in (7, 10, 13):
        _report(f"{count} variables", partial(oracles.schuetze_17, count), 0.4)


def scaling():
    heading(f"Growth, with a budget of {SECONDS} s", *COLUMNS)
    for power, divisions in ((8, 463), (9, 1000), (10, 2153)):
        _report(f"FON, Pruned, 10^{power} points", partial(fonseca, 3), None, divisions)
    for epsilon in (1e-2, 1e-3, 1e-4):
        _report("FON", partial(fonseca, 3), epsilon)
    for count in (5, 7):
        _report(f"FON, {count} variables", partial(fonseca, count), 0.01)
    for count in (4, 6, 8):
        _report(f"Coupled quadratics, {count} variables", partial(coupled, count), 0.1)
    for objectives in (3, 4, 5, 6):
        _report(f"Shifted DTLZ2, {objectives} objectives", partial(sphere, objectives), 0.1)
    for count in (2, 3, 4, 5):
        _report(f"FON as a function with K, {count} variables", partial(fonseca_function, count), 0.05)

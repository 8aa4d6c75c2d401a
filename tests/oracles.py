"""Plain references and small problems. Nothing here uses epsga's own numerics."""

import itertools
import math

import numpy as np

import epsga


def brute_minimal(F):
    """Indices of the rows that none beats under the tie rule, straight from its definition."""
    F = np.asarray(F, dtype=float)
    kept = []
    # A row that beats another sorts before it, and what beats a beater beats its victim too.
    for row in np.lexsort(F.T[::-1]) if len(F) else []:
        rivals, x = F[kept], F[row]
        if not ((rivals <= x).all(axis=1) & (rivals < x - 1e-12 * np.abs(x)).any(axis=1)).any():
            kept.append(row)
    return sorted(kept)


def grid(bounds, divisions):
    return np.array(list(itertools.product(*(np.linspace(low, high, divisions + 1) for low, high in bounds))))


def rows(X, digits=9):
    return sorted(map(tuple, (np.round(np.asarray(X, dtype=float), digits) + 0.0).tolist()))


def shortfall(front, F, epsilon):
    """The least factor s such that each row of F is matched by a row of `front` to within s·epsilon."""
    front, F = np.asarray(front) / epsilon, np.asarray(F) / epsilon
    parts = np.array_split(F, 1 + len(F) * len(front) // 2_000_000)
    return max((front[None] - part[:, None]).max(axis=2).min(axis=1).max() for part in parts if len(part))


def sch(X):
    return np.column_stack([X[:, 0] ** 2, (X[:, 0] - 2) ** 2])


def fon(X):
    return np.column_stack([1 - np.exp(-((X - c) ** 2).sum(axis=1)) for c in (3**-0.5, -(3**-0.5))])


def pol(X):
    def mix(a, b):
        first = 0.5 * np.sin(a) - 2 * np.cos(a) + np.sin(b) - 1.5 * np.cos(b)
        return first, 1.5 * np.sin(a) - np.cos(a) + 2 * np.sin(b) - 0.5 * np.cos(b)

    (a1, a2), (b1, b2) = mix(1, 2), mix(*X.T)
    return np.column_stack([1 + (a1 - b1) ** 2 + (a2 - b2) ** 2, (X[:, 0] + 3) ** 2 + (X[:, 1] + 1) ** 2])


PAPER = {
    "sch": (sch, [(-1000, 1000)], 64_000),
    "fon": (fon, [(-4, 4)] * 3, 50),
    "pol": (pol, [(-math.pi, math.pi)] * 2, 100),
}


def paper_minimal_set(name):
    function, bounds, divisions = PAPER[name]
    X = grid(bounds, divisions)
    return X[brute_minimal(function(X))]


class Counted:
    """Wraps an objective and keeps the designs that it was called with."""

    def __init__(self, function):
        self.function, self.calls = function, []

    def __call__(self, x):
        self.calls.append(tuple(x))
        return self.function(x)


def parabolas(x):
    return x[0] ** 2, (x[0] - 2) ** 2


def parabola_box(function=parabolas, lipschitz=(20, 24), **options):
    return epsga.Problem.from_function(function, [(-10, 10)], 2, lipschitz=lipschitz, **options)


def parabola_formulas(**options):
    return epsga.Problem({"x": (-10, 10)}, ["x^2", "(x - 2)^2"], **options)


def parabola_front(count=2001):
    return sch(np.linspace(0, 2, count)[:, None])


def five_integers(**options):
    return epsga.Problem({"x": epsga.Integer(0, 4)}, ["x", "(x - 3)^2"], **options)


def schuetze_17(count):
    centres = ((1, 1), (2, -1))
    sums = [" + ".join(f"(x{j} - ({a}))^{4 if j == i else 2}" for j in range(1, count + 1)) for i, a in centres]
    return epsga.Problem([(-5, 5)] * count, sums)

"""Dense samples of the true fronts of the built-in problems, from their closed forms or by brute force."""

import moocore
import numpy as np

from tests import engineering_fronts, oracles


def _zdt(shape, start=0.0):
    f = np.linspace(start**0.5, 1, 4001) ** 2
    return np.column_stack([f, shape(f)])


def _kur():
    X = oracles.grid([(-1.3, 0)] * 3, 52)
    first = (-10 * np.exp(-0.2 * np.hypot(X[:, :-1], X[:, 1:]))).sum(axis=1)
    return np.column_stack([first, (np.abs(X) ** 0.8 + 5 * np.sin(X**3)).sum(axis=1)])


def _surface(shape):
    return np.column_stack(shape(*oracles.grid([(0, 1)] * 2, 100).T))


def _constrained(bounds, function):
    *objectives, feasible = function(*oracles.grid(bounds, 500).T)
    return np.column_stack(objectives)[feasible]


def _tnk(a, b):
    outside = a**2 + b**2 - 1 - 0.1 * np.cos(16 * np.arctan2(a, b)) >= 0
    return a, b, outside & ((a - 0.5) ** 2 + (b - 0.5) ** 2 <= 0.5)


def _truss():
    root = 2**0.5
    a, b, d = oracles.grid([(1, 3), (root, 3), (1, 3)], 40).T
    return np.column_stack([200 * (2 * a + root * b + root**0.5 + d), 0.01 * (2 / a + 2 * root / b - 2 + 2 / d)])


def _welded_beam():
    h, length, t, b = np.random.default_rng(0).uniform([0.125, 0.1, 8, 0.125], [2, 8, 10, 5], (300_000, 4)).T
    t[::2] = 10
    radius, direct = np.hypot(length, h + t) / 2, 6000 / (2**0.5 * h * length)
    torsion = 6000 * (14 + length / 2) * radius / (1.414 * h * length * (length**2 / 12 + (h + t) ** 2 / 4))
    feasible = direct**2 + torsion**2 + length * direct * torsion / radius <= 13600**2
    feasible &= (504000 / (t**2 * b) <= 30000) & (h <= b) & (64746.022 * (1 - 0.0282346 * t) * t * b**3 >= 6000)
    cost = 1.10471 * h**2 * length + 0.04811 * t * b * (14 + length)
    return np.column_stack([cost, 2.1952 / (t**3 * b)])[feasible]


_Q = np.pi / 2
_SAMPLERS = {
    "sch": oracles.parabola_front,
    "fon": lambda: oracles.fon(np.linspace([-(3**-0.5)] * 3, [3**-0.5] * 3, 4001)),
    "pol": lambda: oracles.pol(oracles.grid([(-np.pi, np.pi)] * 2, 600)),
    "kur": _kur,
    "zdt1": lambda: _zdt(lambda f: 1 - f**0.5),
    "zdt2": lambda: _zdt(lambda f: 1 - f**2),
    "zdt3": lambda: _zdt(lambda f: 1 - f**0.5 - f * np.sin(10 * np.pi * f)),
    "zdt4": lambda: _zdt(lambda f: 1 - f**0.5),
    "zdt6": lambda: _zdt(lambda f: 1 - f**2, start=0.280776),
    "dtlz1": lambda: _surface(lambda a, b: [a * b / 2, a * (1 - b) / 2, (1 - a) / 2]),
    "dtlz2": lambda: _surface(
        lambda a, b: [np.cos(_Q * a) * np.cos(_Q * b), np.cos(_Q * a) * np.sin(_Q * b), np.sin(_Q * a)]
    ),
    "dtlz7": lambda: _surface(lambda a, b: [a, b, 6 - sum(f * (1 + np.sin(3 * np.pi * f)) for f in (a, b))]),
    "bnh": lambda: _constrained(
        [(0, 5), (0, 3)],
        lambda a, b: (4 * a**2 + 4 * b**2, (a - 5) ** 2 + (b - 5) ** 2, (a - 5) ** 2 + b**2 <= 25),
    ),
    "tnk": lambda: _constrained([(0, 1.1)] * 2, _tnk),
    "srn": lambda: _constrained(
        [(-20, 20)] * 2,
        lambda a, b: (
            2 + (a - 2) ** 2 + (b - 1) ** 2,
            9 * a - (b - 1) ** 2,
            (a**2 + b**2 <= 225) & (a + 10 <= 3 * b),
        ),
    ),
    "truss": _truss,
    "welded_beam": _welded_beam,
} | engineering_fronts.SAMPLERS


def true_front(name):
    return moocore.filter_dominated(_SAMPLERS[name]())

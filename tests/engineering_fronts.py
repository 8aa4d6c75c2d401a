"""Feasible values near the fronts of the built-in engineering problems, restated in numpy.

Variables that an equality or an active constraint fixes are worked out by hand.
"""

import itertools

import moocore
import numpy as np


def _mesh(*axes):
    return (axis.ravel() for axis in np.meshgrid(*axes))


def _feasible(objectives, *conditions):
    return np.column_stack(objectives)[np.all(conditions or [np.isfinite(objectives[0])], axis=0)]


def _evolved(bounds, function, rounds=20, count=3000):
    """Differential evolution. `function` maps columns to the objectives, and to conditions that must all hold."""
    rng, (low, high) = np.random.default_rng(0), np.array(bounds, dtype=float).T
    X = rng.uniform(low, high, (count, len(low)))
    for _ in range(rounds):
        objectives, conditions = function(*X.T)
        X, F = (np.array(table)[np.all(conditions, axis=0)] for table in (X, np.column_stack(objectives)))
        best = moocore.is_nondominated(F)
        X, F = X[best], F[best]
        base, first, second = X[rng.integers(len(X), size=(3, count))]
        steps = rng.random((count, 1)) * (first - second) + rng.normal(0, 0.1, base.shape) * (high - low)
        X = np.vstack([X, np.clip(base + steps * (rng.random(base.shape) < 0.3), low, high)])
    return F


def _two_bars():
    area, y = _mesh(np.geomspace(1e-4, 0.03, 1500), np.linspace(1, 3, 101))
    volume, stress = area * np.hypot(4, y) + 8e-4 * (1 + y**2) / y, 20 * np.hypot(4, y) / (area * y)
    return _feasible([volume, stress], volume <= 0.1, stress <= 1e5)


def _cantilever():
    """It is convex in the logarithms, and a weighted sum falls apart into its sections."""
    h = np.linspace(20, 60, 601)[:, None]
    prices, total = np.geomspace(1e2, 1e8, 400), 0
    for arm in range(1, 13):
        bending = 640 * (3 * arm**2 - 3 * arm + 1)
        least = np.maximum(np.maximum(1, h / 20), 1.2e7 * arm / (14000 * h**2))
        b = np.maximum(np.minimum(np.sqrt(prices * bending / 40) / h**2, 5), least)
        parts = np.array([40 * b * h, bending / (b * h**3)])
        best = np.where(b <= 5, parts[0] + prices * parts[1], np.inf).argmin(axis=0)
        total = total + parts[:, best, np.arange(len(prices))]
    return total.T


def _disc_brake(inner, outer, force, faces):
    area, moment = outer**2 - inner**2, outer**3 - inner**3
    limits = (
        force <= 0.4 * 3.14 * area,
        2.22e-3 * force * moment <= area**2,
        2.66e-2 * force * faces * moment >= 900 * area,
    )
    return [4.9e-5 * area * (faces - 1), 9.82e6 * area / (force * faces * moment)], [outer >= inner + 20, *limits]


def _gearbox():
    m, z, d1, d2 = _mesh([0.7, 0.71, 0.72], np.arange(17, 29), np.linspace(2.9, 3.9, 201), np.linspace(5.28, 5.3, 21))
    b, l1, l2 = 5 * m, np.maximum(7.3, 1.9 + 1.5 * d1), 1.9 + 1.1 * d2
    s1, s2 = (
        np.sqrt((745 * span / (m * z)) ** 2 + c) / (0.1 * d**3) for span, c, d in ((l1, 1.69e7, d1), (l2, 1.575e8, d2))
    )
    volume = 0.7854 * b * m**2 * (10 * z**2 / 3 + 14.933 * z - 43.0934) - 1.508 * b * (d1**2 + d2**2)
    volume += 7.477 * (d1**3 + d2**3) + 0.7854 * (l1 * d1**2 + l2 * d2**2)
    return _feasible([volume, s1], s1 <= 1300, s2 <= 850, 1.93 * l1**3 <= m * z * d1**4, 1.93 * l2**3 <= m * z * d2**4)


def _spring():
    wires = [0.207, 0.225, 0.244, 0.263, 0.283, 0.307, 0.331, 0.362, 0.394, 0.4375, 0.5]
    n, D, d = _mesh(np.arange(1, 71), np.linspace(0.6, 3, 601), wires)
    k, c = 11.5e6 * d**4 / (8 * n * D**3), D / d
    stress = 8000 * ((4 * c - 1) / (4 * c - 4) + 0.615 / c) * D / (np.pi * d**3)
    fits = 1000 / k + 1.05 * (n + 2) * d <= 14
    return _feasible([np.pi**2 * D * d**2 * (n + 2) / 4, stress], stress <= 189000, fits, c >= 3, k >= 50, k <= 560)


def _vessel():
    s, h, r, length = _mesh([1 / 16, 1 / 8], [1 / 16, 1 / 8], np.linspace(10, 70, 241), np.linspace(10, 240, 116))
    cost = 0.6224 * s * r * length + 1.7781 * h * r**2 + 3.1661 * s**2 * length + 19.84 * s**2 * r
    missing = [0.0193 * r - s, 0.00954 * r - h, 1296000 - np.pi * r**2 * (length + 4 * r / 3)]
    return _feasible([cost, np.maximum(missing, 0).sum(axis=0)])


def _side_impact(a, b, c, d, e, f, g):
    force, pillar, door = (
        4.72 - d / 2 - 0.19 * b * c,
        10.58 - b * (0.674 * a + 0.67275),
        16.45 - 0.489 * c * g - 0.843 * e * f,
    )
    weight = 1.98 + np.array([4.9, 6.67, 6.98, 4.01, 1.78, 1e-5, 2.73]) @ [a, b, c, d, e, f, g]
    return [weight, force, (pillar + door) / 2], [
        *(force <= 4, pillar <= 9.9, door <= 15.7, 0.3717 * b * d + 0.0092928 * c >= 0.16),
        0.0144 * c * e + 0.0154464 * f - a * (0.0159 * b + 0.06486) - 0.019 * b * g <= 0.059,
        e * (0.00817 - 0.00364 * f) - 0.0587118 * a + b * (0.03099 * f - 0.018 * (g + b)) + 0.030408 * c <= 0.106,
        b * (0.61 - 0.227 * b) + 0.031296 * c + 0.031872 * g >= 0.42,
        3.818 * c - 4.2 * a * b + 1.27296 * f - 2.68065 * g <= 3.02,
        b * (5.057 * a + 3.795) + 3.4431 * g - 2.95 * c >= 3.31728,
        9.9 * b + 4.4505 * a >= 14.36,
    ]


def _injector():
    a, h, o, t = _mesh(*[np.linspace(0, 1, 31)] * 3, np.linspace(0, 1, 11))
    terms = [a**0, a, h, o, t, a * a, h * a, h * h, o * a, o * h, o * o, t * a, t * h, t * o, t * t]
    face = [6920, 4770, -6870, -800, -650, -1670, -129, 796, -634, -257, 877, -521, 15.6, 19.8, 184]
    flame = [1530, -3220, 3960, 4240, 226, 1750, 185, -701, -2510, 1790, 150, 134, 296, 752, 192]
    tip = [3700, -2050, 307, 1080, 10190, -1350, 141, 998, 2080, -301, -2260, 3530, 0, -497, -4230]
    F = np.array([face, flame, tip]) @ terms / 1e4
    F[2] += (
        0.202 * h * a * a - h * h * (0.342 * a + 0.245 * o) - 0.184 * t * t * a + 0.281 * o * (o * h - a * a - h * a)
    )
    return F.T


def _dispatch(*first):
    """The sixth power is the root of the balance."""
    rows = [140, 34, 30, 38, 52], [0, 60, 26, 32, 30], [0, 0, 65, 34, 48], [0, 0, 0, 71, 60], [0, 0, 0, 0, 69]
    P = np.array(first)
    linear, rest = (
        1 - np.array([44, 40, 38, 50, 64]) @ P / 1e6,
        1200 + (P * (rows @ P)).sum(axis=0) / 1e6 - P.sum(axis=0),
    )
    P = np.vstack([P, (linear - np.sqrt(linear**2 - 4 * 85e-6 * rest)) / (2 * 85e-6)])
    cost = [38.539, 46.1591, 38.3055, 40.3965, 38.2704, 36.3278] @ P + 6516.8815
    cost += [0.15247, 0.10587, 0.03546, 0.02803, 0.01799, 0.02111] @ P**2
    emission = np.repeat([0.32767, -0.54551, -0.51116], 2) @ P + np.repeat([0.00419, 0.00683, 0.00461], 2) @ P**2
    return [cost, emission + 194.0434], [P[5] >= 130, P[5] <= 325]


def _pooling(quality, pooled1, pooled2, direct1, direct2):
    sour, sweet = (pooled1 + pooled2) * np.array([quality - 1, 3 - quality]) / 2
    sold1, sold2 = pooled1 + direct1, pooled2 + direct2
    clean = quality * pooled1 + 2 * direct1 <= 2.5 * sold1, quality * pooled2 + 2 * direct2 <= 1.5 * sold2
    limits = sour <= 100, sweet <= 100, sold1 <= 100
    return [6 * sour + 16 * sweet - 9 * sold1 - 15 * sold2, 10 * (direct1 + direct2)], [*clean, *limits]


def _on_grid(function, *axes):
    objectives, conditions = function(*_mesh(*axes))
    return _feasible(objectives, *conditions)


def _synthesis():
    v, y = _mesh(np.linspace(0.5, 1.4, 5001), [0, 1])
    u = 2 * np.exp(-v)
    return _feasible([2 * u + v - y, u * y - u**2 - v], v + y <= u, u >= 0.5)


def _batch_plant():
    a, b = _mesh(np.geomspace(40, 625, 120), np.geomspace(10, 400, 120))
    volumes, found = np.maximum([2 * a + 4 * b, 3 * a + 6 * b, 4 * a + 3 * b], 250), []
    for units in map(np.array, itertools.product([1, 2, 3], repeat=3)):
        hours = 40000 * max(6, *([8, 20, 8] / units)) / a + 20000 * max(4, *([16, 4, 4] / units)) / b
        objectives = [250 * units @ volumes**0.6, 65 * (40000 / a + 20000 / b) + 5200, hours]
        found.append(_feasible(objectives, hours <= 6000, volumes.max(axis=0) <= 2500))
    return np.vstack(found)


_THICKNESSES = [(0.5, 1.5), (0.45, 1.35), (0.5, 1.5), (0.5, 1.5), (0.875, 2.625), (0.4, 1.2), (0.4, 1.2)]
SAMPLERS = {
    "two_bars": _two_bars,
    "cantilever": _cantilever,
    "disc_brake": lambda: _on_grid(
        _disc_brake, np.linspace(55, 80, 51), np.linspace(75.001, 110, 71), [2900, 3000], np.linspace(11, 20, 37)
    ),
    "gearbox": _gearbox,
    "spring": _spring,
    "vessel": _vessel,
    "side_impact": lambda: _evolved(_THICKNESSES, _side_impact, rounds=30),
    "injector": _injector,
    "dispatch": lambda: _evolved([(10, 125), (10, 150), (35, 210), (35, 225), (125, 315)], _dispatch),
    "pooling": lambda: _evolved([(1, 3), *[(0, 100)] * 4], _pooling, rounds=60),
    "synthesis": _synthesis,
    "batch_plant": _batch_plant,
}

import copy
import functools
import logging
import math
import threading
import time
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from scipy.special import erf

import epsga
from tests.epsga.modelling.tracing import helpers_elsewhere
from tests.epsga.modelling.tracing.checking import assert_follows, operations, traced

A = np.array([[2.0, 1, 0], [1, 3, -1], [0, -1, 4]])
CURVE = np.poly1d([1, -2, 3])
TABLE = pd.DataFrame({"price": [1.5, 2.5, 4.0]})
EXPRESSIONS = """
x[::-1][:2] * x[[0, 2]] + x[-1]
x @ A @ x + (A @ x).sum() + np.dot(x, x) + A.dot(x)[1]
np.array([np.sum(x), np.prod(x), x.mean(), x.var(), np.std(x * A, ddof=1), np.average(x, weights=[1, 2, 3])])
np.cumsum(x) + np.cumprod(x) + np.add.accumulate(x) + np.maximum.reduce(x)
[np.linalg.norm(x), np.linalg.norm(x, 1), np.linalg.norm(x, np.inf), *np.linalg.norm(A * x, axis=1)]
np.exp(x) + np.tanh(x) + np.log1p(x**2) + np.arctan2(x, 3) + np.hypot(x, 1) + 2**x + erf(x) + np.cbrt(x)
np.where(x > 0, np.sqrt(np.abs(x)), -x) + np.clip(x, 0, 1) + x.clip(max=0.5) + np.minimum(x, x[0])
[min(x), max(x[0], 0.2, x[1]), x.max(), np.min(A * x, axis=0)[1], sum(x), abs(x[0]), min(math.inf, x[0])]
[x[x > 0].sum(), (x[x < 1] ** 2).sum(), np.sum(x > 0), len(x[x > 0]), np.any(x > 1), np.all(x > 0)]
(x > 0) * x + ((x > 0) + (x > 1)) + (~(x > 0) | (x > 1.5))
[math.sin(x[0]), math.log(x[1] + 2, 3), math.hypot(*x), math.floor(x[2]), math.fsum(x)]
[math.prod(x), math.dist(x, A[0])]
[int(x[0] * 3), float(x[1]), round(x[2]), round(x[0], 1), x[0] % 0.7, x[1] // 0.3, math.fmod(x[0], 0.7)]
(2.5 * x).astype(int) + np.round(x) + np.sign(x) + np.ceil(x) + np.heaviside(x, 0.5)
[[3, 1, 4, 1][int(x[0] + 1)], A[1][int(abs(x[1]))], A[int(abs(x[0])), 2], {0: 5, 1: 7, 2: 9}[int(abs(x[2]))]]
np.concatenate([np.r_[x, 1], np.tile(x, 2), np.roll(x, 1), np.diff(x), np.append(x, x[0]), np.repeat(x, [1, 2, 1])])
np.outer(x, x).T + np.diag(x) + x[:, None] * A + np.vstack([x, x, x]) + np.einsum("ij,j->ij", A, x)
[*np.sort(x), *sorted(x), np.median(x), np.argmax(x), np.ptp(x)]
np.interp(x, [0, 0.5, 1.5], [1, 3, 2]) + np.polyval([1, 2, 3], x) + np.linalg.solve(A, x) + np.cross(x, A[0])
np.vectorize(lambda v: v if v > 0 else 2 * v)(x) + np.apply_along_axis(sum, 0, A * x) + np.full(3, x[0])
np.linspace(x[0], x[1], 3) + np.select([x < 0, x < 1], [x, 2 * x], 5) + np.sin([x[0], 1, 2]) + np.float64(x[0])
x * TABLE["price"].to_numpy() + TABLE.price.values + np.random.default_rng(3).random(3)
[isinstance(x[0], float), isinstance(x, np.ndarray), np.isscalar(x[0]), type(float(x[0])) is float, np.isnan(x[0])]
np.piecewise(x, [x < 0, x > 1], [lambda v: -v, np.log, 3]) + np.sinc(x) + x[np.where(x > 0)].sum() + CURVE(x)
[np.linalg.det(A + np.outer(x, x)), (float(x[0]) > 0) is True, sum(range(int(x[0] + 2)))]
helpers_elsewhere.waves(x) + copy.deepcopy(x) + np.array(x.tolist(), dtype=float) + x[0].item()
"""


@pytest.mark.parametrize("expression", EXPRESSIONS.strip().splitlines())
def test_expressions(expression):
    assert_follows(eval(f"lambda x: 1.0 * np.asarray({expression})", globals() | {"copy": copy, "erf": erf}))  # noqa: S307


def buffers(x):
    y, whole, late = np.zeros((2, 3)), np.array([0, 0, 0]), np.empty(3)
    row = y[0]
    row += x
    y.T[1] *= 2
    whole[:] = 2.5 * x
    np.multiply(x, 3, out=late)
    np.asarray(x)[0] = 4
    np.atleast_1d(late)[1] = x[1]
    return y.sum(axis=0) + whole + late + x


def masks(x):
    y, table = np.ones(3), np.outer(x, x)
    y[x > 0] = np.log(x[x > 0])
    y[x < 0] += 2
    table[x > 1, 1] = 0
    return y + table.sum(axis=1)


def imports_inside(x):
    from math import cos

    import numpy.linalg

    out = numpy.zeros(2)
    out[0], out[1] = cos(x[0]), numpy.linalg.norm(x)
    return out


@dataclass(frozen=True)
class Bar:
    width: float

    @property
    def area(self):
        return math.pi * math.pow(self.width, 2)


class Pair(NamedTuple):
    low: float
    high: float


class Base:
    __slots__ = ("wave",)

    def __init__(self, wave=math.sin):
        self.wave = wave

    def value(self, x):
        return self.wave(x[0]) + Bar(x[1]).area + Pair(*x[1:]).high


class Derived(Base):
    def __call__(self, x):
        return super().value(x) + self.scale(2) * math.exp(x[2])

    @staticmethod
    @functools.cache
    def scale(k):
        return math.sqrt(k)


def talkative(x):
    started = time.perf_counter()
    print(f"x = {x[0]:.3f}", x)
    logging.getLogger("model").debug("took %s at %s", time.perf_counter() - started, x)
    return x


@pytest.mark.parametrize(
    "f", [buffers, masks, imports_inside, Derived(), Base().value, functools.partial(Base.value, Base()), talkative]
)
def test_functions_and_objects(f):
    assert_follows(f)


def tariff(value):
    if value < 0:
        return 0.0
    if 0.5 < value <= 1 and not value > 0.9:
        return math.log(value)
    return value**2


def branching(x):
    total, parts, out = 0, [], np.zeros(len(x))
    for k, value in enumerate(x):
        if value > 1.5:
            continue
        if value > 0.3:
            total += value
            out[k] = math.sqrt(value)
        elif value > 0:
            total -= 1
    for value in x:
        if value > 0:
            parts.append(value)
        else:
            parts.append(-2.0)
    listed = [v if v < 1 else 3 for v in x]
    return total, out.sum(), sum(parts), sum(listed), sum(map(tariff, x)), sum(v for v in x if v > 0.5)


def test_independent_branches_do_not_multiply():
    assert len(operations(assert_follows(branching, [(-1, 2)] * 20))) < 1000


def unjoinable(x):
    a, b, items, found = np.zeros(2), np.ones(2), iter([1, 2, 3]), []
    chosen = a if x[0] > 0 else b
    chosen[0] = 7
    if x[1] > 0:
        found.append(next(items))
    mode = "up" if x[2] > 1 else "down"
    return a[0], b[0], next(items), len(found), len(mode)


def shared_with_a_helper(x):
    if x[0] > 0:
        helper = y = np.zeros(2)
    else:
        y = np.ones(2)
    if x[0] > 1:
        helper[0] = np.finfo(float).eps + 5
    return y


def stepping(x):
    value, steps = x[0], 0
    while value < 1:
        value, steps = value + 0.5, steps + 1
        if x[1] > 1:
            break
    return value, steps


@pytest.mark.parametrize("f", [unjoinable, shared_with_a_helper, stepping])
def test_branches_that_cannot_be_joined_are_followed_one_by_one(f):
    assert_follows(f)


def test_a_narrow_branch_is_followed():
    assert_follows(lambda x: -5 + int(x[1] * 2) if 0.3 < x[0] < 0.3 + 1e-9 else x[0], also=[[0.3 + 5e-10, 1.7, 0]])


def test_branches_that_cannot_be_taken_may_raise():
    def f(x):
        assert 0.1 <= x[0] <= 0.7
        if x[0] + x[1] > 2:
            raise ValueError("too long")
        if x[1] == 1:
            return x[0]
        if x[1] == 1.5:
            return -x[0]
        raise KeyError(x[1])

    problem = traced(f, {"a": (0.1, 0.7), "b": epsga.Choice([1, 1.5])}, subject_to=["b + a <= 2"])
    assert problem.model(np.array([[0.25, 1], [0.25, 1.5]])).tolist() == [[0.25, -0.75], [-0.25, -0.25]]


@pytest.mark.parametrize(
    ("f", "expected"),
    [
        (lambda x: x[0] if x[0] < x[1] else x[1], ["min"]),
        (lambda x: -x[0] if x[0] < 0 else x[0], ["abs"]),
        (lambda x: 0 if x[0] < 0 else 1 if x[0] > 1 else x[0], ["max", "min"]),
        (lambda x: 0 if x[0] < 1 else (x[0] - 1) ** 2, ["sub", "max", "powi"]),
        (lambda x: abs(x[0]) / (2 * np.floor(x[0] / 4) + 3), ["neg", "mul", "max", "max"]),
        (lambda x: np.arctan(x[0] / (x[1] ** 2)), ["powi", "atan2"]),
        (lambda x: 1 * x[0] + 0 + (5 if x[0] > 3 else 0), []),
        (lambda x: sum(k * value for k, value in enumerate(x, 1)), ["dot"]),
        (lambda x: (x[0] + 2) * x[1] / (x[0] + 2), []),
    ],
)
def test_tapes_are_tidy(f, expected):
    assert [op for op in operations(assert_follows(f)) if op not in ("variable", "number")] == expected


def test_a_dense_form_takes_few_steps():
    cov = np.cov(np.random.default_rng(0).normal(size=(100, 300)))
    assert len(operations(assert_follows(lambda w: w @ cov @ w, [(0, 1)] * 100))) < 400


def test_a_constant_is_the_decimal_that_it_prints_as():
    tape = traced(lambda x: 0.1 * x[0]).formulas.tape
    assert "1/10" in [str(step.value) for step in tape.steps]


def test_other_threads_and_the_process_see_numpy_and_math_unchanged():
    before = [dict(vars(module)) for module in (np, math, helpers_elsewhere)]
    asked, answered, seen = threading.Semaphore(0), threading.Semaphore(0), []

    def f(x):
        asked.release()
        answered.acquire()
        return helpers_elsewhere.waves(x).sum()

    def onlooker():
        while asked.acquire() and not finished:
            modules = zip((np, math, helpers_elsewhere), before, strict=True)
            seen.append(all(vars(module)[name] is item for module, names in modules for name, item in names.items()))
            answered.release()

    finished, thread = False, threading.Thread(target=onlooker, daemon=True)
    thread.start()
    calls = len(traced(f).tracing._samples) + 1
    finished = True
    asked.release()
    thread.join()
    assert len(seen) > calls
    assert all(seen)
    assert type(helpers_elsewhere.waves([1.0])) is np.ndarray


@pytest.mark.parametrize(
    "f",
    [
        lambda x: x[0] * x[1] / x[0],
        lambda x: x[0] * (1 - x[1] / x[0]),
        lambda x: 0 * np.log(x[0]) + x[1],
        lambda x: np.array([0, 1]) @ [1 / x[0], x[1]],
    ],
)
def test_tidying_hides_no_undefined_term(f):
    with np.errstate(all="ignore"):
        assert np.isnan(f(np.array([0.0, 1.0])))
    assert np.isnan(traced(f, [(0, 1), (0, 1)]).evaluate([0, 1])).all()

"""Each trap lies in a branch that sampling cannot find."""

import contextlib
import enum
import inspect
import itertools
import math
import random
import time

import numpy as np
import pytest
from scipy.interpolate import CubicSpline
from scipy.special import gamma

import epsga
from tests.epsga.modelling.tracing.checking import assert_follows, traced

SPLINE, RNG, TICKS = CubicSpline([0, 1, 2], [0, 1, 0]), np.random.default_rng(0), itertools.count()
STATE, LOG, CALLS = {"n": 0}, [], 0


def swallows_a_refusal(x):
    try:
        return float(SPLINE(x[1]))  # here
    except BaseException:
        return 0.0


def swallows_an_accident(x):
    try:
        return len(memoryview(x))  # here
    except Exception:
        return 0.0


def swallows_a_domain_error(x):
    try:
        return math.sqrt(x[1])  # here
    except ValueError:
        return -100.0


def suppresses(x):
    with contextlib.suppress(ValueError):  # here
        return math.log(x[1])
    return 0.0


def counts(x):
    global CALLS
    CALLS += 1  # here
    return x[1] * CALLS


def counts_in_a_dict(x):
    STATE["n"] += 1  # here
    return -1.0 if STATE["n"] > 1000 else x[1]


def reads_its_log(x):
    LOG.append(x[1])
    return len(LOG)  # here


def raises(x):
    raise RuntimeError("diverged")  # here


def loops_for_ever(x):
    value = x[1]
    while np.sin(value) < 0.9:  # here
        value = value + x[2]
    return value


class Die(enum.Enum):
    FAIR = 6

    def roll(self):
        return random.randrange(self.value)


TRAPS = [
    (lambda x: Die.FAIR.roll(), "cannot be followed"),
    (lambda x, tick=TICKS.__next__: tick(), "keeps state"),
    (swallows_a_refusal, "compiled"),
    (swallows_an_accident, "exception is caught"),
    (swallows_a_domain_error, "inside a `try`"),
    (suppresses, "cannot be followed"),
    (counts, "CALLS, which changes"),
    (counts_in_a_dict, "n, which changes"),
    (reads_its_log, "changes from call to call"),
    (raises, "diverged"),
    (loops_for_ever, "more than 256 paths"),
    (lambda x: x[1] + random.random(), "random"),
    (lambda x: x[1] + np.random.normal(), "random"),  # noqa: NPY002
    (lambda x: x[1] + RNG.normal(), "random"),
    (lambda x: x[1] + np.random.default_rng().normal(), "random"),
    (lambda x: x[1] + time.time(), "clock"),
    (lambda x: x[1] + next(TICKS), "keeps state"),
    (lambda x: x[1] + np.loadtxt("data"), "reads from outside"),
    (lambda x: gamma(x[1]), "gamma has no formula"),
    (lambda x: np.linalg.eigvalsh(np.diag(x))[0], "eigvalsh has no formula"),
    (lambda x: x.astype(np.float32)[1], "float32"),
    (lambda x: len(f"{x[1]:g}"), "text"),
    (lambda x: np.empty(2)[0] + x[1], "numpy.empty"),
    (lambda x: np.isnan(np.sqrt(x[1])) * 1.0, "may be NaN"),
    (lambda x: STATE.get(x[1], 0), "key"),
    (lambda x: x[1] + math.inf, "infinite"),
]


@pytest.mark.parametrize(("trap", "words"), TRAPS)
def test_what_cannot_be_followed_is_refused_with_its_line(trap, words):
    lines, first = inspect.getsourcelines(trap)
    line = first + next((k for k, text in enumerate(lines) if "# here" in text), 0)
    with pytest.raises(epsga.InputError, match=words) as caught:
        traced(lambda x: trap(x) if 0.3 < x[0] < 0.3 + 1e-9 else x[0])
    assert f"{__file__}, line {line}:" in str(caught.value)
    assert "leave out trace" in str(caught.value)


def test_state_that_is_only_tested_for_being_there_is_refused():
    class Model:
        def __call__(self, x):
            if hasattr(self, "hit"):
                return -x[0]
            if 0.3 < x[0] < 0.3 + 1e-9:
                self.hit = True
            return x[0]

    with pytest.raises(epsga.InputError, match="hit, which changes"):
        traced(Model())


def test_counters_logs_buffers_and_lazy_tables_are_harmless():
    class Model:
        def __init__(self):
            self.calls, self.log, self.buffer, self.table = 0, [], np.zeros(3), None

        def __call__(self, x):
            if self.table is None:
                self.table = np.random.default_rng().random(3)
            self.calls += 1
            self.log.append(x.copy())
            self.buffer[:] = x * self.table
            return self.buffer.sum()

    assert_follows(model := Model())
    assert model.calls == len(model.log)
    assert {type(entry) for entry in model.log} == {np.ndarray}


def test_a_try_in_which_nothing_can_fail_is_followed():
    def f(x):
        try:
            return math.sqrt(x[0] + 2)
        except ValueError:
            return 0.0

    assert_follows(f)


def test_rounding_that_changes_the_function_is_found_by_sampling():
    with pytest.raises(epsga.InputError, match="but the function gives"):
        traced(lambda x: sum([x[0], 1e17, x[1], x[2], -1e17]))

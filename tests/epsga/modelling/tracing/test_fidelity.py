"""Corners of Python and numpy in which a trace could silently be another function."""

import contextlib
import functools
import math
import threading

import numpy as np
import pytest

import epsga
from tests.epsga.modelling.tracing.checking import assert_follows, traced

BY_COLUMNS = np.asfortranarray(np.arange(6.0).reshape(2, 3))


def writes_to_a_copy_of_a_transpose(x):
    matrix = np.outer(x, [1, 2.0]).T * 2
    matrix.reshape(-1)[0] = 100
    return matrix.sum()


def fills_a_diagonal_of_integers(x):
    matrix = np.zeros((2, 2), int)
    np.fill_diagonal(matrix, 3 * x[0])
    return matrix.sum()


def changes_constants_in_place(x):
    first, second = np.array([1.0, 5, 9]), np.array([1.0, np.nan, 2])
    np.clip(first, 0, 2, first)
    np.nan_to_num(second, copy=False)
    return first @ x + second @ x


def adds_to_an_array_without_axes(x):
    total = alias = np.where(x[0] > 0, 1.0, 2.0)
    alias += x[1]
    return total


def stiffness(x):
    return np.array([[4 + x[0], -1, 0], [-0.5, 5 + x[1], x[2]], [0, -1, 6]])


@pytest.mark.parametrize(
    "f",
    [
        writes_to_a_copy_of_a_transpose,
        fills_a_diagonal_of_integers,
        changes_constants_in_place,
        adds_to_an_array_without_axes,
        lambda x: (BY_COLUMNS * x).ravel("K"),
        lambda x: [np.sum(3 * x, dtype=int), *np.cumsum(3 * x, dtype=int), *np.add(x > 0, x > 1, dtype=int)],
        lambda x: x[0] * getattr(float(x[1]), "size", 5) * getattr(x, "itemsize", 3),
        lambda x: np.linalg.solve(stiffness(x), [1, x[2], 2]),
        lambda x: np.linalg.inv(stiffness(x)),
        lambda x: np.interp(x, [0, 1], [1, 3], left=-5, right=9),
        lambda x: [*np.searchsorted([0, 0.5, 1], x), *np.digitize(np.floor(x), [0, 1])],
        lambda x: np.polyval([1, x[1], 3], x[0]),
    ],
)
def test_it_is_followed(f):
    assert_follows(f)


def test_caches_give_what_they_hold_and_not_what_their_code_would_give_now():
    class Material:
        modulus = 1.0

        @functools.cached_property
        def stiffness(self):
            return 2 * self.modulus

    material = Material()
    load = functools.cache(lambda: 3 * material.modulus)
    assert (material.stiffness, load()) == (2, 3)
    material.modulus = 7.0
    assert_follows(lambda x: material.stiffness * x[0] + load() * x[1])


@functools.cache
def shared_buffer():
    return np.ones(3)


def changes_a_cached_array(x):
    buffer = shared_buffer()
    buffer *= 1.5
    return buffer @ x


def writes_through_flat(x):
    matrix = np.zeros((2, 3))
    matrix.T.flat[1] = x[1]
    return matrix.sum()


def assigns_to_flat(x):
    vector = np.zeros(3)
    vector.flat = x[1]
    return vector.sum()


def adds_to_the_larger_array(x):
    first, second = x[1:2].copy(), x[2:].copy()
    larger = max(first, second)
    larger += 1
    return first[0]


def catches_an_unset_name(x):
    if x[1] > 0:
        value = x[2]
    try:
        return value
    except NameError:
        return 7.0


class Quiet:
    def __enter__(self):
        return self

    def __exit__(self, *_):
        return True


@contextlib.contextmanager
def quietly():
    try:  # noqa: SIM105
        yield
    except OverflowError:
        pass


def overflows_within(manager, x):
    value = -9.0
    with manager():
        value = min(math.exp(800 * x[1]), 5)
    return value


def works_in_a_thread(x):
    found = []
    thread = threading.Thread(target=found.append, args=[x[1]])
    thread.start()
    return sum(found)


@pytest.mark.parametrize(
    ("trap", "words"),
    [
        (changes_a_cached_array, "changes from call to call"),
        (writes_through_flat, "read-only"),
        (assigns_to_flat, "flat"),
        (adds_to_the_larger_array, "read-only"),
        (catches_an_unset_name, "exception is caught"),
        (functools.partial(overflows_within, Quiet), "may fail or overflow"),
        (functools.partial(overflows_within, quietly), "may fail or overflow"),
        (works_in_a_thread, "Thread"),
        (lambda x: np.float32(1e8) + float(x[1]), "float32"),
        (lambda x: np.uint8(200) * int(abs(x[1])), "uint8"),
        (lambda x: np.int64(10**18) * int(9 * x[1]), "int64"),
        (lambda x: np.linspace(x[1], x[2], 4, dtype=int).sum(), "linspace"),
    ],
)
def test_it_is_refused_even_where_sampling_cannot_find_it(trap, words):
    with pytest.raises(epsga.InputError, match=words) as caught:
        traced(lambda x: trap(x) if 0.3 < x[0] < 0.3 + 1e-9 else x[0])
    assert f"{__file__}, line" in str(caught.value)


@pytest.mark.parametrize(
    ("f", "design"),
    [
        (lambda x: math.floor(math.log(x[0], 10)), 1000),
        (lambda x: 1.0 if 0.1 * x[0] <= 0.3 else 0.0, 3),
        (lambda x: int(0.29 * x[0]) if x[0] < 150 else 0, 100),
    ],
)
def test_a_single_whole_value_at_which_floats_miss_an_edge_is_found(f, design):
    with pytest.raises(epsga.InputError, match=f"at x1 = {design} .*wrong side"):
        traced(f, [epsga.Integer(1, 1499)])


def test_so_is_a_narrow_step_of_a_rounded_real_variable():
    with pytest.raises(epsga.InputError, match="wrong side"):
        traced(lambda x: 1.0 if 0.1 * round(x[0]) <= 0.3 else 0.0, [(0, 1500)])


def test_edges_that_floats_meet_exactly_are_no_obstacle():
    assert_follows(lambda x: math.ceil(x[0] / 7) + int(0.29 * x[0] + 1e-9), [epsga.Integer(1, 1499)])


def test_a_region_in_which_the_function_swallows_a_nan_cannot_be_skipped():
    with pytest.raises(epsga.InputError, match="undefined within the bounds"):
        traced(lambda x: max(-5, np.sqrt(x[0])))
    fails_too = traced(lambda x: np.sqrt(x[0]))
    assert epsga.solve(fails_too, 0.1, evaluator=epsga.Evaluator(on_error="skip")).guarantee.kind == "proved"

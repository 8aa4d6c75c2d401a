import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import epsga
from grids import Choice, Integer, Lattice, Space
from grids.lattice import POINT_ERROR
from grids.spacing import coarsest_lattice, epsilon_of


def test_eta_of_the_paper():
    assert epsga.eta([50, 50], [2004, 2004]) == 25 / 1002
    assert epsga.eta([2.5, 1], [68, 26]) == 5 / 136
    assert epsga.eta(1, [0, 4]) == 0.25
    assert epsga.eta(1, 0) == math.inf


@given(st.integers(1, 50), st.integers(1, 30), st.integers(1, 20))
def test_coarsest_steps_strictly_below_twice_eta(width, tenths, constant):
    lattice = coarsest_lattice(Space([(0, width)]), np.array([tenths / 10]), np.array([float(constant)]))
    (count,), limit = lattice.divisions, 2 * Fraction(tenths, 10) / constant
    assert Fraction(width, count) < limit
    assert count == 1 or Fraction(width, count - 1) >= limit


@given(st.integers(0, 10**6))
def test_per_variable_steps_keep_the_guarantee_with_few_points(seed):
    rng = np.random.default_rng(seed)
    constants, epsilon = 10 ** rng.uniform(-1, 1, (2, 2)), rng.uniform(0.1, 0.5, 2)
    lattice = coarsest_lattice(Space([(0, 1), (0, 1)]), epsilon, constants)
    assert np.all(constants @ (0.5 / np.array(lattice.divisions)) < epsilon)
    counts = np.indices((250, 250)).reshape(2, -1) + 1
    fewest = (counts + 1).prod(axis=0)[(constants @ (0.5 / counts) < epsilon[:, None]).all(axis=0)].min()
    assert lattice.size <= 1.25 * fewest


def test_epsilon_of_explicit_divisions():
    assert epsilon_of(Lattice([(-4, 4)] * 3, 50), np.array([3.0, 3.0])) == pytest.approx([0.24, 0.24])


@given(st.floats(-1e6, 1e6), st.floats(1e-3, 1e6), st.integers(1, 200))
def test_points_rise_and_end_exactly(low, width, divisions):
    high = low + width
    lattice = Lattice([(low, high)], divisions)
    x = lattice.points(lattice.slice(0, 999))[:, 0]
    assert (x[0], x[-1], len(x)) == (low, high, divisions + 1)
    assert np.all(np.diff(x) > 0)
    for index, value in enumerate(x):
        exact = Fraction(low) + (Fraction(high) - Fraction(low)) * index / divisions
        assert abs(Fraction(value) - exact) <= POINT_ERROR * max(-low, high)


def test_mixed_variables_are_enumerated_once():
    lattice = Lattice({"x": (0, 1), "n": Integer(-1, 1), "g": Choice([3, 1.5]), "c": (7, 7)}, {"x": 2})
    indices = np.vstack([lattice.slice(start, 5) for start in range(0, lattice.size, 5)])
    expected = list(itertools.product([0, 0.5, 1], [-1, 0, 1], [1.5, 3], [7]))
    assert list(map(tuple, lattice.points(indices))) == expected
    assert np.array_equal(lattice.nearest(lattice.points(indices) + 0.1), indices)


@pytest.mark.parametrize(("axes", "divisions"), [(10, 999), (2, 10**15 - 1)])
def test_a_huge_lattice_is_sampled_uniformly(axes, divisions):
    lattice = Lattice([(0, 1)] * axes, divisions)
    assert lattice.size == 10**30
    indices = lattice.sample(np.random.default_rng(0), 50_000)
    for digits in (indices % 10, indices * 10 // (divisions + 1)):
        joint = np.bincount(10 * digits[:, 0] + digits[:, -1], minlength=100)
        assert ((joint - 500) ** 2 / 500).sum() < 160  # chi-square, 99 degrees of freedom, p = 1e-4
    assert lattice.points(lattice.slice(lattice.size - 1, 9)).tolist() == [[1.0] * axes]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: Lattice([(1, 0)], 3), "swap"),
        (lambda: Lattice([(0, math.inf)], 3), "finite"),
        (lambda: Lattice([(0, 1)], 0), "at least 1"),
        (lambda: Lattice([(0, 1)], [1, 2]), "one for each"),
        (lambda: Lattice([(0, 1)], 10**20), "finer than floats"),
        (lambda: Lattice({"width": (0, 1)}, {"widht": 2}), "'width'"),
        (lambda: Lattice([], 3), "empty"),
        (lambda: Integer(0, 1.5), "whole"),
        (lambda: Choice([]), "at least one"),
        (lambda: Choice(["a", 1]), "number"),
        (lambda: epsga.eta([1, 2], [1, 2, 3]), "each objective"),
        (lambda: epsga.eta(0, 1), "above 0"),
        (lambda: epsga.eta(1, -1), "0 or more"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(epsga.InputError, match=words):
        call()

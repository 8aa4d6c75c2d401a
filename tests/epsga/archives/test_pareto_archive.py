import itertools
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import epsga
from epsga import ParetoArchive
from epsga.archives.dominance import beaten, covered
from tests.oracles import brute_minimal


def near_ties(rng, count, objectives):
    return rng.integers(-2, 3, (count, objectives)) * (1 + 4e-13 * rng.integers(0, 6, (count, objectives)))


def by_definition(front, F):
    no_worse = (front[:, None] <= F).all(axis=2)
    return no_worse.any(axis=0), (no_worse & (front[:, None] < F - 1e-12 * np.abs(F)).any(axis=2)).any(axis=0)


@given(st.integers(0, 10**6), st.integers(1, 5), st.integers(1, 9))
def test_equals_the_definition_in_any_order_and_batching(seed, objectives, batches):
    rng = np.random.default_rng(seed)
    F = near_ties(rng, 80, objectives)
    archive = ParetoArchive()
    for part in np.array_split(rng.permutation(len(F)), batches):
        archive.add(F[part], part)
        assert len(archive)
    assert sorted(archive.X[:, 0]) == np.flatnonzero(~by_definition(F, F)[1]).tolist() == brute_minimal(F)


@pytest.mark.parametrize("objectives", [1, 2, 3, 5])
def test_large_batches(objectives):
    rng = np.random.default_rng(objectives)
    for F in (
        rng.random((25_000, objectives)),
        near_ties(rng, 25_000, objectives) + 10 * (rng.random((25_000, 1)) > 0.02),
    ):
        archive = ParetoArchive()
        archive.add(F, np.arange(len(F)))
        assert sorted(archive.X[:, 0]) == brute_minimal(F)


@pytest.mark.parametrize("objectives", [1, 2, 3, 4])
def test_queries_against_a_front(objectives):
    rng = np.random.default_rng(objectives)
    front, F = (np.round(rng.dirichlet([1] * objectives, count), 2) for count in (1500, 2500))
    F = F * (1 + 6e-13 * rng.integers(0, 3, F.shape))
    expected = by_definition(front, F)
    assert np.array_equal(covered(front, F), expected[0])
    assert np.array_equal(beaten(front, F), expected[1])


def test_one_objective_keeps_ties_and_no_rows_is_empty():
    archive = ParetoArchive()
    archive.add([])
    assert (len(archive), archive.F.ndim, archive.X.ndim) == (0, 2, 2)
    archive.add([[3], [1], [2], [1]])
    assert archive.F.tolist() == [[1], [1]]


def test_directions():
    archive = ParetoArchive(maximize=[True, False])
    archive.add([(3, 2), (2, 1), (1, 3)])
    assert archive.F.tolist() == [[3, 2], [2, 1]]


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
def test_a_row_that_is_not_finite_displaces_nothing(bad):
    for order in itertools.permutations([(bad, 0), (1, 1), (2, 2)]):
        strict, lenient = ParetoArchive(), ParetoArchive(skip_invalid=True)
        with pytest.raises(epsga.InputError, match="finite"):
            strict.add(order)
        for row in order:
            lenient.add(row)
        assert (len(strict), lenient.F.tolist(), lenient.skipped) == (0, [[1, 1]], 1)


def test_memory_is_linear_in_the_size():
    x = np.linspace(0, 1, 100_000)
    F = np.column_stack([x, 1 - x])
    tracemalloc.start()
    archive = ParetoArchive()
    archive.add(F)
    assert len(archive) == len(F)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20 * F.nbytes

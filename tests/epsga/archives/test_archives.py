"""One contract for all archives, then each against a plain transcription of its paper."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import epsga
from tests.oracles import rows

MAKERS = {
    "pareto": lambda **options: epsga.ParetoArchive(**options),
    "boxes": lambda **options: epsga.EpsilonBoxArchive(0.25, **options),
    "ratio boxes": lambda **options: epsga.EpsilonBoxArchive(0.1, multiplicative=True, **options),
    "spaced": lambda **options: epsga.SpacedBoxArchive(0.125, **options),
    "approximate": lambda **options: epsga.EpsilonArchive(0.25, **options),
    "ratio approximate": lambda **options: epsga.EpsilonArchive(0.1, multiplicative=True, **options),
    "update1": lambda **options: epsga.ArchiveUpdate1(0.75, **options),
    "update2": lambda **options: epsga.ArchiveUpdate2(0.75, **options),
    "fixed": lambda **options: epsga.FixedSizeArchive(7, **options),
    "growing": lambda **options: epsga.GrowingEpsilonArchive(7, **options),
    "ratio growing": lambda **options: epsga.GrowingEpsilonArchive(7, multiplicative=True, **options),
    "growing boxes": lambda **options: epsga.GrowingBoxArchive(7, **options),
    "ratio growing boxes": lambda **options: epsga.GrowingBoxArchive(7, multiplicative=True, **options),
}
each_archive = pytest.mark.parametrize("make", MAKERS.values(), ids=MAKERS)
seeds = st.integers(0, 10**9)


def stream(seed, count=120):
    """Positive rows, directions and signs: scattered or near a front, often tied, often badly ordered."""
    rng = np.random.default_rng(seed)
    objectives = rng.integers(1, 5)
    maximize = (rng.random(objectives) < 0.4).tolist()
    signs = np.where(maximize, -1, 1)
    F = 3 * rng.dirichlet([1] * objectives, count) + rng.choice([0, 0.3, 1]) * rng.random((count, objectives))
    F = np.where(maximize, 5.5 - F, 1 + F)
    F = np.round(F * 8) / 8 if rng.random() < 0.4 else F
    orders = [np.arange(count), np.argsort(F[:, 0]), np.argsort(-F @ signs), np.argsort(F @ signs)]
    return F[orders[rng.integers(4)]], maximize, signs


def dominates(a, b):
    return all(x <= y for x, y in zip(a, b, strict=True)) and tuple(a) != tuple(b)


def any_dominated(members, by):
    return ((by[:, None] <= members).all(axis=2) & (by[:, None] < members).any(axis=2)).any()


@each_archive
@settings(max_examples=25)
@given(seed=seeds)
def test_contract(make, seed):
    F, maximize, signs = stream(seed)
    batched, single = make(maximize=maximize), make(maximize=maximize)
    batched.add(F, np.arange(len(F)))
    for number, row in enumerate(F):
        single.add(row, [number])
        assert len(single) <= getattr(single, "capacity", number + 1)
    assert rows(batched.F) == rows(single.F)
    assert np.array_equal(F[batched.X[:, 0].astype(int)], batched.F)
    assert not any_dominated(batched.F * signs, by=batched.F * signs + 1e-9)
    if (epsilon := batched.epsilon) is not None:
        members, seen = (np.log(batched.F), np.log(F)) if batched.multiplicative else (batched.F, F)
        allowed = np.log1p(epsilon) if batched.multiplicative else epsilon
        assert ((members[:, None] - seen) * signs <= allowed + 1e-12).all(axis=2).any(axis=0).all()
    if hasattr(batched, "size_bound"):
        assert len(batched) <= batched.size_bound(F.min(axis=0), F.max(axis=0))
    if type(batched) in (epsga.EpsilonBoxArchive, epsga.GrowingBoxArchive):
        assert not any_dominated(batched.F * signs, by=F * signs)


@each_archive
def test_bad_rows_change_nothing_and_arrays_are_not_shared(make):
    archive, F = make(), np.array([[1.0, 3.0], [3.0, 1.0]])
    assert len(archive) == 0
    archive.add(F)
    F[:] = 9
    before = archive.F.copy()
    archive.F[:] = 7
    for bad in ([[0.5, 0.5], [np.nan, 1]], [np.inf, 1], [1, 2, 3], ["a", "b"], [[1, 2], [3]], [[[1, 2]]]):
        with pytest.raises(epsga.InputError):
            archive.add(bad)
    with pytest.raises(epsga.InputError, match="design columns"):
        archive.add([1, 1], [5])
    assert np.array_equal(archive.F, before)
    assert 9 not in before


@each_archive
def test_every_archive_plugs_into_solve(make):
    problem = epsga.Problem({"x": (0, 2)}, ["1 + x^2"], ["1 + x"])
    template = make()
    result = epsga.solve(problem, method=epsga.ArchiveSearch(template), budget=epsga.Budget(600), seed=0)
    assert len(template) == 0
    assert len(result) > 1
    assert np.array_equal(result.F, problem.evaluate(result.X))


def algorithm_2(F, matches):
    kept = []
    for f in F:
        if not any(matches(a, f) for a in kept):
            kept = [a for a in kept if not dominates(f, a)] + [f]
    return kept


def algorithm_3(F, box):
    kept = []
    for f in F:
        if any(dominates(box(f), box(a)) or (box(a) == box(f) and dominates(f, a)) for a in kept):
            kept = [a for a in kept if not dominates(box(f), box(a)) and box(a) != box(f)] + [f]
        elif not any(box(a) == box(f) or dominates(box(a), box(f)) for a in kept):
            kept.append(f)
    return kept


def archive_update_2(F, matches, capacity=math.inf):
    kept = []
    for f in F:
        if any(dominates(f, a) for a in kept) or (len(kept) < capacity and not any(matches(a, f) for a in kept)):
            kept = [a for a in kept if not dominates(f, a)] + [f]
    return kept


@settings(max_examples=40)
@given(seeds)
def test_order_dependent_archives_equal_their_transcriptions(seed):
    F, maximize, signs = stream(seed)
    minimised = F * signs

    def ratio(a, f):
        return all(x / 1.1 <= y if x > 0 else x * 1.1 <= y for x, y in zip(a, f, strict=True))

    expected = {
        "approximate": algorithm_2(minimised, lambda a, f: all(a - 0.25 <= f)),
        "ratio approximate": algorithm_2(minimised, ratio),
        "update1": algorithm_2(minimised, lambda a, f: dominates(a - 0.25, f)),
        "update2": archive_update_2(minimised, lambda a, f: dominates(a - 0.25, f)),
        "fixed": archive_update_2(minimised, lambda a, f: all(a <= f), capacity=7),
    }
    for name, kept in expected.items():
        archive = MAKERS[name](maximize=maximize)
        archive.add(F)
        assert np.array_equal(archive.F * signs, kept), name


def test_a_batch_longer_than_one_chunk():
    F = np.random.default_rng(0).random((3000, 2)) + np.linspace(3, 0, 3000)[:, None]
    archive = epsga.ArchiveUpdate2(0.03)
    archive.add(F)
    assert np.array_equal(archive.F, archive_update_2(F, lambda a, f: dominates(a - 0.01, f)))


@settings(max_examples=40)
@given(seeds, st.booleans(), st.sampled_from([1, 1e-3]))
def test_box_archive_holds_the_boxes_of_algorithm_3(seed, multiplicative, fineness):
    F, maximize, signs = stream(seed)
    epsilon = fineness * np.random.default_rng(seed).choice([0.125, 0.3, 0.07], F.shape[1])

    def box(f):
        values = f * signs
        return tuple(signs * np.floor(np.log(values) / np.log1p(epsilon) if multiplicative else values / epsilon))

    archive = epsga.EpsilonBoxArchive(epsilon, multiplicative=multiplicative, maximize=maximize)
    archive.add(F)
    assert sorted(map(box, archive.F * signs)) == sorted(map(box, algorithm_3(F * signs, box)))


@pytest.mark.parametrize("objectives", [2, 3, 5])
def test_many_rows_in_boxes(objectives):
    rng = np.random.default_rng(objectives)
    F = rng.dirichlet([1] * objectives, 100_000) + 0.3 * rng.random((100_000, objectives))
    archive = epsga.EpsilonBoxArchive(0.15)
    archive.add(F)
    boxes = np.unique(np.floor(F / 0.15), axis=0)
    assert rows(np.floor(archive.F / 0.15)) == rows([b for b in boxes if not any_dominated(b[None], by=boxes)])
    assert not any(any_dominated(member[None], by=F) for member in archive.F[::7])


def test_the_five_rows_in_any_order():
    for order in itertools.permutations([(0.2, 2.9), (0.4, 2.1), (1.5, 1.5), (2.5, 0.5), (2.2, 2.2)]):
        archive = epsga.EpsilonBoxArchive([1, 1])
        archive.add(order)
        assert archive.F.tolist() == [[0.4, 2.1], [1.5, 1.5], [2.5, 0.5]]


def test_units_do_not_decide_the_winner():
    F, units = np.random.default_rng(0).random((500, 2)), np.array([1000, 0.01])
    plain, rescaled = epsga.EpsilonBoxArchive(0.3), epsga.EpsilonBoxArchive(0.3 * units)
    plain.add(F, np.arange(500))
    rescaled.add(F * units, np.arange(500))
    assert np.array_equal(plain.X, rescaled.X)


def test_an_edge_belongs_to_the_box_above():
    for maximize, expected in ((False, [[0.5, 1.5]]), (True, [[1, 1]])):
        archive = epsga.EpsilonBoxArchive(1, maximize=maximize)
        archive.add([[1, 1], [0.5, 1.5]])
        assert archive.F.tolist() == expected


def test_corrected_size_bounds():
    x = np.linspace(0.02, 1.02, 11)
    archive = epsga.EpsilonBoxArchive(0.1)
    archive.add(np.column_stack([x, x[::-1]]))
    assert len(archive) == archive.size_bound([0, 0], [1.05, 1.05]) == 11
    simplex = epsga.ArchiveUpdate1(0.06)
    simplex.add(np.random.default_rng(0).dirichlet([1, 1, 1], 20_000))
    as_printed = 3 / 0.02
    assert as_printed < len(simplex) <= simplex.size_bound([0] * 3, [1] * 3)


@given(seeds)
def test_spaced_members_lie_apart(seed):
    F, maximize, _ = stream(seed)
    archive = epsga.SpacedBoxArchive(0.2, maximize=maximize)
    archive.add(F)
    assert all(np.abs(a - b).max() > 0.2 for a, b in itertools.combinations(archive.F, 2))


def test_spacing_can_leave_rows_uncovered_and_says_so():
    archive = epsga.SpacedBoxArchive(1)
    archive.add([1.5, 1.5])
    assert archive.epsilon is None
    archive.add([8.5, 8.5])
    assert np.all(archive.epsilon >= 7)


@pytest.mark.parametrize("kind", [epsga.EpsilonBoxArchive, epsga.EpsilonArchive])
def test_a_preferred_region(kind):
    archive = kind(0.1, region=[(1, 2), (-np.inf, 5)], maximize=[False, True])
    archive.add([(0, 4), (1.5, 3), (1, 6), (1.9, 4)])
    assert rows(archive.F) == [(1.5, 3), (1.9, 4)]


@pytest.mark.parametrize("kind", [epsga.GrowingBoxArchive, epsga.GrowingEpsilonArchive])
@pytest.mark.parametrize("multiplicative", [False, True])
def test_a_second_start_is_finer_and_keeps_the_size(kind, multiplicative):
    wide, narrow = np.linspace(100, 900, 200), np.linspace(1, 2, 200)
    F = np.vstack([np.column_stack([wide, 1000 - wide]), np.column_stack([narrow, 3 - narrow])])
    rough = kind(20, multiplicative=multiplicative)
    rough.add(F)
    fine = rough.refined()
    fine.add(F)
    assert len(rough) < len(fine) <= 20
    assert np.all(fine.epsilon < rough.epsilon)
    assert fine.matches(F, fine.epsilon).all()


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: epsga.EpsilonBoxArchive(0), "above 0"),
        (lambda: epsga.EpsilonBoxArchive([1, 1, 1]).add([1, 2]), "3 values.*2 objectives"),
        (lambda: epsga.EpsilonBoxArchive(1, multiplicative=True).add([1, 0]), "positive"),
        (lambda: epsga.EpsilonArchive(1, region=[(2, 1)]), "region"),
        (lambda: epsga.ParetoArchive(maximize=[0, 1]), "maximize"),
        (lambda: epsga.GrowingBoxArchive(2).add([1, 2, 3]), "at least 3"),
        (lambda: epsga.FixedSizeArchive(0), "capacity"),
    ],
)
def test_bad_settings(call, words):
    with pytest.raises(epsga.InputError, match=words):
        call()

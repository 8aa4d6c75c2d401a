"""Values so far from the origin that floats cannot count the boxes."""

from fractions import Fraction

import numpy as np
import pytest

import epsga
from epsga import indicators

MAKERS = {
    "fine boxes": lambda **options: epsga.EpsilonBoxArchive(1e-60, **options),
    "boxes": lambda **options: epsga.EpsilonBoxArchive(3, **options),
    "spaced": lambda **options: epsga.SpacedBoxArchive(1e-60, **options),
    "approximate": lambda **options: epsga.EpsilonArchive(1e-60, **options),
    "growing": lambda **options: epsga.GrowingEpsilonArchive(5, **options),
    "growing boxes": lambda **options: epsga.GrowingBoxArchive(5, **options),
}


def unmatched(archive, F, signs):
    """In exact arithmetic."""
    allowed = [Fraction(value) * (1 + Fraction(1, 10**9)) for value in archive.epsilon.tolist()]
    members, rows = ([list(map(Fraction, row)) for row in (table * signs).tolist()] for table in (archive.F, F))

    def matches(member, row):
        return all(a - b <= most for a, b, most in zip(member, row, allowed, strict=True))

    return [row for row in rows if not any(matches(member, row) for member in members)]


@pytest.mark.parametrize("make", MAKERS.values(), ids=MAKERS)
@pytest.mark.parametrize("seed", range(6))
def test_rows_of_any_size_are_matched(make, seed):
    rng = np.random.default_rng(seed)
    shape = (12, 2 + seed % 2) if seed else (150, 2)
    F = 10 ** rng.uniform(-90 if seed % 3 else 241, 250, shape) * rng.choice([1, -1] if seed % 2 else [1], shape)
    maximize = (rng.random(shape[1]) < 0.4).tolist()
    archive = make(maximize=maximize)
    archive.add(F)
    assert archive.epsilon is None or not unmatched(archive, F, np.where(maximize, -1, 1))


@pytest.mark.parametrize("count", [5, 200])
def test_neighbouring_floats_that_are_boxes_apart_stay_apart(count):
    steps = 1.9 * 2.0**60 + 256.0 * np.arange(count)
    archive = epsga.EpsilonBoxArchive(1.7)
    archive.add(np.column_stack([steps, steps[::-1]]))
    assert len(archive) == count


def test_a_huge_penalty_does_not_end_a_search():
    problem = epsga.Problem.from_function(lambda x: (1e300, 1e300) if x[0] < 0 else (x[0], 1 - x[0]), [(-1, 1)], 2)
    assert epsga.solve(problem, 1e-10, budget=epsga.Budget(80), seed=0).F.max() <= 1


def test_a_hypervolume_in_too_many_objectives_is_refused_in_our_words():
    assert indicators.hypervolume(np.zeros((1, 31)), np.full(31, 2)) == 2**31
    with pytest.raises(epsga.InputError, match="at most 31 objectives, got 32"):
        indicators.hypervolume(np.zeros((1, 32)), np.ones(32))

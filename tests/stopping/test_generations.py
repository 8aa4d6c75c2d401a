from fractions import Fraction

import mpmath
import pytest
from hypothesis import given
from hypothesis import strategies as st

import epsga
from epsga import confidence_after, generations_needed


@pytest.mark.parametrize(
    ("size", "expected"),
    [
        (64_001, 5016),
        (132_651, 10878),
        (10_201, 706),
        (10**12, 161180956510),
        (10**30, 368413614879047309442878632750),
    ],
)
def test_reference_values(size, expected):
    assert generations_needed(size, 200, 0.99) == expected
    assert confidence_after(size, 200, expected) >= 0.99


@given(st.integers(2, 40), st.integers(1, 9), st.integers(1, 999), st.integers(1, 40), st.integers(1, 4))
def test_least_integer_in_exact_arithmetic(size, population, thousandths, minimal, rarity):
    minimal, hit = min(minimal, size), Fraction(1, size * rarity)
    t = generations_needed(size, population, thousandths / 1000, minimal=minimal, hit=hit)
    before, at = (1 - minimal * (1 - hit) ** (population * generations) for generations in (t - 1, t))
    assert before < Fraction(thousandths, 1000) <= at
    assert confidence_after(size, population, t, minimal=minimal, hit=hit) == pytest.approx(float(at), abs=1e-15)


@given(st.integers(2, 10**400), st.integers(1, 1000))
def test_any_size_against_mpmath(size, population):
    with mpmath.workdps(1000):
        exact = mpmath.log(mpmath.mpf(1) / 20 / size) / (population * mpmath.log(1 - mpmath.mpf(1) / size))
        assert generations_needed(size, population, 0.95) == int(mpmath.ceil(exact))


def test_bound_met_with_equality():
    assert generations_needed(2, 1, 0.75) == 3
    assert generations_needed(10, 1, 0.19, minimal=1) == 2


def test_one_point_and_no_certainty():
    assert generations_needed(1, 200, 0.99) == 1
    assert [confidence_after(1, 5, generations) for generations in (0, 1)] == [0, 1]
    assert confidence_after(1000, 10, 1) == 0
    assert 0.999 < confidence_after(2, 10, 10**30) < 1


@pytest.mark.parametrize(
    "call",
    [
        lambda: generations_needed(0, 200, 0.99),
        lambda: generations_needed(10, 2.5, 0.99),
        lambda: generations_needed(10, 200, 99),
        lambda: generations_needed(10, 200, 1),
        lambda: generations_needed("10", 200, 0.9),
        lambda: generations_needed(10, 200, 0.9, minimal=11),
        lambda: generations_needed(10, 200, 0.9, hit=0),
        lambda: confidence_after(10, 200, -1),
        lambda: epsga.Budget(evaluations=0),
        lambda: epsga.Budget(seconds=float("nan")),
        lambda: epsga.Budget(generations=True),
    ],
)
def test_bad_input(call):
    with pytest.raises(epsga.EpsgaError) as caught:
        call()
    assert isinstance(caught.value, ValueError)

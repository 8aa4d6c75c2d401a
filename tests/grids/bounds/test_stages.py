"""Sums forwards and backwards, against fractions."""

from fractions import Fraction

import numpy as np
import pytest

from grids.bounds.stages import Scatter, Sum, SumStage
from tests.exact_problems import below

_BOXES = 6
_SIZES = {"plain": (0, 0), "mixed": (-12, 12), "underflow": (-170, -150), "overflow": (150, 156)}


def random_stage(rng, sizes, sparse):
    """Also the exact value of every node in each box. Each coefficient is as far off as its sum admits."""
    inputs, count, length = (300, 60, 2) if sparse else (5, 3, 6)
    error = float(rng.choice([2.0**-52, 2.0**-40]))

    def numbers(*shape):
        return rng.normal(size=shape) * 10 ** rng.uniform(*_SIZES[sizes], shape)

    sums = [Sum(rng.integers(inputs, size=length).tolist(), numbers(length).tolist(), error) for _ in range(count)]
    values = [list(map(Fraction, row)) for row in numbers(inputs, _BOXES).tolist()]
    for nodes, coefficients, _ in sums:
        exact = [Fraction(value) * (1 + int(rng.choice([-1, 1])) * Fraction(error)) for value in coefficients]
        values.append(
            [sum(c * values[node][box] for c, node in zip(exact, nodes, strict=True)) for box in range(_BOXES)]
        )
    return SumStage(inputs, sums, [False] * count, inputs + count, False), values


def tight_ends(values):
    return np.array([[[below(sign * value) for value in row] for row in values] for sign in (1, -1)])


@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.parametrize("sizes", _SIZES)
def test_no_pass_loses_the_exact_values(sizes, sparse):
    rng = np.random.default_rng(0)
    for _ in range(2 if sparse else 25):
        stage, values = random_stage(rng, sizes, sparse)
        tight = tight_ends(values)
        forwards, backwards, unbounded = tight.copy(), tight.copy(), tight.copy()
        forwards[:, stage.nodes] = -np.inf
        unbounded[rng.random(tight.shape) < 0.2] = -np.inf
        with np.errstate(all="ignore"):
            backwards[:, 0] -= np.abs(backwards[:, 0]) * 10 ** rng.uniform(-3, 6, (2, _BOXES))
            stage.forward(forwards)
            stage.backward(backwards)
            stage.backward(unbounded)
            stage.forward(unbounded)
        for ends in (forwards, backwards, unbounded):
            assert np.all(ends <= tight)


def test_both_passes_are_sharp():
    stage = SumStage(2, [Sum([0, 1], [2.0, -1.0], 2.0**-52)], [False], 3, False)
    ends = np.array([[0.0, 1.0, -np.inf], [-4.0, -3.0, -1.0]])[:, :, None]
    stage.forward(ends)
    stage.backward(ends)
    assert ends[:, :, 0] == pytest.approx(np.array([[0, 1, -3], [-2, -3, -1]]), abs=1e-12)


def test_a_row_is_raised_to_the_greatest_of_its_candidates_and_never_by_nan():
    table = np.array([[0.0], [5.0], [1.0]])
    Scatter(np.array([2, 0, 2, 1, 0]))(table, np.array([[3.0], [np.nan], [2.0], [4.0], [np.nan]]))
    assert table.ravel().tolist() == [0, 5, 3]

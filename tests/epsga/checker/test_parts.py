"""No rule of the checker loses a design, whatever a certificate says. The oracle is exact arithmetic."""

from fractions import Fraction

import numpy as np
import pytest

import epsga
from epsga.checker.cover import Cover
from epsga.checker.intervals import Interval, arithmetic
from epsga.checker.parts import Parts
from epsga.checker.reading import read_head
from epsga.checker.verifying import _formulas
from tests.certificates import packed, solve_and_verify, unpacked
from tests.epsga.methods.proof.judging import LANES, lanes
from tests.exact_problems import decimal, distance, random_problem

pytestmark = pytest.mark.filterwarnings("ignore::epsga.EpsgaWarning")


def proved(seed, path, **kinds):
    rng = np.random.default_rng([seed, 16])
    while True:
        exact = random_problem(rng, **kinds)
        with lanes(LANES[seed % len(LANES)]):
            result = epsga.solve(exact.problem, 0.05, budget=epsga.Budget(generations=12), seed=seed, certificate=path)
        if result.guarantee.epsilon and len(designs := exact.designs(rng, 150, result.X.tolist())) > 1:
            return exact, result, designs


@pytest.mark.parametrize("seed", range(40))
def test_what_a_run_proves_is_confirmed(seed):
    rng = np.random.default_rng([seed, 17])
    problem = random_problem(rng, discrete=0.45 if seed % 3 else 1, variables=(1, 3)).problem
    with lanes(LANES[seed % len(LANES)]):
        budget = epsga.Budget(generations=int(rng.integers(1, 25)), evaluations=5000)
        solve_and_verify(problem, 10 ** rng.uniform(-2, 0) if seed % 4 else None, budget=budget, seed=seed)


@pytest.mark.parametrize("seed", range(30))
def test_no_uncovered_design_leaves_the_boxes(seed, tmp_path, monkeypatch):
    """With ε = 0 and half of the designs gone, many are uncovered. Each must end in a box that is called closed."""
    exact, result, designs = proved(seed, path := tmp_path / "proof.gz", equalities=False)
    head, blocks = unpacked(path)
    head |= {"epsilon": [0] * len(head["epsilon"]), "designs": head["designs"][seed % 2 :: 2]}
    front = [exact.values(design["x"]) for design in head["designs"]]
    left = [d for d in designs if not any(all(map(Fraction.__le__, member, d.f)) for member in front)]
    closed, count = [], result.X.shape[1]
    monkeypatch.setattr(Parts, "_close", lambda self, boxes, rows, *_: closed.append(boxes[:, rows]))
    epsga.verify(packed(path, head, blocks))
    low, high = (np.hstack([getattr(boxes, end) for boxes in closed]).T for end in ("lo", "hi"))
    for x, f in left:
        around = ((low[:, :count] <= x) & (x <= high[:, :count])).all(axis=1)
        sides = zip(low[around, -len(f) :].tolist(), high[around, -len(f) :].tolist(), strict=True)
        assert any(
            all(lo <= value <= hi for lo, value, hi in zip(*side[:1], f, side[1], strict=True)) for side in sides
        )


@pytest.mark.parametrize("seed", range(15))
def test_an_epsilon_just_below_the_true_one_is_refused(seed, tmp_path):
    for attempt in range(seed, 10**6, 15):
        exact, _, _ = proved(attempt, path := tmp_path / "proof.gz", discrete=1, variables=(1, 3), objectives=(2, 3))
        head, blocks = unpacked(path)
        if len(head["designs"]) > 1:
            break
    del head["designs"][seed % len(head["designs"])]
    front = [exact.values(design["x"]) for design in head["designs"]]
    true = distance(front, [d.f for d in exact.designs(np.random.default_rng(0), 1000)], np.ones(len(front[0])))
    epsga.verify(packed(path, head | {"epsilon": [float(true) * (1 + 1e-6) + 1e-12] * len(front[0])}, blocks))
    if decimal(short := float(true) * (1 - 1e-12)) < true:
        with pytest.raises(epsga.EpsgaError, match=r"part \d+ is not shown"):
            epsga.verify(packed(path, head | {"epsilon": [short] * len(front[0])}, blocks))


def test_a_variables_side_means_decimals_and_an_objectives_side_means_floats(tmp_path):
    """The float 0.1 is above 1/10, and the float 0.3 is below 3/10."""
    epsga.solve(epsga.Problem({"x": (0, 1)}, ["x"]), 0.1, certificate=tmp_path / "proof.gz")
    boxes = Interval(np.array([[0.1, 0], [-9, 0.3]]), np.array([[0.3, 1], [9, 1]]))
    with arithmetic():
        shrunk = Parts(*_formulas(read_head(tmp_path / "proof.gz")), np.empty((0, 1)))._shrunk(boxes, 1, {})
    assert 0.09 < shrunk.lo.item(1, 0) <= Fraction(1, 10) < Fraction(3, 10) <= shrunk.hi.item(1, 0) < 0.31
    assert 0.29 < decimal(shrunk.lo[0, 1]) <= Fraction(0.3)


@pytest.mark.parametrize("objectives", [1, 2, 3, 5])
def test_ceilings_and_corners_against_brute_force(objectives, monkeypatch):
    monkeypatch.setattr("epsga.checker.cover._NEIGHBOURS", 7)
    monkeypatch.setattr("epsga.checker.cover._PAIRS_AT_ONCE", 30)
    rng = np.random.default_rng(objectives)
    targets, floors = rng.integers(1, 7, (12, objectives)) * 1.0, rng.integers(0, 6, (40, objectives)) * 1.0
    cover = Cover(targets)
    ceilings = cover.ceilings(floors.T).T
    boxes, corners = map(np.hstack, zip(*cover.corners_above(floors.T), strict=True))
    for box, floor in enumerate(floors):
        above = floor + rng.integers(0, 4, (200, objectives)) * (rng.random((200, objectives)) < 0.5)
        uncovered = ~(targets[None] <= above[:, None]).all(axis=2).any(axis=1)
        assert (above[uncovered] < ceilings[box]).all()
        assert np.array_equal((above[:, None] < corners.T[boxes == box]).all(axis=2).any(axis=1), uncovered)
        assert (floor < ceilings[box]).all() == (not (targets <= floor).all(axis=1).any())

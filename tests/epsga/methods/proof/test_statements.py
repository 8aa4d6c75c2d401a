"""What a proof says when it is complete, cut short, stalled or short of memory."""

import itertools
import json
import subprocess
import sys
from fractions import Fraction
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

import epsga
from epsga import Budget, Certified, Choice, Problem, audit, solve
from epsga.methods.proof import covering
from epsga.methods.proof.trusted.ledger import Ledger
from grids import deadline
from grids.bounds.network import Network
from tests.epsga.methods.proof.judging import LANES, assert_true, lanes
from tests.exact_problems import Exact
from tests.oracles import parabola_formulas, parabola_front, shortfall
from tests.true_fronts import true_front

_BOWLS = {"x": (-3, 3), "y": (-3, 3.3)}, ["x^2 + y^2", "(x - 2)^2 + y^2"]


@pytest.mark.parametrize("lane", LANES[:4])
@pytest.mark.parametrize("steps", ["ceil(2*x)", "floor(3*x)", "ceil(x^2/3)"])
def test_complete_means_the_epsilon_asked_also_on_a_staircase(steps, lane):
    exact = Exact({"x": (0, 5)}, [steps], ["x"], known=[(k / 60,) for k in range(301)])
    with lanes(lane):
        result = solve(exact.problem, 0.1, budget=Budget(generations=200), seed=0)
    assert result.stop_reason == "complete"
    assert_true(exact, result)


@pytest.mark.parametrize("lane", LANES[:4])
@pytest.mark.parametrize("offset", ["1e9", "1e11"])
def test_so_it_does_where_epsilon_is_near_the_rounding_of_the_values(offset, lane):
    exact = Exact({"x": (0, 1), "y": (0, 1)}, [f"{offset} + x^2 + y", f"{offset} + (x - 1)^2 + y"])
    with lanes(lane):
        result = solve(exact.problem, 0.02, budget=Budget(generations=200), seed=0)
    assert result.stop_reason == "complete"
    assert_true(exact, result)


@pytest.mark.parametrize("seed", range(3))
def test_a_chosen_epsilon_follows_the_final_front_and_not_a_local_one(seed):
    problem = epsga.problems.get("zdt4")
    problem.epsilon = None
    result = solve(problem, seed=seed)
    assert result.stop_reason == "complete"
    assert result.requested == pytest.approx([0.01, 0.01], rel=0.35)
    assert shortfall(result.F, true_front("zdt4"), np.array(result.guarantee.epsilon)) <= 1


@pytest.mark.parametrize("evaluations", [1, 5, 20, 100])
def test_a_few_evaluations_give_the_epsilon_proved_so_far(evaluations):
    result = solve(parabola_formulas(), 1e-4, budget=Budget(evaluations=evaluations), seed=0)
    assert (result.stop_reason, result.guarantee.kind) == ("evaluations", "proved")
    assert shortfall(result.F, parabola_front(), np.array(result.guarantee.epsilon)) <= 1


def test_returned_designs_are_polished():
    result = solve(Problem(*_BOWLS), 0.05, seed=0)
    assert result.stop_reason == "complete"
    assert np.all(result.X[:, 1] == 0)
    assert np.all((result.X[:, 0] > -1e-6) & (result.X[:, 0] < 2 + 1e-6))


def test_the_proof_rests_on_bounds_of_the_designs_and_not_on_their_floats():
    # In floats the first design has 0, and the second 0.5.
    exact = Exact({"g": Choice([0.9, 0.3])}, ["((1e16 + g) - 1e16) + (0.9 - g)/1.2"])
    assert_true(exact, solve(exact.problem, 0.01, budget=Budget(generations=20), seed=0))


@pytest.mark.parametrize(("audited", "distance"), [(0.9, Fraction(3, 5)), (0.3, 0)])
def test_each_side_of_an_audit_allows_for_the_rounding_of_the_audited_designs(audited, distance):
    found = audit(Problem({"g": Choice([0.3, 0.9])}, ["(1e13*g + g) - 1e13*g + g^2 - g^2"]), [[audited]], 1e-3, seed=0)
    assert found.lower <= distance <= found.upper


@pytest.mark.parametrize("best", [2.0**-10, -(2.0**-10)])
def test_the_last_rounding_of_a_distance_is_outward(best):
    problem, distance = Problem({"g": Choice([best, 1e15, 2e15])}, ["g"]), 10**15 - Fraction(best)
    found = audit(problem, [[1e15]], 100, seed=0)
    assert found.lower <= distance <= found.upper
    result = solve(problem, 1, budget=Budget(evaluations=1), seed=0)
    assert result.X.tolist() == [[1e15]]
    assert distance <= result.guarantee.epsilon[0]


@pytest.mark.parametrize("move", [[0, -0.5], [0, 0.5]], ids=["infeasible", "worse"])
def test_polishing_is_not_trusted(move, monkeypatch):
    monkeypatch.setattr(covering, "polished", lambda solver, X, *_: (np.arange(len(X)), X + move))
    exact = Exact(*_BOWLS, subject_to=["y >= 1"])
    result = solve(exact.problem, 0.1, seed=0)
    assert result.stop_reason == "complete"
    assert_true(exact, result)


@pytest.mark.parametrize("generations", [2, 3, 4, 100])
def test_nor_is_thinning(generations, monkeypatch):
    monkeypatch.setattr(covering, "thinned", lambda front, *_, **__: np.array([len(front) // 2]))
    result = solve(parabola_formulas(), 1e-3, budget=Budget(generations=generations), seed=0)
    assert shortfall(result.F, parabola_front(), np.array(result.guarantee.epsilon)) <= 1


def test_a_stalled_proof_names_the_variables_that_hold_it_open():
    waves = " + ".join(f"sin(9*{a}*{b} + {a})" for a, b in itertools.combinations(["p", "q", "r", "s", "t"], 2))
    problem = Problem(dict.fromkeys([*"pqrst", "idle"], (0, 3)), [f"{waves} + 1e-9*idle", "p"])
    result = solve(problem, 0.01, budget=Budget(generations=12), seed=0)
    (note,) = (note for note in result.notes if "held open" in note)
    assert any(name in note.replace(",", " ").split() for name in "pqrst")
    assert "idle" not in note


def test_a_pole_that_holds_it_open_is_named_and_a_finished_proof_has_no_such_note():
    with pytest.warns(epsga.EpsgaWarning):
        result = solve(Problem({"x": (0, 1), "y": (0, 1)}, ["log(x) + y", "-x"]), 0.1, budget=Budget(generations=12))
    assert "held open by log(x)" in str(result)
    assert "held open" not in str(solve(Problem(*_BOWLS), 0.001, seed=0))


@pytest.mark.parametrize("seed", range(3))
def test_values_returned_from_beside_a_pole_are_not_rounding_noise(seed):
    problem = Problem({"x": (0, 1), "y": (0, 1)}, ["1/(3*x + 0.7*y - 1.1)", "(x - 0.2)^2 + y"])
    with pytest.warns(epsga.EpsgaWarning):
        result = solve(problem, 0.05, budget=Budget(generations=40), seed=seed)
    assert result.F[:, 0].min() < -1000
    for (x, y), value in zip(result.X.tolist(), result.F[:, 0].tolist(), strict=True):
        exact = 1 / (3 * Fraction(str(x)) + Fraction("0.7") * Fraction(str(y)) - Fraction("1.1"))
        assert abs(value - exact) <= 1e-4 * 0.05


def test_a_run_towards_a_pole_at_one_point_ends_by_itself():
    with pytest.warns(epsga.EpsgaWarning):
        result = solve(Problem({"x": (-1, 2)}, ["tan(x)"]), 1, budget=Budget(evaluations=60_000), seed=0)
    assert (result.stop_reason, result.guarantee.kind) == ("resolution", "none")


def rosenbrock_chain():
    terms = " + ".join(f"100*(x{j + 1} - x{j}^2)^2 + (1 - x{j})^2" for j in range(1, 1000))
    return Problem([(-2, 2)] * 1000, [terms, " + ".join(f"x{j}^2" for j in range(1, 1001))]), 1.0


def nine_objectives():
    centres = np.round(np.random.default_rng(0).uniform(-1, 1, (9, 4)), 2)
    return Problem(
        [(-1, 1)] * 4, [" + ".join(f"(x{j} - ({c}))^2" for j, c in enumerate(row, 1)) for row in centres]
    ), 0.5


@pytest.mark.parametrize(("make", "tick"), [(rosenbrock_chain, 0), (nine_objectives, 0.002)])
def test_a_budget_of_seconds_is_kept_within_a_generation(make, tick, monkeypatch):
    """The clock here is the estimated work of the networks, and a little for each look at it."""
    networks, looks, built = [], itertools.count(), Network.__init__

    def watched(network, *arguments):
        built(network, *arguments)
        networks.append(network)

    def now():
        return sum(network.work for network in networks) / 1e9 + next(looks) * tick

    monkeypatch.setattr(Network, "__init__", watched)
    for module in (deadline, epsga.running.clock):
        monkeypatch.setattr(module, "time", mock.Mock(monotonic=now))
    problem, epsilon = make()
    result = solve(problem, epsilon / 2, budget=Budget(seconds=0.5), seed=0)
    assert (result.stop_reason, result.guarantee.kind) == ("seconds", "proved")
    assert now() <= 0.6


def test_a_front_that_is_cut_short_is_thinned_to_the_epsilon_asked():
    (problem, epsilon), seen = nine_objectives(), []
    result = solve(problem, epsilon, budget=Budget(generations=5), callback=seen.append, seed=0)
    assert result.stop_reason == "generations"
    assert len(result) < seen[-1].archive_size / 3


@pytest.mark.parametrize("lane", LANES[:4])
@pytest.mark.parametrize("call", ["apply", "cut", "settle", "measure"])
def test_running_out_of_memory_in_the_ledger_leaves_a_true_result(call, lane, monkeypatch):
    exact, calls, original = Exact(*_BOWLS), itertools.count(), getattr(Ledger, call)

    def failing(*arguments):
        if next(calls) == 3:
            raise MemoryError
        return original(*arguments)

    monkeypatch.setattr(Ledger, call, failing)
    with lanes(lane):
        result = solve(exact.problem, 1e-3, seed=0)
    assert result.stop_reason == "resolution"
    assert "memory" in str(result)
    assert_true(exact, result)


def cones(X):
    return np.column_stack([np.abs(X).max(axis=1), np.abs(X - 0.5).max(axis=1)])


def test_the_boxes_of_a_function_in_many_variables_stay_within_max_bytes():
    problem = Problem.from_function(cones, [(-1, 1)] * 100, 2, lipschitz=1, vectorized=True)
    result = solve(problem, 0.01, method=Certified(max_bytes=10**7), budget=Budget(evaluations=10**5), seed=0)
    assert (result.stop_reason, result.guarantee.kind) == ("resolution", "proved")
    assert "max_bytes" in str(result)
    assert shortfall(result.F, np.linspace([0, 0.5], [0.5, 0], 51), np.array(result.guarantee.epsilon)) <= 1


_LIMITED = """
import json, resource, sys, numpy as np, psutil, epsga
cones = lambda X: np.column_stack([np.abs(X).max(axis=1), np.abs(X - 0.5).max(axis=1)])
problem = epsga.Problem.from_function(cones, [(-1, 1)] * 100, 2, lipschitz=1, vectorized=True)
epsga.solve(problem, 0.01, budget=epsga.Budget(evaluations=100))
resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + int(sys.argv[1]),) * 2)
result = epsga.solve(problem, 0.01, seed=0)
print(json.dumps([result.stop_reason, result.guarantee.kind, len(result), str(result)]))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="RLIMIT_AS is kept only on Linux")
@pytest.mark.parametrize("room", ["70000000", "200000000"])
def test_by_default_they_stay_within_what_the_process_may_use(room):
    root = Path(epsga.__file__).parent.parent
    done = subprocess.run([sys.executable, "-c", _LIMITED, room], cwd=root, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    stop_reason, kind, designs, text = json.loads(done.stdout)
    assert (stop_reason, kind) == ("resolution", "proved")
    assert designs
    assert "memory" in text


def test_a_whole_variable_that_cancels_is_still_fixed_for_exact_bounds():
    variables = {"v": epsga.Choice([0.1, 0.2, 0.3, 1.1]), "w": epsga.Integer(0, 1)}
    problem = epsga.Problem(variables, ["v"], subject_to=["1.1*(abs(v - 0.3) - (v + w - w)) + 0.7 < 0.59"])
    result = epsga.solve(problem, 0.01, seed=0)
    assert (result.stop_reason, result.F.tolist()) == ("complete", [[0.3]])


def test_a_strict_constraint_that_is_only_touched_is_infeasible():
    problem = epsga.Problem([(0, 1)] * 2, ["x1", "x2"], subject_to=["x1*x2 > 1"])
    assert epsga.solve(problem, 0.1, budget=epsga.Budget(generations=20), seed=0).stop_reason == "infeasible"


def test_the_record_for_a_certificate_counts_towards_max_bytes(tmp_path):
    problem, limits = epsga.problems.get("kur"), [10**5 * 2**power for power in range(8)]
    for limit in limits:
        if solve(problem, 0.02, method=Certified(max_bytes=limit), seed=0).stop_reason == "complete":
            break
    assert limits[0] < limit < limits[-1]
    recorded = solve(problem, 0.02, method=Certified(max_bytes=limit), seed=0, certificate=tmp_path / "kur.cert")
    assert "max_bytes" in str(recorded)
    assert epsga.verify(tmp_path / "kur.cert", problem).epsilon == recorded.guarantee.epsilon

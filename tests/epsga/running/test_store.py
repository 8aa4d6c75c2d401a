"""A checkpoint as a store of one problem's evaluations, which any call may use and no call may believe blindly."""

import shutil
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import epsga
from epsga import AskTell, Budget, Choice, Evaluator, Integer, Problem, solve
from epsga.methods.base import Search
from tests import oracles
from tests.oracles import Counted, parabola_box, parabolas

SAMPLES = Path(__file__).parents[1] / "stored"
CHECKS = 4


def recorded(path, variables=1):
    """Read without epsga."""
    with closing(sqlite3.connect(path)) as database:
        rows = database.execute("SELECT x, f FROM evaluations WHERE f IS NOT NULL").fetchall()
    X, values = (np.array([np.frombuffer(row[k], "<f8") for row in rows]) for k in (0, 1))
    return X.reshape(-1, variables), values


def paid_again(calls, X):
    return sum(call in set(map(tuple, X)) for call in calls)


@pytest.mark.parametrize(
    "changes",
    [
        {"epsilon": 0.2},
        {"seed": 9},
        {"method": epsga.ArchiveSearch(population=10)},
        {"method": epsga.Certified()},
        {"start": [[1.0]]},
    ],
    ids=lambda changes: str(*changes.values())[:20],
)
def test_another_call_uses_everything_and_pays_for_nothing_again(tmp_path, changes):
    call = {"epsilon": 0.1, "method": epsga.ArchiveSearch(), "seed": 0, "checkpoint": tmp_path / "run"}
    solve(parabola_box(Counted(parabolas)), budget=Budget(150), **call)
    X, F = recorded(tmp_path / "run")
    result = solve(parabola_box(f := Counted(parabolas)), budget=Budget(5), **call | changes)
    assert oracles.shortfall(result.F, F, np.array(result.requested)) <= 1
    assert (result.evaluations, len(f.calls), paid_again(f.calls, X)) == (5, 5 + CHECKS, CHECKS)
    assert f"Started from the {len(X)} evaluations" in str(result)


CALLS = [
    {"epsilon": 0.1, "method": epsga.Certified(), "seed": 0},
    {"epsilon": 0.3, "method": epsga.Certified(), "seed": 0},
    {"epsilon": 0.1, "method": epsga.ArchiveSearch(population=8), "seed": 0},
    {"method": epsga.GeneticSearch(10), "divisions": 80, "seed": 1, "start": [1, 1.25]},
    {"method": epsga.Pruned(), "divisions": 160, "seed": 1},
]


@pytest.mark.filterwarnings("ignore:.*not points of the lattice")
@settings(max_examples=12)
@given(st.permutations(CALLS), st.integers(1, 39), st.integers(1, 39))
def test_a_call_that_is_broken_off_ends_as_an_unbroken_one_whatever_came_between(tmp_path_factory, calls, before, cut):
    folder, (earlier, call, between, *_) = tmp_path_factory.mktemp("store"), calls
    solve(parabola_box(), budget=Budget(before), checkpoint=folder / "broken", **earlier)
    shutil.copy(folder / "broken", folder / "unbroken")
    solve(parabola_box(), budget=Budget(cut), checkpoint=folder / "broken", **call)
    solve(parabola_box(), budget=Budget(20), checkpoint=folder / "broken", **between)
    resumed, unbroken = (
        solve(parabola_box(), budget=Budget(40), checkpoint=folder / name, **call) for name in ("broken", "unbroken")
    )
    assert resumed == unbroken


def test_without_a_seed_each_call_finds_its_own(tmp_path):
    call = {"problem": parabola_box(), "budget": Budget(20), "checkpoint": tmp_path / "run"}
    first = solve(epsilon=0.1, seed=1, **call)
    solve(epsilon=0.2, seed=2, **call)
    assert solve(epsilon=0.1, **call) == first


def test_samples_are_not_those_that_made_the_adopted_front(tmp_path):
    """With the old draws, a test of the front would be passed by the designs that it was built from."""
    call = {"method": epsga.ArchiveSearch(), "seed": 0, "budget": Budget(generations=1)}
    first = solve(parabola_box(old := Counted(parabolas)), 0.1, checkpoint=tmp_path / "run", **call)
    for known in ({"checkpoint": tmp_path / "run"}, {"start": first}):
        solve(parabola_box(new := Counted(parabolas)), 0.2, **call, **known)
        fresh = set(new.calls) - set(old.calls)
        assert fresh
        assert len(new.calls) - len(fresh) <= max(CHECKS, len(first) + 1)


@pytest.mark.parametrize(
    "method", [epsga.Exhaustive(), epsga.Pruned(), epsga.RandomSearch(20, 0.9999), epsga.GeneticSearch(20, 0.9999)]
)
def test_designs_off_the_lattice_do_not_enter_its_minimal_set(tmp_path, method):
    def f(x):
        return 1 / 0 if 4.1 < x[0] < 4.9 else ((x[0] - 0.4) ** 2, (x[0] - 2.4) ** 2)

    call = {"evaluator": Evaluator(on_error="skip"), "checkpoint": tmp_path / "run", "seed": 0}
    solve(parabola_box(Counted(f), 25), method=epsga.Exhaustive(), divisions=100, **call)
    with pytest.warns(epsga.EpsgaWarning, match="80 of the 101 recorded designs are not points of the lattice"):
        result = solve(parabola_box(Counted(f), 25), method=method, divisions=20, **call)
    assert (result.X.ravel().tolist(), result.evaluations, result.failures) == ([0, 1, 2], 0, ())
    assert result.guarantee.epsilon == pytest.approx((12.5, 12.5))


def test_an_adopted_failure_still_qualifies_the_statement(tmp_path):
    problem = parabola_box(lambda x: 1 / 0 if x[0] == 2 else parabolas(x))
    call = {"divisions": 20, "evaluator": Evaluator(on_error="skip"), "checkpoint": tmp_path / "run"}
    first, second = (solve(problem, method=epsga.Exhaustive(), seed=seed, **call) for seed in (0, 1))
    assert (second.guarantee, second.failures, second.evaluations) == (first.guarantee, first.failures, 0)


def test_a_corrected_constant_reuses_the_evaluations(tmp_path):
    call = {"epsilon": 0.5, "checkpoint": tmp_path / "run"}
    assert solve(parabola_box(lipschitz=2), **call).guarantee.kind == "none"
    result = solve(parabola_box(), **call)
    assert (result.stop_reason, result.guarantee.kind) == ("complete", "proved")
    assert oracles.shortfall(result.F, oracles.parabola_front(), np.array(result.guarantee.epsilon)) <= 1


@pytest.mark.parametrize("more", [0, 20])
def test_a_search_that_has_changed_starts_from_its_whole_record(tmp_path, monkeypatch, more):
    call = {"epsilon": 0.1, "seed": 0, "checkpoint": tmp_path / "run"}
    solve(parabola_box(Counted(parabolas), None), budget=Budget(150), **call)
    X, F = recorded(tmp_path / "run")
    as_released = Search.__init__
    monkeypatch.setattr(Search, "__init__", lambda self, *given: (as_released(self, *given), self.rng.random(99))[0])
    result = solve(parabola_box(f := Counted(parabolas), None), budget=Budget(150 + more), **call)
    assert (result.evaluations, len(f.calls), paid_again(f.calls, X)) == (150 + more, more + CHECKS, CHECKS)
    assert oracles.shortfall(result.F, F, 0.1) <= 1
    assert solve(parabola_box(Counted(parabolas), None), budget=Budget(150 + more), **call) == result


@pytest.mark.filterwarnings("ignore:The objective has changed")
def test_a_function_checkpoint_of_format_1_is_used_whole(tmp_path):
    path = shutil.copy(SAMPLES / "checkpoint-1-function.sqlite", tmp_path)
    X, F = recorded(path)
    result = solve(parabola_box(f := Counted(parabolas), None), 0.1, budget=Budget(110), checkpoint=path)
    assert (len(X), result.seed, result.evaluations) == (100, 1, 110)
    assert (len(f.calls), paid_again(f.calls, X)) == (10 + CHECKS, CHECKS)
    assert oracles.shortfall(result.F, F, 0.1) <= 1


def mixed_formulas(centre=2):
    variables = {"x": (-10, 10), "n": Integer(0, 3), "k": Choice([0.5, 2])}
    return Problem(variables, ["x^2 + n*k", f"(x - {centre})^2 + exp(-n)/k"], subject_to=["x + n > 0.5"])


def test_a_formula_checkpoint_of_format_1_is_used_whole_and_judged_by_its_values(tmp_path):
    path = Path(shutil.copy(SAMPLES / "checkpoint-1-formulas.sqlite", tmp_path))
    (X, values), before = recorded(path, 3), path.read_bytes()
    with pytest.raises(epsga.InputError, match="another problem"):
        solve(mixed_formulas(2.001), 0.01, checkpoint=path)
    assert path.read_bytes() == before
    result = solve(mixed_formulas(), 0.01, budget=Budget(len(X)), checkpoint=path)
    assert len(recorded(path, 3)[0]) == len(X) > 50
    assert oracles.shortfall(result.F, values[values[:, 2] <= 0, :2], 0.01) <= 1
    assert solve(mixed_formulas(), 0.01, checkpoint=path).stop_reason == "complete"


def test_formulas_replace_recorded_floats_that_took_the_wrong_side_of_a_jump(tmp_path):
    function = Problem.from_function(lambda x: [np.ceil(0.07 * x[0]), -x[0]], {"n": Integer(99, 101)}, 2)
    formulas = Problem({"n": Integer(99, 101)}, ["ceil(0.07*n)", "-n"])
    call = {"method": epsga.Exhaustive(), "checkpoint": tmp_path / "run"}
    assert solve(function, **call).F.tolist() == [[7, -99], [8, -101]]
    assert solve(formulas, **call).F.tolist() == [[7, -100], [8, -101]]


@pytest.mark.filterwarnings("ignore:The objective has changed")
def test_a_checkpoint_of_format_2_is_used_whole(tmp_path):
    path = shutil.copy(SAMPLES / "checkpoint-2.sqlite", tmp_path)
    X, F = recorded(path)
    result = solve(parabola_box(f := Counted(parabolas)), 0.05, budget=Budget(1), checkpoint=path)
    assert (len(X), len(f.calls), paid_again(f.calls, X)) == (59, 1 + CHECKS, CHECKS)
    assert oracles.shortfall(result.F, F, 0.05) <= 1


class Forest:
    def __init__(self, numbers):
        self.numbers = numbers

    def predict(self, x):
        return (x - self.numbers["centre"]) ** 2


HIDING_PLACES = {
    "dict": lambda numbers: lambda x: (x[0] ** 2, (x[0] - numbers["centre"]) ** 2),
    "generator": lambda numbers: lambda x: (x[0] ** 2, sum((v - c) ** 2 for v in x for c in numbers.values())),
    "method": lambda numbers: lambda x, model=Forest(numbers): (x[0] ** 2, model.predict(x[0])),  # noqa: B008
    "only on the front": lambda numbers: lambda x: np.add(parabolas(x), (numbers["centre"] - 2) * (0 < x[0] < 2)),
    "only off it": lambda numbers: lambda x: np.add(parabolas(x), (2 - numbers["centre"]) * (not 0 <= x[0] <= 2)),
    "in the last digits": lambda numbers: lambda x: np.add(parabolas(x), (numbers["centre"] - 2) * 1e-6),
    "failing": lambda numbers: lambda x: parabolas(x) if numbers["centre"] == 2 else (np.nan, 0),
}


@pytest.mark.parametrize("make", HIDING_PLACES.values(), ids=HIDING_PLACES)
@pytest.mark.parametrize("epsilon", [0.5, 1])
def test_a_change_that_no_fingerprint_sees_is_refused(tmp_path, make, epsilon):
    numbers, path = {"centre": 2}, tmp_path / "run"
    problem = parabola_box(make(numbers), 40)
    solve(problem, 0.5, budget=Budget(300), checkpoint=path, seed=0)
    numbers["centre"], before = 3, path.read_bytes()
    with pytest.raises(epsga.InputError, match="another problem"):
        solve(problem, epsilon, checkpoint=path, evaluator=Evaluator(on_error="skip"))
    assert (path.read_bytes(), list(tmp_path.iterdir())) == (before, [path])


def test_a_change_that_spot_checks_miss_is_warned_of_or_at_least_named_as_an_assumption(tmp_path):
    named, listed = {"depth": 0.0}, [0.0]
    problem = parabola_box(lambda x: np.subtract(parabolas(x), (named["depth"] + listed[0]) * (x[0] == -10)))
    call = {"divisions": 200, "method": epsga.Exhaustive(), "checkpoint": tmp_path / "run"}
    assert "still gives" not in str(solve(problem, **call))
    listed[0] = 500.0
    assert "still gives the 201 recorded values" in str(solve(problem, **call))
    named["depth"] = 500.0
    with pytest.warns(epsga.EpsgaWarning, match="has changed"):
        solve(problem, **call)


def test_a_check_that_fails_once_is_tried_again(tmp_path):
    faults = []
    problem = parabola_box(lambda x: faults.pop() if faults else parabolas(x))
    first = solve(problem, 1, checkpoint=tmp_path / "run")
    faults.append(None)
    assert (solve(problem, 1, checkpoint=tmp_path / "run"), faults) == (first, [])


@pytest.mark.parametrize("seed", range(5))
def test_a_noisy_function_resumes_without_a_proof_unless_it_has_also_changed(tmp_path, seed):
    rng, shift = np.random.default_rng(seed), [0]
    problem = parabola_box(lambda x: np.add(parabolas(x), rng.normal(shift[0], 1e-5, 2)))
    assert solve(problem, 1, checkpoint=tmp_path / "run", seed=0).guarantee.kind == "proved"
    with pytest.warns(epsga.EpsgaWarning, match="noisy"):
        result = solve(problem, 1, checkpoint=tmp_path / "run")
    assert (result.guarantee.kind, len(result) > 0) == ("none", True)
    shift[0] = 0.1
    with pytest.raises(epsga.InputError, match="another problem"):
        solve(problem, 1, checkpoint=tmp_path / "run")


def test_ask_tell_says_that_it_cannot_check(tmp_path):
    first = solve(parabola_box(), 1, checkpoint=tmp_path / "run")
    with pytest.warns(epsga.EpsgaWarning, match="cannot be checked"):
        result = AskTell(parabola_box(None), 1, checkpoint=tmp_path / "run").result()
    assert result == first
    result.save(tmp_path / "result.json")
    assert f"Assumes: the function still gives the {first.evaluations}" in str(epsga.load(tmp_path / "result.json"))


def test_few_seconds_mean_one_check_and_the_whole_replay(tmp_path):
    pause = [0]
    f = Counted(lambda x: time.sleep(pause[0]) or parabolas(x))
    first = solve(parabola_box(f), 1, checkpoint=tmp_path / "run")
    pause[0] = 0.4
    assert solve(parabola_box(f), 1, budget=Budget(seconds=0.3), checkpoint=tmp_path / "run") == first
    assert len(f.calls) == first.evaluations + 1


def test_a_refusal_shows_the_difference(tmp_path):
    def problem(last):
        return Problem.from_function(parabolas, [(0, 1)] * 30 + [Choice([*range(200), last])], 2)

    solve(problem(777), 1, budget=Budget(1), checkpoint=tmp_path / "run")
    with pytest.raises(epsga.InputError, match=r"variables differ .* 777.* there, .* 888.* now"):
        solve(problem(888), 1, checkpoint=tmp_path / "run")


def test_copying_the_file_from_inside_the_run_keeps_the_lock(tmp_path):
    problem, path = epsga.problems.get("sch"), tmp_path / "run"
    with AskTell(problem, checkpoint=path, seed=0) as run:
        shutil.copy(path, tmp_path / "backup")
        command = [sys.executable, "-m", "epsga", "run", "sch", "--checkpoint", path]
        other = subprocess.run(command, capture_output=True, text=True)
        assert (other.returncode, "in use" in other.stderr) == (2, True)
        run.tell(X := run.ask(3), oracles.sch(X))
    assert len(recorded(path)[0]) == 3
    assert solve(problem, checkpoint=tmp_path / "backup") == solve(problem, seed=0)


def test_the_file_is_opened_by_its_plain_path(tmp_path, monkeypatch):
    """SQLite refuses the address of a file on a Windows share, but takes its path."""
    monkeypatch.setattr(Path, "as_uri", lambda path: f"file://server/share{path}")
    call = {"epsilon": 1, "checkpoint": tmp_path / "100% #1?.db"}
    assert solve(parabola_box(), **call) == solve(parabola_box(), **call)

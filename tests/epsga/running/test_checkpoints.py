import resource
import sqlite3
import subprocess
import sys
import threading
import time
from contextlib import closing
from functools import partial

import numpy as np
import pytest
from pymoo.problems import get_problem

import epsga
from epsga import AskTell, Budget, Evaluator, Problem, solve
from tests import oracles
from tests.epsga.running.test_evaluation import each_method
from tests.oracles import Counted, parabola_box, parabolas

# A resume checks up to four recorded values, and ArchiveSearch repeats up to two designs to look for noise.
CHECKS = 4


def repeats(result):
    return 2 * (result.method == "ArchiveSearch")


SCRIPT = """
import os, sys, time
import epsga

def f(x):
    log = os.open("calls", os.O_WRONLY | os.O_APPEND | os.O_CREAT)
    os.write(log, f"{x[0]!r}\\n".encode())
    os.close(log)
    time.sleep(float(sys.argv[3]))
    return x[0] ** 2, (x[0] - 2) ** 2

problem = epsga.Problem.from_function(f, [(-10, 10)], 2, lipschitz=[20, 24])
evaluator, method = epsga.Evaluator(workers=int(sys.argv[2])), getattr(epsga, sys.argv[1])()
budget = epsga.Budget(int(sys.argv[4]))
epsga.solve(problem, 0.01, method=method, budget=budget, evaluator=evaluator, checkpoint="run.db").save("result.json")
"""


@pytest.mark.parametrize(
    ("method", "workers", "pause", "budget"),
    [("Certified", 1, 0, 2500), ("GeneticSearch", 1, 0.002, 400), ("ArchiveSearch", 2, 0.021, 120)],
)
def test_a_run_killed_at_random_moments_ends_as_an_unbroken_one(tmp_path, method, workers, pause, budget):
    command = [sys.executable, "-c", SCRIPT, method, str(workers), str(pause), str(budget)]
    log, kills = tmp_path / "calls", 0
    log.touch()
    for calls in np.sort(np.random.default_rng(budget).integers(1, budget * 3 // 4, 3)):
        with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL) as process:
            while process.poll() is None and log.read_bytes().count(b"\n") < calls:
                time.sleep(0.001)
            process.kill()
        kills += process.returncode == -9
    subprocess.run(command, cwd=tmp_path, check=True)
    resumed, calls = epsga.load(tmp_path / "result.json"), log.read_text().split()
    unbroken = solve(parabola_box(), 0.01, method=getattr(epsga, method)(), budget=Budget(budget), seed=resumed.seed)
    assert kills
    assert resumed == unbroken
    assert 0 <= unbroken.evaluations - len(set(calls)) <= repeats(unbroken)
    assert len(calls) - unbroken.evaluations <= kills * workers + 3 * CHECKS


@each_method
@pytest.mark.parametrize("limit", ["evaluations", "generations"])
def test_a_larger_budget_resumes_without_paying_twice(tmp_path, method, limit):
    lock = threading.Lock()  # cannot be pickled
    f = Counted(lambda x: (lock, parabolas(x))[1])
    small, large = (Budget(**{limit: count}) for count in ((10, 20) if limit == "generations" else (33, 150)))
    first = solve(parabola_box(f), 0.1, method=method, budget=small, checkpoint=tmp_path / "run")
    second = solve(parabola_box(f), 0.1, method=method, budget=large, checkpoint=tmp_path / "run")
    assert second == solve(parabola_box(), 0.1, method=method, budget=large, seed=first.seed)
    assert 0 <= second.evaluations - len(set(f.calls)) <= repeats(second)
    assert 1 <= len(f.calls) - second.evaluations <= CHECKS
    assert [path.name for path in tmp_path.iterdir()] == ["run"]


def test_formulas_other_workers_and_ask_tell_share_a_file(tmp_path):
    problem, path = oracles.parabola_formulas(), tmp_path / "run"
    with AskTell(problem, 0.1, checkpoint=path, seed=2) as run:
        run.tell(run.ask(5), oracles.sch(run.ask(5)))
    solve(problem, 0.1, budget=Budget(100), checkpoint=path)
    assert solve(problem, 0.1, checkpoint=path, evaluator=Evaluator(workers=2)) == solve(problem, 0.1, seed=2)


def test_failures_are_kept_when_skipping_and_tried_again_when_not(tmp_path):
    broken = [True]
    f = Counted(lambda x: 1 / 0 if broken and x[0] == 2 else parabolas(x))
    settings = {"method": epsga.Exhaustive(), "divisions": 20, "checkpoint": tmp_path / "run", "seed": 0}
    with pytest.raises(epsga.EvaluationError):
        solve(parabola_box(f), **settings)
    first, again = (solve(parabola_box(f), evaluator=Evaluator(on_error="skip"), **settings) for _ in range(2))
    assert (first, len(first.failures), f.calls.count((2,)), len(set(f.calls))) == (again, 1, 2, 21)
    broken.clear()
    assert (solve(parabola_box(f), **settings).X.tolist(), f.calls.count((2,))) == ([[0], [1], [2]], 3)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"problem": Problem.from_function(parabolas, [(-10, 10)], {"f1": "min", "f2": "max"})}, "f2 min.*f2 max"),
        ({"problem": Problem.from_function(parabolas, [(-9, 10)], 2, lipschitz=[20, 24])}, "variables"),
        ({"problem": parabola_box(lambda x: (x[0] ** 2, (x[0] - 1) ** 2))}, "another problem"),
        ({"problem": Problem([(-10, 10)], ["x1^2", "x1"], lipschitz=[20, 24])}, "formulas"),
    ],
)
def test_another_problem_is_refused_with_the_file_untouched(tmp_path, changes, words):
    settings = {"problem": parabola_box(), "epsilon": 0.1, "seed": 0, "checkpoint": tmp_path / "run"}
    solve(**settings, budget=Budget(30))
    before = (tmp_path / "run").read_bytes()
    with pytest.raises(epsga.InputError, match=words):
        solve(**settings | changes)
    assert (tmp_path / "run").read_bytes() == before


def shifted(x, centre=2):
    return x[0] ** 2, (x[0] - centre) ** 2


class Shifted:
    def __init__(self, centre):
        self.centre, self.calls = centre, 0

    def __call__(self, x):
        self.calls += 1
        return shifted(x, self.centre)


@pytest.mark.parametrize(
    "make",
    [
        lambda centre: parabola_box(lambda x: shifted(x, centre), 40),
        lambda centre: parabola_box(partial(shifted, centre=centre), 40),
        lambda centre: parabola_box(Shifted(centre), 40),
        lambda centre: Problem.from_pymoo(get_problem(f"zdt{centre}")),
    ],
    ids=["closure", "partial", "object", "pymoo"],
)
def test_the_same_code_with_another_setting_is_another_problem(tmp_path, make):
    settings, problem = {"budget": Budget(40), "checkpoint": tmp_path / "run"}, make(2)
    assert solve(problem, 0.1, **settings) == solve(problem, 0.1, **settings)
    with pytest.raises(epsga.InputError, match="another problem"):
        solve(make(1), 0.1, **settings)


def test_rewritten_code_with_the_same_values_resumes_with_a_warning(tmp_path):
    solve(parabola_box(), 0.1, budget=Budget(30), checkpoint=tmp_path / "run")
    with pytest.warns(epsga.EpsgaWarning, match="objective has changed"):
        result = solve(parabola_box(lambda x: oracles.sch(x[None])[0]), 0.1, checkpoint=tmp_path / "run")
    assert result.stop_reason == "complete"


def test_foreign_and_newer_files_are_refused_untouched(tmp_path):
    (tmp_path / "notes").write_text("my thesis")
    solve(parabola_box(), 1, checkpoint=tmp_path / "newer")
    for name, statement in (("other", "CREATE TABLE run (a)"), ("newer", "PRAGMA user_version = 99")):
        with closing(sqlite3.connect(tmp_path / name)) as database:
            database.execute(statement)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    for path in before:
        with pytest.raises(epsga.InputError, match=r"not an epsga checkpoint|Upgrade"):
            solve(parabola_box(), 1, checkpoint=path)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_second_writer_is_refused(tmp_path):
    problem, path = epsga.problems.get("sch"), tmp_path / "run"
    with AskTell(problem, checkpoint=path):
        with pytest.raises(epsga.InputError, match="in use"):
            solve(problem, checkpoint=path)
        command = [sys.executable, "-m", "epsga", "run", "sch", "--checkpoint", path]
        other = subprocess.run(command, capture_output=True, text=True)
        assert (other.returncode, "in use" in other.stderr) == (2, True)
    assert solve(problem, checkpoint=path).stop_reason == "complete"


def test_a_full_disk_is_a_clear_error_and_the_run_resumes(tmp_path):
    command = [sys.executable, "-B", "-c", SCRIPT, "Certified", "1", "0", "300"]

    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))

    full = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, preexec_fn=small_disk)
    assert "disk may be full" in full.stderr
    subprocess.run(command, cwd=tmp_path, check=True)
    calls = (tmp_path / "calls").read_text().split()
    assert len(set(calls)) == 300
    assert len(calls) <= 301 + CHECKS

import math
import time
from dataclasses import dataclass
from unittest import mock

import numpy as np
import pytest

import epsga
from epsga.methods.base import Method, Search, under_way
from epsga.results.guarantee import no_guarantee
from grids import deadline
from grids.deadline import check_time, seconds_left
from grids.formulas.exact import SharpProgram

PROBLEM = epsga.Problem.from_function(lambda x: (x[0], -x[0]), [(0, 1)], 2)
BRIEF = epsga.Budget(seconds=0.3)


def work_without_end():
    assert seconds_left() <= BRIEF.seconds
    while True:
        check_time()
        time.sleep(0.01)


@dataclass(frozen=True)
class Slow(Method):
    step: str

    def start(self, task):
        if self.step == "start":
            with under_way("counting sheep"):
                work_without_end()
        return SlowSearch(task, self.step)


class SlowSearch(Search):
    def __init__(self, task, step):
        super().__init__(task)
        self.step = step

    def propose(self):
        if self.step == "propose" and self.generations:
            work_without_end()
        return np.array([[0.25], [0.5]])

    def advance(self, batch):
        if self.step == "advance":
            work_without_end()

    def claim(self):
        return no_guarantee("this is a test")

    def conclude(self):
        self.notes.append(f"late: {seconds_left() <= 0}")
        check_time()
        return super().conclude()


def by_hand(problem, **arguments):
    run = epsga.AskTell(problem, **arguments)
    while not run.done:
        X = run.ask()
        run.tell(X, problem.evaluate(X))
    return run.result()


@pytest.mark.parametrize("run", [epsga.solve, by_hand])
def test_time_that_ends_in_the_preparation_gives_an_empty_result(run):
    result = run(PROBLEM, method=Slow("start"), budget=BRIEF)
    assert (result.stop_reason, len(result), result.evaluations, result.guarantee.kind) == ("seconds", 0, 0, "none")
    assert "while counting sheep" in str(result)


@pytest.mark.parametrize("run", [epsga.solve, by_hand])
@pytest.mark.parametrize("step", ["propose", "advance"])
def test_time_that_ends_in_a_generation_keeps_the_designs(run, step):
    result = run(PROBLEM, method=Slow(step), budget=BRIEF)
    assert (result.stop_reason, result.X.tolist(), result.generations) == ("seconds", [[0.25], [0.5]], 1)
    assert "late: True" in result.notes


def test_the_objective_and_the_caller_see_no_deadline():
    seen = []
    problem = epsga.Problem.from_function(lambda x: seen.append(seconds_left()) or (x[0], -x[0]), [(0, 1)], 2)
    epsga.solve(problem, method=Slow("advance"), budget=BRIEF)
    assert {*seen, seconds_left()} == {math.inf}


def test_designs_that_need_exact_arithmetic_do_not_carry_a_run_past_its_time(monkeypatch):
    """The clock here advances only with exact evaluations, which the thousand designs with m = 0 need."""
    now, exact = [0.0], SharpProgram.__call__

    def slowly(*arguments):
        now[0] += 1
        return exact(*arguments)

    problem = epsga.Problem(
        {"n": epsga.Integer(0, 999), "m": epsga.Integer(0, 9)}, ["n + m", "-n"], subject_to=["0.1*n + m >= n/10"]
    )
    monkeypatch.setattr(SharpProgram, "__call__", slowly)
    for module in (deadline, epsga.running.clock):
        monkeypatch.setattr(module, "time", mock.Mock(monotonic=lambda: now[0]))
    result = epsga.solve(problem, 0.5, method=epsga.Exhaustive(), budget=epsga.Budget(seconds=200), seed=0)
    assert (result.stop_reason, result.failures) == ("seconds", ())
    assert len(result)
    assert 200 <= now[0] <= 240  # a few go into describing the result's constraints

"""`solve`: run a method to its end."""

import secrets

from _epsga_checks import InputTypeError, shown, whole
from epsga.driver import Callback, Driver
from epsga.evaluation.calls import EvaluationError, answers, described
from epsga.interrupts import Interrupts
from epsga.methods.base import Method, Task
from epsga.methods.exhaustive import Exhaustive
from epsga.problem import PerObjective, Problem
from epsga.progress import ProgressBar
from epsga.result import Result
from grids.lattice import Divisions
from stopping import Budget, StopReason


def solve(
    problem: Problem,
    epsilon: PerObjective | None = None,
    *,
    method: Method | None = None,
    divisions: Divisions | None = None,
    budget: Budget | None = None,
    seed: int | None = None,
    progress: bool | None = None,
    callback: Callback | None = None,
) -> Result:
    """Find the trade-off front of `problem` to within `epsilon`, and state what was reached."""
    for name, given, kind in (
        ("problem", problem, Problem),
        ("method", method or Exhaustive(), Method),
        ("budget", budget or Budget(), Budget),
    ):
        if not isinstance(given, kind):
            raise InputTypeError(f"{name} must be an epsga.{kind.__name__}, got {shown(given)}.")
    tolerances = problem.epsilon if epsilon is None else problem.tolerances("epsilon", epsilon)
    seed = secrets.randbits(32) if seed is None else whole("seed", seed, minimum=0)
    driver = Driver(
        Task(problem, tolerances, divisions, budget or Budget(), seed), method or Exhaustive(), callback
    )
    with Interrupts() as interrupts, ProgressBar(driver, progress) as bar:
        while driver.stop_reason is None:
            generation = driver.begin()
            rows, cut_by = generation.waiting(), None
            if len(rows):
                calls = answers(problem.model, len(problem.objectives), generation.X[rows], rows)
                for answer in interrupts.interruptible(calls):
                    if answer.error is not None:
                        driver.end(generation, StopReason.INTERRUPTED)
                        x = generation.X[answer.rows[0]]
                        error = EvaluationError(
                            f"Evaluation failed at {problem.space.describe(x)}: {described(answer.error)}"
                        )
                        error.x, error.result = x, driver.result()
                        raise error from answer.error
                    driver.record(generation, answer)
                    if driver.out_of_time():
                        cut_by = StopReason.SECONDS
                        break
            driver.end(generation, StopReason.INTERRUPTED if interrupts.pending else cut_by)
            bar.update()
        return driver.result()

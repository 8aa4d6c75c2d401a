"""`solve`: run a method to its end."""

import secrets

from _epsga_checks import InputTypeError, shown, whole
from epsga.driver import Callback, Driver
from epsga.evaluation.calls import EvaluationError, answers, described
from epsga.interrupts import Interrupts
from epsga.methods.base import Method, Task
from epsga.methods.choice import default_method
from epsga.problem import PerObjective, Problem, checked_problem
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
    task = make_task(problem, epsilon, divisions, budget, seed)
    return run_to_end(Driver(task, chosen(task, method), callback), None, progress)


def make_task(
    problem: Problem,
    epsilon: PerObjective | None,
    divisions: Divisions | None,
    budget: Budget | None,
    seed: int | None,
) -> Task:
    problem = checked_problem(problem)
    if not isinstance(budget, Budget | None):
        raise InputTypeError(f"budget must be like epsga.Budget(evaluations=1000), got {shown(budget)}.")
    if epsilon is not None:
        tolerances = problem.tolerances("epsilon", epsilon)
    else:
        # Divisions fix the accuracy by themselves, so the problem's own epsilon is then not a request.
        tolerances = problem.epsilon if divisions is None else None
    seed = secrets.randbits(32) if seed is None else whole("seed", seed, minimum=0)
    return Task(problem, tolerances, divisions, budget or Budget(), seed)


def chosen(task: Task, method: Method | None) -> Method:
    if not isinstance(method, Method | None):
        raise InputTypeError(f"method must be like epsga.Certified() or epsga.Pruned(), got {shown(method)}.")
    return method or default_method(task)


def run_to_end(driver: Driver, evaluator: object, progress: bool | None) -> Result:
    problem = driver.task.problem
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

"""From a call's arguments to a driver that is ready to run. Bad input ends here."""

import secrets
from dataclasses import replace

from epsga.methods.base import Method, Task
from epsga.methods.default import default_method
from epsga.modelling.problem import Problem, checked_problem
from epsga.objectives import PerObjective, tolerances_by_objective
from epsga.results.result import FilePath
from epsga.running.driver import Callback, Driver, digest_of
from epsga.running.start import Start, start_designs
from grids.checks import callable_with, whole
from grids.errors import InputTypeError, shown
from grids.lattice import Divisions
from stopping import Budget


def make_task(
    problem: Problem,
    epsilon: PerObjective | None,
    divisions: Divisions | None,
    budget: Budget | None,
    seed: int | None,
    *,
    skipping: bool = False,
) -> Task:
    problem = checked_problem(problem)
    if not isinstance(budget, Budget | None):
        raise InputTypeError(f"budget must be like epsga.Budget(evaluations=1000), got {shown(budget)}.")
    # Divisions fix the accuracy by themselves, so the problem's own epsilon is then not a request.
    tolerances = problem.epsilon if divisions is None else None
    if epsilon is not None:
        tolerances = tolerances_by_objective("epsilon", epsilon, problem.objectives)
    fixed = secrets.randbits(32) if seed is None else whole("seed", seed, minimum=0)
    return Task(problem, tolerances, divisions, budget or Budget(), fixed, seed is not None, skipping)


def make_driver(
    task: Task,
    method: Method | None,
    checkpoint: FilePath | None,
    callback: Callback | None,
    start: Start | None = None,
) -> Driver:
    """The caller must `resume` the driver, and `close` it."""
    if not isinstance(method, Method | None):
        raise InputTypeError(f"method must be like epsga.Certified() or epsga.Pruned(), got {shown(method)}.")
    if callback is not None:
        callable_with("callback", callback, "snapshot")
    method = method or default_method(task)
    designs = start_designs(task.problem, start)
    if checkpoint is None:
        return Driver(task, method, callback, start=designs)
    from epsga.running.checkpoints.checkpoint import Checkpoint

    store = Checkpoint(checkpoint, task, method, digest_of(designs))
    try:
        return Driver(replace(task, seed=store.seed), method, callback, store, designs)
    except BaseException:
        store.close()
        raise

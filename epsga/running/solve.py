"""`solve`: run a method to its end."""

from collections.abc import Iterator
from contextlib import closing, contextmanager, nullcontext, suppress

from epsga.files.writing import StorageError
from epsga.methods.base import Method, warn
from epsga.methods.sampling.archive_search import ArchiveSearch
from epsga.modelling.function import NO_FUNCTION
from epsga.modelling.problem import Problem, checked_problem
from epsga.objectives import PerObjective
from epsga.results.result import FilePath, Result
from epsga.running.certifying import certified, with_certificate
from epsga.running.driver import Callback, Driver
from epsga.running.evaluation.calls import Answer, EvaluationError, WorkersLost
from epsga.running.evaluation.evaluator import Evaluate, Evaluator, evaluating
from epsga.running.evaluation.generation import Generation
from epsga.running.interrupts import Interrupts
from epsga.running.progress import ProgressBar
from epsga.running.resuming import resume
from epsga.running.start import Start
from epsga.running.task import make_driver, make_task
from grids.errors import InputError, InputTypeError, described, shown
from grids.lattice import Divisions
from stopping import Budget, StopReason

_SMALL_GENERATION = 8  # what ArchiveSearch begins with, unless it is given a population
_ADVICE = "Mend the objective, or let the Evaluator retry or skip failures (--retries, --on-error skip)."


def solve(
    problem: Problem,
    epsilon: PerObjective | None = None,
    *,
    method: Method | None = None,
    divisions: Divisions | None = None,
    budget: Budget | None = None,
    evaluator: Evaluator | None = None,
    checkpoint: FilePath | None = None,
    seed: int | None = None,
    progress: bool | None = None,
    callback: Callback | None = None,
    start: Start | None = None,
    certificate: FilePath | None = None,
) -> Result:
    """Find the trade-off front of `problem` to within `epsilon`, and state what was reached.

    `epsilon` is a number, a sequence or a dict by name, in the objectives' own units. With no `method`:
    `Pruned` if there are `divisions` (`Exhaustive` without bounds); else `Certified` if there are formulas or
    Lipschitz constants; else `ArchiveSearch`. The same call with the same `checkpoint` file resumes, and
    any other call on that problem starts from all that the file holds. `start` brings in known designs: rows,
    a DataFrame, a Result or a file; they are evaluated first. `certificate` names a file for the proof, which
    `verify` can check; it needs `Certified` and formulas.
    `callback` gets a snapshot after each generation, and stops the run by returning True. Ctrl-C returns
    the work so far. `progress` defaults to a bar when standard error is a terminal.
    """
    evaluator = checked_evaluator(checked_problem(problem), evaluator)
    task = make_task(problem, epsilon, divisions, budget, seed, skipping=evaluator.on_error == "skip")
    if certificate is not None:
        task = with_certificate(task, method, certificate, [checkpoint, start])
    with closing(make_driver(task, method, checkpoint, callback, start)) as driver:
        _warn_of_idle_workers(driver.method, evaluator)
        result = run_to_end(driver, evaluator, progress)
        return result if certificate is None else certified(driver.search, result)


def _warn_of_idle_workers(method: Method, evaluator: Evaluator) -> None:
    """Not a note, because the result must not depend on the workers."""
    if isinstance(method, ArchiveSearch) and method.population is None and evaluator.workers > _SMALL_GENERATION:
        warn(
            f"The first generations are small, so some of the {evaluator.workers} workers will wait. "
            f"ArchiveSearch(population={evaluator.workers}), or --population, keeps them all busy."
        )


def checked_evaluator(problem: Problem, evaluator: object) -> Evaluator:
    if not isinstance(evaluator, Evaluator | None):
        raise InputTypeError(f"evaluator must be like epsga.Evaluator(workers=4), got {shown(evaluator)}.")
    if getattr(problem.model, "function", True) is None:
        raise InputError(NO_FUNCTION)
    return evaluator or Evaluator()


def run_to_end(driver: Driver, evaluator: Evaluator, progress: bool | None) -> Result:
    if not isinstance(progress, bool | None):
        raise InputTypeError(f"progress must be True, False or None, got {shown(progress)}.")
    skipping = evaluator.on_error == "skip"
    with evaluating(driver.task.problem, evaluator, recorded=driver.checkpoint is not None) as evaluate:
        resume(driver, evaluate)
        with Interrupts() as interrupts, ProgressBar(driver, progress) as bar, _keeping_the_work(driver):
            while driver.stop_reason is None:
                generation = driver.begin()
                try:
                    cut_by = _fill(driver, generation, evaluate, interrupts, bar, skipping)
                except (EvaluationError, StorageError) as error:
                    driver.end(generation, StopReason.INTERRUPTED)
                    error.result = driver.result()
                    raise
                driver.end(generation, StopReason.INTERRUPTED if interrupts.pending else cut_by)
                bar.update()
            return driver.result()


@contextmanager
def _keeping_the_work(driver: Driver) -> Iterator[None]:
    """Whatever error ends a run, such as that of a user's operator, carries the front as its `result`."""
    try:
        yield
    except Exception as error:
        if getattr(error, "result", None) is None:
            with suppress(Exception):  # the first error is the one to report
                vars(error)["result"] = driver.salvaged()
        raise


def _fill(
    driver: Driver,
    generation: Generation,
    evaluate: Evaluate,
    interrupts: Interrupts,
    bar: ProgressBar,
    skipping: bool,
) -> StopReason | None:
    """Evaluate the waiting rows. Returns why some were left, if any were."""
    if not len(rows := generation.waiting()):
        return None
    fatal: list[Answer] = []
    calls = evaluate(generation.X, rows, lambda: bool(fatal) or driver.out_of_time())
    with nullcontext() if driver.task.problem.formulas is None else driver.clock.deadline():
        for answer in interrupts.interruptible(calls):
            if answer.error is not None and (not skipping or isinstance(answer.error, WorkersLost)):
                fatal.append(answer)
            else:
                driver.record(generation, answer)
                bar.update()
    if fatal:
        first = min(fatal, key=lambda answer: answer.rows[0])
        x = generation.X[first.rows[0]].copy()
        lost = isinstance(first.error, WorkersLost)
        error = EvaluationError(
            f"Evaluation failed at {driver.task.problem.space.describe(x)}: {described(first.error)}\n"
            + ("Restart the executor or cluster; a checkpoint resumes the run." if lost else _ADVICE)
        )
        error.x = x
        raise error from first.error
    return StopReason.SECONDS if len(generation.waiting()) else None

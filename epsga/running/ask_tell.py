"""The driver, for people who own their loop or evaluate by hand."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from epsga.methods.base import Method
from epsga.modelling.extras import extras_of
from epsga.modelling.model import constraint_values
from epsga.modelling.problem import Problem
from epsga.objectives import PerObjective
from epsga.results.result import FilePath, Result
from epsga.running.driver import Callback
from epsga.running.evaluation.calls import checked
from epsga.running.evaluation.generation import Generation
from epsga.running.resuming import resume
from epsga.running.start import Start
from epsga.running.task import make_driver, make_task
from grids.arrays import Floats, as_floats, row_keys
from grids.checks import whole
from grids.errors import InputError, described, shown
from grids.lattice import Divisions
from stopping import Budget, StopReason


class AskTell:
    """`ask` for designs and `tell` their values until `done`; the `result` is the one that `solve` gives.

    The arguments are those of `solve`. The problem's function is never called, and may be None. With
    `on_error="skip"`, a design told with NaN is skipped instead of refused.

    >>> import epsga
    >>> run = AskTell(epsga.Problem.from_function(None, [epsga.Integer(0, 4)], 2), method=epsga.Exhaustive())
    >>> while not run.done:
    ...     X = run.ask()
    ...     run.tell(X, [(x, (x - 3) ** 2) for (x,) in X])
    >>> run.result().X.tolist()
    [[0.0], [1.0], [2.0], [3.0]]
    """

    def __init__(
        self,
        problem: Problem,
        epsilon: PerObjective | None = None,
        *,
        method: Method | None = None,
        divisions: Divisions | None = None,
        budget: Budget | None = None,
        checkpoint: FilePath | None = None,
        seed: int | None = None,
        callback: Callback | None = None,
        on_error: Literal["raise", "skip"] = "raise",
        start: Start | None = None,
    ) -> None:
        if not isinstance(on_error, str) or on_error not in ("raise", "skip"):
            raise InputError(f"on_error must be 'raise' or 'skip', got {shown(on_error)}.")
        self._problem, self._skipping = problem, on_error == "skip"
        task = make_task(problem, epsilon, divisions, budget, seed, skipping=self._skipping)
        self._driver = make_driver(task, method, checkpoint, callback, start)
        self._generation: Generation | None = None
        self._rows: dict[bytes, list[int]] = {}
        try:
            resume(self._driver, None)
            self._move_on()
        except BaseException:
            self._driver.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def done(self) -> bool:
        return self._driver.stop_reason is not None

    def ask(self, count: int | None = None) -> Floats:
        """Up to `count` of the designs whose values are awaited. They stay on offer until they are told."""
        self._move_on()
        if self._generation is None:
            return np.empty((0, len(self._problem.space)))
        return self._generation.X[self._generation.waiting()[: None if count is None else whole("count", count)]]

    def tell(
        self,
        X: ArrayLike,
        F: ArrayLike,
        G: ArrayLike | None = None,
        H: ArrayLike | None = None,
        *,
        extras: Mapping[str, Any] | None = None,
    ) -> None:
        """The objectives F, inequalities G and equalities H of any of the designs asked for, in any order.

        `extras` holds a column for each further quantity that the problem names.
        """
        problem, designs = self._problem, self._problem.designs(X)
        values = _model_values(problem, designs, F, G, H)
        if not len(designs):
            return
        if extras is not None and (not problem.extras or problem.formulas is not None):
            raise InputError("To tell extras, name them in Problem.from_function(None, ..., extras=[...]).")
        further = None if extras is None else extras_of(problem.extras, extras, "extras", len(designs))
        if self._generation is None:
            raise InputError("The run has ended, so no values are awaited; see result().")
        keys, taken = row_keys(designs), defaultdict[bytes, int](int)
        rows = np.empty(len(keys), dtype=np.int64)
        for number, key in enumerate(keys):
            if taken[key] >= len(self._rows.get(key, ())):
                raise InputError(
                    f"No value is awaited for {problem.space.describe(designs[number])}: it was not asked for, has "
                    "been told already, or was rounded. Nothing was recorded; pass back the rows of ask() unchanged."
                )
            rows[number], taken[key] = self._rows[key][taken[key]], taken[key] + 1
        answers = list(checked(values, further, len(problem.objectives), rows, formulas=problem.formulas is not None))
        if not self._skipping and answers[-1].error is not None:
            raise InputError(
                f"At {problem.space.describe(self._generation.X[answers[-1].rows[0]])}: "
                f"{described(answers[-1].error)}. Nothing was recorded; mend the values, or use on_error='skip'."
            )
        for key, count in taken.items():
            del self._rows[key][:count]
        for answer in answers:
            self._driver.record(self._generation, answer)
        self._move_on()

    def result(self) -> Result:
        """The front and the guarantee so far; the run can go on afterwards."""
        return self._driver.result(None if self._generation is None else self._generation.batch())

    def close(self) -> None:
        """End the run and release its checkpoint."""
        if self._generation is not None:
            self._driver.end(self._generation, StopReason.INTERRUPTED)
            self._generation = None
        self._driver.stop_reason = self._driver.stop_reason or StopReason.INTERRUPTED
        self._driver.close()

    def _move_on(self) -> None:
        while self._generation is None or not len(self._generation.waiting()):
            if self._generation is not None:
                whole_generation, self._generation = self._generation, None
                self._driver.end(whole_generation)
            if self._driver.stop_reason is not None:
                self._driver.close()
                return
            self._generation = self._driver.begin()
            rows, self._rows = self._generation.waiting(), {}
            for row, key in zip(rows.tolist(), row_keys(self._generation.X[rows]), strict=True):
                self._rows.setdefault(key, []).append(row)


def _model_values(problem: Problem, X: Floats, F: ArrayLike, G: ArrayLike | None, H: ArrayLike | None) -> Floats:
    objectives, columns = _table("F", F, len(X), len(problem.objectives)), problem.columns
    if columns is None and G is None and H is None and problem.equalities:  # formulas know their own constraints
        return np.hstack([objectives, problem.model(X)[:, len(problem.objectives) :]])
    counts = (problem.constraints, 0) if columns is None else (columns.inequalities, columns.equalities)
    constraints = [
        _table(name, constraint_values([] if given is None else given), len(X), count)
        for name, given, count in zip("GH", (G, H), counts, strict=True)
    ]
    told = np.hstack([objectives, *constraints])
    return told if columns is None else columns.values(X, told)


def _table(name: str, given: ArrayLike, rows: int, columns: int) -> Floats:
    values = as_floats(name, given)
    flat = values.ndim < 2 and values.size == rows * columns and min(rows, columns) <= 1
    if values.shape != (rows, columns) and not flat:
        raise InputError(f"{name} must have shape ({rows}, {columns}), a row for each design; got {values.shape}.")
    return values.reshape(rows, columns)

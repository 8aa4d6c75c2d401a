"""`verify`: the whole check, from the file to the guarantee."""

import sys
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from epsga.checker.reading import Block, Head, NotConfirmed, Unreadable, read_blocks, read_head
from epsga.checker.wording import difference, guarantee_of
from epsga.extras import MissingLibrary
from epsga.files.writing import as_path
from epsga.results.guarantee import Guarantee
from grids.checks import whole
from grids.errors import InputError, InputTypeError, shown

try:
    from epsga.checker.designs import confirmed_targets
    from epsga.checker.intervals import Interval, arithmetic
    from epsga.checker.parts import Parts
    from epsga.checker.statement import Formulas, confirm_working_form
except ModuleNotFoundError as error:
    raise MissingLibrary("Checking needs python-flint. Install it with: pip install python-flint") from error

if TYPE_CHECKING:
    from epsga.modelling.problem import Problem

_MOST_WAITING = 1 << 27  # sides of all the boxes that wait for their block: two gigabytes
Start = Callable[[Interval, Block, int], Callable[[], Interval]]
"""Starts `Parts.follow`, and returns a function that waits for its answer."""


def verify(
    certificate: str | PathLike[str],
    problem: "Problem | None" = None,
    *,
    workers: int = 1,
    progress: bool | None = None,
) -> Guarantee:
    """Check a certificate that `solve` wrote, and return the guarantee that it proves.

    Raises an `InputError` if the file cannot be read or is about another `problem`, and another `EpsgaError` if it is
    not confirmed. `workers` processes share the work. `progress` defaults to a bar when standard error is a terminal.
    """
    path, workers = as_path(certificate), whole("workers", workers)
    if not isinstance(progress, bool | None):
        raise InputTypeError(f"progress must be True, False or None, got {shown(progress)}.")
    if problem is not None and not hasattr(problem, "formulas"):
        raise InputTypeError(f"problem must be an epsga.Problem or None, got {shown(problem)}.")
    return confirmed(path, read_head(path), problem, workers, progress)


def confirmed(path: Path, head: Head, problem: "Problem | None", workers: int, progress: bool | None) -> Guarantee:
    if problem is not None and (found := difference(head, problem)):
        raise InputError(f"{path} is about another problem: {found}.")
    try:
        with arithmetic():
            formulas, algebra = _formulas(head)
            confirm_working_form(formulas, algebra)
            targets = confirmed_targets(formulas, algebra)
            parts = Parts(formulas, algebra, targets)
            with _workers(workers, parts, head, targets) as start:
                _follow_all(path, head, parts.space, start, workers, progress)
    except NotConfirmed as error:
        raise NotConfirmed(f"{path} is not confirmed: {error}.") from None
    partly = any(algebra.value(node).needs for node in (*head.objectives, *head.constraints))
    return guarantee_of(head, partly_defined=partly, tolerant=formulas.tolerant)


def _formulas(head: Head) -> tuple[Formulas, Any]:
    formulas = Formulas(head)
    low, high = ([variable.values[end] for variable in head.variables] for end in (0, -1))
    return formulas, formulas.over(low, high)


def _follow_all(path: Path, head: Head, space: Interval, start: Start, workers: int, progress: bool | None) -> None:
    """Boxes wait in a queue, which begins with the whole space. The proof is complete when it is empty."""
    from tqdm import tqdm

    queue, running, done = space, deque[Callable[[], Interval]](), 0
    hidden = not (progress or (progress is None and sys.stderr is not None and sys.stderr.isatty()))
    with tqdm(total=head.parts, unit=" parts", leave=False, disable=hidden) as bar:
        for block in read_blocks(path, head):
            count = len(block.sides)
            while running and (queue.lo.shape[1] < count or len(running) >= 2 * workers):
                queue = _joined(queue, running.popleft()())
            if queue.lo.shape[1] < count:
                raise NotConfirmed(f"part {done + queue.lo.shape[1]} is listed, but no cut makes it")
            if queue.lo.size > _MOST_WAITING:
                raise Unreadable(f"{path} keeps more boxes open at once than can be held in memory.")
            running.append(start(queue[:, :count], block, done))
            queue, done = queue[:, count:], done + count
            bar.update(count)
        if sum(boxes.lo.size for boxes in (queue, *(answer() for answer in running))):
            raise NotConfirmed(f"part {done} is missing, so the parts do not cover the whole space")


def _joined(first: Interval, second: Interval) -> Interval:
    return Interval(np.hstack([first.lo, second.lo]), np.hstack([first.hi, second.hi]))


@contextmanager
def _workers(count: int, parts: Parts, head: Head, targets: Any) -> Iterator[Start]:
    if count == 1:
        yield lambda *job: partial(lambda boxes: boxes, parts.follow(*job))
        return
    from loky import ProcessPoolExecutor

    pool = ProcessPoolExecutor(count, initializer=_prepare, initargs=(head, targets))
    try:
        yield lambda *job: pool.submit(_follow, *job).result
    finally:
        pool.shutdown(kill_workers=True)


_IN_THIS_WORKER: list[Parts] = []


def _prepare(head: Head, targets: Any) -> None:
    with arithmetic():
        _IN_THIS_WORKER.append(Parts(*_formulas(head), targets))


def _follow(boxes: Interval, block: Block, first: int) -> Interval:
    with arithmetic():
        return _IN_THIS_WORKER[0].follow(boxes, block, first)

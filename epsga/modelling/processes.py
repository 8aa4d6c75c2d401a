"""The programs that run for a task, so that another thread can end them: Ctrl-C reaches only the main one."""

import os
import signal
import subprocess
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass

import psutil


@dataclass
class _Task:
    process: "subprocess.Popen[bytes] | None" = None
    abandoned: bool = False


_TASKS: dict[str, _Task] = {}
_CURRENT: ContextVar[_Task | None] = ContextVar("task", default=None)


@contextmanager
def working_on(ticket: str) -> Iterator[None]:
    """The programs that this thread starts meanwhile belong to the task with this ticket."""
    _TASKS[ticket] = task = _Task()
    token = _CURRENT.set(task)
    try:
        yield
    finally:
        _CURRENT.reset(token)
        _TASKS.pop(ticket, None)


def abandon(tickets: Iterable[str]) -> None:
    """Ends the programs of these tasks, and any that they go on to start."""
    for task in filter(None, map(_TASKS.get, tickets)):
        task.abandoned = True
        if (process := task.process) is not None and process.returncode is None:
            _end_with_children(process)


def wait_for(process: "subprocess.Popen[bytes]", timeout: float | None) -> int:
    """The exit status. However the wait ends, the program does not outlive it."""
    task = _CURRENT.get() or _Task()
    task.process = process
    try:
        if task.abandoned:
            raise ChildProcessError("the run was interrupted")
        return process.wait(timeout)
    finally:
        if process.returncode is None:
            _end_with_children(process)
            process.wait()


def _end_with_children(process: "subprocess.Popen[bytes]") -> None:
    """The process group reaches orphans; the process tree reaches children that left the group."""
    family = []
    with suppress(psutil.Error):
        family = psutil.Process(process.pid).children(recursive=True)
    if sys.platform != "win32":
        with suppress(OSError):
            os.killpg(process.pid, signal.SIGKILL)
    for member in (process, *family):
        with suppress(psutil.Error, OSError):
            member.kill()

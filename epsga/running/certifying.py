"""The `certificate` of `solve`: checked before the run, and written after it."""

from collections.abc import Iterable
from dataclasses import replace
from os import PathLike
from pathlib import Path

from epsga.files.writing import writable
from epsga.methods.base import Method, Search, Task, warn
from epsga.methods.default import default_method
from epsga.results.guarantee import Kind
from epsga.results.result import Result
from grids.errors import InputError


def with_certificate(task: Task, method: Method | None, certificate: object, inputs: Iterable[object]) -> Task:
    from epsga.methods.proof.certified import Certified

    path = writable(certificate)
    if any(isinstance(other, str | PathLike) and Path(other).resolve() == path.resolve() for other in inputs):
        raise InputError(f"The certificate would overwrite {path}, which the run reads. Give it a file of its own.")
    if task.problem.formulas is None:
        raise InputError(
            "A certificate needs formulas, because a checker cannot see into a function. "
            "State the problem with formulas, or use from_function(..., trace=True)."
        )
    if isinstance(chosen := method or default_method(task), Method) and not isinstance(chosen, Certified):
        raise InputError(
            f"Only Certified writes a certificate, and this run would use {type(chosen).__name__}. "
            "Leave out the method and the divisions, or the certificate."
        )
    return replace(task, certificate=path.absolute())


def certified(search: Search, result: Result) -> Result:
    """An error in writing carries the result, so that the run is not lost."""
    from epsga.methods.proof.certificate import Record
    from epsga.methods.proof.search import BoxSearch

    path, record = search.task.certificate, search.ledger().journal if isinstance(search, BoxSearch) else None
    assert path is not None
    if result.guarantee.kind != Kind.PROVED or not isinstance(record, Record):
        older = " The file that is there is from before this run." * path.exists()
        warn(note := f"Nothing has been proved, so no certificate was written to {path.name}.{older}")
        return replace(result, notes=(*result.notes, note))
    try:
        record.write(path, search.problem, result)
    except Exception as error:
        vars(error)["result"] = result
        raise
    return result

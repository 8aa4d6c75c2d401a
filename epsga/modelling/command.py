"""An external program as a black box: JSON in, JSON out, no shell."""

import copy
import json
import os
import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from typing import IO, Any

import numpy as np

from epsga.files.writing import as_path
from epsga.modelling.extras import Extras, extras_of
from epsga.modelling.fingerprints import digest
from epsga.modelling.model import Model, constraint_values
from epsga.modelling.naming import design_by_name
from epsga.modelling.processes import wait_for
from grids import Space
from grids.arrays import Floats, as_floats
from grids.checks import positive
from grids.errors import InputError, InputTypeError, shown

_OUTPUT_BYTES = 1 << 20
_LARGEST_SCRIPT = 1 << 24


class CommandModel(Model):
    vectorized = False

    def __init__(
        self,
        command: Sequence[str | os.PathLike[str]],
        folder: str | os.PathLike[str] | None,
        timeout: float | None,
        space: Space,
        objectives: Sequence[str],
        constraints: int,
        extras: Sequence[str] = (),
    ) -> None:
        is_list = isinstance(command, list | tuple) and all(isinstance(item, str | os.PathLike) for item in command)
        if not is_list or not command:
            raise InputTypeError(
                f"command must be a list of text such as ['python', 'model.py'], since no shell is used; "
                f"got {shown(command)}."
            )
        self._command, self._folder = (
            [os.fspath(item) for item in command],
            as_path("." if folder is None else folder).absolute(),
        )
        program = self._command[0]
        if not self._folder.is_dir():
            raise InputError(f"The command's folder {self._folder} does not exist.")
        if not shutil.which(self._folder / program if os.path.dirname(program) else program):
            raise InputError(f"The program {program!r} was not found, or cannot be run. Give its path.")
        self._timeout = None if timeout is None else positive("timeout", timeout)
        self._space, self._objectives, self._constraints = space, objectives, constraints
        self._extras = extras

    def limited(self, seconds: float) -> Model:
        twin = copy.copy(self)
        twin._timeout = min(seconds, self._timeout or seconds)
        return twin

    def fingerprints(self) -> dict[str, str]:
        found = {"command": digest(json.dumps(self._command))}
        for item in self._command:
            with suppress(OSError, ValueError):  # an argument that is no file
                if (script := self._folder / item).is_file() and script.stat().st_size <= _LARGEST_SCRIPT:
                    found[item] = digest(script.read_bytes())
        return found

    def __call__(self, X: Floats) -> Floats:
        return self.with_extras(X)[0]

    def with_extras(self, X: Floats) -> tuple[Floats, list[Extras] | None]:
        reply = _parsed(self._run(json.dumps(self._design(X[0]), default=np.ndarray.tolist) + "\n"))
        values = self._values(reply)[None]
        return values, extras_of(self._extras, reply, "what the command prints") if self._extras else None

    def _design(self, x: Floats) -> dict[str, Any]:
        """A listed number is sent as a float, even if it is whole."""
        space = self._space
        listed = {space.names[axis] for axis in space.listed.keys() - space.labels.keys()}
        return {name: float(value) if name in listed else value for name, value in design_by_name(space, x).items()}

    def _run(self, request: str) -> str:
        # Files, unlike pipes, do not keep us waiting for children that the program leaves behind.
        with (
            tempfile.TemporaryFile() as given,
            tempfile.TemporaryFile() as out,
            tempfile.TemporaryFile() as err,
        ):
            given.write(request.encode())
            given.seek(0)
            process = subprocess.Popen(
                self._command, stdin=given, stdout=out, stderr=err, cwd=self._folder, start_new_session=True
            )
            try:
                status = wait_for(process, self._timeout)
            except subprocess.TimeoutExpired:
                raise TimeoutError(f"the command was ended after {self._timeout:g} seconds") from None
            if status:
                raise ChildProcessError(f"the command exited with status {status}: {_tail(err, 600)}")
            return _tail(out, _OUTPUT_BYTES)

    def _values(self, reply: Any) -> Floats:
        objectives, constraints = reply, []
        if isinstance(reply, dict):
            constraints = reply.get("constraints", [])
            objectives = reply if all(name in reply for name in self._objectives) else reply.get("objectives", reply)
        if isinstance(objectives, dict):
            objectives = [objectives[name] for name in self._objectives if name in objectives]
        parts = [as_floats("the command's objectives", objectives).ravel(), constraint_values(constraints).ravel()]
        if tuple(map(len, parts)) != (len(self._objectives), self._constraints):
            extra = f' and a list "constraints" of {self._constraints}' * bool(self._constraints)
            raise InputError(f"the command must print {', '.join(self._objectives)}{extra}; got {shown(reply)}")
        return np.concatenate(parts)


def _parsed(printed: str) -> Any:
    """All of the output, or else its last line, so that a program may log as it goes."""
    for text in (printed, printed.rpartition("\n")[2]):
        with suppress(ValueError, RecursionError):
            return json.loads(text)
    raise InputError(f"the command must end its output with JSON, got {shown(printed[-200:])}")


def _tail(file: IO[bytes], size: int) -> str:
    file.seek(max(0, file.seek(0, os.SEEK_END) - size))
    return file.read().decode("utf-8-sig", errors="replace").strip()

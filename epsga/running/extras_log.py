"""Keeping the further quantities during a run, so that a result holds them at no further call of a function."""

import json
from collections.abc import Iterable
from itertools import islice
from typing import Any

from epsga.modelling.extras import Extras, as_columns
from epsga.modelling.problem import Problem
from grids.arrays import Floats, row_keys

_MEMORY_BYTES = 1 << 27
_BYTES_PER_ENTRY = 150


def packed(extras: list[Extras]) -> list[str]:
    """As text, which is smaller than a dict, and is what a checkpoint stores."""
    return [json.dumps(row, separators=(",", ":")) for row in extras]


class ExtrasLog:
    """Formulas and traced functions are simply evaluated at the end; what other models gave is remembered."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._texts: dict[bytes, str] = {}
        self._room = _MEMORY_BYTES

    def add(self, X: Floats, texts: Iterable[str]) -> None:
        """A design that is evaluated again keeps its first values, and so its first extras."""
        for key, text in zip(row_keys(X), texts, strict=True):
            if key not in self._texts:
                self._texts[key] = text
                self._room -= len(key) + len(text) + _BYTES_PER_ENTRY

    @property
    def full(self) -> bool:
        return self._room < 0

    def forget_all_but(self, members: Floats) -> None:
        """The newer half stays too, since a method may return designs that are not in its archive yet."""
        kept = {key: self._texts[key] for key in row_keys(members) if key in self._texts}
        self._texts = kept | dict(islice(self._texts.items(), len(self._texts) // 2, None))
        self._room = _MEMORY_BYTES // 2

    def columns(self, X: Floats) -> dict[str, tuple[Any, ...]]:
        """What a result with the designs X holds."""
        problem = self._problem
        if not problem.extras:
            return {}
        if problem.tracing is not None:
            columns = as_columns(problem.extras, problem.tracing.extras_at(X))
        elif problem.formulas is not None:
            columns = problem.formulas.extras_at(X)
        else:
            columns = as_columns(problem.extras, [json.loads(self._texts.get(key, "{}")) for key in row_keys(X)])
        return {name: tuple(cells) for name, cells in columns.items()}

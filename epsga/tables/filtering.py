"""The nondominated or ε-box rows of tables, in memory that grows only with the rows kept."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from epsga.archives.base import Archive
from epsga.archives.boxes import EpsilonBoxArchive
from epsga.archives.pareto import ParetoArchive
from epsga.objectives import tolerances_by_objective
from epsga.tables.headers import same_name
from epsga.tables.table import Table
from grids.errors import EpsgaWarning, InputError

_OPTUNA_OBJECTIVE = re.compile(r"value|values_.+")


@dataclass
class RowFilter:
    """`read` each table, then take the `rows`. With no columns named, every numeric one is minimised."""

    minimize: Sequence[str]
    maximize: Sequence[str]
    epsilon: object
    skip_invalid: bool
    seen: int = 0
    goals: list[str] = field(default_factory=list)
    archive: Archive | None = None
    _first: Table | None = None
    _objectives: list[int] = field(default_factory=list)
    _kept: dict[int, list[str]] = field(default_factory=dict)

    def read(self, table: Table) -> None:
        if not table.columns:
            return
        if self._first is None or self.archive is None:
            self._first, self.archive = table, self._start(table)
        order = _aligned(table, self._first)
        columns = [table.columns[order[position]] for position in self._objectives]
        for chunk in table.chunks():
            first, self.seen = self.seen, self.seen + len(chunk.rows)
            self.archive.add(
                table.numbers(chunk, columns, allow_missing=self.skip_invalid), np.arange(first, self.seen)
            )
            members = self.archive.X[:, 0].astype(np.int64)
            for number in members[members >= first].tolist():
                cells = table.plain(chunk.rows[number - first])
                self._kept[number] = [cells[position] for position in order]
            if len(self._kept) > 2 * len(members):
                self._kept = {number: self._kept[number] for number in members.tolist()}

    def rows(self) -> list[list[str]]:
        """The header, if there is one, then the rows kept, in the order in which they were read."""
        if self._first is None or self.archive is None:
            return []
        members = np.sort(self.archive.X.ravel()).astype(np.int64).tolist()
        header = [[self._first.names[k] for k in self._first.columns]] if self._first.names else []
        return header + [self._kept[number] for number in members]

    def _start(self, table: Table) -> Archive:
        low, high = (
            [k for selection in given for k in table.find(selection)] for given in (self.minimize, self.maximize)
        )
        columns = low + high or table.numeric
        names = [table.label(column) for column in columns]
        if not columns:
            raise InputError(f"{table.name} has no named column of numbers; choose columns with --minimize.")
        if len(set(columns)) < len(columns):
            raise InputError(f"Each column can be an objective once; got {', '.join(names)}.")
        if not low + high:
            _point_out_optuna(table.name, names)
        self._objectives = [table.columns.index(column) for column in columns]
        maximize = [column in high for column in columns]
        self.goals = [f"{'max' if flag else 'min'} {name}" for flag, name in zip(maximize, names, strict=True)]
        if self.epsilon is None:
            return ParetoArchive(maximize=maximize, skip_invalid=self.skip_invalid)
        epsilon = self.epsilon
        if isinstance(epsilon, dict):
            epsilon = {table.label(table.find(name)[0]): value for name, value in epsilon.items()}
        widths = tolerances_by_objective("epsilon", epsilon, names)
        return EpsilonBoxArchive(widths, maximize=maximize, skip_invalid=self.skip_invalid)


def _point_out_optuna(source: str, names: list[str]) -> None:
    objectives = list(filter(_OPTUNA_OBJECTIVE.fullmatch, names))
    others = [name for name in names if name not in objectives]
    if objectives and any(name == "number" or name.startswith("params_") for name in others):
        warnings.warn(
            f"{source} looks like Optuna's export, and {', '.join(others)} are being minimised too. Name the "
            f"objectives: --minimize {','.join(objectives)}, with --maximize for those that the study maximised.",
            EpsgaWarning,
            stacklevel=2,
        )


def _aligned(table: Table, first: Table) -> list[int]:
    """For each column of the first table, its position among those of `table`."""
    ours, theirs = ([same_name(each.label(k)) if each.names else "" for k in each.columns] for each in (table, first))
    # Comments that do not agree may be mere remarks.
    if not table.header and not first.header and sorted(ours) != sorted(theirs):
        ours, theirs = [""] * len(ours), [""] * len(theirs)
    if ours == theirs:
        return list(range(len(ours)))
    if sorted(ours) != sorted(theirs) or len(set(ours)) < len(ours):
        have, want = (", ".join(each.label(k) for k in each.columns) for each in (table, first))
        raise InputError(f"{table.name} has the columns {have}, but {first.name} has {want}. They must be the same.")
    return [ours.index(name) for name in theirs]

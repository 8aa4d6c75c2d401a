"""Keeping a record of a ledger's rules and cuts, and writing it as a certificate. Nothing here is trusted."""

import base64
import gzip
import io
import json
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from epsga.checker.transcript import CLOSED, FORMAT, KEPT, NUMBERS_IN_A_BLOCK, VERSION, Transcript, transcribed
from epsga.files.writing import write_atomically
from epsga.methods.proof.trusted.ledger import Rule
from epsga.methods.proof.trusted.rules import Dual, Propagation
from epsga.modelling.problem import Problem
from epsga.results.result import Result
from grids.arrays import Floats, Ints
from grids.bounds.duality import Multipliers, relaxable
from grids.bounds.network import Network
from grids.bounds.rewriting.system import System
from grids.bounds.stages import SumStage

_LARGEST_BLOCK = 8192  # boxes; more gain no speed, and leave less for other cores
# The checker visits the nodes in another order, in which a limit may take two passes to go as far.
_PASSES_FOR_ONE, _MOST_PASSES = 2, 6
_DROPPED_BITS = 20  # of a multiplier's 53; the rest is far more than its solver got right
_NOISE = 1e-12  # a price below this share of its terms is only rounding


class _Witness(NamedTuple):
    """The columns of multipliers that are not all zero, and their values in each box."""

    columns: Ints
    values: Floats


class Record:
    """A `Journal`. An *entry* is a box until it is cut or gets a second `Dual`; the box then goes on in new ones."""

    def __init__(self, network: Network) -> None:
        self.network, self._size = network, 1
        self._table = np.zeros(1, dtype=_ENTRY)
        self._table[0] = _BLANK
        self._latest: Ints = np.zeros(1, dtype=int)
        """The entry of each box."""
        self._witnesses: list[_Witness] = []

    @property
    def nbytes(self) -> int:
        return self._table.nbytes + self._latest.nbytes + sum(witness.values.nbytes for witness in self._witnesses)

    def applied(self, numbers: Ints, rule: Rule) -> None:
        entries = self._latest[numbers]
        if isinstance(rule, Dual):
            again = self._table["witness"][entries] >= 0
            fresh = self._new_entries(int(again.sum()))
            self._table["side"][entries[again]], self._table["lower"][entries[again]] = KEPT, fresh
            self._latest[numbers[again]] = entries[again] = fresh
            self._table["witness"][entries], self._table["row"][entries] = len(self._witnesses), np.arange(len(entries))
            self._witnesses.append(_witness(self.network, rule.multipliers))
        if isinstance(rule, Propagation | Dual):
            self._table["passes"][entries] += rule.passes

    def cut(self, numbers: Ints, sides: Ints, levels: Floats, lower: Ints, upper: Ints) -> None:
        entries, parts = self._latest[numbers], self._new_entries(2 * len(numbers))
        if len(self._latest) < len(self._table):
            self._latest = np.resize(self._latest, len(self._table))
        self._latest[np.append(lower, upper)] = parts
        for field, values in (
            ("side", sides),
            ("level", levels),
            *zip(("lower", "upper"), np.split(parts, 2), strict=True),
        ):
            self._table[field][entries] = values

    def _new_entries(self, count: int) -> Ints:
        self._size += count
        if self._size > len(self._table):
            self._table = np.append(self._table, np.full(self._size, _BLANK))
        return np.arange(self._size - count, self._size)

    def write(self, path: Path, problem: Problem, result: Result) -> None:
        network = self.network
        stated, transcript = transcribed(problem)
        numbers = _working_form(transcript, network.system)
        nodes = [numbers.get(node, -1) for node in network.nodes]
        steps, hubs = transcript.steps, [nodes[place] for place in network.sides[network.variables :]]
        head = {
            "format": FORMAT,
            "version": VERSION,
            "problem": stated,
            "traced": problem.tracing is not None,
            "epsilon": result.guarantee.epsilon,
            "designs": [{"x": x, "f": f} for x, f in zip(result.X.tolist(), result.F.tolist(), strict=True)],
            "working": {
                "steps": steps[len(stated["steps"]) :],
                "outputs": [numbers[node] for node in network.system.outputs],
                "hubs": hubs,
            },
            "parts": self._size,
        }
        size = len(network.sides) + network.objectives + network.variables + sum(1 + len(step[1]) for step in steps)
        kinds = ("price", "slope", "second slope", "touch")
        columns = [
            *(("weight", number) for number in range(network.objectives)),
            *((k, n) for k in kinds for n in nodes),
        ]
        packed = io.BytesIO()
        with gzip.GzipFile(fileobj=packed, mode="wb", compresslevel=4, mtime=0) as file:
            file.write(_line(head))
            for entries in self._in_order(max(1, min(_LARGEST_BLOCK, NUMBERS_IN_A_BLOCK // size))):
                file.write(_line(self._block(entries, columns)))
        write_atomically(path, packed.getvalue())

    def _in_order(self, most: int) -> Iterator[Any]:
        """The entries level by level, as the checker's queue will hold them."""
        level = self._table[:1]
        while len(level):
            yield from np.array_split(level, -(-len(level) // most))
            following = np.column_stack([level["lower"], level["upper"]]).ravel()
            level = self._table[following[following > 0]]

    def _block(self, entries: Any, columns: list[tuple[str, int]]) -> dict[str, Any]:
        rows = np.flatnonzero(entries["witness"] >= 0)
        dual, values = entries[rows], np.zeros((len(columns), len(rows)))
        for number in np.unique(dual["witness"]):
            witness, own = self._witnesses[number], np.flatnonzero(dual["witness"] == number)
            values[np.ix_(witness.columns, own)] = witness.values[:, dual["row"][own]]
        used = np.flatnonzero(values.any(axis=1))
        return {
            "passes": min(_PASSES_FOR_ONE * int(entries["passes"].max()), _MOST_PASSES),
            "sides": entries["side"].tolist(),
            "levels": entries["level"][entries["side"] >= 0].tolist(),
            "rows": rows.tolist(),
            "columns": [columns[column] for column in used],
            "multipliers": base64.b64encode(values[used].astype("<f8").tobytes()).decode(),
        }


_ENTRY = np.dtype(
    [("level", float), *((name, np.int32) for name in ("side", "lower", "upper", "passes", "witness", "row"))]
)
_BLANK = np.array((0.0, CLOSED, 0, 0, 0, -1, 0), dtype=_ENTRY)


def _line(data: dict[str, Any]) -> bytes:
    return json.dumps(data, separators=(",", ":"), allow_nan=False).encode() + b"\n"


def _working_form(transcript: Transcript, system: System) -> dict[int, int]:
    """Copies the system. A residual is spelled out as what its sum misses of the node that the sum stands for."""
    tape, residuals = system.tape, dict[int, int]()
    for residual, (own, original) in enumerate(system.approximations, len(system.space)):
        assert system.source is not None
        step = tape.steps[own]
        terms = dict(zip(step.args, step.value, strict=True))
        scale = terms.pop(residual)
        exact = transcript.copy(system.source.tape, [original])[original]
        numbers = transcript.copy(tape, terms, residuals)
        coefficients = [Fraction(1) / scale, *(-coefficient / scale for coefficient in terms.values())]
        missed = transcript.add("dot", [exact, *map(numbers.__getitem__, terms)], coefficients)
        residuals[residual] = transcript.add("residual", [missed])
    return transcript.copy(tape, system.outputs, residuals)


def _witness(network: Network, given: Multipliers) -> _Witness:
    """A node's weight is stored as its *price*, what it adds to the slopes that it is given, which is mostly 0."""
    given = Multipliers(*(np.where(np.abs(part) < 1e100, part, 0.0) for part in given))
    normal = np.maximum(given.objectives, 0)
    pulls, prices, touches, *slopes = np.zeros((5, *given.weights.shape))
    np.add.at(pulls, network.outputs[: network.objectives], normal)
    for stage in reversed(network.stages):
        own = stage.nodes
        weights = given.weights[own] * relaxable(stage)
        prices[own] = np.where(np.abs(weights - pulls[own]) > _NOISE * np.abs(weights), weights - pulls[own], 0)
        if isinstance(stage, SumStage):
            inputs, matrix, _ = stage.transposed
            pulls[inputs] += matrix @ weights
        elif relaxable(stage):
            for side, args in enumerate(stage.operands):
                slopes[side][own] = given.slopes[side, own]
                np.add.at(pulls, args, slopes[side][own])
            if stage.curve is not None:
                touches[own] = np.where((weights != 0) | (slopes[0][own] != 0), given.hints[own], 0)
    values = np.vstack([normal, prices, *slopes, touches])
    columns = np.flatnonzero(values.any(axis=1))
    shortened = values[columns].view(np.int64) >> _DROPPED_BITS << _DROPPED_BITS
    return _Witness(columns, shortened.view(float))

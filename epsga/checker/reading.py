"""Reading a certificate. Only its form is checked here; nothing that it says is believed yet."""

import base64
import gzip
import json
import re
import zlib
from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from epsga.checker.transcript import CLOSED, FORMAT, KEPT, NUMBERS_IN_A_BLOCK, VERSION
from grids.arrays import Floats, Ints
from grids.errors import EpsgaError, InputError, shown

_LONGEST_LINE = 1 << 27  # bytes; it has room for a dense quadratic form in a thousand variables
_GREATEST_EXPANSION = 200  # real certificates unpack to about five times their size
_MOST_PASSES = 8
_RATIO = re.compile(r"(-?[0-9]{1,7000})(?:/([1-9][0-9]{0,7000}))?")
_SMOOTH = "sin tan asin atan sinh tanh asinh atanh erf expm1 log1p log".split()  # noqa: SIM905
_UNARY = "neg powi sqrt exp softplus xlogx cos cosh acos acosh abs sign floor ceil round unit residual"
ARITIES = {
    **dict.fromkeys(["number", "pi"], 0),
    **dict.fromkeys([*_UNARY.split(), *_SMOOTH, *(f"{name}_chord" for name in _SMOOTH)], 1),
    **dict.fromkeys(["add", "sub", "mul", "div", "pow", "hypot", "atan2", "min", "max", "lt", "le", "eq"], 2),
    "where": 3,
}
COLUMNS = ("weight", "price", "slope", "second slope", "touch")


class Unreadable(InputError):
    """The file is no certificate, or is damaged."""


class NotConfirmed(EpsgaError):
    """The certificate does not show what it states."""


class Step(NamedTuple):
    op: str
    args: tuple[int, ...] = ()
    value: Any = None


class Variable(NamedTuple):
    """`values` are its bounds, or for a choice all its values, in rising order."""

    name: str
    kind: str
    values: Floats


class Head(NamedTuple):
    """The first line. `steps` are the variables, the problem's steps up to `stated`, and those of the working form."""

    problem: dict[str, Any]
    variables: list[Variable]
    steps: list[Step]
    stated: int
    names: list[str]
    signs: list[int]
    objectives: list[int]
    constraints: list[int]
    relations: list[str]
    tolerance: float
    traced: bool
    working: list[int]
    """Its objectives, then its constraints."""
    hubs: list[int]
    epsilon: Floats
    X: Floats
    F: Floats
    parts: int


class Block(NamedTuple):
    """What is done to the next boxes. `multipliers` has a row for each of `rows`, by (kind, number)."""

    passes: int
    sides: Ints
    levels: Floats
    rows: Ints
    multipliers: dict[tuple[str, int], Floats]


def read_head(path: Path) -> Head:
    """Unpacks the whole file first, so that damage anywhere in it is found before any work."""
    for _ in _lines(path):
        pass
    head: Head = _parsed(path, 1, _head, next(_lines(path), b""))
    return head


def read_blocks(path: Path, head: Head) -> Iterator[Block]:
    """They list exactly as many boxes as the head says."""
    listed = 0
    for number, line in enumerate(_lines(path), 1):
        if number > 1:
            yield (block := _parsed(path, number, lambda data: _block(data, head), line))
            listed += len(block.sides)
    if listed != head.parts:
        raise Unreadable(f"{path} is damaged: it announces {head.parts:,} parts, and lists {listed:,}.")


def _lines(path: Path) -> Iterator[bytes]:
    try:
        room = _LONGEST_LINE + _GREATEST_EXPANSION * path.stat().st_size
        with gzip.open(path) as file:
            while line := file.readline(_LONGEST_LINE):
                if len(line) == _LONGEST_LINE or (room := room - len(line)) < 0:
                    raise Unreadable(f"{path} unpacks to more than any certificate of its size does.")
                if len(line) < len('{"passes":0}'):
                    raise Unreadable(f"{path} is not a certificate, or is damaged: a line is nearly empty.")
                yield line
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise Unreadable(f"{path} is not a certificate, or is damaged or cut off: {error}.") from error
    except OSError as error:
        raise Unreadable(f"Cannot read {path}: {error.strerror}.") from error


def _parsed(path: Path, number: int, reader: Any, line: bytes) -> Any:
    try:
        return reader(json.loads(line))
    except (ValueError, TypeError, LookupError, OverflowError, RecursionError) as error:
        fault = f"{error} is missing" if isinstance(error, KeyError) else error
        raise Unreadable(f"{path} is not a certificate that can be read. Line {number}: {fault}.") from error


def _require(holds: object, what: str, found: object) -> None:
    if not holds:
        raise ValueError(f"expected {what}, got {shown(found)}")


def _list(given: Any, length: int | None = None) -> list[Any]:
    _require(type(given) is list and length in (None, len(given)), f"a list of {length or 'some'} items", given)
    return list(given)


def _wholes(given: Any, start: int, stop: int, length: int | None = None) -> list[int]:
    fits = all(type(item) is int and start <= item < stop for item in _list(given, length))
    _require(fits, f"whole numbers from {start} to {stop - 1}", given)
    return list(given)


def _floats(given: Any, length: int | None = None) -> Floats:
    _require(all(type(item) in (int, float) for item in _list(given, length)), "numbers", given)
    _require(np.isfinite(values := np.array(given, dtype=float)).all(), "finite numbers", given)
    return values


def _word(given: Any, *allowed: str) -> str:
    _require(type(given) is str and (not allowed or given in allowed), " or ".join(allowed) or "text", given)
    return str(given)


def _ratio(given: Any) -> Fraction:
    if (match := _RATIO.fullmatch(given)) is None:
        raise ValueError(f"expected a fraction such as '-3/10', got {shown(given)}")
    return Fraction(int(Decimal(match[1])), int(Decimal(match[2] or 1)))


def _variable(given: Any) -> Variable:
    kind = _word(given["kind"], "real", "integer", "choice")
    values = _floats(given["values"], None if kind == "choice" else 2)
    _require(len(values) and (values[:-1] <= values[1:]).all(), "values in rising order", given)
    _require(kind != "integer" or (abs(values) <= 2**52).all() & (values % 1 == 0).all(), "whole bounds", given)
    return Variable(_word(given["name"]), kind, values)


def _add_steps(steps: list[Step], given: Any) -> None:
    for op, args, value in _list(given):
        _require(op == "dot" or op in ARITIES, "an operation", op)
        args = _wholes(args, 0, len(steps), ARITIES.get(op))
        if op == "dot":
            value = tuple(map(_ratio, _list(value, len(args))))
        else:
            value = _ratio(value) if op == "number" else _wholes([value], 0, 10**6)[0] if op == "powi" else None
        steps.append(Step(op, tuple(args), value))


def _head(data: Any) -> Head:
    _require(type(data) is dict and data.get("format") == FORMAT, f"the format {FORMAT!r}", data)
    _require(data["version"] == VERSION, f"version {VERSION} (a newer epsga may read others)", data["version"])
    problem, working = data["problem"], data["working"]
    variables, goals = list(map(_variable, _list(problem["variables"]))), _list(problem["objectives"])
    _require(variables and goals, "variables and objectives", problem)
    steps, limits = [Step("variable", (), axis) for axis in range(len(variables))], _list(problem["constraints"])
    _add_steps(steps, problem["steps"])
    _require(all(step.op != "residual" for step in steps), "no residual in the problem", problem["steps"])
    stated, designs = len(steps), _list(data["designs"])
    _add_steps(steps, working["steps"])
    return Head(
        problem,
        variables,
        steps,
        stated,
        names=[_word(goal["name"]) for goal in goals],
        signs=[1 if _word(goal["direction"], "min", "max") == "min" else -1 for goal in goals],
        objectives=_wholes([goal["node"] for goal in goals], 0, stated),
        constraints=_wholes([limit["node"] for limit in limits], 0, stated),
        relations=[_word(limit["relation"], "<=", "<", "==") for limit in limits],
        tolerance=_floats([problem["equality_tolerance"]]).item(),
        traced=bool(data["traced"]),
        working=_wholes(working["outputs"], 0, len(steps), len(goals) + len(limits)),
        hubs=_wholes(working["hubs"], 0, len(steps)),
        epsilon=_floats(data["epsilon"], len(goals)) if designs else np.zeros(len(goals)),
        X=np.array([_floats(design["x"], len(variables)) for design in designs]).reshape(-1, len(variables)),
        F=np.array([_floats(design["f"], len(goals)) for design in designs]).reshape(-1, len(goals)),
        parts=_wholes([data["parts"]], 1, 2**53)[0],
    )


def _block(data: Any, head: Head) -> Block:
    width = len(head.variables) + len(head.hubs) + len(head.objectives)
    sides = np.array(_wholes(data["sides"], min(CLOSED, KEPT), width), dtype=int)
    most = max(1, NUMBERS_IN_A_BLOCK // (width + sum(1 + len(step.args) for step in head.steps)))
    _require(0 < len(sides) <= most, f"from 1 to {most} boxes", len(sides))
    levels, rows = _floats(data["levels"], int((sides >= 0).sum())), _wholes(data["rows"], 0, len(sides))
    _require(rows == sorted(set(rows)), "rows in rising order", rows)
    columns = [(_word(kind, *COLUMNS), _wholes([node], 0, len(head.steps))[0]) for kind, node in _list(data["columns"])]
    values = np.frombuffer(base64.b64decode(data["multipliers"], validate=True), "<f8").reshape(len(columns), len(rows))
    _require(np.isfinite(values).all(), "finite multipliers", values)
    passes = _wholes([data["passes"]], 0, _MOST_PASSES + 1)[0]
    return Block(passes, sides, levels, np.array(rows, dtype=int), dict(zip(columns, values, strict=True)))

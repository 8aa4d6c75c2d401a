"""Interval arithmetic on whole batches of boxes, rounded outward.

An interval array has shape (2, N): lower ends, then upper ends. It encloses the exact value at every point
of the box where the formula is defined, and also the value that double precision computes there. No end is
ever NaN, no lower end is +inf and no upper end is -inf.
"""

import math
import sys
from collections.abc import Sequence
from fractions import Fraction
from functools import partial

import numpy as np

from grids.arrays import Flags, Floats
from grids.formulas.programs import Operation, Program, whole_power
from grids.formulas.tape import Step, Tape

LIBRARY_ULPS = 8
"""The error allowed for in numpy's elementary functions; numpy's own validation sets hold them to 2."""

_OUT = np.array([[-1.0], [1.0]])
_ROUNDING = _OUT * 2.0**-51
# Twice the error: once for the value at an end, once for the computed value inside.
_LIBRARY = _OUT * (2 * LIBRARY_ULPS + 2) * 2.0**-52
_TINY = _OUT * 1e-300
_WHOLE = _OUT * np.inf
_LARGEST = sys.float_info.max


class IntervalProgram:
    """Bounds on `outputs` over boxes: (low, high), each (N, variables) -> (lower, upper), each (N, outputs)."""

    def __init__(self, tape: Tape, outputs: Sequence[int]) -> None:
        with np.errstate(all="raise"):
            self._program = Program(tape, outputs, bind_intervals)

    def __call__(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        inputs = np.empty((low.shape[1], 2, len(low)))
        inputs[:, 0], inputs[:, 1] = low.T, high.T
        bounds = np.empty((len(self._program.outputs), 2, len(low)))
        with np.errstate(all="raise"):
            for row, interval in enumerate(self._program(inputs)):
                bounds[row] = interval
        return bounds[:, 0].T, bounds[:, 1].T


def _rounded(operation: Operation, *args: Floats) -> Floats:
    """A correctly rounded operation, widened. Zero stays zero, which keeps sqrt(x/g) inside its domain.

    The processor's flags send overflow, underflow and 0·inf to the slower path.
    """
    try:
        bounds: Floats = operation(*args)
        bounds += np.abs(bounds) * _ROUNDING
    except FloatingPointError:
        underflows: list[object] = []
        with np.errstate(all="ignore", under="call", call=lambda *event: underflows.append(event)):
            bounds = _widened(operation(*args), _ROUNDING)
            if underflows:
                bounds += _TINY
    return bounds


def _library(operation: Operation, least: float, most: float, *args: Floats) -> Floats:
    """A function from the mathematical library, widened, within its known range."""
    with np.errstate(all="ignore"):
        bounds = _widened(operation(*args), _LIBRARY)
        bounds += _TINY
    if least > -np.inf:
        np.maximum(bounds, least, out=bounds)
    if most < np.inf:
        np.minimum(bounds, most, out=bounds)
    return bounds


def _widened(bounds: Floats, share: Floats) -> Floats:
    if not np.isfinite(bounds).all():
        bounds = np.where(np.isnan(bounds), _WHOLE, bounds)
        np.minimum(bounds[0], _LARGEST, out=bounds[0])
        np.maximum(bounds[1], -_LARGEST, out=bounds[1])
    bounds += np.abs(bounds) * share
    return bounds


def _pair(lower: Floats | Flags, upper: Floats | Flags) -> Floats:
    return np.array([lower, upper], dtype=float)


def _hull(corners: Floats) -> Floats:
    """Of all combinations of ends. A NaN is 0·inf, whose value 0 the other corners enclose."""
    corners = corners.reshape(4, corners.shape[-1])
    bounds = np.empty((2, corners.shape[1]))
    np.fmin.reduce(corners, out=bounds[0])
    np.fmax.reduce(corners, out=bounds[1])
    return bounds


def _negate(a: Floats) -> Floats:
    return -a[::-1]


def _subtract(a: Floats, b: Floats) -> Floats:
    return a - b[::-1]


def _multiply(a: Floats, b: Floats) -> Floats:
    return _hull(a[:, None] * b)


def _scale(factor: float, side: int, *args: Floats) -> Floats:
    """By a literal; the widening has room for the half ulp by which `factor` is off."""
    return (args[side] if factor > 0 else args[side][::-1]) * factor


def _divide(a: Floats, b: Floats) -> Floats:
    if (b[0] > 0).all():
        return _hull(a[:, None] / b)
    # An end at zero is approached from inside, so it takes the sign of the other end.
    ends = _pair(b[0] + 0.0, -(0.0 - b[1]))
    return np.where((b[0] < 0) & (b[1] > 0) | (b[0] == b[1]) & (b[0] == 0), _WHOLE, _hull(a[:, None] / ends))


def _magnitude(a: Floats) -> Floats:
    bounds = np.empty(a.shape)
    np.maximum(a[0], -a[1], out=bounds[0])
    np.maximum(bounds[0], 0.0, out=bounds[0])
    np.maximum(-a[0], a[1], out=bounds[1])
    return bounds


def _square(a: Floats) -> Floats:
    return np.square(_magnitude(a))


def _whole_power(exponent: int, a: Floats) -> Floats:
    return whole_power(exponent, a if exponent % 2 else _magnitude(a))


def _power(base: Floats, exponent: Floats) -> Floats:
    bounds = _hull(np.power((np.maximum(base, 0.0) + 0.0)[:, None], exponent))
    # Below zero only whole exponents are defined.
    negative = (base[0] < 0) & (np.ceil(exponent[0]) <= exponent[1])
    if negative.any():
        size = _hull(np.power((np.maximum(_negate(base), 0.0) + 0.0)[:, None], exponent))
        parity = np.where(exponent[0] == exponent[1], exponent[0] % 2, np.nan)
        below = _pair(np.where(parity == 0, size[0], -size[1]), np.where(parity == 1, -size[0], size[1]))
        bounds = np.where(negative, np.where(base[1] < 0, below, _union(bounds, below)), bounds)
    return bounds


def _root(base: Floats, exponent: Floats) -> Floats:
    """A power between 0 and 1. It rises with the base, and with the exponent where the base is above 1."""
    base = np.maximum(base, 0.0) + 0.0
    return np.power(base, np.where(base > 1, exponent, exponent[::-1]))


def _union(a: Floats, b: Floats) -> Floats:
    return _pair(np.minimum(a[0], b[0]), np.maximum(a[1], b[1]))


def _meet(a: Floats, limits: Floats) -> Floats:
    return np.asarray(np.minimum(np.maximum(a, limits[0]), limits[1]))


def _rising(function: Operation, start: float, end: float, a: Floats) -> Floats:
    """A monotone function whose domain is [start, end]."""
    values: Floats = function(np.minimum(np.maximum(a, start), end))
    return values


def _turns(a: Floats, period: float) -> Floats:
    """`a` in periods, widened beyond the rounding of this division and of the phase taken from it."""
    turns = a / period
    turns += (np.abs(turns) + 1) * (4 * _ROUNDING)
    return turns


def _passes(turns: Floats, phase: float) -> Flags:
    passes: Flags = np.floor(turns[1] - phase) >= turns[0] - phase
    return passes


def _wave(function: Operation, crest: float, a: Floats) -> Floats:
    ends, turns = function(a), _turns(a, 2 * math.pi)
    lower = np.where(_passes(turns, crest + 0.5), -1.0, np.minimum(ends[0], ends[1]))
    return _pair(lower, np.where(_passes(turns, crest), 1.0, np.maximum(ends[0], ends[1])))


def _tangent(a: Floats) -> Floats:
    return np.where(_passes(_turns(a, math.pi), 0.5), _WHOLE, np.tan(a))


def _angle(y: Floats, x: Floats) -> Floats:
    on_cut = (x[0] <= 0) & (y[0] <= 0) & (y[1] >= 0)
    return np.where(on_cut, _OUT * math.pi, _hull(np.atan2(y[:, None], x)))


def _compare(relation: Operation, a: Floats, b: Floats) -> Floats:
    return _pair(relation(a[1], b[0]), relation(a[0], b[1]))


def _equal(a: Floats, b: Floats) -> Floats:
    return np.minimum(_compare(np.less_equal, a, b), _compare(np.less_equal, b, a))


def _where(condition: Floats, then: Floats, otherwise: Floats) -> Floats:
    return np.where(condition[0] == 1, then, np.where(condition[1] == 0, otherwise, _union(then, otherwise)))


def _constant(value: Fraction) -> Floats:
    nearest = float(value)
    lower = nearest if nearest <= value else math.nextafter(nearest, -math.inf)
    return np.array([[lower], [nearest if nearest >= value else math.nextafter(nearest, math.inf)]])


def _elementary(operation: Operation, least: float = -np.inf, most: float = np.inf) -> Operation:
    return partial(_library, operation, least, most)


_OPERATIONS: dict[str, Operation] = {
    "pi": lambda: np.array([[math.pi], [math.nextafter(math.pi, 4)]]),
    "neg": _negate,
    "abs": _magnitude,
    "min": np.minimum,
    "max": np.maximum,
    "sign": np.sign,
    "floor": np.floor,
    "ceil": np.ceil,
    "lt": partial(_compare, np.less),
    "le": partial(_compare, np.less_equal),
    "eq": _equal,
    "where": _where,
    "meet": _meet,
    "add": partial(_rounded, np.add),
    "sub": partial(_rounded, _subtract),
    "mul": partial(_rounded, _multiply),
    "div": partial(_rounded, _divide),
    "sqrt": partial(_rounded, partial(_rising, np.sqrt, 0.0, np.inf)),
    "pow": _elementary(_power),
    "exp": _elementary(np.exp, 0.0),
    "log": _elementary(partial(_rising, np.log, 0.0, np.inf)),
    "sin": _elementary(partial(_wave, np.sin, 0.25), -1.0, 1.0),
    "cos": _elementary(partial(_wave, np.cos, 0.0), -1.0, 1.0),
    "tan": _elementary(_tangent),
    "asin": _elementary(partial(_rising, np.asin, -1.0, 1.0)),
    "acos": _elementary(lambda a: _rising(np.acos, -1.0, 1.0, a[::-1]), 0.0),
    "atan": _elementary(np.atan),
    "atan2": _elementary(_angle),
    "sinh": _elementary(np.sinh),
    "cosh": _elementary(lambda a: np.cosh(_magnitude(a)), 1.0),
    "tanh": _elementary(np.tanh, -1.0, 1.0),
    "asinh": _elementary(np.asinh),
    "acosh": _elementary(partial(_rising, np.acosh, 1.0, np.inf), 0.0),
    "atanh": _elementary(partial(_rising, np.atanh, -1.0, 1.0)),
}


def _to_whole_numbers(operation: Operation, *args: Floats) -> Floats:
    """Undoes the widening of a whole result, so that n + m <= 4 is decided where n + m is 4."""
    lower, upper = operation(*args)
    inner = _pair(np.ceil(lower), np.floor(upper))
    return np.where(inner[0] <= inner[1], inner, _pair(lower, upper))


def _whole_quotient(a: Floats, b: Floats) -> Floats:
    """A quotient of whole numbers is whole, or at least 1/|b| away from being so."""
    bounds = _OPERATIONS["div"](a, b)
    with np.errstate(all="ignore"):
        inner = _pair(np.ceil(bounds[0]), np.floor(bounds[1]))
        return np.where((np.abs(inner - bounds) * _magnitude(b)[1] < 0.5) & (inner[0] <= inner[1]), inner, bounds)


def bind_intervals(tape: Tape, step: Step) -> Operation:
    if step.op == "div" and all(tape.whole[arg] for arg in step.args):
        return _whole_quotient
    if step.op in ("add", "sub", "mul", "powi") and tape.is_whole(step):
        return partial(_to_whole_numbers, _operation(tape, step))
    return _operation(tape, step)


def _operation(tape: Tape, step: Step) -> Operation:
    op, args, value = step
    if op == "number":
        return partial(_constant, Fraction(value))
    if op == "powi":
        if value == 2:
            return partial(_rounded, _square)
        return _elementary(partial(_whole_power, int(value)), -np.inf if value % 2 else 0.0)
    if op == "pow" and (exponent := tape.literal(args[1])) is not None:
        return _elementary(_root if 0 < exponent < 1 and float(exponent) < 1 - 1e-9 else _power, 0.0)
    if op == "mul":
        for side in (0, 1):
            if factor := tape.literal(args[1 - side]):
                return partial(_rounded, partial(_scale, float(factor), side))
    return _OPERATIONS[op]

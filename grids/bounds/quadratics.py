"""Separable quadratic enclosures of formulas over boxes, after the AF2 forms of Messine (2002).

With each variable written as centre + radius·u, a form says that wherever the formula is defined

    value ∈ rest + Σ_j (linear_j·u_j + square_j·u_j²)     for all u in [-1, 1]ⁿ.

Unlike intervals, forms can be added with weights without losing what two formulas have in common, and
their error shrinks with the square of a box's width. Coefficients count as exact; each operation widens
`rest` by a bound on its own rounding.
"""

from collections.abc import Sequence
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np

from grids.arrays import Floats
from grids.bounds.curvature import Curve, curve_of
from grids.bounds.intervals import bind_intervals
from grids.formulas.programs import Operation, Program
from grids.formulas.tape import Step, Tape

LINEAR, SQUARE, BLAME = range(3)
_OUT = np.array([[-1.0], [1.0]])


class Form(NamedTuple):
    """`terms` is (3, variables used, N): the two coefficients, and each variable's part in the width of
    `rest`, which only steers cuts. `hull` is a plain interval, and `mass` is at least Σ|coefficients|.
    """

    hull: Floats
    rest: Floats
    terms: Floats
    mass: Floats


def rounding(count: int) -> float:
    """A bound on the relative error of a short formula with sums of `count` terms."""
    return (2 * count + 32) * 2.0**-52


class QuadraticProgram:
    """(low, high), each (N, variables) -> a form over all variables for each output."""

    def __init__(self, tape: Tape, outputs: Sequence[int]) -> None:
        with np.errstate(all="ignore"):
            self._program = Program(tape, outputs, _bind)
        everything = (1 << len(tape.names)) - 1
        self._places = [_places(tape.axes[node], everything) for node in outputs]

    def __call__(self, low: Floats, high: Floats) -> list[Form]:
        centres, radii = centres_and_radii(low, high)
        inputs = []
        for start, end, centre, radius in zip(low.T, high.T, centres.T, radii.T, strict=True):
            terms = np.zeros((3, 1, len(low)))
            terms[LINEAR, 0] = radius
            inputs.append(Form(np.array([start, end]), np.array([centre, centre]), terms, terms[LINEAR, 0]))
        with np.errstate(all="ignore"):
            forms = zip(self._program(inputs), self._places, strict=True)
            return [_in_full(form, places, low.shape) for form, places in forms]


def centres_and_radii(low: Floats, high: Floats) -> tuple[Floats, Floats]:
    centres = low + (high - low) / 2
    return centres, np.maximum(centres - low, high - centres) * (1 + 2.0**-51)


class _Places(NamedTuple):
    """Where an argument's variables sit among the `count` variables of a result."""

    rows: list[int]
    total: int

    def spread(self, terms: Floats, boxes: int) -> Floats:
        if terms.shape[1:] == (self.total, boxes):
            return terms
        spread = np.zeros((3, self.total, boxes))
        spread[:, self.rows] = terms
        return spread


def _places(part: int, whole: int) -> _Places:
    axes = [axis for axis in range(whole.bit_length()) if whole >> axis & 1]
    return _Places([row for row, axis in enumerate(axes) if part >> axis & 1], len(axes))


def _in_full(form: Form, places: _Places, shape: tuple[int, ...]) -> Form:
    form = _sane(form, _activity(form.terms))
    hull, rest = (np.broadcast_to(interval, (2, shape[0])) for interval in (_range(form), form.rest))
    return Form(hull, rest, places.spread(form.terms, shape[0]), np.broadcast_to(form.mass, shape[0]))


def _size(form: Form) -> Floats:
    size: Floats = np.maximum(-form.rest[0], form.rest[1]) + form.mass
    return size


def _widened(rest: Floats, size: Floats, count: int) -> Floats:
    return np.asarray(rest + (size * rounding(count) + 1e-300) * _OUT)


def _range(form: Form) -> Floats:
    """The hull, narrowed by what the form itself shows."""
    linear, square = np.abs(form.terms[LINEAR]).sum(axis=0), form.terms[SQUARE]
    ends = np.array([np.minimum(square, 0).sum(axis=0) - linear, np.maximum(square, 0).sum(axis=0) + linear])
    own = _widened(form.rest + ends, _size(form), len(square))
    return _meet(np.where(np.isfinite(own), own, np.nan), form.hull)


def _meet(own: Floats, hull: Floats) -> Floats:
    lower = np.minimum(np.fmax(own[0], hull[0]), hull[1])
    return np.array([lower, np.maximum(np.fmin(own[1], hull[1]), lower)])


def _sane(form: Form, activity: Floats) -> Form:
    """The plain interval takes over where the form says less, or has overflowed."""
    hull, width = form.hull, form.hull[1] - form.hull[0]
    rest_width = form.rest[1] - form.rest[0]
    good = (rest_width <= width) & np.isfinite(rest_width + form.mass)
    if good.all():
        return form
    terms = np.where(good, form.terms, 0.0)
    terms[BLAME] = np.where(good, terms[BLAME], _shared(width, activity))
    return Form(hull, np.where(good, form.rest, hull), terms, np.where(good, form.mass, 0.0))


def _shared(amount: Floats, activity: Floats) -> Floats:
    shares: Floats = np.fmin(amount, 1e100) * (activity / (activity.sum(axis=0) + 1e-300))
    return shares


def _activity(terms: Floats) -> Floats:
    activity: Floats = np.fmin(np.abs(terms).sum(axis=0), 1e100)
    return activity


def _sum(sign: float, places: Sequence[_Places], hull: Floats, x: Form, y: Form) -> Form:
    terms = places[0].spread(x.terms, hull.shape[1])
    if places[1].rows:
        terms = terms.copy() if terms is x.terms else terms
        rows = slice(None) if len(places[1].rows) == places[1].total else places[1].rows
        terms[:, rows] += y.terms if sign > 0 else y.terms * _NEGATION
    rest = x.rest + y.rest if sign > 0 else x.rest - y.rest[::-1]
    return Form(hull, _widened(rest, _size(x) + _size(y), 0), terms, (x.mass + y.mass) * (1 + rounding(0)))


_NEGATION = np.array([-1.0, -1.0, 1.0])[:, None, None]


def _negated(hull: Floats, x: Form) -> Form:
    return Form(hull, -x.rest[::-1], x.terms * _NEGATION, x.mass)


def _scaled(x: Form, factor: Floats) -> Floats:
    terms = x.terms * factor
    np.abs(terms[BLAME], out=terms[BLAME])
    return terms


def _middle(interval: Floats) -> tuple[Floats, Floats]:
    middle = (interval[0] + interval[1]) / 2
    return middle, np.maximum(middle - interval[0], interval[1] - middle)


def _product(places: Sequence[_Places], hull: Floats, x: Form, y: Form) -> Form:
    (x0, x_error), (y0, y_error), size = _middle(x.rest), _middle(y.rest), _size(x) * _size(y)
    if not places[0].rows or not places[1].rows:
        form, factor = (y, x0) if places[1].rows else (x, y0)
        error = x_error * (np.abs(y0) + y.mass) + y_error * (np.abs(x0) + x.mass) + x_error * y_error
        mass = form.mass * np.abs(factor) * (1 + rounding(0))
        return Form(hull, _widened(x0 * y0 + error * _OUT, size, 0), _scaled(form, factor), mass)
    p, q = (place.spread(form.terms, hull.shape[1]) for place, form in zip(places, (x, y), strict=True))
    p_parts, q_parts = (np.abs(terms[LINEAR]) + np.abs(terms[SQUARE]) for terms in (p, q))
    p_mass, q_mass, diagonal = p_parts.sum(axis=0), q_parts.sum(axis=0), p[LINEAR] * q[LINEAR]
    x_reach, y_reach = np.abs(x0) + p_mass, np.abs(y0) + q_mass
    terms = p * y0 + q * x0
    terms[SQUARE] += diagonal
    np.abs(diagonal, out=diagonal)
    terms[BLAME] = p[BLAME] * y_reach + q[BLAME] * x_reach + p_parts * q_mass + q_parts * p_mass - 2 * diagonal
    # Of the products of two terms, only the linear ones in the same variable are kept.
    error = x_error * y_reach + y_error * x_reach + x_error * y_error + p_mass * q_mass - diagonal.sum(axis=0)
    mass = (x_reach * q_mass + np.abs(y0) * p_mass) * (1 + rounding(len(diagonal)))
    form = Form(hull, _widened(x0 * y0 + error * _OUT, size, len(diagonal)), terms, mass)
    return _sane(form, _activity(p) / (x_reach + 1e-300) + _activity(q) / (y_reach + 1e-300))


def _curved(curve: Curve, hull: Floats | None, x: Form) -> Form:
    """f(x) as the tangent at the middle of x's range, plus how far f strays from it there."""
    low, high = np.maximum(_range(x), curve.start)
    middle, reach = _middle(np.array([low, high]))
    # Three points, then the whole range. An unbounded range has no middle, and ends as a plain interval.
    bounded = np.isfinite(reach)
    points = np.where(bounded, [middle, low, high], 1.0)
    bounds = curve.program(np.vstack([points, low]).reshape(-1, 1), np.vstack([points, high]).reshape(-1, 1))
    values, slopes, bends = np.array([side.T for side in bounds]).reshape(2, 3, 4, -1).transpose(1, 2, 0, 3)
    slope, slope_error = _middle(slopes[0])
    strays = values[0] + np.array([np.minimum(bends[3, 0], 0), np.maximum(bends[3, 1], 0)]) * (reach**2 / 2)
    strays += slope_error * reach * _OUT
    # A concave function is furthest below a line at an end, and a convex one furthest above it.
    at_ends = values[1:3] - slope * (points[1:, None] - middle)
    strays[0] = np.where(bends[3, 1] <= 0, at_ends[:, 0].min(axis=0), strays[0])
    strays[1] = np.where(bends[3, 0] >= 0, at_ends[:, 1].max(axis=0), strays[1])
    x0, x_error = _middle(x.rest)
    rest = strays + slope * (x0 - middle) + np.abs(slope) * x_error * _OUT
    size = (
        np.abs(strays).max(axis=0) + np.abs(values[0]).max(axis=0) + np.abs(slope) * (_size(x) + np.abs(middle) + reach)
    )
    terms, activity = _scaled(x, slope), _activity(x.terms)
    terms[BLAME] += _shared(strays[1] - strays[0], activity)
    rest = np.where(bounded, _widened(rest, size, 0), np.nan)
    hull = values[3] if hull is None else _meet(values[3], hull)
    return _sane(Form(hull, rest, terms, x.mass * np.abs(slope) * (1 + rounding(0))), activity)


def _quotient(places: Sequence[_Places], reciprocal: Curve, hull: Floats, x: Form, y: Form) -> Form:
    return _product(places, hull, x, _curved(reciprocal, None, y))


def _plain(places: Sequence[_Places], hull: Floats, *args: Form) -> Form:
    boxes = hull.shape[1]
    terms = np.zeros((3, places[0].total if places else 0, boxes))
    if terms.size:
        activity = sum(_activity(place.spread(arg.terms, boxes)) for place, arg in zip(places, args, strict=True))
        terms[BLAME] = _shared(hull[1] - hull[0], np.asarray(activity))
    return Form(hull, hull, terms, np.zeros(boxes))


def _either(op: str, places: Sequence[_Places], hull: Floats, *args: Form) -> Form:
    """The form of one argument where it is the result throughout the box; a plain interval elsewhere."""
    if op == "where":
        chosen = args[0].hull[0] == 1, args[0].hull[1] == 0
    else:
        below = args[0].hull[1] <= args[1].hull[0], args[1].hull[1] <= args[0].hull[0]
        chosen = below if op == "min" else below[::-1]
    form = _plain(places, hull, *args)
    for flags, place, arg in zip(chosen, places[-2:], args[-2:], strict=True):
        parts = arg.rest, place.spread(arg.terms, hull.shape[1]), arg.mass
        form = Form(hull, *(np.where(flags, new, old) for new, old in zip(parts, form[1:], strict=True)))
    return form


def _rule(tape: Tape, step: Step) -> Operation:
    op, args, value = step
    used = 0
    for arg in args:
        used |= tape.axes[arg]
    places = [_places(tape.axes[arg], used) for arg in args]
    exponent = Fraction(value) if op == "powi" else tape.literal(args[1]) if op == "pow" else None
    if not used:
        return partial(_plain, places)
    if op in ("add", "sub"):
        return partial(_sum, 1.0 if op == "add" else -1.0, places)
    if op == "neg":
        return _negated
    if op == "mul":
        return partial(_product, places)
    if op == "div" and (reciprocal := curve_of("pow", Fraction(-1))):
        return partial(_quotient, places, reciprocal)
    if op in ("min", "max", "where"):
        return partial(_either, op, places)
    if exponent == 2 and used.bit_count() == 1:
        return lambda hull, x: _product(places * 2, hull, x, x)
    curve = (
        None if op == "pow" and exponent is None else curve_of(op) if exponent is None else curve_of("pow", exponent)
    )
    if curve is not None:
        return lambda hull, x, *_: _curved(curve, hull, x)
    return partial(_plain, places)


def _bind(tape: Tape, step: Step) -> Operation:
    interval, rule = bind_intervals(tape, step), _rule(tape, step)

    def operation(*args: Form) -> Form:
        with np.errstate(all="raise"):
            hull = interval(*(arg.hull for arg in args))
        form: Form = rule(hull, *args)
        return form

    return operation

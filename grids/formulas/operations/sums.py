"""`dot`: a sum of any number of terms, each times a literal coefficient."""

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property, partial, reduce

import numpy as np

from grids.arrays import Floats
from grids.formulas.operations.base import Builder, Operation, Step, define
from grids.formulas.operations.rounding import OUT, loosened, rounded, to_whole_numbers
from grids.formulas.reals import spans
from grids.formulas.reals.spans import Span


class Coefficients(tuple[Fraction, ...]):
    """The `value` of a dot step. What is costly to work out from many fractions is worked out once."""

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        return tuple.__hash__(self)

    @cached_property
    def floats(self) -> Floats:
        return np.array([value.numerator / value.denominator for value in self])

    @cached_property
    def whole(self) -> bool:
        return all(value.denominator == 1 for value in self)

    @cached_property
    def error(self) -> Floats:
        """Bounds the rounding of a coefficient, a product and each level of `_total`, relative to Σ|terms|."""
        return np.asarray(OUT * math.ldexp(len(self).bit_length() + 4, -52))


def _stacked(args: Sequence[Floats]) -> Floats:
    try:
        return np.array(args)
    except ValueError:  # A constant has no column for each design.
        shape = max((arg.shape for arg in args), key=lambda shape: (len(shape), shape[-1:] != (1,)))
        return np.array([arg if arg.shape == shape else np.broadcast_to(arg, shape) for arg in args])


def _total(terms: Floats) -> Floats:
    """Adds up by halves, in place. Numpy's own order of adding depends on the shape of the batch."""
    count = len(terms)
    while count > 1:
        half = count // 2
        terms[:half] += terms[count - half : count]
        count -= half
    return np.array(terms[0])


def _value(coefficients: Coefficients, *args: Floats) -> Floats:
    return _total((_stacked(args).T * coefficients.floats).T)


def _times(factors: Floats, intervals: Floats) -> Floats:
    factors = factors[:, None, None]
    return np.where(factors < 0, intervals[:, ::-1], intervals) * factors


def _sum(coefficients: Coefficients, *args: Floats) -> Floats:
    terms = _times(coefficients.floats, _stacked(args))
    error = np.abs(terms).sum(axis=0) * coefficients.error
    return np.asarray(_total(terms) + error)


def _exact(coefficients: Coefficients, *args: Span) -> Span:
    terms = (spans.multiply(spans.point(factor), arg) for factor, arg in zip(coefficients, args, strict=True))
    return reduce(spans.add, terms)


def _backward(coefficients: Coefficients, result: Floats, *args: Floats) -> Sequence[Floats]:
    stack = _stacked(args)
    terms = _times(coefficients.floats, stack)
    unbounded = ~np.isfinite(terms)
    terms[unbounded] = 0.0
    error = np.abs(terms).sum(axis=0) * (2 * coefficients.error) + OUT * 1e-300
    others = _total(terms.copy()) - terms + error
    others[unbounded.sum(axis=0) > unbounded] = np.nan
    # A coefficient of zero makes NaN, which limits nothing.
    inverses = 1 / np.where(coefficients.floats, coefficients.floats, np.nan)
    limits = loosened(_times(inverses, loosened(result - others[:, ::-1])), OUT * 2.0**-50)
    bounds = np.fmax(stack, limits)
    np.fmin(stack[:, 1], limits[:, 1], out=bounds[:, 1])
    return list(bounds)


def _bind(general: Operation, tape: Builder, step: Step) -> Operation:
    coefficients = step.value
    interval = partial(rounded, partial(_sum, coefficients))
    whole = coefficients.whole and all(tape.whole[arg] for arg in step.args)
    return replace(
        general,
        value=partial(_value, coefficients),
        interval=partial(to_whole_numbers, interval) if whole else interval,
        exact=partial(_exact, coefficients),
        backward=partial(_backward, coefficients),
        whole="always" if whole else "never",
        sympy=lambda sympy, *args: sympy.Add(*(sympy.Rational(c) * a for c, a in zip(coefficients, args, strict=True))),
        variant=(coefficients, whole),
    )


define("dot", None, None, None, None, written=False, bind=_bind)

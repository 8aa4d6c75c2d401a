"""Quadratic forms as sums of squares, which shows a convex one to be convex.

The factor comes from floats and need not be accurate: what it misses of the form is bounded, and kept as a residual.
"""

from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from grids.arrays import Floats, Ints, summing_error
from grids.bounds.rewriting.system import Pass, System, Terms, expanded, linear_step
from grids.deadline import check_time
from grids.errors import InputError
from grids.formulas.tape import Tape

# Relative to the largest eigenvalue; far above what rounding leaves in place of a zero one.
_NEGLIGIBLE = 1e-12
# A form of either sign is left as products, whose bounds are exact on the faces of a box, unless it has this many.
_TOO_MANY_PRODUCTS = 60
_SAFE_SIZES = 1e-30, 1e30  # products of a few such numbers neither overflow nor underflow


class _Squares(NamedTuple):
    """The form is Σ signs·(rows @ x)² + linear·(x, 1), give or take `error`, where x are the variables `axes`."""

    axes: Ints
    signs: Floats
    rows: Floats
    linear: Floats
    error: float
    other_terms: Terms


def with_squares(system: System) -> System:
    try:
        return _with_squares(system)
    except (InputError, OverflowError):  # A coefficient has left the range of floats.
        return system


def _with_squares(system: System) -> System:
    tape = system.tape
    nodes = tape.needed(system.outputs)
    products = (tape.steps[node].args for node in nodes if tape.steps[node].op == "mul")
    if not any(tape.axes[left] and tape.axes[right] for left, right in products):
        return system
    sums = {node for node in nodes if tape.axes[node] and linear_step(tape, node) is not None}
    outermost = sums & {*system.outputs, *(arg for node in nodes if node not in sums for arg in tape.steps[node].args)}
    found = {node: squares for node in sorted(outermost) if (squares := _as_squares(system, node)) is not None}
    if not found:
        return system
    rewriting = Pass(system, residuals=len(found))
    residuals = dict(zip(found, range(len(tape.names), len(rewriting.new.names)), strict=True))
    for node in nodes[np.searchsorted(nodes, len(tape.names)) :]:
        written = _written(rewriting, found[node], residuals[node]) if node in found else rewriting.copied(node)
        rewriting.moved[node] = written
    return replace(rewriting.finished(), approximations=tuple((rewriting.moved[node], node) for node in found))


def _written(rewriting: Pass, squares: _Squares, residual: int) -> int:
    new, axes = rewriting.new, squares.axes.tolist()
    check_time()
    terms = [new.power(new.dot(map(Fraction, row), axes), 2) for row in squares.rows.tolist()]
    coefficients = [*map(Fraction, [*squares.signs.tolist(), *squares.linear.tolist(), squares.error])]
    nodes = [*terms, *axes, new.number(1), residual, *map(rewriting.node, squares.other_terms)]
    pairs = [pair for pair in zip([*coefficients, *squares.other_terms.values()], nodes, strict=True) if pair[0]]
    return new.dot(*zip(*pairs, strict=True))


def _as_squares(system: System, node: int) -> _Squares | None:
    check_time()
    tape, space = system.tape, system.space
    terms = expanded(tape, node)
    if not any(tape.steps[term].op == "mul" for term in terms):
        return None
    factors = {term: pair for term in terms if (pair := _affine_factors(tape, term, len(space))) is not None}
    if not any(tape.steps[term].op == "mul" for term in factors):
        return None
    weights = np.array([float(terms[term]) for term in factors])
    left, right = (np.array([pair[side] for pair in factors.values()]) for side in (0, 1))
    axes = np.flatnonzero((left != 0).any(axis=0)[:-1] | (right != 0).any(axis=0)[:-1])
    left, right = left[:, [*axes, -1]] * weights[:, None], right[:, [*axes, -1]]
    reach = np.append(np.maximum(np.abs(space.low), np.abs(space.high))[axes], 1) * (1 + 2.0**-50)
    sizes = np.abs(np.concatenate([left.ravel(), right.ravel(), weights, reach]))
    if not len(axes) or sizes[sizes > 0].min() < _SAFE_SIZES[0] or sizes.max() > _SAFE_SIZES[1] or not reach.all():
        return None
    form = left.T @ right
    form = (form + form.T) / 2
    signs, rows = _factor(form[:-1, :-1], reach[:-1])
    if not len(signs) or (signs.min() < signs.max() and np.count_nonzero(np.triu(form, 1)) < _TOO_MANY_PRODUCTS):
        return None
    missed = np.abs(form[:-1, :-1] - rows.T @ (signs[:, None] * rows)) @ reach[:-1] @ reach[:-1]
    mass = (np.abs(left) @ reach) @ (np.abs(right) @ reach) + np.square(np.abs(rows) @ reach[:-1]).sum()
    error = (missed + mass * summing_error(len(left) + len(rows))) * (1 + summing_error(2 * len(reach)))
    linear = np.append(2 * form[-1, :-1], form[-1, -1])
    return _Squares(axes, signs, rows, linear, float(error), {t: c for t, c in terms.items() if t not in factors})


def _factor(form: Floats, reach: Floats) -> tuple[Floats, Floats]:
    """Signs and rows such that `form` is about Σ sign·row·rowᵀ."""
    values, vectors = np.linalg.eigh(form * reach * reach[:, None])
    kept = np.abs(values) > _NEGLIGIBLE * np.abs(values).max()
    rows = vectors[:, kept] * np.sqrt(np.abs(values[kept]))
    rows[np.abs(vectors[:, kept]) < _NEGLIGIBLE**2] = 0
    return np.sign(values[kept]), rows.T / reach


def _affine_factors(tape: Tape, term: int, variables: int) -> list[Floats] | None:
    """For a product of two affine functions of the variables, the coefficients of each, the constant last."""
    op, args, value = tape.steps[term]
    if op != "mul" and (op, value) != ("powi", 2):
        return None
    factors = []
    for arg in args:
        row = np.zeros(variables + 1)
        for node, coefficient in expanded(tape, arg).items():
            if node < variables:
                row[node] = coefficient
            elif tape.literal(node) == 1:
                row[-1] = coefficient
            else:
                return None
            if not _SAFE_SIZES[0] < abs(row[node if node < variables else -1]):
                return None
        factors.append(row)
    return factors if op == "mul" else factors * 2

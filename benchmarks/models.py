"""Constrained problems, each as epsga's statement and as arithmetic that runs on arrays or on SCIP's terms."""

import ast
import itertools
import math
import operator
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import epsga
from epsga.problems import ENGINEERING

_OPERATORS = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}


class Model(NamedTuple):
    """`arithmetic(x, library)` gives the objectives, the g that must be <= 0, and the h that must be 0.

    `repair` takes rows of designs into the feasible set, where a user of a genetic algorithm would know how.
    """

    name: str
    statement: dict
    epsilon: np.ndarray
    arithmetic: Callable
    repair: Callable = lambda X: X

    @property
    def variables(self):
        return list(self.statement["variables"].values())

    def values(self, X):
        with np.errstate(all="ignore"):
            return [np.array(part).reshape(-1, len(X)).T for part in self.arithmetic(np.asarray(X).T, Arrays)]


class Arrays:
    sqrt, exp, max, sum = np.sqrt, np.exp, np.maximum, sum

    @staticmethod
    def linear(matrix, x):
        return matrix @ x

    @staticmethod
    def quadratic(form, x):
        return (x * (form @ x)).sum(axis=0)

    @staticmethod
    def named(value):
        return value


def built_in(name):
    entry = ENGINEERING[name]
    statement = entry.statement()
    definitions = {key: _parsed(text) for key, text in statement.get("define", {}).items()}
    objectives, constraints = (
        list(map(_parsed, texts)) for texts in (statement["minimize"].values(), statement.get("subject_to", ()))
    )

    def arithmetic(x, library):
        names = dict(zip(statement["variables"], x, strict=True), pi=math.pi)
        for key, tree in definitions.items():
            names[key] = _value(tree, names, library)
        g, h = [], []
        for tree in constraints:
            sides = [_value(side, names, library) for side in (tree.left, *tree.comparators)]
            for relation, (a, b) in zip(tree.ops, itertools.pairwise(sides), strict=True):
                (h if isinstance(relation, ast.Eq) else g).append(b - a if isinstance(relation, ast.GtE) else a - b)
        return [_value(tree, names, library) for tree in objectives], g, h

    return Model(name, statement, np.array(entry.epsilon, dtype=float), arithmetic)


def _parsed(text):
    return ast.parse(str(text).replace("^", "**"), mode="eval").body


def _value(tree, names, library):
    match tree:
        case ast.Constant(value):
            return value
        case ast.Name(name):
            return names[name]
        case ast.UnaryOp(ast.USub(), operand):
            return -_value(operand, names, library)
        case ast.BinOp(left, op, right):
            return _OPERATORS[type(op)](_value(left, names, library), _value(right, names, library))
        case ast.Call(ast.Name(name), args):
            return getattr(library, name)(*(_value(arg, names, library) for arg in args))
    raise ValueError(f"The peers cannot read {ast.unparse(tree)}.")


def _linear_text(row):
    return " + ".join(f"{value}*x{axis}" for axis, value in enumerate(row, 1))


def _statement(count, bounds, objectives, constraints=()):
    variables = {f"x{axis}": bounds for axis in range(1, count + 1)}
    return {"variables": variables, "minimize": objectives, "subject_to": list(constraints)}


def portfolio(count):
    """Markowitz (1952), with five market factors; the covariances are multiplied out. In per cent."""
    rng = np.random.default_rng(count)
    loadings, own = rng.normal(4, 6, (count, 5)), rng.uniform(10, 25, count)
    form = np.round(loadings @ loadings.T + np.diag(own**2), 1)
    loss = -np.round(np.sqrt(form.diagonal()) * rng.uniform(0.1, 0.4, count), 2)
    pairs = itertools.combinations_with_replacement(range(count), 2)
    risk = " + ".join(f"{form[i, j] * (1 + (i != j))}*x{i + 1}*x{j + 1}" for i, j in pairs)
    statement = _statement(count, (0, 1), [risk, _linear_text(loss)], [f"{_linear_text([1] * count)} == 1"])

    def arithmetic(x, library):
        return [library.quadratic(form, x), *library.linear(loss[None], x)], [], [library.sum(x) - 1]

    epsilon = 0.01 * np.array([form[loss.argmin(), loss.argmin()], loss.mean() - loss.min()])
    return Model(f"portfolio of {count}", statement, epsilon, arithmetic, lambda X: X / X.sum(axis=1, keepdims=True))


def quadratics(count):
    """Two sums of squares in which every variable meets every other. They are least at 0 and at (1, ..., 1)."""
    mixes = np.round(np.eye(count) + np.random.default_rng(count).normal(0, 0.7 / count**0.5, (2, count, count)), 3)
    shifts = np.round([np.zeros(count), mixes[1].sum(axis=1)], 3)
    objectives = [
        " + ".join(f"({_linear_text(row)} - {level})^2" for row, level in zip(mix, shift, strict=True))
        for mix, shift in zip(mixes, shifts, strict=True)
    ]

    def arithmetic(x, library):
        errors = (
            zip(library.linear(mix, x), shift.tolist(), strict=True) for mix, shift in zip(mixes, shifts, strict=True)
        )
        return [library.sum(library.named(row - level) ** 2 for row, level in each) for each in errors], [], []

    epsilon = 0.01 * np.square(mixes.sum(axis=2)).sum(axis=1)
    return Model(f"quadratics in {count}", _statement(count, (-3, 3), objectives), epsilon, arithmetic)


def linear(count):
    """Two profits from activities that share a third as many resources."""
    rng = np.random.default_rng(count)
    costs, uses = np.round(rng.normal(size=(2, count)), 2), np.round(rng.random((count // 3, count)), 2)
    stocks = np.round(0.3 * uses.sum(axis=1), 2).tolist()
    constraints = (f"{_linear_text(row)} <= {stock}" for row, stock in zip(uses, stocks, strict=True))
    statement = _statement(count, (0, 1), list(map(_linear_text, costs)), constraints)

    def arithmetic(x, library):
        return library.linear(costs, x), list(map(operator.sub, library.linear(uses, x), stocks)), []

    return Model(f"linear in {count}", statement, np.full(2, 0.003 * count), arithmetic)


def bounds_of(variable):
    return variable if isinstance(variable, tuple) else (variable.low, variable.high)


def problem_of(model):
    return epsga.Problem(**model.statement, epsilon=model.epsilon)

"""Random formulas as trees, with their text and their value in 400-digit arithmetic."""

import operator

import mpmath
import numpy as np

import epsga

UNARY = "sqrt exp log abs sign floor ceil sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh".split()  # noqa: SIM905
BINARY = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv, "^": operator.pow}
LITERALS = ["0", "1", "2", "0.1", "0.3", "7.25", "1e-9", "3e12", "pi"]
EXPONENTS = ["2", "3", "4", "-1", "-2", "0.5", "1.5", "0.8", "-0.3", "0"]


class Undefined(Exception):
    pass


def wild(rng, depth):
    """Any supported formula in x and y; it need not be defined anywhere."""
    kind = rng.random()
    if depth == 0 or kind < 0.1:
        return str(rng.choice(["x", "y"] if rng.random() < 0.75 else LITERALS))
    if kind < 0.4:
        return str(rng.choice(UNARY)), wild(rng, depth - 1)
    if kind < 0.52:
        return "^", wild(rng, depth - 1), str(rng.choice(EXPONENTS))
    if kind < 0.94:
        return (
            str(rng.choice([*"++--**//^", "min", "max", "atan2"])),
            wild(rng, depth - 1),
            wild(rng, depth - 1),
        )
    return str(rng.choice(["<", "<=", "!="])), *(wild(rng, depth - 1) for _ in range(4))


def text(tree):
    if isinstance(tree, str):
        return f"({tree})"
    op, *parts = tree[0], *map(text, tree[1:])
    if len(parts) == 4:
        return f"({parts[2]} if {parts[0]} {op} {parts[1]} else {parts[3]})"
    return f"({parts[0]} {op} {parts[1]})" if op in BINARY else f"{op}({', '.join(parts)})"


def exact(tree, x, y):
    with mpmath.workdps(400):
        return _exact(tree, {"x": mpmath.mpf(x), "y": mpmath.mpf(y), "pi": +mpmath.pi})


def _exact(tree, names):
    if isinstance(tree, str):
        return names[tree] if tree in names else mpmath.mpf(tree)
    op = tree[0]
    if len(tree) == 5:
        relation = {"<": operator.lt, "<=": operator.le, "!=": operator.ne}[op]
        return _exact(tree[3] if relation(_exact(tree[1], names), _exact(tree[2], names)) else tree[4], names)
    args = [_exact(part, names) for part in tree[1:]]
    # mpmath would spend minutes on these.
    if (op in ("exp", "sinh", "cosh", "tanh", "^") and abs(args[-1]) > 1e5) or any(
        abs(a) > mpmath.mpf("1e340") for a in args
    ):
        raise Undefined
    function = BINARY.get(op) or {"abs": abs, "min": min, "max": max}.get(op) or getattr(mpmath, op)
    try:
        value = function(*args)
    except ZeroDivisionError:
        raise Undefined from None
    if isinstance(value, mpmath.mpc) or not mpmath.isfinite(value):
        raise Undefined
    return value


def tame(rng, names, depth=3, jumps=True):
    """Formula text that is defined and of moderate size on [-3, 3] in every variable."""
    if depth == 0:
        return f"({rng.choice(names)} - {rng.uniform(-1, 1):.1f})"
    a, b = (tame(rng, names, depth - 1 - (side and depth > 1 and rng.random() < 0.5), jumps) for side in (0, 1))
    forms = [f"({a} + {b})", f"({a} - {b})", f"({a}*{b}/3)", f"({a}^2/3)", f"sin(2*{a})", f"abs({a})"]
    forms += [f"min({a}, {b})", f"max({a}, {b})", f"({a}/(1 + {b}^2))", f"exp(-{a}^2)", f"sqrt(1 + {a}^2)"]
    return str(rng.choice(forms + [f"({a} if {b} < 0.25 else 1)", f"sqrt(abs({a}))"] * jumps))


def problem_statement(rng, *, variables=(1, 3), objectives=(1, 3)):
    kinds = [(-2, 2), (-1, 1.5), (0, 3), epsga.Integer(-2, 3), epsga.Choice([-1.5, 0.1, 0.7, 2])]
    names = list("abcdef"[: rng.integers(variables[0], variables[1] + 1)])
    formulas = [tame(rng, names) for _ in range(rng.integers(objectives[0], objectives[1] + 1))]
    maximised = rng.integers(0, 2)
    return {
        "variables": {name: kinds[rng.integers(len(kinds))] for name in names},
        "minimize": formulas[maximised:],
        "maximize": formulas[:maximised],
        "subject_to": [f"{tame(rng, names, 2)} <= 0.45" for _ in range(rng.integers(0, 3))],
    }


def feasible_sample(problem, rng, count=4000):
    """Minimised objectives at random feasible designs, some of them on the faces of the box."""
    X = problem.space.sample(rng, count)
    X = np.where(
        rng.random(X.shape) < 0.1,
        np.where(rng.random(X.shape) < 0.5, problem.space.low, problem.space.high),
        X,
    )
    values, objectives = problem.model(X), len(problem.objectives)
    return values[(values[:, objectives:] <= 0).all(axis=1), :objectives] * problem.signs

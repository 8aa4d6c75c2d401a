"""Awkward random problems, and their values in exact arithmetic. Nothing here uses epsga's own evaluation."""

import itertools
import math
import operator
import re
import sys
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import mpmath
import numpy as np

import epsga

_BITS = 300  # of the irrational values
_NUMBER = re.compile(r"(?<![\w.])\d+\.?\d*(?:e[-+]?\d+)?")
_RELATIONS = {"<=": operator.le, ">=": operator.ge, "==": operator.eq, "<": operator.lt, ">": operator.gt}


def decimal(x):
    """The number that a float stands for in a design."""
    return Fraction(repr(float(x)))


def below(value):
    nearest = float(min(max(value, -sys.float_info.max), sys.float_info.max))
    return nearest if nearest <= value else math.nextafter(nearest, -math.inf)


def above(value):
    return -below(-value)


def _irrational(name):
    def function(*args):
        with mpmath.workprec(_BITS):
            found = getattr(mpmath, name)(*(mpmath.mpf(arg.numerator) / arg.denominator for arg in args))
        if isinstance(found, mpmath.mpc) or not mpmath.isfinite(found):
            raise ArithmeticError
        sign, mantissa, exponent, _ = found._mpf_
        return (-1) ** sign * int(mantissa) * Fraction(2) ** int(exponent)

    return function


def _sqrt(a):
    root = Fraction(math.isqrt(abs(a.numerator)), math.isqrt(a.denominator))
    return root if root * root == a else _irrational("sqrt")(a)


def _exp(a):
    """exp(log(3/10)) is 3/10."""
    value = _irrational("exp")(a)
    simple = value.limit_denominator(10**20)
    return simple if abs(simple - value) < value / 10**80 else value


def _power(a, b):
    return a ** int(b) if b.denominator == 1 else _irrational("power")(a, b)


FUNCTIONS = {
    name: _irrational(name)
    for name in "log log1p sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh".split()  # noqa: SIM905
} | {
    "sqrt": _sqrt,
    "exp": _exp,
    "pow": _power,
    "hypot": lambda a, b: _sqrt(a * a + b * b),
    "floor": lambda a: Fraction(math.floor(a)),
    "ceil": lambda a: Fraction(math.ceil(a)),
    "sign": lambda a: Fraction((a > 0) - (a < 0)),
    "abs": abs,
    "min": min,
    "max": max,
}
PI = 4 * FUNCTIONS["atan"](Fraction(1))


class _Exponent(Fraction):
    """Keeps `a ** b` out of floats."""

    def __rpow__(self, base):
        return _power(Fraction(base), self)


def exact_function(text, names):
    """A formula as a function of fractions. It raises ArithmeticError where it is undefined."""
    scope = FUNCTIONS | {"pi": PI}

    def named(match):
        scope[name := f"_{len(scope)}"] = _Exponent(match[0])
        return name

    body = _NUMBER.sub(named, text).replace("^", "**")
    return eval(f"lambda {', '.join(names)}: {body}", scope)  # noqa: S307 - the tests' own text


def node_values(tape, nodes, inputs):
    """The exact value of each node of a tape that `nodes` need, or None where it is undefined."""
    plain = {name: getattr(operator, name) for name in ("add", "sub", "mul", "neg", "lt", "le", "eq")}
    operations = FUNCTIONS | plain | {"div": operator.truediv, "pi": lambda: PI, "unit": lambda a: a / a}
    values = dict(enumerate(inputs))
    for node in tape.needed(nodes):
        op, args, literal = tape.steps[node]
        args = [values[arg] for arg in args]
        if op in ("variable", "number"):
            values[node] = inputs[node] if op == "variable" else literal
        elif op == "where":
            values[node] = None if args[0] is None else args[1] if args[0] else args[2]
        elif any(arg is None for arg in args):
            values[node] = None
        elif op in ("dot", "powi"):
            values[node] = sum(map(operator.mul, literal, args)) if op == "dot" else args[0] ** literal
        else:
            try:
                values[node] = Fraction(operations[op](*args))
            except ArithmeticError:
                values[node] = None
    return values


class Design(NamedTuple):
    """`f` is minimised."""

    x: tuple[float, ...]
    f: tuple[Fraction, ...]


class Exact:
    """A problem, and the oracle for it. Each constraint is one comparison, whose last relation is its own."""

    def __init__(self, variables, minimize=(), maximize=(), subject_to=(), known=()):
        self.statement = {"variables": variables, "minimize": minimize, "maximize": maximize, "subject_to": subject_to}
        self.variables, self.known = variables, list(known)
        self._objectives = [exact_function(text, variables) for text in (*minimize, *(f"-({f})" for f in maximize))]
        parts = [re.fullmatch(r"(.*) (<=|>=|==|<|>) (.*)", text).groups() for text in subject_to]
        self._constraints = [(exact_function(f"({a}) - ({b})", variables), relation) for a, relation, b in parts]

    def __repr__(self):
        return f"Problem(**{self.statement})"

    @cached_property
    def problem(self):
        return epsga.Problem(**self.statement)

    def values(self, x, tolerance=0):
        """The minimised objectives, or None if the design is not feasible. `tolerance` is for equalities."""
        x = list(map(decimal, x))
        try:
            for function, relation in self._constraints:
                value = function(*x)
                if not (abs(value) <= tolerance if relation == "==" else _RELATIONS[relation](value, 0)):
                    return None
            return tuple(Fraction(objective(*x)) for objective in self._objectives)
        except ArithmeticError:
            return None

    def designs(self, rng, count, near=()):
        """Feasible ones among round numbers, ends and random ones, all if there are few, and neighbours of `near`."""
        axes = [_telling_values(variable, rng) for variable in self.variables.values()]
        if math.prod(map(len, axes)) <= count:
            X = list(itertools.product(*axes))
        else:
            X = [tuple(axis[rng.integers(len(axis))] for axis in axes) for _ in range(count)]
        for x in itertools.islice(near, count // 2):
            X.append(
                tuple(
                    axis[rng.integers(len(axis))] if rng.random() < 0.3 else v for v, axis in zip(x, axes, strict=True)
                )
            )
        found = ((x, self.values(x)) for x in dict.fromkeys([*self.known, *X]))
        return [Design(x, f) for x, f in found if f is not None]


def _telling_values(variable, rng):
    if isinstance(variable, epsga.Choice):
        return variable.values
    if isinstance(variable, epsga.Integer):
        return [float(n) for n in range(variable.low, variable.high + 1)]
    low, high = variable
    return sorted({low, high, *np.clip(np.round(np.linspace(low, high, 11), 1), low, high), *rng.uniform(low, high, 4)})


def distance(front, F, scale):
    """The least s such that each of F is matched by a row of `front` to within s·scale. It is exact."""
    scale = list(map(Fraction, scale))
    rough = ((np.array(front, float)[None] - np.array(F, float)[:, None]) / np.array(scale, float)).max(axis=2)
    doubt = 1e-14 * float(max(abs(v) / s for f in (*front, *F) for v, s in zip(f, scale, strict=True))) + 1e-300
    least = rough.min(axis=1)
    return max(
        min(
            max((a - b) / s for a, b, s in zip(front[member], F[row], scale, strict=True))
            for member in np.flatnonzero(rough[row] <= least[row] + doubt)
        )
        for row in np.flatnonzero(least >= least.max() - doubt)
    )


REAL = [(-2, 2), (-1, 1.5), (0, 3), (0.1, 0.7), (0.5, 3), (1, 2)]
DISCRETE = [
    *(epsga.Integer(*ends) for ends in ((-2, 3), (0, 1), (1, 10), (0, 5))),
    *map(epsga.Choice, ([-1.5, 0.1, 0.7, 2], [0.1, 0.2, 0.3, 1.1], [1, 2, 5], [0.3])),
    (0.7, 0.7),
]
_COEFFICIENTS = ["0.1", "0.3", "0.7", "1.1", "2", "3", "(-0.2)", "(-1)", "(-1.7)", "(1/3)"]
_RATIONAL = [
    *("({a} + {b})", "({a} - {b})", "({a} - {k}*{b} + {k})", "({a}*{b}/3)", "({a}^2/3)", "({a}^3/9)", "abs({a})"),
    *("min({a}, {b})", "max({a}, {b})", "({a}/(1 + {b}^2))", "({x}*{x} + {k}*{x}*{y} + {y}^2)"),
]
_JUMPS = [
    *("floor({k}*{p})", "ceil(10*{x})/10", "sign({p} - 0.3)", "({a} if {p} <= 0.3 else {b})"),
    *("({a} if {x} + {y} < 1 else {k})", "({k} if {x} == 0.1 else {a})", "(1/(floor({p}) + 0.5))"),
]
_CANCELLING = ["({a} + {b} - {b})", "(({a} + 3e7) - 30000000.1)", "({x}*({a} + 1) - {x})", "(0*{a} + {b})"]
_CURVED = [
    *("sin(2*{a})", "cos({a})", "exp(-{a}^2)", "exp({x}/2)", "sqrt(1 + {a}^2)", "sqrt(abs({p}))", "log(1 + {a}^2)"),
    *(
        "tanh({a})",
        "atan({a})",
        "(pi*{a}/3)",
        "(({x} + 2.5)^1.5*({y} + 3)^0.7/({z} + 2.1)/5)",
        "cosh({x}/4)",
        "hypot({a}, {b})",
    ),
    *(
        "(sqrt({x} - 0.3) if {x} > 0.3 else {a})",
        "(log({x}) if {x} >= 0.5 else {k})",
        "({y}/{x} if {x} > 0.2 else {a})",
    ),
]


def formula(rng, names, depth, rational=False):
    """Text that is defined for all the variables above. A jump or a root never hangs on an irrational number."""
    if depth == 0:
        return str(rng.choice([f"{rng.choice(names)}", f"({rng.choice(names)} - {rng.choice(_COEFFICIENTS)})"]))
    kinds = [_RATIONAL, _RATIONAL, _RATIONAL, _JUMPS, _CANCELLING, *[_CURVED, _CURVED] * (not rational)]
    parts = {
        "a": lambda: formula(rng, names, depth - 1, rational),
        "b": lambda: formula(rng, names, int(rng.integers(depth)), rational),
        "p": lambda: formula(rng, names, min(depth - 1, 1), True),
        "k": lambda: rng.choice(_COEFFICIENTS),
    }
    template = str(rng.choice(kinds[rng.integers(len(kinds))]))
    return template.format(
        **{key: parts.get(key, lambda: rng.choice(names))() for key in "abpkxyz" if f"{{{key}}}" in template}
    )


def random_problem(rng, *, variables=(1, 4), objectives=(1, 3), discrete=0.45, equalities=True):
    """Its constraints pass exactly through one design with round values, which is `known`."""
    kinds = [DISCRETE if rng.random() < discrete else REAL for _ in range(rng.integers(variables[0], variables[1] + 1))]
    space = {name: kind[rng.integers(len(kind))] for name, kind in zip("uvwxyz", kinds, strict=False)}
    names = list(space)
    pivot = tuple(round(float(rng.choice(_telling_values(variable, rng))), 1) for variable in space.values())
    goals = [
        formula(rng, names, int(rng.integers(1, 4))) for _ in range(rng.integers(objectives[0], objectives[1] + 1))
    ]
    constraints = []
    for _ in range(rng.integers(0, 3)):
        side = f"{rng.choice(_COEFFICIENTS)}*{formula(rng, names, int(rng.integers(3)), True)} + {rng.choice(names)}"
        level = Fraction(exact_function(side, names)(*map(decimal, pivot)))
        relation = rng.choice(["<=", ">=", "<", ">", *["=="] * equalities])
        constraints.append(f"{side} {relation} {level.numerator}/{level.denominator}")
    maximised = rng.integers(0, 2)
    return Exact(space, goals[maximised:], goals[:maximised], constraints, [pivot])

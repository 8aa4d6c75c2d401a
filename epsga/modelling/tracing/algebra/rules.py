"""numpy's element-wise functions, by name, as steps on a tape."""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import partial

from epsga.modelling.tracing.algebra.builder import Builder
from grids.formulas.calls import call

Rule = Callable[..., int]

RELATIONS = {"less": "<", "less_equal": "<=", "greater": ">", "greater_equal": ">=", "equal": "==", "not_equal": "!="}
_SAME_NAME = "sqrt exp expm1 log log1p sin cos tan sinh cosh tanh floor ceil sign hypot erf".split()  # noqa: SIM905
_RENAMED = {
    **{"add": "add", "subtract": "sub", "multiply": "mul", "divide": "div", "negative": "neg"},
    **{"power": "pow", "float_power": "pow", "absolute": "abs", "fabs": "abs", "rint": "round"},
    **{"minimum": "min", "maximum": "max", "fmin": "min", "fmax": "max"},
    **{f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan", "tan2", "sinh", "cosh", "tanh")},
    **{name: name for name in _SAME_NAME},
}


def _step(op: str, build: Builder, *args: int) -> int:
    return build.apply(op, *args)


def _comparison(relation: str, build: Builder, a: int, b: int) -> int:
    return build.compare(relation, a, b)


def _truncated(build: Builder, a: int) -> int:
    return build.where(build.compare("<", a, build.zero), build.apply("ceil", a), build.apply("floor", a))


def _remainder(rounding: Rule, build: Builder, a: int, b: int) -> int:
    return build.apply("sub", a, build.apply("mul", b, rounding(build, build.apply("div", a, b))))


def _logistic(build: Builder, a: int) -> int:
    return build.apply("div", build.one, build.apply("add", build.one, build.apply("exp", build.apply("neg", a))))


def _log_of_sum(build: Builder, a: int, b: int) -> int:
    return build.apply("log", build.apply("add", build.apply("exp", a), build.apply("exp", b)))


def _heaviside(build: Builder, a: int, at_zero: int) -> int:
    return build.where(build.compare("==", a, build.zero), at_zero, build.compare(">", a, build.zero))


def _with_sign_of(build: Builder, a: int, b: int) -> int:
    size = build.apply("abs", a)
    return build.where(build.compare("<", b, build.zero), build.apply("neg", size), size)


def _cube_root(build: Builder, a: int) -> int:
    return _with_sign_of(build, build.tape.power(build.apply("abs", a), Fraction(1, 3)), a)


_RADIAN = Fraction(repr(math.pi)) / 180

RULES: dict[str, Rule] = {
    **{name: partial(_step, op) for name, op in _RENAMED.items()},
    **{name: partial(_comparison, relation) for name, relation in RELATIONS.items()},
    **dict.fromkeys(("positive", "conjugate"), lambda _, a: a),
    **dict.fromkeys(("radians", "deg2rad"), lambda build, a: build.scaled(_RADIAN, a)),
    **dict.fromkeys(("degrees", "rad2deg"), lambda build, a: build.scaled(1 / _RADIAN, a)),
    "square": lambda build, a: build.apply("mul", a, a),
    "reciprocal": lambda build, a: build.apply("div", build.one, a),
    "exp2": lambda build, a: build.apply("pow", build.tape.number(2), a),
    "log2": lambda build, a: call(build.tape, "log2", a),
    "log10": lambda build, a: call(build.tape, "log10", a),
    "erfc": lambda build, a: build.apply("sub", build.one, build.apply("erf", a)),
    "expit": _logistic,
    "logaddexp": _log_of_sum,
    "cbrt": _cube_root,
    "heaviside": _heaviside,
    "trunc": _truncated,
    "floor_divide": lambda build, a, b: build.apply("floor", build.apply("div", a, b)),
    "remainder": partial(_remainder, partial(_step, "floor")),
    "fmod": partial(_remainder, _truncated),
    "logical_and": lambda build, a, b: build.both(build.truth(a), build.truth(b)),
    "logical_or": lambda build, a, b: build.either(build.truth(a), build.truth(b)),
    "logical_xor": lambda build, a, b: build.compare("!=", build.truth(a), build.truth(b)),
    "logical_not": lambda build, a: build.negation(build.truth(a)),
    **dict.fromkeys(("isnan", "isinf"), lambda build, _: build.zero),
    "isfinite": lambda build, _: build.one,
}

ON_TRUTH_VALUES = {
    **{"add": "logical_or", "bitwise_or": "logical_or", "bitwise_and": "logical_and"},
    **{"bitwise_xor": "logical_xor", "invert": "logical_not"},
}
"""What these functions do when their result is True or False."""

NOTICE_NAN = ("isnan", "isinf", "isfinite", "fmin", "fmax")
"""Their rules hold only for arguments that are finite."""

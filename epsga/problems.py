"""Built-in problems, as formulas."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from _epsga_checks import InputError, near_miss, shown
from epsga.problem import Problem

__all__ = ["get", "names"]

_Statement = dict[str, Any]


def _box(count: int, low: float, high: float, first: int = 1) -> dict[str, tuple[float, float]]:
    return {f"x{number}": (low, high) for number in range(first, count + 1)}


def _sum(term: str, first: int, last: int) -> str:
    return "(" + " + ".join(term.format(x=f"x{i}", next=f"x{i + 1}") for i in range(first, last + 1)) + ")"


def _sch() -> _Statement:
    return {"variables": {"x": (-1000, 1000)}, "minimize": ["x^2", "(x - 2)^2"]}


def _fon() -> _Statement:
    wells = [f"1 - exp(-{_sum(f'({{x}} {sign} 1/sqrt(3))^2', 1, 3)})" for sign in "-+"]
    return {"variables": _box(3, -4, 4), "minimize": wells}


def _pol() -> _Statement:
    first = "0.5*sin({0}) - 2*cos({0}) + sin({1}) - 1.5*cos({1})"
    second = "1.5*sin({0}) - cos({0}) + 2*sin({1}) - 0.5*cos({1})"
    return {
        "variables": _box(2, -math.pi, math.pi),
        "define": {
            "A1": first.format(1, 2),
            "A2": second.format(1, 2),
            "B1": first.format("x1", "x2"),
            "B2": second.format("x1", "x2"),
        },
        "minimize": ["1 + (A1 - B1)^2 + (A2 - B2)^2", "(x1 + 3)^2 + (x2 + 1)^2"],
    }


class _Entry(NamedTuple):
    statement: Callable[[], _Statement]
    epsilon: float | tuple[float, ...]
    description: str


_CATALOGUE = {
    "sch": _Entry(_sch, 0.01, "Schaffer: two parabolas"),
    "fon": _Entry(_fon, 0.01, "Fonseca and Fleming: a concave front"),
    "pol": _Entry(_pol, 0.1, "Poloni: a front in two pieces"),
}


class PaperSettings(NamedTuple):
    """Examples 7 to 9 of Rahmo and Studniarski (2017), all with population 200 and confidence 0.99."""

    epsilon: tuple[float, float]
    lipschitz: tuple[float, float]
    divisions: int


PAPER = {
    "sch": PaperSettings((50, 50), (2004, 2004), 64_000),
    "fon": PaperSettings((0.6, 0.6), (3, 3), 50),
    "pol": PaperSettings((2.5, 1), (68, 26), 100),
}


def names() -> list[str]:
    return list(_CATALOGUE)


def description(name: str) -> str:
    return _CATALOGUE[name].description


def get(name: str, *, paper: bool = False) -> Problem:
    """A built-in problem with its default ε; with `paper`, with the ε and K of Rahmo and Studniarski (2017)."""
    key = name.lower() if isinstance(name, str) else None
    if key not in _CATALOGUE:
        raise InputError(f"There is no built-in problem {shown(name)}. {near_miss(name, _CATALOGUE)}")
    entry = _CATALOGUE[key]
    if not paper:
        return Problem(**entry.statement(), epsilon=entry.epsilon)
    if key not in PAPER:
        raise InputError(f"The paper has settings for {', '.join(PAPER)} only, not for {key}.")
    return Problem(**entry.statement(), epsilon=PAPER[key].epsilon, lipschitz=PAPER[key].lipschitz)

"""Built-in problems, as formulas."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from epsga.modelling.problem import Problem
from grids.errors import InputError, near_miss, shown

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


def _kur() -> _Statement:
    first = _sum("-10*exp(-0.2*sqrt({x}^2 + {next}^2))", 1, 2)
    return {"variables": _box(3, -5, 5), "minimize": [first, _sum("abs({x})^0.8 + 5*sin({x}^3)", 1, 3)]}


def _zdt(shape: str) -> _Statement:
    distance = f"1 + 9*{_sum('{x}', 2, 30)}/29"
    return {"variables": _box(30, 0, 1), "define": {"g": distance}, "minimize": ["x1", f"g*({shape})"]}


def _zdt4() -> _Statement:
    return {
        "variables": {"x1": (0, 1), **_box(10, -5, 5, first=2)},
        "define": {"g": f"91 + {_sum('{x}^2 - 10*cos(4*pi*{x})', 2, 10)}"},
        "minimize": ["x1", "g*(1 - sqrt(x1/g))"],
    }


def _zdt6() -> _Statement:
    return {
        "variables": _box(10, 0, 1),
        "define": {"f": "1 - exp(-4*x1)*sin(6*pi*x1)^6", "g": f"1 + 9*({_sum('{x}', 2, 10)}/9)^0.25"},
        "minimize": ["f", "g*(1 - (f/g)^2)"],
    }


def _dtlz1() -> _Statement:
    return {
        "variables": _box(7, 0, 1),
        "define": {"g": f"100*(5 + {_sum('({x} - 0.5)^2 - cos(20*pi*({x} - 0.5))', 3, 7)})"},
        "minimize": ["0.5*x1*x2*(1 + g)", "0.5*x1*(1 - x2)*(1 + g)", "0.5*(1 - x1)*(1 + g)"],
    }


def _dtlz2() -> _Statement:
    return {
        "variables": _box(12, 0, 1),
        "define": {"r": f"1 + {_sum('({x} - 0.5)^2', 3, 12)}", "a": "x1*pi/2", "b": "x2*pi/2"},
        "minimize": ["r*cos(a)*cos(b)", "r*cos(a)*sin(b)", "r*sin(a)"],
    }


def _dtlz7() -> _Statement:
    return {
        "variables": _box(22, 0, 1),
        "define": {"g": f"1 + 9*{_sum('{x}', 3, 22)}/20"},
        "minimize": ["x1", "x2", f"(1 + g)*(3 - {_sum('{x}/(1 + g)*(1 + sin(3*pi*{x}))', 1, 2)})"],
    }


def _bnh() -> _Statement:
    return {
        "variables": {"x1": (0, 5), "x2": (0, 3)},
        "minimize": ["4*x1^2 + 4*x2^2", "(x1 - 5)^2 + (x2 - 5)^2"],
        "subject_to": ["(x1 - 5)^2 + x2^2 <= 25", "(x1 - 8)^2 + (x2 + 3)^2 >= 7.7"],
    }


def _tnk() -> _Statement:
    return {
        "variables": _box(2, 0, math.pi),
        "minimize": ["x1", "x2"],
        "subject_to": ["x1^2 + x2^2 >= 1 + 0.1*cos(16*atan2(x1, x2))", "(x1 - 0.5)^2 + (x2 - 0.5)^2 <= 0.5"],
    }


def _srn() -> _Statement:
    return {
        "variables": _box(2, -20, 20),
        "minimize": ["2 + (x1 - 2)^2 + (x2 - 1)^2", "9*x1 - (x2 - 1)^2"],
        "subject_to": ["x1^2 + x2^2 <= 225", "x1 - 3*x2 + 10 <= 0"],
    }


def _truss() -> _Statement:
    """RE21 of Tanabe and Ishibuchi (2020)."""
    return {
        "variables": {"x1": (1, 3), "x2": (math.sqrt(2), 3), "x3": (math.sqrt(2), 3), "x4": (1, 3)},
        "define": {"force": 10, "length": 200, "modulus": 2e5},
        "minimize": {
            "volume": "length*(2*x1 + sqrt(2)*x2 + sqrt(x3) + x4)",
            "displacement": "force*length/modulus*(2/x1 + 2*sqrt(2)/x2 - 2*sqrt(2)/x3 + 2/x4)",
        },
    }


def _welded_beam() -> _Statement:
    """In the form of Deb and Sundar (2006)."""
    return {
        "variables": {"h": (0.125, 5), "l": (0.1, 10), "t": (0.1, 10), "b": (0.125, 5)},
        "define": {
            "radius": "sqrt(0.25*(l^2 + (h + t)^2))",
            "direct": "6000/(sqrt(2)*h*l)",
            "torsion": "6000*(14 + 0.5*l)*radius/(2*0.707*h*l*(l^2/12 + 0.25*(h + t)^2))",
            "shear": "sqrt(direct^2 + torsion^2 + l*direct*torsion/radius)",
        },
        "minimize": {"cost": "1.10471*h^2*l + 0.04811*t*b*(14 + l)", "deflection": "2.1952/(t^3*b)"},
        "subject_to": [
            "shear <= 13600",
            "504000/(t^2*b) <= 30000",
            "h <= b",
            "64746.022*(1 - 0.0282346*t)*t*b^3 >= 6000",
        ],
    }


class _Entry(NamedTuple):
    statement: Callable[[], _Statement]
    epsilon: float | tuple[float, ...]
    description: str


_CATALOGUE = {
    "sch": _Entry(_sch, 0.01, "Schaffer: two parabolas"),
    "fon": _Entry(_fon, 0.01, "Fonseca and Fleming: a concave front"),
    "pol": _Entry(_pol, 0.1, "Poloni: a front in two pieces"),
    "kur": _Entry(_kur, 0.1, "Kursawe: a broken front, and no Lipschitz constant"),
    "zdt1": _Entry(lambda: _zdt("1 - sqrt(x1/g)"), 0.01, "Zitzler, Deb and Thiele: a convex front"),
    "zdt2": _Entry(lambda: _zdt("1 - (x1/g)^2"), 0.01, "Zitzler, Deb and Thiele: a concave front"),
    "zdt3": _Entry(lambda: _zdt("1 - sqrt(x1/g) - x1/g*sin(10*pi*x1)"), 0.01, "Zitzler, Deb and Thiele: five pieces"),
    "zdt4": _Entry(_zdt4, 0.01, "Zitzler, Deb and Thiele: many local fronts"),
    "zdt6": _Entry(_zdt6, 0.01, "Zitzler, Deb and Thiele: an unevenly reached front"),
    "dtlz1": _Entry(_dtlz1, 0.025, "Deb, Thiele, Laumanns and Zitzler: a plane behind local fronts"),
    "dtlz2": _Entry(_dtlz2, 0.05, "Deb, Thiele, Laumanns and Zitzler: part of a sphere"),
    "dtlz7": _Entry(_dtlz7, 0.05, "Deb, Thiele, Laumanns and Zitzler: four patches"),
    "bnh": _Entry(_bnh, 0.5, "Binh and Korn: two constraints"),
    "tnk": _Entry(_tnk, 0.01, "Tanaka: a front along a wavy constraint"),
    "srn": _Entry(_srn, 2, "Srinivas and Deb: two constraints"),
    "truss": _Entry(_truss, (15, 0.0004), "Four-bar truss: volume against displacement"),
    "welded_beam": _Entry(_welded_beam, (0.3, 0.00015), "Welded beam: cost against deflection"),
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

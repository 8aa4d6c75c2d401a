"""The test problems of the literature on evolutionary optimisation."""

import math

from epsga.problems.entries import Entry, Statement


def _box(count: int, low: float, high: float, first: int = 1) -> dict[str, tuple[float, float]]:
    return {f"x{number}": (low, high) for number in range(first, count + 1)}


def _sum(term: str, first: int, last: int) -> str:
    return "(" + " + ".join(term.format(x=f"x{i}", next=f"x{i + 1}") for i in range(first, last + 1)) + ")"


def _sch() -> Statement:
    return {"variables": {"x": (-1000, 1000)}, "minimize": ["x^2", "(x - 2)^2"]}


def _fon() -> Statement:
    wells = [f"1 - exp(-{_sum(f'({{x}} {sign} 1/sqrt(3))^2', 1, 3)})" for sign in "-+"]
    return {"variables": _box(3, -4, 4), "minimize": wells}


def _pol() -> Statement:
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


def _kur() -> Statement:
    first = _sum("-10*exp(-0.2*sqrt({x}^2 + {next}^2))", 1, 2)
    return {"variables": _box(3, -5, 5), "minimize": [first, _sum("abs({x})^0.8 + 5*sin({x}^3)", 1, 3)]}


def _zdt(shape: str) -> Statement:
    distance = f"1 + 9*{_sum('{x}', 2, 30)}/29"
    return {"variables": _box(30, 0, 1), "define": {"g": distance}, "minimize": ["x1", f"g*({shape})"]}


def _zdt4() -> Statement:
    return {
        "variables": {"x1": (0, 1), **_box(10, -5, 5, first=2)},
        "define": {"g": f"91 + {_sum('{x}^2 - 10*cos(4*pi*{x})', 2, 10)}"},
        "minimize": ["x1", "g*(1 - sqrt(x1/g))"],
    }


def _zdt6() -> Statement:
    return {
        "variables": _box(10, 0, 1),
        "define": {"f": "1 - exp(-4*x1)*sin(6*pi*x1)^6", "g": f"1 + 9*({_sum('{x}', 2, 10)}/9)^0.25"},
        "minimize": ["f", "g*(1 - (f/g)^2)"],
    }


def _dtlz1() -> Statement:
    return {
        "variables": _box(7, 0, 1),
        "define": {"g": f"100*(5 + {_sum('({x} - 0.5)^2 - cos(20*pi*({x} - 0.5))', 3, 7)})"},
        "minimize": ["0.5*x1*x2*(1 + g)", "0.5*x1*(1 - x2)*(1 + g)", "0.5*(1 - x1)*(1 + g)"],
    }


def _dtlz2() -> Statement:
    return {
        "variables": _box(12, 0, 1),
        "define": {"r": f"1 + {_sum('({x} - 0.5)^2', 3, 12)}", "a": "x1*pi/2", "b": "x2*pi/2"},
        "minimize": ["r*cos(a)*cos(b)", "r*cos(a)*sin(b)", "r*sin(a)"],
    }


def _dtlz7() -> Statement:
    return {
        "variables": _box(22, 0, 1),
        "define": {"g": f"1 + 9*{_sum('{x}', 3, 22)}/20"},
        "minimize": ["x1", "x2", f"(1 + g)*(3 - {_sum('{x}/(1 + g)*(1 + sin(3*pi*{x}))', 1, 2)})"],
    }


def _bnh() -> Statement:
    return {
        "variables": {"x1": (0, 5), "x2": (0, 3)},
        "minimize": ["4*x1^2 + 4*x2^2", "(x1 - 5)^2 + (x2 - 5)^2"],
        "subject_to": ["(x1 - 5)^2 + x2^2 <= 25", "(x1 - 8)^2 + (x2 + 3)^2 >= 7.7"],
    }


def _tnk() -> Statement:
    return {
        "variables": _box(2, 0, math.pi),
        "minimize": ["x1", "x2"],
        "subject_to": ["x1^2 + x2^2 >= 1 + 0.1*cos(16*atan2(x1, x2))", "(x1 - 0.5)^2 + (x2 - 0.5)^2 <= 0.5"],
    }


def _srn() -> Statement:
    return {
        "variables": _box(2, -20, 20),
        "minimize": ["2 + (x1 - 2)^2 + (x2 - 1)^2", "9*x1 - (x2 - 1)^2"],
        "subject_to": ["x1^2 + x2^2 <= 225", "x1 - 3*x2 + 10 <= 0"],
    }


CATALOGUE = {
    "sch": Entry(_sch, 0.01, "Schaffer: two parabolas"),
    "fon": Entry(_fon, 0.01, "Fonseca and Fleming: a concave front"),
    "pol": Entry(_pol, 0.1, "Poloni: a front in two pieces"),
    "kur": Entry(_kur, 0.1, "Kursawe: a broken front, and no Lipschitz constant"),
    "zdt1": Entry(lambda: _zdt("1 - sqrt(x1/g)"), 0.01, "Zitzler, Deb and Thiele: a convex front"),
    "zdt2": Entry(lambda: _zdt("1 - (x1/g)^2"), 0.01, "Zitzler, Deb and Thiele: a concave front"),
    "zdt3": Entry(lambda: _zdt("1 - sqrt(x1/g) - x1/g*sin(10*pi*x1)"), 0.01, "Zitzler, Deb and Thiele: five pieces"),
    "zdt4": Entry(_zdt4, 0.01, "Zitzler, Deb and Thiele: many local fronts"),
    "zdt6": Entry(_zdt6, 0.01, "Zitzler, Deb and Thiele: an unevenly reached front"),
    "dtlz1": Entry(_dtlz1, 0.025, "Deb, Thiele, Laumanns and Zitzler: a plane behind local fronts"),
    "dtlz2": Entry(_dtlz2, 0.05, "Deb, Thiele, Laumanns and Zitzler: part of a sphere"),
    "dtlz7": Entry(_dtlz7, 0.05, "Deb, Thiele, Laumanns and Zitzler: four patches"),
    "bnh": Entry(_bnh, 0.5, "Binh and Korn: two constraints"),
    "tnk": Entry(_tnk, 0.01, "Tanaka: a front along a wavy constraint"),
    "srn": Entry(_srn, 2, "Srinivas and Deb: two constraints"),
}

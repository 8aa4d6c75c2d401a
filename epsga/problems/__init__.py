"""Built-in problems, as formulas."""

from typing import NamedTuple

from epsga.modelling.problem import Problem
from epsga.problems import academic, machines, plants
from grids.errors import InputError, near_miss, shown

__all__ = ["get", "names"]

ENGINEERING = machines.CATALOGUE | plants.CATALOGUE
_CATALOGUE = academic.CATALOGUE | ENGINEERING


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

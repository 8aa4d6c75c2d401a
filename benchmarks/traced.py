"""pymoo's standard problems, traced and then proved at the default ε."""

import time
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import epsga
from benchmarks.measuring import heading, row

SECONDS = 5.0
_FAMILIES = {"dtlz": 7, "wfg": 9, "mw": 14, "ctp": 8, "dascmop": 9}
NAMES = (
    *(f"zdt{number}" for number in (1, 2, 3, 4, 6)),
    *(f"{family}{number}" for family, count in _FAMILIES.items() for number in range(1, count + 1)),
    *("bnh", "osy", "tnk", "srn", "kursawe", "truss2d", "welded_beam", "carside"),
)


class Row(NamedTuple):
    name: str
    outcome: str
    tracing_seconds: float
    solving_seconds: float


def pymoo_problem(name: str) -> Any:
    """With pymoo's defaults; WFG and DAS-CMOP have none."""
    from pymoo.problems import get_problem

    if name.startswith("wfg"):
        return get_problem(name, n_var=10, n_obj=2)
    return get_problem(name, 1) if name.startswith("dascmop") else get_problem(name)


def measured(name: str, seconds: float = SECONDS) -> Row:
    theirs = pymoo_problem(name)
    started = read = time.perf_counter()
    try:
        problem = epsga.Problem.from_pymoo(theirs, trace=True)
        read = time.perf_counter()
        with warnings.catch_warnings(action="ignore", category=epsga.EpsgaWarning):
            result = epsga.solve(problem, budget=epsga.Budget(seconds=seconds), seed=0, progress=False)
        is_proved = result.guarantee.kind == "proved" and result.stop_reason == "complete"
        outcome = "proved" if is_proved else f"{result.stop_reason}, guarantee {result.guarantee.kind}"
        outcome += ", but late" * (is_proved and time.perf_counter() - started > seconds)
    except epsga.EpsgaError as error:
        outcome = f"refused: {error}"
    return Row(name, outcome, read - started, time.perf_counter() - read)


def traced(names: Sequence[str] = NAMES, seconds: float = SECONDS) -> None:
    heading("pymoo's standard problems, traced", "problem", "outcome", "tracing s", "solving s")
    outcomes = []
    for name in names:
        row(*(found := measured(name, seconds)))
        outcomes.append(found.outcome)
    refused = sum(outcome.startswith("refused") for outcome in outcomes)
    print(f"\nOf {len(names)} problems, {refused} refused, {outcomes.count('proved')} proved in {seconds:g} s each.")

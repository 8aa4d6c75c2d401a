"""Whether recorded values are still those of the problem. Code may change between runs; values must not."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from epsga.archives.dominance import nondominated
from epsga.modelling.problem import Problem
from epsga.running.evaluation.calls import usable
from epsga.running.evaluation.evaluator import Evaluate
from epsga.running.evaluation.known import Evaluations, as_batch
from epsga.running.noise import differences, typical_sizes
from grids.arrays import Floats, Ints, lexical_order
from grids.errors import InputError, described

_ROWS_AT_ONCE = 1 << 14
# Checks are paid for, so a small store gets fewer of them.
_RECORDS_PER_CHECK = 16
# Along the front, but not at its ends or its middle: zeros and round numbers there hide a changed constant.
_PLACES = (0.6, 0.12, 0.88)
_NOISE_SAMPLES = 3
# Front members are the luckiest of many draws, and four samples can understate the noise severalfold.
_NOISE_MARGIN = 20


def another_problem(path: Path, evidence: str) -> InputError:
    return InputError(f"{path} holds another problem: {evidence}. It was left as it is; name a new file.")


def recomputed(path: Path, problem: Problem, recorded: Evaluations) -> Evaluations:
    """Formulas cost nothing, so all their values are checked, and today's are used."""
    if problem.formulas is None or not len(recorded):
        return recorded
    parts = np.array_split(recorded.X, -(-len(recorded) // _ROWS_AT_ONCE))
    fresh = np.concatenate([problem.formulas(part) for part in parts])
    good, sizes = usable(fresh, len(problem.objectives), formulas=True), typical_sizes(recorded.values)
    differs = np.isfinite(recorded.values) & (differences(recorded.values, fresh, sizes) > 0)
    if len(rows := np.flatnonzero(differs.any(axis=1))):
        # Format 1 holds plain floats, which at rare designs take the other side of a jump.
        differs[rows] &= differences(recorded.values[rows], problem.formulas.floats(recorded.X[rows]), sizes) > 0
    if len(wrong := np.flatnonzero(differs.any(axis=1))):
        raise _changed(path, problem, recorded.at(wrong), f"the formulas now give {fresh[wrong[0]].tolist()}")
    fresh[~good] = np.nan
    causes = np.where(good, None, np.where(recorded.failed, recorded.causes, "the values are not all finite"))  # type: ignore[call-overload]
    return Evaluations(recorded.X, fresh, causes)


def spot_check(
    path: Path, problem: Problem, recorded: Evaluations, evaluate: Evaluate, hurried: Callable[[], bool]
) -> tuple[Floats, Floats] | None:
    """Evaluates a few recorded designs again, or just one if `hurried`, and refuses another function.

    A function that does not even agree with itself is noisy: then a design is returned, with how far its
    values lie apart.
    """
    sizes, chosen = typical_sizes(recorded.values), recorded.at(_telling_rows(problem, recorded))
    fresh = _evaluated(path, problem, chosen, evaluate, hurried)
    apart = {row: differences(chosen.values[row], values, sizes) for row, values in fresh.items()}
    wrong = [row for row in sorted(apart) if apart[row].any()]
    noise = None
    # Noise at one design excuses differences of its size at the others, but no larger ones.
    for row in wrong:
        if noise is not None and np.all(apart[row] <= _NOISE_MARGIN * noise[1]):
            continue
        suspect, scatter = chosen.at(np.array([row])), np.zeros(len(sizes))
        for _ in range(_NOISE_SAMPLES):
            again = _evaluated(path, problem, suspect, evaluate, bool)[0]
            scatter = np.maximum(scatter, differences(fresh[row], again, sizes))
        if np.any(apart[row] > _NOISE_MARGIN * scatter):
            raise _changed(path, problem, suspect, f"the objective now gives {fresh[row].tolist()}")
        noise = chosen.X[row], np.maximum(scatter, apart[row])
    return noise


def _telling_rows(problem: Problem, recorded: Evaluations) -> Ints:
    """Members of the front, which carry the claim, and one of the designs that they were preferred to."""
    batch = as_batch(problem, recorded.X, recorded.values)
    finite = np.isfinite(recorded.values).all(axis=1)
    rows = np.flatnonzero(finite if finite.any() else ~recorded.failed)
    best = rows[batch.violation[rows] == batch.violation[rows].min()]
    front = best[nondominated(batch.F[best])]
    front = front[lexical_order(batch.F[front])]
    members = [front[int(place * len(front))] for place in _PLACES]
    others = np.setdiff1d(rows, front)
    others = others[lexical_order(batch.F[others])]
    spread = [others[int(place * len(others))] for place in _PLACES[::-1]] if len(others) else []
    ranked = list(dict.fromkeys([*members[:2], *spread[:1], *members[2:], *spread[1:]]))
    return np.array(ranked[: min(len(_PLACES) + 1, -(-len(recorded) // _RECORDS_PER_CHECK))])


def _evaluated(
    path: Path, problem: Problem, chosen: Evaluations, evaluate: Evaluate, hurried: Callable[[], bool]
) -> dict[int, Floats]:
    """Values by row, at least one. Simulators fail now and then, so a failure gets a second chance."""
    fresh: dict[int, Floats] = {}
    rows = np.arange(len(chosen))
    for _ in range(2):
        failed = []
        for answer in evaluate(chosen.X, rows, lambda: bool(fresh) and hurried()):
            if answer.values is None:
                failed.append(answer)
            else:
                fresh.update(zip(answer.rows.tolist(), answer.values, strict=True))
        if not failed:
            return fresh
        rows = np.sort(np.concatenate([answer.rows for answer in failed]))
    row, error = failed[0].rows[0], failed[0].error
    raise InputError(
        f"{path} may hold another problem: at {problem.space.describe(chosen.X[row])} it has "
        f"{chosen.values[row].tolist()}, and the objective now fails with {described(error)}. The file was left as "
        "it is. Mend the objective and repeat the call, or name a new file."
    ) from error


def _changed(path: Path, problem: Problem, rows: Evaluations, now: str) -> InputError:
    return another_problem(path, f"at {problem.space.describe(rows.X[0])} it has {rows.values[0].tolist()}, and {now}")

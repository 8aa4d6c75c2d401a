"""Few members of a front that still cover a set of targets."""

import numpy as np

from epsga.archives.dominance import covers, nearest, nondominated
from grids.arrays import Floats, Ints

_CANDIDATES = 24
_PAIRS_AT_ONCE = 1 << 18  # in a table of which member serves which target; it stays in the processor's cache
_WITHIN = 1 - 1e-6


def thinned(
    front: Floats,
    targets: Floats,
    epsilon: Floats,
    allowed: float = _WITHIN,
    *,
    members_too: bool = False,
    spare: float = 0.0,
) -> Ints:
    """Rows of `front` that match each target to within `allowed`·`epsilon`, or as well as all of `front` does.

    `front` is sorted and nondominated. For two objectives no smaller set exists; beyond that the choice is
    greedy, and no row of it can be left out. With `members_too`, the rows of `front` are matched to within
    `epsilon` as well, with the share `spare` of it left.
    """
    if not len(front) or not (len(targets) or members_too):
        return np.arange(len(front))
    gaps, members = nearest(front, targets, epsilon)
    limits = np.maximum(gaps, allowed)
    if members_too:
        # Each is its own nearest; looking that up would take most of the time with many objectives.
        targets, gaps = np.vstack([targets, front]), np.append(gaps, np.zeros(len(front)))
        members, limits = (
            np.append(members, np.arange(len(front))),
            np.append(limits, np.full(len(front), _WITHIN - spare)),
        )
    with np.errstate(over="ignore", invalid="ignore"):
        reach = np.nextafter(targets + epsilon * limits[:, None], -np.inf)
    # A member must lie below each reach. Its nearest one always does, whatever the rounding.
    reach = np.fmax(reach, front[members])
    binding = nondominated(reach, keep_equal=False)
    reach, gaps = reach[binding], gaps[binding]
    return _sweep(front, reach) if front.shape[1] <= 2 else _greedy(front, reach[np.argsort(-gaps, kind="stable")])


def _sweep(front: Floats, reach: Floats) -> Ints:
    """Each target accepts a run of consecutive members: pierce the runs."""
    reach = reach[np.argsort(reach[:, 0])]
    furthest = np.searchsorted(front[:, 0], reach[:, 0], side="right") - 1
    first_missed = np.searchsorted(-reach[:, -1], -front[furthest, -1], side="right").tolist()
    chosen, target = [], 0
    while target < len(reach):
        chosen.append(furthest[target])
        target = max(target + 1, first_missed[target])
    return np.unique(chosen)


def _greedy(front: Floats, reach: Floats) -> Ints:
    """Serve the hardest target left with the member that serves most others too; then drop the spare ones."""
    front, reach = np.asfortranarray(front), np.asfortranarray(reach)
    left, rows = np.ones(len(reach), dtype=bool), np.arange(len(reach))
    live = reach
    chosen: list[int] = []
    while len(rows):
        candidates = np.flatnonzero(covers(front, live[[left.argmax()]]))
        candidates = candidates[:: -(-len(candidates) // _CANDIDATES)]
        members = front[candidates]
        near = np.flatnonzero(covers(members.min(axis=0, keepdims=True), live)[0] & left)
        served = covers(members, live[near])
        best = served.sum(axis=1).argmax()
        chosen.append(int(candidates[best]))
        left[near[served[best]]] = False
        if 2 * np.count_nonzero(left) <= len(left):
            rows = rows[left]
            live, left = np.asfortranarray(reach[rows]), left[left]
    return _without_spares(front, reach, chosen)


def _without_spares(front: Floats, reach: Floats, chosen: list[int]) -> Ints:
    step = max(1, _PAIRS_AT_ONCE // len(reach))
    tables = (covers(front[chosen[start : start + step]], reach) for start in range(0, len(chosen), step))
    serves = [row.nonzero()[0] for table in tables for row in table]
    counts = np.bincount(np.concatenate(serves), minlength=len(reach))
    kept = []
    for member, targets in zip(chosen, serves, strict=True):
        if counts[targets].min() > 1:
            counts[targets] -= 1
        else:
            kept.append(member)
    return np.sort(kept)

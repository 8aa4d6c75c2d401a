"""Dominance between whole tables of minimised objective vectors."""

from functools import reduce

import moocore
import numpy as np

from grids.arrays import Flags, Floats, Ints, lexical_order

TIE = 1e-12
_PAIRS_AT_ONCE = 1 << 16
_SCREEN_ABOVE = 20_000


def tie_floor(F: Floats) -> Floats:
    """A value must be below this to count as better than F rather than tied with it."""
    return F - TIE * np.abs(F)


def nondominated(F: Floats, *, keep_equal: bool = True) -> Flags:
    """Rows that no other row dominates, by plain comparison. Without `keep_equal`, one of equal rows."""
    if not np.isfinite(F).all():
        # moocore gives wrong answers, or crashes, on infinities.
        F = np.nan_to_num(F, nan=np.finfo(float).max)
    flags: Flags = moocore.is_nondominated(F, keep_weakly=keep_equal)
    return flags


def minimal(F: Floats) -> Ints:
    """The rows that none beats. y beats x if y <= x everywhere and y_i < x_i − TIE·|x_i| somewhere."""
    rows = _screened(F) if len(F) > _SCREEN_ABOVE else np.arange(len(F))
    F = F[rows] if len(rows) < len(F) else F
    keep = nondominated(F)
    front = F[keep]
    # A dominated row is spared only by a rival that is lower within the tie margin, which is rare.
    suspects = np.flatnonzero(~keep & _maybe_tied(F[:, 0], front[:, 0]) if len(F) > _SCREEN_ABOVE else ~keep)
    values = F[suspects]
    near = np.zeros(len(suspects), dtype=bool)
    for column, rivals in zip(values.T, np.sort(front.T), strict=True):
        below = np.searchsorted(rivals, column) - 1
        near |= (below >= 0) & (rivals[below] >= tie_floor(column))
    if near.any():
        keep[suspects[near]] = ~beaten(front, values[near])
    return rows[keep]


def _maybe_tied(values: Floats, rivals: Floats) -> Flags:
    """True at least where a rival lies within the tie margin below a value: a look-up by the leading bits."""

    def buckets(numbers: Floats) -> Ints:
        return ((numbers + 0.0).view(np.int64) >> 24) & (len(table) - 1)

    table = np.zeros(1 << 22, dtype=bool)
    table[buckets(rivals)] = table[buckets(rivals + 2 * TIE * np.abs(rivals))] = True
    return table[buckets(values)]


def _screened(F: Floats) -> Ints:
    """The rows left after a cheap pass that removes some of those that another row clearly beats.

    A row goes only if it is no lower than a pivot anywhere, and clearly higher in the first column.
    """
    sample = F[:: max(1, len(F) // 2048)]
    sample = sample[nondominated(sample, keep_equal=False)]
    probes = F[1 :: max(1, len(F) // 512)]
    wins = covers(sample, probes)
    rows, columns = np.arange(len(F)), [*F.T[1:], tie_floor(F[:, 0])]
    # Each pivot costs a pass over the rows left, so it must remove a fair share of them.
    while wins.shape[1] > 8 and wins[best := wins.sum(axis=1).argmax()].mean() > 0.1:
        left = columns[-1] <= sample[best, 0]
        for column, limit in zip(columns, sample[best, 1:], strict=False):
            left |= column < limit
        kept = np.flatnonzero(left)
        rows, columns, wins = rows[kept], [column[kept] for column in columns], wins[:, ~wins[best]]
    return rows


def covers(A: Floats, B: Floats) -> Flags:
    """[i, j] is whether A[i] <= B[j] in every objective."""
    table: Flags = A[:, 0, None] <= B[:, 0]
    for column in range(1, A.shape[1]):
        table &= A[:, column, None] <= B[:, column]
    return table


def beaten(front: Floats, F: Floats) -> Flags:
    """For each row of F, whether a row of `front` beats it under the tie rule."""
    found = np.zeros(len(F), dtype=bool)
    undecided = np.flatnonzero(covered(front, F))
    for column in range(F.shape[1]):
        targets = F[undecided]
        targets[:, column] = np.nextafter(tie_floor(targets[:, column]), -np.inf)
        found[undecided] = covered(front, targets)
        undecided = undecided[~found[undecided]]
    return found


def covered(front: Floats, F: Floats) -> Flags:
    """For each row of F, whether some row of `front` is no higher in any objective."""
    if not len(front) or not len(F):
        return np.zeros(len(F), dtype=bool)
    if F.shape[1] <= 2:
        order = np.argsort(front[:, 0])
        lowest = np.minimum.accumulate(front[order, -1])
        reach = np.searchsorted(front[order, 0], F[:, 0], side="right")
        within: Flags = (reach > 0) & (lowest[reach - 1] <= F[:, -1])
        return within
    found = np.zeros(len(F), dtype=bool)
    stack = [(front, np.arange(len(F)))]
    while stack:
        rivals, rows = stack.pop()
        targets = F[rows]
        rivals = rivals[covers(rivals, targets.max(axis=0, keepdims=True))[:, 0]]
        if len(rivals) * len(rows) <= 16 * _PAIRS_AT_ONCE or len(rows) <= 16:
            found[rows] = covers(-targets, -rivals).any(axis=1)
        else:
            stack += [(rivals, rows[half]) for half in halves(targets)]
    return found


def halves(F: Floats) -> tuple[Ints, Ints]:
    """Row numbers below and above the median of the most spread-out column."""
    sample = np.clip(F[:: max(1, len(F) // 64)], -1e300, 1e300)
    middle = len(F) // 2
    order = np.argpartition(F[:, np.ptp(sample, axis=0).argmax()], middle)
    return order[:middle], order[middle:]


def nearest(front: Floats, F: Floats, scale: Floats) -> tuple[Floats, Ints]:
    """For each row of F, the least s such that some a in `front` has a − s·scale <= F, and which a it is.

    `front` is sorted and nondominated, and not empty. Cost: O(log |front|) a row for two objectives.
    """
    with np.errstate(over="ignore"):
        rivals, targets = (np.clip(table / scale, -1e300, 1e300) for table in (front, F))
        if F.shape[1] > 2:
            members = _nearest_by_halving(rivals, targets)
        else:
            after = np.searchsorted(rivals[:, 0] - rivals[:, -1], targets[:, 0] - targets[:, -1])
            before, after = np.maximum(after - 1, 0), np.minimum(after, len(front) - 1)
            closer = rivals[before, -1] - targets[:, -1] <= rivals[after, 0] - targets[:, 0]
            members = np.where(closer, before, after)
        # Subtracting before dividing keeps the error relative to the gap, not to the values.
        gaps = ((front.take(members, axis=0) - F) / scale).T
        return reduce(np.maximum, gaps), members


def gaps_to(front: Floats, F: Floats, scale: Floats) -> tuple[Floats, Ints]:
    """`nearest`, where either table may be empty."""
    if not len(front) or not len(F):
        return np.full(len(F), np.inf), np.zeros(len(F), dtype=np.int64)
    return nearest(front, F, scale)


def lexical_front(F: Floats) -> Floats:
    """The nondominated rows, each once, sorted."""
    front = F[nondominated(F, keep_equal=False)]
    return front[lexical_order(front)]


def _nearest_by_halving(front: Floats, F: Floats) -> Ints:
    members = np.zeros(len(F), dtype=np.int64)
    stack = [(np.arange(len(front)), np.arange(len(F)), np.full(len(F), np.inf))]
    while stack:
        rivals, rows, gaps = stack.pop()
        targets = F.take(rows, axis=0)
        last = len(rivals) * len(rows) <= _PAIRS_AT_ONCE or len(rows) <= 8 or len(rivals) <= 8
        # A few rivals give each row a gap to beat, which rules most of the others out.
        tried = rivals if last else rivals[len(rivals) // 16 :: len(rivals) // 8]
        table = reduce(np.maximum, (front[tried, k] - targets[:, k, None] for k in range(F.shape[1])))
        best = table.argmin(axis=1)
        found = table[np.arange(len(rows)), best]
        members[rows[found < gaps]] = tried[best[found < gaps]]
        if not last:
            gaps = np.minimum(gaps, found)
            reach = targets + gaps[:, None]
            for half in halves(reach):
                corner = np.array([[column[half].max() for column in reach.T]])
                if len(near := rivals[covers(front.take(rivals, axis=0), corner)[:, 0]]):
                    stack.append((near, rows[half], gaps[half]))
    return members

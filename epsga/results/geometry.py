"""The shapes that pictures of a front show: its band, and a surface through it."""

import numpy as np

from epsga.archives.dominance import minimal
from epsga.results.guarantee import Kind
from epsga.results.record import Record
from grids.arrays import Floats, Ints

# On an even surface a design has about six neighbours; an edge much longer than the way to them spans a gap.
_NEIGHBOURS, _LONGEST_EDGE = 6, 2.1


def signs_of(result: Record) -> Floats:
    """Multiplying by these turns every objective into one that is minimised, and back."""
    return np.where(np.array(result.directions) == "min", 1.0, -1.0)


def band_width(result: Record) -> Floats | None:
    """ε, if it bounds the distance to the true front. A sampled statement does not."""
    guarantee = result.guarantee
    if guarantee.epsilon is None or guarantee.kind not in (Kind.PROVED, Kind.PROBABLE) or not len(result):
        return None
    return np.array(guarantee.epsilon)


def band(result: Record, epsilon: Floats) -> tuple[Floats, Floats | None]:
    """For two objectives, the outline of where the true front lies, and the corners of a frame around it.

    The true front is dominated by no design, and lies no lower than ε below their staircase.
    """
    signs = signs_of(result)
    F = result.F * signs
    F = F[minimal(F)]
    F = F[np.argsort(F[:, 0])]
    margin = 0.05 * (np.ptp(F, axis=0) + epsilon) + 1e-9 * np.abs(F).max(axis=0) + 1e-300
    near, far = F.min(axis=0) - epsilon - margin, F.max(axis=0) + margin

    def staircase(corners: Floats) -> Floats:
        across = np.append(np.repeat(corners[:, 0], 2), far[0])
        return np.column_stack([across, np.append(far[1], np.repeat(corners[:, 1], 2))])

    outline = np.vstack([staircase(F), staircase(F - epsilon)[::-1]]) * signs
    return outline, np.sort([near * signs, far * signs], axis=0) if np.all(margin > 1e-200) else None


def triangles(result: Record) -> Ints:
    """For three objectives, rows of three neighbouring designs. Gaps stay open, and a curve gets none."""
    from scipy.spatial import Delaunay, KDTree, QhullError

    none = np.empty((0, 3), dtype=np.int64)
    F, rows = np.unique(result.F * signs_of(result), axis=0, return_index=True)
    if (
        len(F) <= _NEIGHBOURS
        or len(result.integers) + len(result.labels) == len(result.variables)
        or not np.ptp(F, axis=0).all()
    ):
        return none
    points = (F - F.min(axis=0)) / np.ptp(F, axis=0)
    try:
        # No design dominates another, so none hides another from an eye on the diagonal.
        found = Delaunay(points @ (np.array([[1, 1], [-1, 1], [0, -2]]) / np.sqrt([2, 6]))).simplices
    except QhullError:
        return none
    reach = KDTree(points).query(points, [_NEIGHBOURS + 1])[0][:, 0]
    edges = np.linalg.norm(points[found] - points[np.roll(found, 1, axis=1)], axis=2)
    found = found[edges.max(axis=1) <= _LONGEST_EDGE * reach[found].mean(axis=1)]
    # A surface has nearly two triangles for each point, and a strip along a curve has one at most.
    return np.asarray(rows[found]) if len(found) > len(F) else none

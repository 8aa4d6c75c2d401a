"""Archives against Platypus and moocore."""

from functools import partial

import moocore
import numpy as np

import epsga
from benchmarks import peers
from benchmarks.measuring import heading, over_seeds, peak_megabytes, row, timed

POINTS, BATCH, SINGLE_ROWS = 10**6, 100_000, 20_000


def near_a_front(objectives, count=POINTS):
    """Points within 10% of the unit sphere, as a search that has converged would offer."""
    rng = np.random.default_rng(0)
    F = np.abs(rng.normal(size=(count, objectives)))
    return F / np.linalg.norm(F, axis=1, keepdims=True) * rng.uniform(1, 1.1, (count, 1))


def _filled(make, parts, _=None):
    archive = make()
    for part in parts:
        archive.add(part)
    return len(archive)


def boxes():
    heading(
        "Box archive against Platypus, in points a second",
        *("objectives", "ε", "members", "batches", "MB", "row by row", "read after each row", "Platypus"),
        *("ratio, batches", "ratio, rows", "ratio, read"),
    )
    for objectives, epsilon in ((2, 0.01), (3, 0.05), (5, 0.2)):
        F, make = near_a_front(objectives), partial(epsga.EpsilonBoxArchive, epsilon)
        batched = partial(_filled, make, np.split(F, POINTS // BATCH))
        seconds, sizes = over_seeds(batched, 5)
        single, single_sizes = over_seeds(partial(_filled, make, F[:SINGLE_ROWS]), 3)
        read = timed(lambda archive, rows: [archive.add(f) or len(archive) for f in rows], make(), F[:SINGLE_ROWS])[0]
        # Platypus is given ready-made solutions, and only the first rows, while its archive is still small.
        theirs, archive = timed(peers.platypus_boxes, peers.platypus_solutions(F[:SINGLE_ROWS]), epsilon)
        assert len(archive) == single_sizes[0]
        rates = [POINTS / seconds, *(SINGLE_ROWS / spent for spent in (single, read, theirs))]
        cells = [float(f"{rate:.3g}") for rate in rates]
        row(
            objectives,
            epsilon,
            sizes[0],
            cells[0],
            round(peak_megabytes(batched)),
            *cells[1:],
            *(rate / rates[3] for rate in rates[:3]),
        )


def pareto():
    heading(
        "ParetoArchive against one moocore call",
        "points",
        "objectives",
        "members",
        "epsga s",
        "MB",
        "moocore s",
        "ratio",
    )
    rng = np.random.default_rng(0)
    cases = [("10⁶ uniform", rng.random((POINTS, count))) for count in (2, 3, 5)]
    cases += [("10⁶ near a front", near_a_front(count)) for count in (2, 3)]
    for name, F in [*cases, ("10⁷ near a front", near_a_front(2, 10 * POINTS))]:
        ours = partial(_filled, epsga.ParetoArchive, [F])
        seconds, sizes = over_seeds(ours, 3)
        theirs, flags = over_seeds(lambda _, F=F: moocore.is_nondominated(F, keep_weakly=True), 3)
        assert sizes[0] == flags[0].sum()
        row(name, F.shape[1], sizes[0], seconds, round(peak_megabytes(ours)), theirs, theirs / seconds)

"""What a certificate costs to write and to check."""

import tempfile
from functools import partial
from pathlib import Path

import epsga
from benchmarks.measuring import heading, row, timed
from epsga.checker.reading import read_head


def certificates(names=None):
    heading(
        "Certificates of the built-in problems, on one core",
        *("problem", "designs", "parts", "kB", "solving s", "with a certificate s", "checking s"),
    )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "proof.cert"
        epsga.solve(epsga.Problem([(0, 1)], ["x1"]), 0.1, certificate=path)
        epsga.verify(path)  # loads the modules
        for name in names or epsga.problems.names():
            solve = partial(epsga.solve, seed=1, progress=False)
            solve(epsga.problems.get(name))  # loads those that only this problem needs
            plain, _ = timed(solve, epsga.problems.get(name))
            recorded, result = timed(partial(solve, certificate=path), problem := epsga.problems.get(name))
            checking, guarantee = timed(partial(epsga.verify, progress=False), path, problem)
            assert result.stop_reason == "complete"
            assert guarantee.epsilon == result.guarantee.epsilon
            row(name, len(result), read_head(path).parts, path.stat().st_size / 1e3, plain, recorded, checking)

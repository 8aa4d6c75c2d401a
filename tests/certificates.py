"""Passing a run through the checker, and taking certificates apart."""

import gzip
import json
import tempfile
from pathlib import Path

import epsga


def solve_and_verify(problem, *arguments, **options):
    """`epsga.solve`. Whatever the run says it has proved must also be confirmed from its certificate."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "proof.gz"
        result = epsga.solve(problem, *arguments, certificate=path, **options)
        assert path.exists() == (result.guarantee.kind == "proved")
        if path.exists():
            assert epsga.verify(path, problem).epsilon == result.guarantee.epsilon
    return result


def unpacked(path):
    """The head, and the list of blocks."""
    head, *blocks = map(json.loads, gzip.decompress(Path(path).read_bytes()).splitlines())
    return head, blocks


def packed(path, head, blocks):
    Path(path).write_bytes(gzip.compress("".join(json.dumps(line) + "\n" for line in (head, *blocks)).encode(), 1))
    return path

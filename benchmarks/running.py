"""What surrounds a search: workers, checkpoints and the command line."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import epsga
from benchmarks.measuring import heading, over_seeds, row, timed

# A small launcher, because a process inherits the peak memory of the one that forked it.
_LAUNCHER = """
import resource, subprocess, sys, time
started = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
print(time.perf_counter() - started, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1e3)
"""


def _solve(cost, count, **options):
    def objective(x):
        until = time.thread_time() + cost
        while time.thread_time() < until:
            pass
        return x[0] ** 2, (x[0] - 2) ** 2

    problem = epsga.Problem.from_function(objective, [(-10, 10)], 2)
    return epsga.solve(problem, method=epsga.Exhaustive(), divisions=count - 1, seed=0, progress=False, **options)


def simulators():
    heading("Simulators", "measure", "value")
    serial, one = timed(lambda: _solve(0.02, 1000))
    parallel, two = timed(lambda: _solve(0.02, 1000, evaluator=epsga.Evaluator(workers=2)))
    assert one == two
    row("Speed-up of two workers, start-up included, on 1,000 calls of 20 ms", serial / parallel)
    with tempfile.TemporaryDirectory() as folder:
        plain = over_seeds(lambda _: _solve(0, 20_000), 3)[0]
        kept = over_seeds(lambda run: _solve(0, 20_000, checkpoint=Path(folder, str(run))), 3)[0]
    row("Overhead of a call, ms", plain / 20)
    row("Added by a checkpoint, ms", (kept - plain) / 20)


def commands():
    heading("Whole commands, start-up included", "epsga ...", "s", "MB")
    with tempfile.TemporaryDirectory() as folder:
        lines = ["--help", *(f"run {name} --paper" for name in ("sch", "fon", "pol")), "run fon --divisions 1000"]
        block = "".join(
            f"d{k},{a!r},{b!r},{c!r}\n"
            for k, (a, b, c) in enumerate(np.random.default_rng(0).random((10**6, 3)).tolist())
        )
        for copies in (1, 10):
            with Path(folder, f"{copies}-million-rows.csv").open("w") as file:
                file.writelines(["name,a,b,c\n", *[block] * copies])
            lines.append(f"filter {copies}-million-rows.csv")
        for line in lines:
            command = [sys.executable, "-c", _LAUNCHER, sys.executable, "-m", "epsga", *line.split()]
            runs = [subprocess.check_output(command, cwd=folder).split() for _ in range(1 if "filter" in line else 5)]
            seconds, megabytes = np.median(np.array(runs, dtype=float), axis=0).tolist()
            row(f"`{line}`", seconds, round(megabytes))

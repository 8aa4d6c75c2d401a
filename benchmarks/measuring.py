"""Timing, memory and tables."""

import ctypes
import gc
import multiprocessing
import re
import time
from pathlib import Path

import numpy as np
import psutil
import sympy


def timed(work, *arguments):
    """(seconds, result). Modules are loaded already, but sympy remembers nothing of earlier runs."""
    sympy.core.cache.clear_cache()
    gc.collect()
    started = time.perf_counter()
    result = work(*arguments)
    return time.perf_counter() - started, result


def over_seeds(work, seeds):
    """The median seconds of `work(seed)`, and all results."""
    runs = [timed(work, seed) for seed in range(seeds)]
    return float(np.median([seconds for seconds, _ in runs])), [result for _, result in runs]


def peak_megabytes(work, *arguments):
    """How far one more run, in a forked process, raises the resident memory. Linux only."""
    ours, theirs = multiprocessing.Pipe()

    def measure():
        ctypes.CDLL(None).malloc_trim(0)
        Path("/proc/self/clear_refs").write_text("5")  # forget the parent's peak
        before = psutil.Process().memory_info().rss
        work(*arguments)
        theirs.send(int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) * 1024 - before)

    process = multiprocessing.get_context("fork").Process(target=measure)
    process.start()
    theirs.close()
    used = ours.recv()
    process.join()
    return max(used, 0) / 1e6


def median_of(results, attribute):
    return int(np.median([getattr(result, attribute) for result in results]))


def geometric_mean(values):
    return float(np.exp(np.mean(np.log(values))))


def heading(title, *columns):
    print(f"\n### {title}\n")
    row(*columns)
    row(*["---"] * len(columns))


def row(*cells):
    print("| " + " | ".join(map(_text, cells)) + " |", flush=True)


def _text(cell):
    if isinstance(cell, float):
        return f"{cell:,.0f}" if 100 <= cell < np.inf else f"{cell:.2g}" if cell < 1 else f"{cell:.3g}"
    return f"{cell:,}" if isinstance(cell, int) else cell

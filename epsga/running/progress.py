"""The progress bar."""

import sys
import time
from typing import Self

from epsga.results.guarantee import chance_text, rounded
from epsga.running.driver import Driver

_SECONDS_BETWEEN_DRAWS = 0.2


class ProgressBar:
    """Draws on standard error; with `wanted` None, only if that is a terminal."""

    def __init__(self, driver: Driver, wanted: bool | None) -> None:
        self._driver, self._bar, self._drawn = driver, None, -float("inf")
        if wanted or (wanted is None and sys.stderr is not None and sys.stderr.isatty()):
            from tqdm import tqdm

            planned = driver.search.planned_generations
            total = planned if planned and planned < 10**15 else None
            self._bar = tqdm(total=total, unit=" generations", leave=False, mininterval=0, dynamic_ncols=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()

    def update(self) -> None:
        if self._bar is None or time.monotonic() < self._drawn + _SECONDS_BETWEEN_DRAWS:
            return
        now = self._driver.findings.snapshot()
        parts = [f"{now.evaluations:,} evaluations"]
        if now.kind == "proved" and now.epsilon:
            parts.insert(0, "proved ε " + ", ".join(rounded(value, 3, up=True) for value in now.epsilon))
        elif now.kind == "probable" and now.probability:
            parts.insert(0, f"probability {chance_text(now.probability)}")
        self._bar.n = now.generation
        self._bar.set_postfix_str(", ".join(parts))
        self._drawn = time.monotonic()

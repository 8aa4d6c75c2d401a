"""What makes two problems, or two calls, the same for a checkpoint."""

import json
from dataclasses import fields, is_dataclass
from functools import partial
from itertools import zip_longest
from typing import Any

import numpy as np

from epsga.archives.base import Archive
from epsga.methods.base import Method, Task
from epsga.modelling.problem import Problem

_SHOWN_CHARACTERS = 120


def problem_settings(problem: Problem) -> dict[str, Any]:
    """What gives the stored numbers their meaning. Whether the model is the same is decided by its values."""
    return _as_stored(
        variables=list(zip(problem.space.names, problem.space.variables, strict=True)),
        objectives=list(zip(problem.objectives, problem.directions, strict=True)),
        constraints=problem.constraints,
    )


def call_settings(task: Task, method: Method, start: str | None) -> dict[str, Any]:
    """What steers a search, given its values. `start` is a digest of the start designs."""
    return _as_stored(
        lipschitz=task.problem.lipschitz,
        epsilon=task.epsilon,
        divisions=task.divisions,
        method=method,
        start=start,
        seed=task.seed,
    )


def agrees(stored: Any, now: Any) -> bool:
    """Equality, except that a method or a variable may have gained settings since the file was written."""
    if isinstance(stored, dict) and isinstance(now, dict):
        if _has_the_old_default_population(stored) and now.get("population") is None:
            stored = stored | {"population": None}
        return all(agrees(value, now.get(name)) for name, value in stored.items())
    if isinstance(stored, list) and isinstance(now, list):
        return len(stored) == len(now) and all(map(agrees, stored, now))
    return bool(stored == now)


def _has_the_old_default_population(stored: dict[str, Any]) -> bool:
    """Before it had a surrogate, ArchiveSearch wrote its default population as 32."""
    return stored.get("kind") == "ArchiveSearch" and "surrogate" not in stored and stored.get("population") == 32


def first_difference(stored: dict[str, Any], now: dict[str, Any]) -> str | None:
    """In words, and narrowed down to the one item that differs."""
    for name, there in stored.items():
        if not agrees(there, here := now.get(name)):
            if isinstance(there, list) and isinstance(here, list):
                there, here = next(pair for pair in zip_longest(there, here) if not agrees(*pair))
            texts = [_in_words(item) for item in (there, here)]
            alike = next((k for k, (a, b) in enumerate(zip_longest(*texts)) if a != b), 0)
            return f"its {name} differ ({_around(texts[0], alike)} there, {_around(texts[1], alike)} now)"
    return None


def _in_words(item: Any) -> str:
    if isinstance(item, dict):
        settings = (_in_words(value) for name, value in item.items() if name != "kind" and value is not None)
        return f"{item.get('kind', '')}({', '.join(settings)})"
    if isinstance(item, list):
        return " ".join(map(_in_words, item))
    return "nothing" if item is None else str(item)


def _around(text: str, position: int) -> str:
    start = max(0, position - _SHOWN_CHARACTERS // 2)
    return "..." * bool(start) + text[start:][:_SHOWN_CHARACTERS] + "..." * (len(text) > start + _SHOWN_CHARACTERS)


def _as_stored(**settings: Any) -> dict[str, Any]:
    return dict(json.loads(json.dumps(settings, default=_plain)))


def _plain(item: Any) -> Any:
    """A form for JSON that is the same in every process."""
    if isinstance(item, np.ndarray | np.generic):
        return item.tolist()
    if is_dataclass(item):
        compared = (field.name for field in fields(item) if field.compare)
        return {"kind": type(item).__name__, **{name: getattr(item, name) for name in compared}}
    if isinstance(item, Archive):
        return [type(item).__name__, item.multiplicative, item.epsilon, getattr(item, "capacity", None)]
    if isinstance(item, partial):
        return [item.func, item.args, item.keywords]
    return getattr(item, "__name__", type(item).__name__) if callable(item) else str(item)

"""What the catalogue holds of a problem."""

from collections.abc import Callable
from typing import Any, NamedTuple

Statement = dict[str, Any]
"""The arguments of `Problem`."""


class Entry(NamedTuple):
    statement: Callable[[], Statement]
    epsilon: float | tuple[float, ...]
    description: str

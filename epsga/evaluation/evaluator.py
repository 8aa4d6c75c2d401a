"""How designs are evaluated."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Evaluator:
    """Serial evaluation."""

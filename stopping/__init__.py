"""When to stop: the generation bound t*, its inverse, the sampling test, and budgets."""

from stopping.budget import Budget, StopReason
from stopping.generations import confidence_after, generations_needed
from stopping.sampling import samples_needed

__all__ = ["Budget", "StopReason", "confidence_after", "generations_needed", "samples_needed"]

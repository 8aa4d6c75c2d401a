"""The sampling test for searches that have no bounds."""

from grids.checks import probability, whole
from stopping.generations import generations_needed


def samples_needed(share: float, confidence: float, attempt: int = 1) -> int:
    """How many uniform samples in a row must be covered to conclude that less than `share` is not.

    Attempt k may err with probability (1 − confidence)/(k·(k + 1)). These sum to 1 − confidence, so the
    test may start again after every failure.

    >>> samples_needed(0.01, 0.99), samples_needed(0.01, 0.99, attempt=2)
    (528, 637)
    """
    attempt = whole("attempt", attempt)
    allowed = (1 - probability("confidence", confidence)) / (attempt * (attempt + 1))
    # Missing an uncovered share is missing one point that each draw hits with that chance.
    return generations_needed(1, 1, 1 - allowed, hit=probability("share", share))

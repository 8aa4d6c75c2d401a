"""What the evaluator needs of a problem."""

from abc import ABC, abstractmethod

from grids.arrays import Floats


class Model(ABC):
    """Computes objectives, in the user's signs, followed by constraints, which hold where they are <= 0."""

    vectorized: bool
    """Whether one call takes many designs. If not, it is called with one row at a time."""

    @abstractmethod
    def __call__(self, X: Floats) -> Floats:
        """(N, variables) -> (N, objectives + constraints), in a fresh array; X is left as it was."""

    @abstractmethod
    def fingerprints(self) -> list[str]:
        """Digests of the parts that compute the values; they stay the same from process to process."""

    def limited(self, seconds: float) -> "Model | None":
        """A twin that ends its own calls after `seconds`, if this kind of model can."""
        return None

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
    def identity(self) -> str:
        """Text that stays the same from process to process, and differs between models."""

"""What the evaluator needs of a problem."""

from abc import ABC, abstractmethod

import numpy as np

from epsga.modelling.extras import Extras
from grids.arrays import Floats, as_floats
from grids.errors import InputTypeError, shown


def constraint_values(given: object) -> Floats:
    """True would count as 1, and so as broken: the reverse of what is meant."""
    values, items = as_floats("the constraints' values", given), given if isinstance(given, list | tuple) else [given]
    if any(np.asarray(item).dtype == bool for item in items[:100]):
        raise InputTypeError(f"a constraint must be a number that is <= 0 where it holds, got {shown(given)}")
    return values


class Model(ABC):
    """Computes objectives, in the user's signs, followed by constraints, which hold where they are <= 0."""

    vectorized: bool
    """Whether one call takes many designs. If not, it is called with one row at a time."""

    @abstractmethod
    def __call__(self, X: Floats) -> Floats:
        """(N, variables) -> (N, objectives + constraints), in a fresh array; X is left as it was."""

    def with_extras(self, X: Floats) -> tuple[Floats, list[Extras] | None]:
        """The same call, with any further quantities that it gives for each design."""
        return self(X), None

    @abstractmethod
    def fingerprints(self) -> dict[str, str]:
        """Digests of the parts that compute the values, by name; they stay the same from process to process."""

    def limited(self, seconds: float) -> "Model | None":
        """A twin that ends its own calls after `seconds`, if this kind of model can."""
        return None

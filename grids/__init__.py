"""Where to look: variables, the lattice and its spacing, interval bounds and Lipschitz constants."""

from grids.lattice import Lattice
from grids.space import Choice, Integer, Real, Space
from grids.spacing import eta

__all__ = ["Choice", "Integer", "Lattice", "Real", "Space", "eta"]

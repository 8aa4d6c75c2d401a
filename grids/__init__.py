"""Where to look: variables, the lattice and its spacing, formulas, bounds and Lipschitz constants.

Names are imported on first use, so that `grids.errors` does not load numpy.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from grids.lattice import Lattice
    from grids.space import Choice, Integer, Real, Space, Vector
    from grids.spacing import eta

__all__ = ["Choice", "Integer", "Lattice", "Real", "Space", "Vector", "eta"]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'grids' has no attribute {name!r}")
        home = {"Lattice": "lattice", "eta": "spacing"}.get(name, "space")
        return getattr(import_module(f"grids.{home}"), name)

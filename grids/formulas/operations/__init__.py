"""One definition for each operation of a formula, in a file for each family. Importing a family registers it."""

from grids.formulas.operations import arithmetic, monotone, pieces, powers, quotients, sums, waves
from grids.formulas.operations.base import OPERATIONS, Operation, Step, operation_of
from grids.formulas.operations.powers import power

FAMILIES = (arithmetic, sums, powers, monotone, waves, pieces, quotients)

__all__ = ["OPERATIONS", "Operation", "Step", "operation_of", "power"]

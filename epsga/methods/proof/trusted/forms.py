"""The forms of a problem's formulas that a proof may bound."""

from epsga.modelling.formulas import FormulaModel
from grids.bounds.rewriting.logarithms import with_logarithms
from grids.bounds.rewriting.squares import with_squares
from grids.bounds.rewriting.system import System
from grids.bounds.rewriting.tidying import tidied


class Forms:
    """`plain` is always there; the others cost more to find, and are None where they would add nothing."""

    def __init__(self, formulas: FormulaModel) -> None:
        nodes = tuple(constraint.node for constraint in formulas.constraints)
        relations = tuple(constraint.relation for constraint in formulas.constraints)
        self.written = System(formulas.tape, formulas.space, tuple(formulas.objectives), nodes, relations)
        self.plain = tidied(self.written)

    def squared(self) -> System:
        return with_squares(self.plain)

    def logarithmic(self) -> System | None:
        return with_logarithms(self.plain)

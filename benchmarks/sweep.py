"""An ε-constraint sweep of two objectives over SCIP. What it claims holds to SCIP's tolerances only."""

import math
import time

import numpy as np
import pyscipopt as scip

from benchmarks.models import bounds_of
from epsga import Choice, Integer

# In units of ε. A design must be within 1 of the bound, and the end of the sweep is worth knowing better.
_GAP, _END_GAP = 0.9, 0.45
_STEEP = 0.5  # a step that gains less in the first objective is followed down the second


class _Terms:
    """The library in which a model's arithmetic builds SCIP's expressions."""

    sum = staticmethod(scip.quicksum)

    def __init__(self, solver):
        self._solver = solver

    def sqrt(self, a):
        return math.sqrt(a) if isinstance(a, int | float) else scip.sqrt(a)

    def exp(self, a):
        return scip.exp(a)

    def max(self, a, b):
        """An upper bound serves, since the models only minimise maxima."""
        top = self._solver.addVar(lb=None)
        self._solver.addConss([top >= a, top >= b])
        return top

    def linear(self, matrix, x):
        return [scip.quicksum(value * term for value, term in zip(row, x, strict=True)) for row in matrix.tolist()]

    def quadratic(self, form, x):
        """As squares, which SCIP sees to be convex at once."""
        return scip.quicksum(self.named(row) ** 2 for row in self.linear(np.linalg.cholesky(form).T, x))

    def named(self, value):
        variable = self._solver.addVar(lb=None)
        self._solver.addCons(variable == value)
        return variable

    def variable(self, given):
        low, high = bounds_of(given)
        variable = self._solver.addVar(vtype="I" if isinstance(given, Integer) else "C", lb=low, ub=high)
        if isinstance(given, Choice):
            picks = [self._solver.addVar(vtype="B") for _ in given.values]
            self._solver.addConss(
                [scip.quicksum(picks) == 1, variable == self.linear(np.array([given.values]), picks)[0]]
            )
        return variable


class Sweep:
    def __init__(self, model, seconds):
        self._model, self._deadline, self._solver = model, time.perf_counter() + seconds, (solver := scip.Model())
        solver.hideOutput()
        terms = _Terms(solver)
        self._x = list(map(terms.variable, model.variables))
        objectives, g, h = model.arithmetic(self._x, terms)
        self._tops = [solver.addVar(lb=None) for _ in objectives]
        for objective, epsilon, top in zip(objectives, model.epsilon.tolist(), self._tops, strict=True):
            solver.addCons(objective / epsilon - top <= 0)
        for constraint in [*(value <= 0 for value in g), *(value == 0 for value in h)]:
            solver.addCons(constraint)
        self.F = np.empty((0, 2))

    def run(self):
        """Whether it ends in time. After each design, the cap falls below all that this one covers."""
        try:
            last, cap, before = self._least(1, math.inf, _END_GAP)[0], math.inf, None
            while cap >= last:
                bound, f = self._least(0, cap, _GAP)
                if f is None:
                    break
                if before is None or f[0] - before < _STEEP:
                    lower = self._least(1, bound + 1 - 1e-4, _GAP)[1]
                    f = lower if lower is not None and lower[1] < f[1] and lower[0] <= bound + 1 else f
                self.F = np.vstack([self.F, f * self._model.epsilon])
                before, cap = f[0], min(f[1], cap + 0.5) - 1
        except TimeoutError:
            return False
        return True

    def _least(self, which, cap, gap):
        """A lower bound on one objective with the other held to `cap`, and the values of a design; in units of ε."""
        solver = self._solver
        solver.freeTransform()
        solver.chgVarUb(self._tops[which], None)
        solver.chgVarUb(self._tops[1 - which], cap if cap < math.inf else None)
        solver.setObjective(self._tops[which])
        solver.setParams({"limits/absgap": gap, "limits/time": max(0, self._deadline - time.perf_counter())})
        solver.optimize()
        if solver.getStatus() == "infeasible":
            return math.inf, None
        if solver.getStatus() not in ("optimal", "gaplimit"):
            raise TimeoutError
        return solver.getDualbound(), self._model.values([list(map(solver.getVal, self._x))])[0][
            0
        ] / self._model.epsilon

"""How far from the true front does pymoo's NSGA-II stop on ZDT1? Needs pymoo."""

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.optimize import minimize
from pymoo.problems import get_problem

import epsga

theirs = minimize(get_problem("zdt1"), NSGA2(pop_size=100), ("n_gen", 100), seed=1)
found = epsga.audit(epsga.problems.get("zdt1"), theirs.X, tolerance=1e-4, seed=1)
print(found)

# ZDT1's front is known, so the bounds can be checked.
roots = np.linspace(0, 1, 1_000_001)
distance = epsga.indicators.additive_epsilon(theirs.F, np.column_stack([roots**2, 1 - roots]))
print(f"{found.lower:.6f} <= true distance {distance:.6f} <= {found.upper:.6f}")
if not found.lower - 2e-6 <= distance <= found.upper:  # the sampled front has gaps of 2e-6
    raise SystemExit("The bounds do not enclose the true distance.")

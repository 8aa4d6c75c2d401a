"""Section 5 of Schütze et al. (2006): steps by rule (15) space the front evenly. Writes continuation.png."""

import matplotlib.pyplot as plt
import numpy as np

import epsga


def problem_17(count):
    sums = [
        " + ".join(f"(x{j} {shift})^{4 if j == i else 2}" for j in range(1, count + 1))
        for i, shift in ((1, "- 1"), (2, "+ 1"))
    ]
    return epsga.Problem([(-5, 5)] * count, minimize=sums)


problem_16 = epsga.Problem([(-2, 2)] * 2, minimize=["(x1 - 1)^4 + (x2 - 1)^4", "(x1 + 1)^2 + (x2 + 1)^2"])
cases = {
    "(16), ε = 1": (problem_16, 1),
    "(17), n = 3, ε = 2": (problem_17(3), 2),
    "(17), n = 20, ε = 2": (problem_17(20), 2),
}

figure, panels = plt.subplots(1, 3, figsize=(13, 4.2), layout="constrained")
for panel, (name, (problem, epsilon)) in zip(panels, cases.items(), strict=True):
    result = epsga.solve(problem, epsilon, method=epsga.Continuation())
    print(summary := f"{name}: {len(result)} points")
    panel.plot(*result.F.T, "o", markersize=4, label="steps by rule (15)")
    panel.set(title=summary, xlabel="f1", ylabel="f2")
    if problem is problem_16:
        panel.plot(*problem.evaluate(np.linspace([-1, -1], [1, 1], len(result))).T, "x", label="equal steps in x")
    else:
        method = epsga.ArchiveSearch(epsga.ArchiveUpdate2(3 * epsilon))
        searched = epsga.solve(problem, method=method, budget=epsga.Budget(result.evaluations), seed=1)
        panel.plot(*searched.F.T, "x", label="ArchiveUpdate2, as many evaluations")
    panel.legend()
figure.savefig("continuation.png")

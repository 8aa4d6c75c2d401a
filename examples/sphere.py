"""Section 5.2 of Laumanns et al. (2002): both archives converge on a sphere, but only boxes spread out.

Writes sphere.png.
"""

import matplotlib.pyplot as plt
import numpy as np

import epsga


def sphere(X):
    """Problem (8), with the third objective corrected."""
    a, b, radius = X[:, 0] * np.pi / 2, X[:, 1] * np.pi / 2, 1 + X[:, 2]
    return 3 - radius[:, None] * np.column_stack([np.cos(a) * np.cos(b), np.cos(a) * np.sin(b), np.sin(a)])


archives = {
    "Rudolph and Agapie": epsga.FixedSizeArchive(50, maximize=True),
    "Boxes, ε = 0.05": epsga.EpsilonBoxArchive(0.05, multiplicative=True, maximize=True),
}


def watched(X):
    """Both archives are offered the same stream, from a search that uses neither."""
    F = sphere(X)
    for archive in archives.values():
        archive.add(F)
    return F


problem = epsga.Problem.from_function(watched, [(0, 1)] * 3, dict.fromkeys(("f1", "f2", "f3"), "max"), vectorized=True)
# The papers' plain search. A surrogate spreads the first designs so well that the fixed archive's flaw does not show.
epsga.solve(problem, 0.05, method=epsga.ArchiveSearch(surrogate=False), budget=epsga.Budget(20_000), seed=1)

u, v = np.meshgrid(*[np.linspace(0, 1, 61)] * 2)
front = sphere(np.column_stack([u.ravel(), v.ravel(), np.zeros(u.size)]))
figure, panels = plt.subplots(1, 2, figsize=(10, 5), subplot_kw={"projection": "3d"}, layout="constrained")
for panel, (name, archive) in zip(panels, archives.items(), strict=True):
    reached = epsga.indicators.multiplicative_epsilon(archive.F, front, maximize=True) - 1
    print(summary := f"{name}: {len(archive)} members, true ε {reached:.3f}")
    panel.plot_wireframe(*front.T.reshape(3, *u.shape), rcount=10, ccount=10, color="0.8", linewidth=0.6)
    panel.scatter(*archive.F.T, depthshade=False)
    panel.set(title=summary, xlabel="f1", ylabel="f2", zlabel="f3")
    panel.view_init(25, 45)
    panel.set_box_aspect(None, zoom=0.88)
figure.savefig("sphere.png")

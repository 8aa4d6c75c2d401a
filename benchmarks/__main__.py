import os
import platform
import sys
from importlib.metadata import version

import epsga
from benchmarks import archives, black_boxes, certificates, engineering, fronts, running, scaling, traced

SECTIONS = {
    section.__name__: section
    for section in (
        *(fronts.proof, fronts.oracle, fronts.built_in, engineering.engineering, scaling.convex, traced.traced),
        *(certificates.certificates, fronts.lattices, black_boxes.black_boxes, fronts.sampled),
        *(archives.boxes, archives.pareto, running.simulators, running.commands, scaling.scaling),
    )
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - SECTIONS.keys():
        raise SystemExit(f"Unknown sections {sorted(unknown)}; choose from {', '.join(SECTIONS)}.")
    libraries = ", ".join(
        f"{name} {version(name)}"
        for name in ("numpy", "deap", "moocore", "pymoo", "pygmo", "platypus-opt", "pyscipopt", "optuna")
    )
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}, {libraries}.")
    # Load the modules, for epsga as for the peers, on a problem that is not measured.
    warm_up = epsga.Problem([(0, 1)] * 2, ["sin(x1) + x2", "x2 - x1^3"])
    epsga.solve(warm_up, 0.1, progress=False)
    epsga.solve(warm_up, divisions=4, progress=False)
    for name in sys.argv[1:] or SECTIONS:
        SECTIONS[name]()

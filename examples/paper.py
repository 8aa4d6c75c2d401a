"""Examples 7 to 9 of Rahmo and Studniarski (2017): SCH, FON and POL, by their algorithm and by ours."""

import epsga

for name, divisions in (("sch", 64_000), ("fon", 50), ("pol", 100)):
    problem = epsga.problems.get(name, paper=True)
    drawn = epsga.solve(problem, method=epsga.RandomSearch(200, 0.99), divisions=divisions, seed=1)
    pruned = epsga.solve(problem, method=epsga.Pruned(), divisions=divisions)
    print(f"{name.upper()}\n{drawn}")
    print(
        f"Pruned proves {'the same' if (pruned.X == drawn.X).all() else 'another'} set with {pruned.evaluations} "
        f"points and {pruned.bound_evaluations} boxes, against {200 * drawn.generations:,} draws.\n"
    )

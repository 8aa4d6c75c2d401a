"""What each evaluation of a black box buys, beside Optuna's TPE and pymoo's NSGA-II.

`python -m benchmarks.black_boxes --large` takes more problems and seeds. Error is IGD+ against the front of all
runs on a problem, with each objective scaled by its range on that front, and is the median over the seeds.
epsga is given no ε, and is judged at the end by the designs that it returns, not by all that it has tried.
"""

import argparse
import multiprocessing
import time
import warnings

import cocoex
import moocore
import numpy as np
import optuna
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem
from pymoo.optimize import minimize
from pymoo.problems import get_problem

import epsga
from benchmarks.first_release import designs_tried
from benchmarks.measuring import heading, row

FEW, SOME, MANY = 100, 300, 10_000
TIE = 1.1  # errors within this factor of each other are a draw
NEGLIGIBLE = 0.001
CONSTRAINED = ["bnh", "srn", "tnk", "osy", "welded_beam", "truss2d", "carside", "ctp2"]
MORE_CONSTRAINED = ["ctp1", "ctp3", "ctp6", "ctp7", "c2dtlz2", "c3dtlz4"]
MW = [f"mw{number}" for number in range(1, 15)]


def bbob(step):
    """Every `step`th of the 55 functions, in 2, 3, 5 and 10 variables by turns."""
    return [f"bbob-{number}-{(2, 3, 5, 10)[turn % 4]}" for turn, number in enumerate(range(1, 56, step))]


class Box:
    """A problem that records the objectives of every evaluation, as infinite where it is infeasible."""

    def __init__(self, name):
        if name.startswith("bbob"):
            _, number, size = name.split("-")
            self._suite = cocoex.Suite("bbob-biobj", "instances: 1", f"dimensions: {size} function_indices: {number}")
            coco = self._suite[0]
            self._function = lambda X: (np.array([coco(x) for x in X]), np.empty((len(X), 0)))
            self.bounds, self.objectives, self.constraints = np.array([(-5.0, 5.0)] * int(size)), 2, 0
        else:
            problem = get_problem(name)
            self._function = lambda X: problem.evaluate(X, return_values_of=["F", "G"])
            self.bounds = np.column_stack([problem.xl, problem.xu]).astype(float)
            self.objectives, self.constraints = problem.n_obj, problem.n_ieq_constr
        self._seen = []

    def __call__(self, X):
        with np.errstate(all="ignore"):
            F, G = (np.nan_to_num(values, nan=1e30, posinf=1e30) for values in self._function(X))
        self._seen.append(np.where((G <= 0).all(axis=1, keepdims=True), F, np.inf))
        return F, G

    def seen(self):
        return np.vstack(self._seen)

    def problem(self):
        function = self if self.constraints else lambda X: self(X)[0]
        return epsga.Problem.from_function(function, self.bounds, self.objectives, self.constraints, vectorized=True)


def ours(name, seed, evaluations=MANY, method=None):
    box = Box(name)
    result = epsga.solve(box.problem(), method=method, budget=epsga.Budget(evaluations), seed=seed, progress=False)
    return box.seen(), result.F


def first_release(name, seed):
    box = Box(name)
    rows = designs_tried(box, seed, SOME)
    return box.seen()[rows]


def tpe(name, seed):
    box = Box(name)

    def objective(trial):
        F, G = box(np.array([[trial.suggest_float(f"x{axis}", *ends) for axis, ends in enumerate(box.bounds)]]))
        trial.set_user_attr("g", G[0].tolist())
        return F[0].tolist()

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    with warnings.catch_warnings(action="ignore"):
        constraints = (lambda trial: trial.user_attrs["g"]) if box.constraints else None
        sampler = optuna.samplers.TPESampler(seed=seed, constraints_func=constraints)
        optuna.create_study(directions=["minimize"] * box.objectives, sampler=sampler).optimize(objective, FEW)
    return box.seen()


def nsga2(name, seed):
    box = Box(name)

    class Wrapped(Problem):
        def _evaluate(self, X, out, *args, **kwargs):
            out["F"], out["G"] = box(X)

    low, high = box.bounds.T
    problem = Wrapped(n_var=len(low), n_obj=box.objectives, n_ieq_constr=box.constraints, xl=low, xu=high)
    minimize(problem, NSGA2(pop_size=100), ("n_eval", MANY), seed=seed)
    return box.seen()[:MANY]


def front(F):
    F = F[np.isfinite(F).all(axis=1)]
    return moocore.filter_dominated(F) if len(F) else F


class Judge:
    """IGD+ against the front of `runs`, thinned by a grid so that crowded parts count no more than others."""

    def __init__(self, runs):
        best = front(np.vstack(runs))
        self._low = best.min(axis=0, initial=np.inf)
        self._range = np.where((ranges := best.max(axis=0, initial=-np.inf) - self._low) > 0, ranges, 1)
        scaled = (best - self._low) / self._range
        cells = np.floor(scaled * (500 if best.shape[1] == 2 else 30))
        self._reference = scaled[np.unique(cells, axis=0, return_index=True)[1]]

    def error(self, F):
        return moocore.igd_plus((F - self._low) / self._range, self._reference) if len(F := front(F)) else np.inf

    def median(self, runs):
        return float(np.median([self.error(F) for F in runs]))

    def evaluations_to(self, error, runs):
        """The least count at which the median error is no more than `error`; IGD+ never rises as points are added."""
        low, high = 0, MANY
        while high - low > 1:
            middle = (low + high) // 2
            reached = self.median([F[:middle] for F in runs])
            low, high = (low, middle) if reached <= error and reached < np.inf else (middle, high)
        return high


def compare(job):
    name, seeds = job[0], range(job[1])
    started = time.process_time()
    seen, returned = zip(*(ours(name, seed) for seed in seeds), strict=True)
    seconds = (time.process_time() - started) / len(seeds)
    genetic = [nsga2(name, seed) for seed in seeds]
    early = [] if name in MW else [[run(name, seed) for seed in seeds] for run in (first_release, tpe)]
    judge = Judge([*seen, *genetic, *(F for runs in early for F in runs)])
    found = {"ours": judge.median(returned), "nsga2": judge.median(genetic), "seconds": seconds}
    found["spent"] = int(np.median([len(F) for F in seen]))
    found["quit"] = sum(
        len(F) < MANY and judge.error(kept) > found["nsga2"] for F, kept in zip(seen, returned, strict=True)
    )
    if early:
        found["needed"] = judge.evaluations_to(judge.median(early[0]), seen)
        found["few"], found["tpe"] = judge.median([F[:FEW] for F in seen]), judge.median(early[1])
    return found


def score(results, ours, theirs):
    wins = sum(found[ours] * TIE < found[theirs] for found in results)
    losses = sum(found[theirs] * TIE < found[ours] for found in results)
    return f"{wins} wins, {len(results) - wins - losses} draws, {losses} losses"


def black_boxes(large=False):
    names, seeds = (bbob(1) + CONSTRAINED + MORE_CONSTRAINED, 7) if large else (bbob(3) + CONSTRAINED, 3)
    with multiprocessing.get_context("fork").Pool(2) as pool:
        results = dict(zip(names + MW, pool.map(compare, [(name, seeds) for name in names + MW], 1), strict=True))
    heading(
        f"Black boxes: IGD+, median of {seeds} seeds",
        *("problem", f"evaluations to match the first release at {SOME}", f"epsga at {FEW}", f"TPE at {FEW}"),
        *("epsga's returned front", "its evaluations", f"NSGA-II at {MANY:,}, all points kept"),
    )
    for name, found in results.items():
        row(name, *(found.get(key, "") for key in ("needed", "few", "tpe", "ours", "spent", "nsga2")))
    general, thin = [results[name] for name in names], [results[name] for name in MW]
    heading(f"Black boxes: {len(names)} problems, and MW1-14", "comparison", "result")
    needed = np.median([found["needed"] for found in general])
    row(f"Evaluations to reach what the first release reaches in {SOME}", f"{needed:.0f}, median")
    row(f"Against Optuna's TPE at {FEW} evaluations", score(general, "few", "tpe"))
    row(f"Against NSGA-II with all points kept, at {MANY:,}", score(general, "ours", "nsga2"))
    behind = sum(found["ours"] > max(TIE * found["nsga2"], NEGLIGIBLE) for found in general)
    row(f"Of those losses, with an error above {NEGLIGIBLE:g}, a tenth of the default ε", behind)
    early = sum(found["quit"] for found in thin)
    row(f"MW1-14 at {MANY:,}: early stops with a front worse than NSGA-II's", f"{early} of {len(MW) * seeds} runs")
    row(f"MW1-14 at {MANY:,}, against NSGA-II", score(thin, "ours", "nsga2"))
    row("epsga's CPU seconds for a run, median", float(np.median([found["seconds"] for found in results.values()])))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--large", action="store_true", help="all 55 functions and seven seeds")
    black_boxes(parser.parse_args().large)

"""Finding fronts: proofs and sampled searches against NSGA-II, and lattices against plain loops."""

from functools import partial

import numpy as np

import epsga
from benchmarks import peers
from benchmarks.measuring import geometric_mean, heading, median_of, over_seeds, peak_megabytes, row, timed
from benchmarks.workloads import WORKLOADS, true_epsilon
from tests import oracles


def prove(work, seed):
    result = epsga.solve(epsga.problems.get(work.name), work.epsilon, seed=seed, progress=False)
    assert result.stop_reason == "complete"
    return result


def proof():
    heading(
        "Proof against pymoo's NSGA-II to its default stop",
        *("problem", "ε", "epsga s", "evaluations", "boxes", "designs", "MB"),
        *("pymoo s", "evaluations", "true ε", "MB", "ratio"),
    )
    ratios = []
    for work in WORKLOADS.values():
        ours, proofs = over_seeds(partial(prove, work), 11)
        assert all(true_epsilon(work.name, result.F) <= work.epsilon for result in proofs)
        theirs, runs = over_seeds(partial(peers.pymoo_to_default_stop, work), 3)
        ratios.append(theirs / ours)
        row(
            *(work.name, work.epsilon, ours, median_of(proofs, "evaluations"), median_of(proofs, "bound_evaluations")),
            *(int(np.median(list(map(len, proofs)))), round(peak_megabytes(prove, work, 0)), theirs),
            int(np.median([evaluations for _, evaluations in runs])),
            float(np.median([true_epsilon(work.name, F) for F, _ in runs])),
            *(round(peak_megabytes(peers.pymoo_to_default_stop, work, 0)), ratios[-1]),
        )
    print(f"\nGeometric mean of the ratios: {geometric_mean(ratios):.0f}.")


def oracle():
    heading(
        "Proof against NSGA-II stopped by an oracle at the same true ε",
        *("problem", "epsga s", "pymoo s", "evaluations", "ratio", "pygmo s", "evaluations", "ratio"),
    )
    for work in WORKLOADS.values():
        ours, cells = over_seeds(partial(prove, work), 11)[0], []
        for peer in (peers.pymoo_to_true_epsilon, peers.pygmo_to_true_epsilon):
            seconds, evaluations = np.median([peer(work, seed) for seed in range(5)], axis=0).tolist()
            cells += [seconds, int(evaluations), seconds / ours]
        row(work.name, ours, *cells)


def _archive_search_to_true_epsilon(work, seed):
    """Evaluations until the front that the run would return is within ε; inf if it stops before."""
    twin = epsga.EpsilonBoxArchive(work.epsilon / 4)  # what the search keeps by default

    def watched(X):
        twin.add(F := work.function(X))
        return F

    def reached(_):
        return true_epsilon(work.name, twin.F) <= work.epsilon

    problem = work._replace(function=watched).black_box()
    result = epsga.solve(problem, work.epsilon, callback=reached, seed=seed, progress=False)
    return result.evaluations if true_epsilon(work.name, result.F) <= work.epsilon else np.inf


def sampled():
    heading(
        "Evaluations of a black box until the true ε is reached",
        *("problem", "ArchiveSearch", "runs that stopped short", "pymoo NSGA-II, all points kept", "ratio"),
    )
    ratios = []
    for work in (work for work in WORKLOADS.values() if work.name != "zdt4"):
        ours = [_archive_search_to_true_epsilon(work, seed) for seed in range(11)]
        theirs = float(np.median([peers.pymoo_to_true_epsilon(work, seed)[1] for seed in range(11)]))
        ratios.append(theirs / float(np.median(ours)))
        row(work.name, float(np.median(ours)), f"{ours.count(np.inf)} of 11", theirs, ratios[-1])
    print(f"\nGeometric mean of the ratios: {geometric_mean(ratios):.2f}.")


def lattices():
    heading("Lattices of POL", "work", "epsga s", "evaluations", "boxes", "MB", "peer", "peer s", "MB", "ratio")

    def algorithm_1(seed):
        problem = epsga.problems.get("pol", paper=True)
        return epsga.solve(problem, method=epsga.RandomSearch(), divisions=100, seed=seed, progress=False)

    def pruned(seed):
        return epsga.solve(epsga.problems.get("pol"), divisions=9999, seed=seed, progress=False)

    coarse, fine = np.linspace(-np.pi, np.pi, 101).tolist(), np.linspace(-np.pi, np.pi, 10_000)
    contests = [
        ("Algorithm 1", algorithm_1, "DEAP loop", partial(peers.deap_algorithm_1, oracles.pol, [coarse] * 2, 706), 3),
        ("Pruned, 10⁸ points", pruned, "numpy and moocore", lambda _: peers.enumeration(oracles.pol, fine), 1),
    ]
    for name, ours, peer_name, peer, seeds in contests:
        seconds, results = over_seeds(ours, 5)
        peer_seconds, fronts = over_seeds(peer, seeds)
        assert len(fronts[0]) == len(results[0])
        row(
            *(name, seconds, median_of(results, "evaluations"), median_of(results, "bound_evaluations")),
            *(round(peak_megabytes(ours, 0)), peer_name, peer_seconds, round(peak_megabytes(peer, 0))),
            peer_seconds / seconds,
        )


def built_in():
    heading("The other built-in problems at their default ε", "problem", "s", "evaluations", "boxes", "designs")
    for name in (name for name in epsga.problems.names() if name not in (*WORKLOADS, *epsga.problems.ENGINEERING)):
        seconds, result = timed(lambda name=name: epsga.solve(epsga.problems.get(name), seed=0, progress=False))
        assert result.stop_reason == "complete"
        row(name, seconds, result.evaluations, result.bound_evaluations, len(result))

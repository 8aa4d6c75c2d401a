"""Section 5.1 of Laumanns et al. (2002): truncated archives lose ground, and the box archive never does.

One NSGA-II run on a generated 100-item knapsack feeds three archives. Writes knapsack.png.
"""

import matplotlib.pyplot as plt
import moocore
import numpy as np

import epsga

ITEMS, POPULATION, KEPT, GENERATIONS = 100, 100, 20, 1500
rng = np.random.default_rng(1)
profits, weights = rng.integers(10, 101, (2, ITEMS, 2))
unloading_order = np.argsort((profits / weights).max(axis=1))


def repaired(packs):
    """Unload the least profitable items until both knapsacks hold at most half the total weight."""
    packs = packs[:, unloading_order]
    load_from_here = np.cumsum((packs[:, :, None] * weights[unloading_order])[:, ::-1], axis=1)[:, ::-1]
    packs &= (load_from_here <= weights.sum(axis=0) / 2).all(axis=2)
    return packs[:, np.argsort(unloading_order)]


def by_crowding(F, count):
    """NSGA-II's choice: by rank, then by crowding distance."""
    ranks, crowding = moocore.pareto_rank(F, maximise=True), np.zeros(len(F))
    for column in F.T:
        order = np.lexsort((column, ranks))
        same_rank = ranks[order][2:] == ranks[order][:-2]
        gaps = np.where(same_rank, column[order][2:] - column[order][:-2], np.inf)
        crowding[order] += np.concatenate([[np.inf], gaps / np.ptp(column), [np.inf]])
    return np.lexsort((-crowding, ranks))[:count]


def by_clustering(F, count):
    """SPEA's choice: join the closest clusters, and keep the most central member of each."""
    distances = np.linalg.norm(F[:, None] - F, axis=2)
    clusters = np.eye(len(F))
    while len(clusters) > count:
        shares = clusters / clusters.sum(axis=1, keepdims=True)
        apart = shares @ distances @ shares.T + np.diag(np.full(len(clusters), np.inf))
        first, second = np.unravel_index(apart.argmin(), apart.shape)
        clusters[first] += clusters[second]
        clusters = np.delete(clusters, second, axis=0)
    return np.where(clusters > 0, clusters @ distances, np.inf).argmin(axis=1)


truncations = {"NSGA-II crowding": by_crowding, "SPEA clustering": by_clustering}
boxes = epsga.EpsilonBoxArchive(0.01, multiplicative=True, maximize=True)
held = {name: np.empty((0, 2)) for name in (*truncations, "box archive")}
best_ever = dict(held)
lost = {name: [] for name in held}
packs = repaired(rng.random((POPULATION, ITEMS)) < 0.5)
for _ in range(GENERATIONS):
    # Packs are sorted best first, so the lower of two indices wins a tournament.
    mothers, fathers = packs[rng.integers(POPULATION, size=(2, POPULATION, 2)).min(axis=2)]
    children = np.where(np.arange(ITEMS) < rng.integers(1, ITEMS, (POPULATION, 1)), mothers, fathers)
    children = repaired(children ^ (rng.random(children.shape) < 4 / ITEMS))
    packs = np.vstack([packs, children])
    packs = packs[by_crowding(packs @ profits, POPULATION)]
    boxes.add(children @ profits)
    held["box archive"] = boxes.F
    for name, truncate in truncations.items():
        front = moocore.filter_dominated(np.vstack([held[name], children @ profits]), maximise=True)
        held[name] = front[truncate(front, KEPT)] if len(front) > KEPT else front
    for name, F in held.items():
        both = np.vstack([F, best_ever[name]])
        lost[name].append(np.sum(~moocore.is_nondominated(both, maximise=True, keep_weakly=True)[: len(F)]))
        best_ever[name] = moocore.filter_dominated(both, maximise=True)

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4.2), layout="constrained")
for (name, F), marker in zip(held.items(), "x+o", strict=True):
    print(f"{name}: held a member that it had once bettered in {np.count_nonzero(lost[name])} generations")
    left.plot(*F.T, marker, label=name, fillstyle="none")
    right.plot(lost[name], label=name)
left.set(xlabel="profit 1", ylabel="profit 2", title="Final archives")
right.set(xlabel="generation", ylabel="members dominated by an earlier member", title="Lost ground")
left.legend()
right.legend()
figure.savefig("knapsack.png")

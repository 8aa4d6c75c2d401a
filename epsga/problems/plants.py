"""Chemical plants and power stations."""

from epsga.problems.entries import Entry, Statement
from grids.space import Integer

# For each generator: its limits in MW, then its cost and its emission as coefficients of 1, power and power².
_GENERATORS = (
    ((10, 125), (756.7988, 38.539, 0.15247), (13.8593, 0.32767, 0.00419)),
    ((10, 150), (451.3251, 46.1591, 0.10587), (13.8593, 0.32767, 0.00419)),
    ((35, 210), (1243.5311, 38.3055, 0.03546), (40.2669, -0.54551, 0.00683)),
    ((35, 225), (1049.9977, 40.3965, 0.02803), (40.2669, -0.54551, 0.00683)),
    ((125, 315), (1356.6592, 38.2704, 0.01799), (42.8955, -0.51116, 0.00461)),
    ((130, 325), (1658.5696, 36.3278, 0.02111), (42.8955, -0.51116, 0.00461)),
)
# Millionths of a MW that the lines lose for each product of two powers, from the diagonal on.
_LOSSES = (140, 34, 30, 38, 52, 44), (60, 26, 32, 30, 40), (65, 34, 48, 38), (71, 60, 50), (69, 64), (85,)


def _dispatch() -> Statement:
    """Problem 50 of Kumar et al. (2021)."""
    limits, costs, emissions = zip(*_GENERATORS, strict=True)
    powers = [f"power{number}" for number in range(1, len(limits) + 1)]
    cost, emission = (
        " + ".join(f"{a} + {b}*{power} + {c}*{power}^2" for power, (a, b, c) in zip(powers, curves, strict=True))
        for curves in (costs, emissions)
    )
    losses = (f"{loss}*{powers[i]}*{powers[j]}" for i, row in enumerate(_LOSSES) for j, loss in enumerate(row, i))
    return {
        "variables": dict(zip(powers, limits, strict=True)),
        "define": {"demand": 1200, "lost": f"1e-6*({' + '.join(losses)})"},
        "minimize": {"cost": cost, "emission": emission},
        "subject_to": [f"{' + '.join(powers)} == demand + lost"],
    }


def _pooling() -> Statement:
    """Haverly's (1978), as problem 22 of Kumar et al. (2021). Two crudes are pooled, and a third goes direct."""
    return {
        "variables": {"sold1": (0, 100), "sold2": (0, 200), "sour": (0, 100), "sweet": (0, 100)}
        | {"direct1": (0, 100), "direct2": (0, 100), "pooled1": (0, 200), "pooled2": (0, 100), "sulphur": (0, 200)},
        "minimize": {"net_cost": "6*sour + 16*sweet - 9*sold1 - 15*sold2", "direct_cost": "10*(direct1 + direct2)"},
        "subject_to": [
            "sulphur*pooled1 + 2*direct1 <= 2.5*sold1",
            "sulphur*pooled2 + 2*direct2 <= 1.5*sold2",
            "pooled1 + pooled2 == sour + sweet",
            "sulphur*pooled1 + sulphur*pooled2 == 3*sour + sweet",
            "sold1 == direct1 + pooled1",
            "sold2 == direct2 + pooled2",
        ],
    }


def _synthesis() -> Statement:
    """Problem 26 of Kumar et al. (2021), whose second objective has no physical meaning."""
    return {
        "variables": {"flow": (0.5, 1.4), "size": (0.5, 1.4), "built": Integer(0, 1)},
        "minimize": {"cost": "2*flow + size - built", "loss": "flow*built - flow^2 - size"},
        "subject_to": ["size + built <= flow", "flow == 2*exp(-size)"],
    }


def _batch_plant() -> Statement:
    """Problem 19 of Kumar et al. (2021): two products pass three stages, each of some equal units."""
    stages = {1: ((2, 4), (8, 16)), 2: ((3, 6), (20, 4)), 3: ((4, 3), (8, 4))}  # size factors, and hours
    return {
        "variables": {f"units{k}": Integer(1, 3) for k in stages}
        | {f"volume{k}": (250, 2500) for k in stages}
        | {"cycle1": (6, 20), "cycle2": (4, 16), "batch1": (40, 700), "batch2": (10, 450)},
        "define": {"hours": "40000*cycle1/batch1 + 20000*cycle2/batch2"},
        "minimize": {
            "capital": f"250*({' + '.join(f'units{k}*volume{k}^0.6' for k in stages)})",
            "running": "65*(40000/batch1 + 20000/batch2) + 5200",
            "duration": "hours",
        },
        "subject_to": [
            "hours <= 6000",
            *(f"{a}*batch1 + {b}*batch2 <= volume{k}" for k, ((a, b), _) in stages.items()),
            *(f"units{k}*cycle{j} >= {time}" for k, (_, times) in stages.items() for j, time in enumerate(times, 1)),
        ],
    }


CATALOGUE = {
    "dispatch": Entry(_dispatch, (19, 1), "Power dispatch: cost against emission, with an equality"),
    "pooling": Entry(_pooling, (21, 20), "Haverly's pooling: four equalities, one of them bilinear"),
    "synthesis": Entry(_synthesis, (0.0037, 0.0039), "Process synthesis: an equality and a yes-or-no choice"),
    "batch_plant": Entry(_batch_plant, (3300, 650, 95), "Batch plant: whole units, and three objectives"),
}

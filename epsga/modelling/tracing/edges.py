"""Designs that lie on the edge of a jump, where a function's floats may fall on the other side than its formulas.

With whole, listed or rounded values these are ordinary, as n = 100 is for `int(0.29 * n)`, but few are sampled.
"""

import numpy as np

from grids.arrays import Flags, Floats
from grids.bounds.designs import DesignProgram
from grids.formulas.tape import CONDITIONS, Tape
from grids.space import Space

_ROUNDINGS = {"floor": 0.0, "ceil": 0.0, "round": 0.5}
"""Where each jumps, beyond a whole number."""
_JUMPS = (*CONDITIONS, *_ROUNDINGS, "sign")
_NEAR = 1e-12
# These cost only arithmetic on arrays; in 16,384 draws, each of 1,000 values is all but sure to occur.
_MOST_DRAWN, _MOST_CELLS = 1 << 14, 1 << 22


def on_edges(tape: Tape, outputs: list[int], space: Space, most: int) -> Floats:
    """At most `most` designs, the same every time."""
    needed = tape.needed(outputs)
    jumps = [tape.steps[node] for node in needed if tape.steps[node].op in _JUMPS]
    jumps = [step for step in jumps if not all(tape.whole[arg] for arg in step.args)]
    if not jumps:
        return np.empty((0, len(space)))
    X = space.sample(np.random.default_rng(0), min(_MOST_DRAWN, _MOST_CELLS // (len(needed) + len(space)) + 1))
    sides = sorted({arg for step in jumps for arg in step.args})
    values = dict(zip(sides, DesignProgram(tape, space, sides, [], []).floats(X).T, strict=True))
    rows: list[int] = []
    for op, args, _ in jumps:
        near = np.flatnonzero(_at_edge(op, *(values[arg] for arg in args)))
        distinct = np.sort(np.unique(values[args[0]][near], return_index=True)[1])
        rows += near[distinct[: max(1, most // len(jumps))]].tolist()
    return X[rows[:most]]


def _at_edge(op: str, value: Floats, edge: Floats | float = 0.0) -> Flags:
    with np.errstate(all="ignore"):
        if op in _ROUNDINGS:
            edge = np.rint(value - _ROUNDINGS[op]) + _ROUNDINGS[op]
        return np.asarray(np.abs(value - edge) <= _NEAR * np.maximum(1, np.abs(value)))

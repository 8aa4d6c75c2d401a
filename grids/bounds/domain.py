"""Finding a point of the box, perhaps a feasible one, at which a formula is undefined."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from grids.arrays import Flags, Floats
from grids.bounds.boxes import Boxes
from grids.bounds.intervals import IntervalProgram
from grids.formulas.hazards import Hazard, hazards
from grids.formulas.programs import PointProgram
from grids.formulas.tape import Tape
from grids.space import Space

_BATCH = 128
_MAX_ROUNDS = 600


class Finding(NamedTuple):
    """A term of output number `output` that is undefined at `x`, or (x None) that could not be cleared."""

    output: int
    term: str
    fault: str
    x: Floats | None = None
    exact: bool = True

    def text(self, space: Space) -> str:
        place = "" if self.x is None else f" {'at' if self.exact else 'at or next to'} {space.describe(self.x)}"
        return f"{self.term} {self.fault}{place}"


def undefined_terms(tape: Tape, space: Space, outputs: Sequence[int], constraints: Sequence[int]) -> list[Finding]:
    """The terms that could not be shown to be defined, ending at the first that is shown not to be.

    Points that break one of `constraints` do not count. A box whose bounds merely touch a pole is cut.
    """
    tape = tape.copy()
    risks = hazards(tape, outputs)
    if not risks:
        return []
    lower, upper = IntervalProgram(tape, [risk.margin for risk in risks])(space.low[None], space.high[None])
    findings = []
    for column, risk in enumerate(risks):
        if risk.safe(lower[0, column], upper[0, column]):
            continue
        users = [number for number, node in enumerate(outputs) if risk.node in tape.needed([node])]
        others = [node for node in constraints if risk.node not in tape.needed([node])]
        if outcome := _Hunt(tape, space, risk, others).run():
            findings.append(Finding(users[0], tape.text(risk.node), risk.fault, *outcome))
            if findings[-1].x is not None:
                break
    return findings


class _Hunt:
    """A depth-first search of the boxes in which one hazard is not ruled out."""

    def __init__(self, tape: Tape, space: Space, risk: Hazard, constraints: Sequence[int]) -> None:
        self._space, self._risk = space, risk
        nodes = [risk.margin, tape.number(1) if risk.guard is None else risk.guard, *constraints]
        self._bounds, self._values = IntervalProgram(tape, nodes), PointProgram(tape, nodes)
        self._depends = np.array([tape.depends(node) for node in nodes])

    def run(self) -> tuple[Floats | None, bool] | None:
        """None if the term is defined throughout; else a place (None: undecided) and whether it is exact."""
        space, stack = self._space, Boxes.whole(self._space, 0)
        for _ in range(_MAX_ROUNDS):
            boxes, stack = stack[-_BATCH:], stack[:-_BATCH]
            lower, upper = self._bounds(boxes.low, boxes.high)
            suspect = ~self._risk.safe(lower[:, 0], upper[:, 0]) & (upper[:, 1] > 0)
            suspect &= (lower[:, 2:] <= 0).all(axis=1)
            boxes, lower, upper = boxes[suspect], lower[suspect], upper[suspect]
            # Round numbers and zero are where poles usually sit.
            centres = np.where((boxes.low < 0) & (boxes.high > 0), 0.0, boxes.middles())
            probes = np.stack([space.snap(centres), boxes.low, boxes.high])
            counted, broken = self._probe(probes)
            if broken.any():
                return probes[broken][0], True
            undecided = np.column_stack([suspect[suspect], lower[:, 1] < 1, upper[:, 2:] > 0])
            shares = boxes.shares(space) * (undecided @ self._depends) * ~self._tiny(boxes)
            ended = ~shares.any(axis=1)
            # At the limit of floats, touching the edge of a closed domain is harmless; a pole is not.
            pole = ended & counted.all(axis=0) & (lower[:, 1] == 1) & (self._risk.rule != "nonnegative")
            if pole.any():
                return probes[0, pole.argmax()], False
            axes = shares[~ended].argmax(axis=1)
            halves = boxes[~ended].halved(space, axes, centres[~ended][np.arange(len(axes)), axes])
            stack = Boxes.joined([stack, halves])
            if not len(stack):
                return None
        return None, False

    def _probe(self, probes: Floats) -> tuple[Flags, Flags]:
        """Which points use the term and may be feasible, and at which of those it is undefined."""
        values = self._values(probes.reshape(-1, probes.shape[2])).reshape(*probes.shape[:2], len(self._depends))
        margin = values[..., 0]
        counted = (values[..., 1] > 0) & ~(values[..., 2:] > 0).any(axis=2)
        return counted, counted & ~self._risk.safe(margin, margin) & ~np.isnan(margin)

    def _tiny(self, boxes: Boxes) -> Flags:
        space = self._space
        size = np.maximum(np.maximum(-boxes.low, boxes.high) * 2.0**-48, (space.high - space.low) * 2.0**-80)
        tiny: Flags = (boxes.high - boxes.low <= size) & space.continuous
        return tiny

"""Where formulas are undefined among the designs that may be feasible.

Nothing that is proved rests on this check: a design at which a formula is undefined never counts. It tells a
slip in the statement of a problem from a pole that is merely touched, and says what has to be assumed.
"""

from collections.abc import Iterator, Sequence
from enum import Enum, auto
from functools import cached_property
from typing import NamedTuple

import numpy as np

from grids.arrays import Flags, Floats, bit_mask
from grids.bounds.boxes import Boxes
from grids.bounds.designs import open_hazards
from grids.bounds.intervals import IntervalProgram, as_decimals
from grids.bounds.signs import Signs
from grids.deadline import check_time
from grids.formulas.exact import SharpProgram
from grids.formulas.hazards import Fact, Hazard, facts_of, switches
from grids.formulas.programs import PointProgram
from grids.formulas.tape import Tape
from grids.space import Space

Condition = tuple[int, str]
"""A node, and its relation to zero: <=, < or ==."""

_BATCH = 128
# Work is counted in operations on a batch, some ten microseconds each; a round has a fixed part as well.
_WORK = 30_000
_FIXED_WORK = 60
_MIN_ROUNDS, _MAX_ROUNDS = 3, 150
# Once a pole is known, so many more rounds look for a whole region.
_ROUNDS_AFTER_A_POLE = 6
_MAX_EXACT_TRIALS = 8
# Half the width of the box that is tried around a suspect design, as a share of each range.
_WITNESS_SHARE = 2.0**-30


class Extent(Enum):
    REGION = auto()
    """Undefined throughout a feasible box of positive volume, or at a feasible design if all are discrete."""
    POLE = auto()
    """Undefined at a design, or next to one; no region was found."""
    UNKNOWN = auto()


class Place(NamedTuple):
    extent: Extent
    x: Floats | None = None
    exact: bool = True


class Finding(NamedTuple):
    """A term of output number `output` that was not shown to be defined."""

    output: int
    term: str
    fault: str
    place: Place

    def text(self, space: Space) -> str:
        if (x := self.place.x) is None:
            return f"{self.term} may be undefined"
        return f"{self.term} {self.fault} {'at' if self.place.exact else 'at or next to'} {space.describe(x)}"


def undefined_terms(
    tape: Tape, space: Space, outputs: Sequence[int], constraints: Sequence[Condition]
) -> Iterator[Finding]:
    """Innermost first. Designs that break one of `constraints` do not count."""
    tape = tape.copy()
    if not (risks := open_hazards(tape, space, outputs)):
        return
    needs = {node: set(tape.needed([node])) for node in {*outputs, *(node for node, _ in constraints)}}
    signs, work = Signs(tape, space), _WORK
    for done, risk in enumerate(risks):
        check_time()
        others = [constraint for constraint in constraints if risk.node not in needs[constraint[0]]]
        if signs.show(risk.margin, risk.rule, _facts(tape, risk, others)):
            continue
        hunt = _Hunt(tape, space, risk, others)
        # An even share would starve the first hazards, although most of the others need next to nothing.
        place = hunt.run(work // min(len(risks) - done, 4))
        work -= hunt.work
        if place is not None:
            user = next(number for number, node in enumerate(outputs) if risk.node in needs[node])
            yield Finding(user, tape.text(risk.node), risk.fault, place)


def _facts(tape: Tape, risk: Hazard, constraints: Sequence[Condition]) -> list[Fact]:
    zero = tape.number(0)
    facts = [Fact(zero, node, "positive" if relation == "<" else "nonnegative") for node, relation in constraints]
    facts += [Fact(node, zero, "nonnegative") for node, relation in constraints if relation == "=="]
    return facts if risk.guard is None else [*facts, *facts_of(tape, risk.guard)]


class _Hunt:
    """A depth-first search of the boxes in which one hazard is not ruled out.

    Its columns are the hazard's margin, its guard, and then nodes that are at most 0 at feasible designs.
    """

    def __init__(self, tape: Tape, space: Space, risk: Hazard, constraints: Sequence[Condition]) -> None:
        self._tape, self._space, self._risk = tape, space, risk
        equalities = [node for node, relation in constraints if relation == "=="]
        limits = [*(node for node, _ in constraints), *(tape.apply("neg", node) for node in equalities)]
        self._strict = np.array([relation == "<" for _, relation in constraints] + [False] * len(equalities), bool)
        self._nodes = nodes = [risk.margin, tape.number(1) if risk.guard is None else risk.guard, *limits]
        self._bounds, self._values = IntervalProgram(tape, nodes), PointProgram(tape, nodes)
        self._depends = np.array([tape.depends(node) for node in nodes])
        jumps = switches(tape, [risk.margin]).values()
        self._continuous = not any(tape.axes[switch] & bit_mask(space.continuous) for switch in jumps)
        self._round = _FIXED_WORK + sum(1 + len(tape.steps[node].args) // 3 for node in tape.needed(nodes))
        self.work = self._exact_trials = 0
        self._found: Place | None = None

    def run(self, work: int) -> Place | None:
        """None if the term is defined throughout."""
        stack, rounds = Boxes.whole(self._space, 0), min(max(work // self._round, _MIN_ROUNDS), _MAX_ROUNDS)
        while rounds and len(stack):
            check_time()
            stack = Boxes.joined([stack[:-_BATCH], self._examine(stack[-_BATCH:])])
            rounds, self.work = rounds - 1, self.work + self._round
            if self._found is not None and self._found.extent is not Extent.UNKNOWN:
                rounds = min(rounds, _ROUNDS_AFTER_A_POLE * (self._found.extent is Extent.POLE))
        return self._found or (Place(Extent.UNKNOWN) if len(stack) else None)

    def _note(self, place: Place) -> None:
        """Keeps the most telling place."""
        if self._found is None or (place.extent.value, not place.exact) < (
            self._found.extent.value,
            not self._found.exact,
        ):
            self._found = place

    def _examine(self, boxes: Boxes) -> Boxes:
        """Looks for witnesses in the boxes, and returns the halves of those that stay open."""
        space = self._space
        lower, upper = self._bounds(boxes.low, boxes.high)
        suspect = ~self._risk.safe(lower[:, 0], upper[:, 0]) & (upper[:, 1] > 0) & self._may_hold(lower)
        boxes, lower, upper = boxes[suspect], lower[suspect], upper[suspect]
        if not len(boxes):
            return boxes
        # Zero and round numbers are where poles usually sit.
        centres = np.where((boxes.low < 0) & (boxes.high > 0), 0.0, boxes.middles())
        probes = np.stack([space.snap(_round_numbers(boxes, centres)), boxes.low, boxes.high])
        values = self._values(probes.reshape(-1, len(space))).reshape(3, len(boxes), -1)
        margins, counted = values[..., 0], (values[..., 1] > 0) & self._may_hold(values)
        undecided = np.column_stack([suspect[suspect], lower[:, 1] < 1, upper[:, 2:] > 0])
        shares = boxes.shares(space) * (undecided @ self._depends) * ~self._tiny(boxes)
        ended = np.asarray(~shares.any(axis=1))
        broken = counted & ~self._risk.safe(margins, margins) & ~np.isnan(margins)
        # A single design that intervals cannot clear is a suspect whatever floats say.
        broken[1] |= ended & ~(self._depends[0] & space.continuous).any()
        if broken.any():
            self._try(np.unique(probes[broken], axis=0))
        if self._risk.rule != "nonnegative":
            used = np.flatnonzero((lower[:, 1] == 1) & (upper[:, 2:] <= 0).all(axis=1))
            self._look_for_poles(boxes[used], margins[1:, used], ended[used] & np.isfinite(margins[0, used]))
        axes = shares[~ended].argmax(axis=1)
        return boxes[~ended].halved(space, axes, centres[~ended][np.arange(len(axes)), axes])

    def _may_hold(self, lower: Floats) -> Flags:
        return np.asarray(~np.where(self._strict, lower[..., 2:] >= 0, lower[..., 2:] > 0).any(axis=-1))

    def _try(self, X: Floats) -> None:
        """Whether the term is certainly undefined around one of these designs, or at one."""
        space = self._space
        reach = (space.high - space.low) * _WITNESS_SHARE * space.continuous
        low, high = np.maximum(X - reach, space.low), np.minimum(X + reach, space.high)
        lower, upper = self._bounds(*as_decimals(low, high))
        feasible = (lower[:, 1] == 1) & np.where(self._strict, upper[:, 2:] < 0, upper[:, 2:] <= 0).all(axis=1)
        has_volume = np.asarray(((low < high) | ~space.continuous).all(axis=1))
        if (certain := feasible & has_volume & self._risk.broken(lower[:, 0], upper[:, 0])).any():
            self._note(Place(Extent.REGION, X[certain.argmax()]))
            return
        for row in range(min(len(X), 2)):
            if self._exact_trials >= _MAX_EXACT_TRIALS:
                self._note(Place(Extent.UNKNOWN))
                return
            self._exact_trials += 1
            if self._is_witness(X[row], X[row]):
                around = has_volume[row] and self._is_witness(low[row], high[row])
                self._note(Place(Extent.REGION if around else Extent.POLE, X[row]))
                return
        if len(X) > 2 and not space.continuous.any():
            self._note(Place(Extent.UNKNOWN))

    @cached_property
    def _sharp(self) -> SharpProgram:
        return SharpProgram(self._tape, self._nodes)

    def _is_witness(self, low: Floats, high: Floats) -> bool:
        margin, guard, *limits = self._sharp(low, high)
        signs = np.array([margin.nonnegative + margin.positive - 1, 1 - margin.nonpositive - margin.negative], float)
        held = [
            limit.negative if strict else limit.nonpositive for limit, strict in zip(limits, self._strict, strict=True)
        ]
        return bool(self._risk.broken(*signs)) and guard.positive and all(held)

    def _look_for_poles(self, boxes: Boxes, at_corners: Floats, ended: Flags) -> None:
        """Zeros that no float hits: between margins of opposite signs, or in a box too small to cut."""
        real = self._space.continuous
        if (self._found is not None and self._found.x is not None) or not (self._depends[0] & real).any():
            return
        joined = ((boxes.low == boxes.high) | real | ~self._depends[0]).all(axis=1)
        if (crossing := (np.sign(at_corners).prod(axis=0) < 0) & joined & self._continuous).any():
            row = crossing.argmax()
            self._note(Place(Extent.POLE, self._crossing(boxes.low[row], boxes.high[row]), exact=False))
        elif self._continuous and ended.any():
            self._note(Place(Extent.POLE, boxes.low[ended.argmax()], exact=False))

    def _crossing(self, start: Floats, end: Floats) -> Floats:
        end = np.where(self._space.continuous & self._depends[0], end, start)
        for _ in range(7):  # Each step gains eight bits.
            line = np.linspace(start, end, 257)
            signs = np.sign(self._values(line)[:, 0])
            first = max(int(np.argmax(signs != signs[0])), 1)
            start, end = line[first - 1], line[first]
        return end

    def _tiny(self, boxes: Boxes) -> Flags:
        space = self._space
        size = np.maximum(np.maximum(-boxes.low, boxes.high) * 2.0**-48, (space.high - space.low) * 2.0**-60)
        tiny: Flags = (boxes.high - boxes.low <= size) & space.continuous
        return tiny


def _round_numbers(boxes: Boxes, centres: Floats) -> Floats:
    """In each box, a number with few digits near the centre."""
    with np.errstate(all="ignore"):
        scale = 10.0 ** -np.floor(np.log10(boxes.high - boxes.low))
        rounded = np.rint(centres * scale) / scale
    return np.where((rounded >= boxes.low) & (rounded <= boxes.high), rounded, centres)

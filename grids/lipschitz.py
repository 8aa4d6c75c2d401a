"""Lipschitz constants of formulas, by branch and bound on their gradients."""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from grids.arrays import Floats, bit_mask
from grids.bounds.boxes import Boxes
from grids.bounds.domain import undefined_terms
from grids.bounds.enclosure import Enclosure
from grids.bounds.intervals import IntervalProgram, Ranges
from grids.deadline import check_time
from grids.errors import InputError
from grids.formulas.hazards import hazards, switches
from grids.formulas.programs import PointProgram
from grids.formulas.rewriting import rewritten
from grids.formulas.tape import CONDITIONS, Tape
from grids.hints.probing import best_axes
from grids.space import Space

_BATCH = 2048
_MAX_WORK = 1e8  # boxes times operations
_ROUND_OVERHEAD = 1000  # what a round costs besides its boxes, in boxes
_MAX_OPEN = 100_000
_MAX_TERMS = 100_000
_MAX_KINKS = 32
_SMALLEST_SHARE = 2.0**-40


class NoConstantError(InputError):
    """No finite Lipschitz constant could be established."""


class Constant(NamedTuple):
    """`upper` is proved; `attained` is a slope that was seen, so the true constant lies between them."""

    upper: float
    attained: float


class Slopes:
    """The slopes of one formula along `axes`; the other variables are held fixed."""

    def __init__(self, tape: Tape, space: Space, node: int, axes: Sequence[int], label: str) -> None:
        from grids.formulas.gradients import gradient

        self._tape, self._space, self._label, self._node = tape.relaxed(bit_mask(space.continuous)), space, label, node
        self._refuse_if_not_continuous(sum(1 << axis for axis in axes))
        try:
            derivatives, self._directions = gradient(self._tape, node, axes)
        except (InputError, RecursionError) as error:
            raise self._refusal(f"sympy could not differentiate it ({error})") from None
        if not self._directions:  # they are known by their nodes, which rewriting may move
            derivatives = rewritten(self._tape, derivatives, Ranges(self._tape, space))
        self._sizes = {axis: self._tape.apply("abs", d) for axis, d in zip(axes, derivatives, strict=True)}

    def overall(self, tolerance: float) -> Constant:
        """sup ‖∇f‖₁, the constant in the max norm."""
        return self._supremum(self._sum(list(self._sizes.values())), tolerance)

    def per_variable(self, tolerance: float) -> list[Constant]:
        """sup |∂f/∂x_j| for every variable; 0 for those that are held fixed."""
        found = {node: self._supremum(node, tolerance) for node in set(self._sizes.values())}
        none = Constant(0.0, 0.0)
        return [found[self._sizes[axis]] if axis in self._sizes else none for axis in range(len(self._space))]

    def _sum(self, nodes: list[int]) -> int:
        return reduce(lambda left, right: self._tape.apply("add", left, right), nodes)

    def _refusal(self, reason: str) -> NoConstantError:
        return NoConstantError(
            f"No finite Lipschitz constant was found for {self._label}: {reason}. "
            "Certified (--method certified) needs none."
        )

    def _refuse_if_not_continuous(self, moving: int) -> None:
        from grids.formulas.gradients import pieces_meet

        tape, space, node = self._tape, self._space, self._node
        terms: dict[int, int] = {}
        for part in tape.needed([node]):
            terms[part] = 1 + sum(terms[arg] for arg in tape.steps[part].args)
        if terms[node] > _MAX_TERMS:
            raise self._refusal(f"written out in full it has more than {_MAX_TERMS:,} terms")
        for finding in undefined_terms(tape, space, [node], []):
            raise self._refusal(finding.text(space))
        for part, switch in switches(tape, [node]).items():
            if tape.axes[switch] & moving:
                lower, upper = IntervalProgram(tape, [switch])(space.low[None], space.high[None])
                if lower < upper and not (tape.steps[part].op == "where" and pieces_meet(tape, part)):
                    raise self._refusal(f"{tape.text(part)} may jump inside the bounds")

    def _supremum(self, node: int, tolerance: float) -> Constant:
        tape = self._tape
        nodes = tape.needed([node])
        # Cutting on a kink's condition keeps the slopes of its two sides from being added up.
        kinks = [part for part in nodes if tape.steps[part].op in CONDITIONS][:_MAX_KINKS]
        # So does cutting on the direction of a distance, at the point where it has none.
        units = [parts for parts in self._directions if len(set(parts) & set(nodes)) > 1]
        squares = [self._sum([tape.apply("mul", part, part) for part in parts]) for parts in units]
        at_most_one = [tape.apply("sub", total, tape.number(1)) for total in squares]
        hubs = kinks + [part for parts in units for part in parts]
        enclosure = Enclosure(tape, self._space, [tape.apply("neg", node)], at_most_one, hubs)
        space, values = enclosure.space, PointProgram(tape, [node])
        boxes = enclosure.tightened(Boxes.whole(space, 1))
        fresh, attained, settled = boxes, 0.0, 0.0
        rounds = 0
        while True:
            check_time()
            rounds += 1
            probes = np.vstack([fresh.centres(space), fresh.low, fresh.high])[:, : len(self._space)]
            seen = values(probes)
            attained = max(attained, seen[np.isfinite(seen)].max(initial=0.0))
            upper = -boxes.floor[:, 0]
            width = (boxes.shares(space) * enclosure.relevant).max(axis=1)
            worth_cutting = (upper > max(attained * (1 + 0.95 * tolerance), settled)) & (width > _SMALLEST_SHARE)
            if (enclosure.count + rounds * _ROUND_OVERHEAD) * len(nodes) > _MAX_WORK or len(boxes) > _MAX_OPEN:
                if np.isinf(upper).any():
                    raise self._unbounded(boxes[np.isinf(upper)][:1], "could not be bounded in the work allowed")
                worth_cutting[:] = False
            if np.isinf(upper[~worth_cutting]).any():
                raise self._unbounded(boxes[np.isinf(upper) & ~worth_cutting][:1])
            settled = max(settled, upper[~worth_cutting].max(initial=0.0))
            if not worth_cutting.any():
                return Constant(float(settled), float(attained))
            boxes, upper = boxes[worth_cutting], upper[worth_cutting]
            log_volumes = np.log(np.maximum(boxes.shares(space), _SMALLEST_SHARE / 4)).sum(axis=1)
            order = np.lexsort((log_volumes, -upper))
            # Unbounded boxes go depth first, since one that stays unbounded settles the matter.
            taken = 16 if np.isinf(upper).any() else _BATCH
            parents, wanted = boxes[order[:taken]], np.minimum(upper[order[:taken]] - attained, 1e100)
            anchors = parents.centres(space)[:, : len(self._space)]
            axes = best_axes(enclosure, parents, enclosure.with_hubs(anchors), np.ones((len(parents), 1)), wanted)
            shares = parents.shares(space) * enclosure.relevant
            narrow = shares[np.arange(len(axes)), axes] <= _SMALLEST_SHARE
            if np.any(hopeless := narrow & np.isinf(parents.floor[:, 0])):
                raise self._unbounded(parents[hopeless][:1])
            fresh = enclosure.tightened(parents.halved(space, np.where(narrow, shares.argmax(axis=1), axes)))
            boxes = Boxes.joined([boxes[order[taken:]], fresh])

    def _unbounded(self, box: Boxes, verdict: str = "has no bound") -> NoConstantError:
        tape, width = self._tape, len(self._space)
        low: Floats = box.low[:, :width]
        culprit = "its slope"
        for risk in hazards(tape, [self._node]):
            lower, upper = IntervalProgram(tape, [risk.margin])(low, box.high[:, :width])
            if lower <= 0 <= upper:
                culprit = f"the slope of {tape.text(risk.node)}"
                break
        place = self._space.describe(np.array([float(f"{value:.6g}") for value in np.round(low[0], 9) + 0.0]))
        return self._refusal(f"{culprit} {verdict} near {place}")

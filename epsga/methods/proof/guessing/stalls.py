"""Saying what holds a proof open."""

import numpy as np

from epsga.methods.proof.guessing.formula_lane import FormulaLane
from epsga.methods.proof.guessing.lanes import Lane
from epsga.methods.proof.guessing.relaxing import RelaxingLane
from grids.bounds.network import Network

_NAMED, _MAIN_SHARE = 6, 0.2  # the variables named are cut at least this share as often as the first
_LONGEST_TERM = 80


def stall_note(lanes: list[Lane], best: Lane, names: tuple[str, ...]) -> str | None:
    """`best` is the lane that has proved most, and `names` are those of the variables."""
    if isinstance(best, FormulaLane) and (term := _unbounded_term(best)) is not None:
        return (
            f"The proof is held open by {term}, which has no finite bound on part of the space. "
            "Bounds or constraints that keep clear of its pole would help."
        )
    cuts = best.recent_cuts[: len(best.ledger.space)]
    sides = [side for side in np.argsort(-cuts, kind="stable").tolist() if cuts[side] > _MAIN_SHARE * cuts.max()]
    named = [names[side] if side < len(names) else _hub_text(best, side) for side in sides[:_NAMED]]
    causes = [f"the ranges of {', '.join(named)}{f' and {len(sides) - _NAMED} more' * (len(sides) > _NAMED)}"] * bool(
        sides
    )
    terms = [term for lane in lanes if isinstance(lane, RelaxingLane) and (term := _loosest_term(lane))]
    causes += [f"the term {term}, whose bounds are loosest" for term in terms[:1]]
    if not causes:
        return None
    return f"The proof is held open by {', and by '.join(causes)}. Narrower bounds there, or a larger ε, would help."


def _loosest_term(lane: RelaxingLane) -> str | None:
    if lane.relaxed is None or not lane.relaxed.losses.any():
        return None
    return _text(lane.network, int(lane.relaxed.losses.sum(axis=1).argmax()))


def _hub_text(lane: Lane, side: int) -> str:
    assert isinstance(lane, FormulaLane)
    return _text(lane.network, lane.network.sides[side]) or "a shared sum"


def _unbounded_term(lane: FormulaLane) -> str | None:
    boxes, network = lane.ledger.hand, lane.network
    if not len(boxes := boxes[np.flatnonzero(np.isinf(boxes.floor).any(axis=1))[:1]]):
        return None
    unbounded = np.isinf(network.ends(boxes, 0)[0][:, :, 0]).any(axis=0)
    places = np.flatnonzero(unbounded).tolist()
    written = [place for place in places if network.system.origin(network.nodes[place]) is not None]
    return next(filter(None, (_text(network, place) for place in written + places)), None)


def _text(network: Network, place: int) -> str | None:
    """In the user's own names where the node stands in the formulas as written."""
    system, node = network.system, network.nodes[place]
    origin = system.origin(node)
    text = system.tape.text(node) if origin is None else system.first.tape.text(origin)
    return None if "residual" in text else text if len(text) <= _LONGEST_TERM else f"{text[:_LONGEST_TERM]}..."

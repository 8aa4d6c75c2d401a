"""Divisors that jump over zero without meeting it. One interval for both sides would hold zero."""

import math

from grids.formulas.operations import OPERATIONS
from grids.formulas.rewriting.products import Ranges
from grids.formulas.tape import Tape

_MAX_SPLITS = 3
_MAX_STAIRS = 2**52


def split_quotient(tape: Tape, ranges: Ranges, above: int, below: int, splits: int = _MAX_SPLITS) -> int:
    """above/below, with one division for each side of the divisor's outermost jump."""
    jump = _outermost_jump(tape, below) if splits else None
    if jump is None or _is_clear(ranges, below):
        return tape.apply("div", above, below)
    op, args, _ = tape.steps[jump]
    if op == "where":
        condition, *pieces = args
    elif (last := _last_clear_stair(tape, ranges, below, jump)) is not None:
        condition = tape.compare("<=", jump, tape.number(last))
        pieces = [tape.apply("min", jump, tape.number(last)), tape.apply("max", jump, tape.number(last + 1))]
    else:
        return tape.apply("div", above, below)
    divisors = [tape.substituted(below, {jump: piece}) for piece in pieces]
    return tape.apply("where", condition, *(split_quotient(tape, ranges, above, side, splits - 1) for side in divisors))


def _is_clear(ranges: Ranges, node: int) -> bool:
    low, high = ranges(node)
    return low > 0 or high < 0


def _outermost_jump(tape: Tape, node: int) -> int | None:
    """No branch lies above it, so it is always used. Of those that jump, only atan2 is not whole or a branch."""
    for part in reversed(tape.needed([node])):
        op, args, _ = tape.steps[part]
        if args and tape.axes[part] and OPERATIONS[op].jumps and (op == "where" or tape.whole[part]):
            return part
    return None


def _last_clear_stair(tape: Tape, ranges: Ranges, divisor: int, jump: int) -> int | None:
    """The highest value of `jump` up to which the divisor keeps clear of zero."""

    def clear_up_to(stair: int) -> bool:
        return _is_clear(ranges, tape.substituted(divisor, {jump: tape.apply("min", jump, tape.number(stair))}))

    start, end = ranges(jump)
    if max(-start, end) > _MAX_STAIRS or not clear_up_to(low := math.floor(start)):
        return None
    high = math.ceil(end)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if clear_up_to(middle) else (low, middle)
    return low

"""The returned designs: each is feasible, and has the values that are stated."""

import numpy as np

from epsga.checker.algebra import Algebra
from epsga.checker.boxes import Network
from epsga.checker.intervals import ALL, Interval, float_below, point, up
from epsga.checker.reading import Head, NotConfirmed
from epsga.checker.statement import Formulas, decimal
from epsga.checker.transcript import NUMBERS_IN_A_BLOCK
from epsga.checker.wording import design_text
from grids.arrays import Flags, Floats

# Stated values were computed in floats. They may be off by a share of their size, and by the width of their interval
# a few times, since terms may cancel.
_OF_THE_SIZE, _OF_THE_WIDTH = 1e-9, 16
_BLURRED = 1e-8  # share of ε beyond which a range is worked out again, exactly


def confirmed_targets(formulas: Formulas, algebra: Algebra) -> Floats:
    """For each design, floats that are no lower than its objectives less ε."""
    head = formulas.head
    if (head.epsilon < 0).any():
        raise NotConfirmed("its epsilon is negative")
    network = Network(formulas, algebra, [*head.objectives, *formulas.allowances])
    # What the exact forms show is left out, so that the widths show what rounding can do.
    network.start[[*network.sums, *network.operations]] = ALL
    network.whole = [formulas.whole[node] for node in network.nodes]
    size = max(1, NUMBERS_IN_A_BLOCK // sum(1 + len(step.args) for step in formulas.steps))
    found = [_targets(network, start, head.X[start : start + size]) for start in range(0, len(head.X), size)]
    return np.concatenate([head.F[:0], *found])


def _targets(network: Network, start: int, X: Floats) -> Floats:
    formulas, head = network.formulas, network.formulas.head
    for row in np.flatnonzero(~_allowed(head, X))[:1]:
        raise NotConfirmed(f"{design_text(head, start + row)} has a value that its variable cannot take")
    network.forward(ranges := network.ranges(X.T, X.T), X.T, X.T, range(len(network.nodes)))
    defined = np.ones(len(X), dtype=bool)
    for args, operation in network.operations.values():
        defined &= operation.defined(*(ranges[arg] for arg in args))
    values, limits = (ranges[[network.row[node] for node in nodes]] for nodes in (head.objectives, formulas.allowances))
    met = defined & np.where(np.array(head.relations)[:, None] == "<", limits.hi < 0, limits.hi <= 0)
    epsilon = [decimal(value) for value in head.epsilon]
    targets = (values - point(np.array([[float_below(value)] for value in epsilon]))).hi.T
    widths = up(values.hi) - values.lo
    sharp = (widths < _BLURRED * head.epsilon[:, None]).all(axis=0)
    for row in np.flatnonzero(~(defined & met.all(axis=0) & sharp)).tolist():
        try:
            spans = formulas.values_at(X[row], np.flatnonzero(~met[:, row]).tolist())
        except NotConfirmed as error:
            raise NotConfirmed(f"{design_text(head, start + row)} {error}") from None
        for column, (span, margin) in enumerate(zip(spans, epsilon, strict=True)):
            values[column, row] = Interval.around(*span)
            targets[row, column] = span.hi if isinstance(span.hi, float) else -float_below(margin - span.hi)
    _confirm_values(head, start, values, np.nan_to_num(widths.T, posinf=0))
    return targets


def _allowed(head: Head, X: Floats) -> Flags:
    columns = [
        np.isin(x, values) if kind == "choice" else (values[0] <= x) & (x <= values[1]) & (kind == "real" or x % 1 == 0)
        for x, (_, kind, values) in zip(X.T, head.variables, strict=True)
    ]
    return np.asarray(np.all(columns, axis=0))


def _confirm_values(head: Head, start: int, values: Interval, widths: Floats) -> None:
    stated = head.F[start : start + values.lo.shape[1]] * head.signs
    room = _OF_THE_SIZE * np.abs(stated) + _OF_THE_WIDTH * widths
    for row, column in np.argwhere(~((stated - room <= values.lo.T) & (stated + room >= values.hi.T)))[:1]:
        found, claimed = values.hi[column, row] * head.signs[column], head.F[start + row, column]
        raise NotConfirmed(f"{design_text(head, start + row)} has {head.names[column]!r} = {found}, not {claimed}")

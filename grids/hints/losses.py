"""What the optimum of a convex relaxation gains by giving free terms other values than their arguments imply."""

from typing import NamedTuple

import numpy as np

from grids.arrays import Flags, Floats
from grids.bounds.duality import relaxable
from grids.bounds.network import Network
from grids.bounds.stages import OperationStage
from grids.hints.blame import doubt_prices
from grids.hints.slopes import pulled, tangent


class Outputs(NamedTuple):
    """(outputs, boxes): their multipliers, their limits, and about how much they vary over each box."""

    prices: Floats
    aims: Floats
    widths: Floats


class Errors:
    """`values` (nodes, boxes) are those of the relaxed optimum, and `errors` what each lacks of its true value."""

    def __init__(self, network: Network, free: Flags, values: Floats) -> None:
        self._network, self.values = network, values
        self.errors, self._slopes = np.zeros(values.shape), np.zeros((2, *values.shape))
        for stage in network.stages if free.any() else ():
            if isinstance(stage, OperationStage):
                self._measure(stage, free[stage.nodes])
        self.errors = np.clip(np.nan_to_num(self.errors), -1e100, 1e100)

    def _measure(self, stage: OperationStage, free: Flags) -> None:
        values, errors, slopes = self.values, self.errors[stage.nodes], self._slopes[:, stage.nodes]
        errors[free] = (stage.operation.value(*values[stage.args]) - values[stage.nodes])[free]
        if relaxable(stage):
            args = values[stage.operands]
            slopes[: len(args)] = np.nan_to_num(tangent(stage, args, np.zeros(args.shape))[1], posinf=0, neginf=0)
        if stage.operation.name == "log":
            # A variable that the relaxation knows by its logarithm is read from that, so the error is the variable's.
            read = free & (stage.args[0] < self._network.variables)
            self.errors[stage.args[0, read]] = np.exp(values[stage.nodes][read]) - values[stage.args[0, read]]
            errors[read] = slopes[0, read] = 0

    def places(self) -> Floats:
        """The optimum, (boxes, sides)."""
        places, count = self.values[self._network.sides], self._network.variables
        places[:count] += self.errors[:count]
        return places.T

    def losses(self, outputs: Outputs, equal: Flags, spans: Floats, grain: Floats) -> Floats:
        if not self.errors.any():
            return self.errors
        network, goals = self._network, len(spans)
        nowhere = np.zeros(self.values.shape, dtype=bool)
        parts = pulled(network, network.outputs, np.ones(len(equal)), self._slopes, nowhere) * self.errors[:, None]
        priced = np.einsum("nkb,kb->nb", parts, outputs.prices)
        parts = np.where(equal[:, None], np.abs(parts), parts)
        rows, shifts, sizes = self.values[network.outputs] - outputs.aims, parts.sum(axis=0), np.abs(outputs.prices)
        rows[:goals] -= (rows[:goals] / spans).max(axis=0) * spans
        doubts = doubt_prices(sizes, rows + shifts, shifts, outputs.widths, spans, grain) - sizes
        doubted = np.einsum("nkb,kb->nb", np.maximum(parts, 0), doubts)
        return np.asarray(np.fmin(np.fmax(priced, 0) + np.fmax(doubted, 0), 1e100))

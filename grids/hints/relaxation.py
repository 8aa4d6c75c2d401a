"""The convex relaxation of a box, solved for its multipliers."""

from typing import NamedTuple

import numpy as np

from grids.arrays import Floats, Ints
from grids.bounds.duality import Multipliers, relaxable
from grids.bounds.network import Network
from grids.bounds.stages import OperationStage, SumStage
from grids.hints.blame import Relaxed
from grids.hints.convexity import roles
from grids.hints.envelopes import Envelope, envelope, families
from grids.hints.interior import Rows, Solution, minimised
from grids.hints.losses import Errors, Outputs
from grids.hints.smooth import Points, Smooth, along_curve, outer_sum

_NUMBERS_AT_ONCE = 1 << 18  # in the gradients of one batch, which then stay in the processor's cache
_STEPS, _ACCURACY = 30, 0.03
_FIRST_BARRIER = 0.05
_ROUNDING = 1e-7  # share of its terms' size below which a row's variation is not told from noise
# In the units of `Network.work`: the numpy calls of a step and of a stage, and an entry of a gradient.
_STEP_WORK, _BLOCK_WORK, _ENTRY_WORK = 300_000, 40_000, 5.0


class Relaxation:
    """Rows: the objectives, the constraints, the limits of hubs, and the envelopes of free terms."""

    def __init__(self, network: Network) -> None:
        self.network, self.work = network, 0.0
        pushed, convex, self.free = roles(network)
        self.smooth = Smooth(network, self.free, convex)
        hubs = [hub for hub in network.sides[network.variables :].tolist() if not self.free[hub]]
        limited = [(hub, sign) for hub in hubs for sign, side in ((1, 0), (-1, 1)) if pushed[side, hub]]
        self.places: Ints = np.array([*network.outputs, *(hub for hub, _ in limited)])
        self.signs: Floats = np.array([*np.ones(len(network.outputs)), *(sign for _, sign in limited)])
        self.families = [
            family
            for stage in network.stages
            if isinstance(stage, OperationStage) and relaxable(stage)
            for side, sign in enumerate((1, -1))
            for family in families(stage, np.flatnonzero((self.free & pushed[side])[stage.nodes]), sign)
        ]
        self.terms: Ints = np.array([term for family in self.families for term in family.terms], dtype=int)
        self.term_signs: Floats = np.array([float(family.sign) for family in self.families for _ in family.rows])
        self.args: Ints = np.hstack([np.empty((2, 0), dtype=int), *(family.args for family in self.families)])
        self.limited, self.own, self.first, self.second = map(self.smooth.forms, (self.places, self.terms, *self.args))
        self.equal = np.zeros(len(self.places) + len(self.terms), dtype=bool)
        self.equal[network.objectives : len(network.outputs)] = [kind == "==" for kind in network.system.relations]
        width, height = len(self.smooth.inputs), len(self.equal)
        linear = not self.smooth.terms and not self.families and height < width
        entries = (height + self.smooth.terms + (0 if linear else width)) * width
        self._has_cones = any(block.stage.operation.name == "hypot" for block in self.smooth.blocks)
        self._batch = max(4, _NUMBERS_AT_ONCE // entries)
        self.cost = 2000 + 100 * (width + height) + _ENTRY_WORK * entries * (1 + (height if linear else width) / 50)
        """The work of one step for one box."""

    def __call__(self, ends: Floats, aims: Floats, spans: Floats, grain: Floats) -> Relaxed:
        """Minimises max((f − aim)/span) in each box, to a small part of a `grain`."""
        parts, accuracy = [], _ACCURACY * (grain / spans).min(axis=1)
        for start in range(0, len(aims), self._batch):
            rows = slice(start, start + self._batch)
            with np.errstate(all="ignore"):
                problems = _Boxes(self, ends[:, :, rows], aims[rows], spans[rows])
                barrier = np.full(len(problems.centres), _FIRST_BARRIER)
                solution = minimised(
                    problems,
                    problems.centres,
                    barrier,
                    accuracy[rows] / problems.steepness,
                    _STEPS,
                    damped=self._has_cones,
                )
                parts.append(problems.relaxed(solution, grain))
            blocks = len(self.smooth.blocks) + len(self.families) / 3
            self.work += (solution.rounds + 4) * (_STEP_WORK + _BLOCK_WORK * blocks) + solution.iterations * self.cost
        return Relaxed.joined(parts)


class _Tangents(NamedTuple):
    """The envelope rows at some points: their values, and their derivatives by the terms' arguments."""

    values: Floats
    first: Floats
    second: Floats
    bends: Floats


class _Boxes:
    """A batch of relaxations in the solver's terms: rows are scaled to vary by about 1 over their box."""

    convex = True

    def __init__(self, relaxation: Relaxation, ends: Floats, aims: Floats, spans: Floats) -> None:
        self._owner, self.goals, self.equal = relaxation, aims.shape[1], relaxation.equal
        low, high = ends[0, relaxation.smooth.inputs].T, -ends[1, relaxation.smooth.inputs].T
        self._low = np.where(low > -np.inf, low, np.minimum(high, 0) - 1)
        self._widths = np.where(high < np.inf, np.maximum(high - self._low, 0), 1 + np.abs(self._low))
        self.centres, everything = np.full(low.shape, 0.5), np.arange(len(low))
        self._limits = relaxation.smooth.limits(ends)
        fields = np.concatenate([np.empty((8, len(low), 0)), *(envelope(f, ends) for f in relaxation.families)], axis=2)
        usable = np.isfinite(fields).all(axis=0)
        self._envelopes = np.where(usable, fields, 0)
        hubs = slice(len(relaxation.network.outputs), None)
        self._aims = np.zeros((len(low), len(relaxation.places)))
        self._aims[:, : self.goals] = aims
        self._aims[:, hubs] = -ends[(relaxation.signs[hubs] > 0).astype(int), relaxation.places[hubs]].T
        self._factors, self._offsets = np.ones((len(low), len(self.equal))), np.zeros((len(low), len(self.equal)))

        points, tangents = self._at(self.centres, everything, np.zeros(len(low)))
        rows = self._rows(points, tangents, everything)
        sizes = np.abs(points.bases) @ np.abs(np.vstack([relaxation.limited.matrix, relaxation.own.matrix])).T
        units = np.abs(rows.jacobian).sum(axis=2)
        self.steepness: Floats = np.fmax((units[:, : self.goals] / spans).max(axis=1), 1)
        units = np.maximum(units, 0.1 * np.abs(rows.values)) + _ROUNDING * sizes + 1e-100
        self._spans, self._units = spans.T, units.T
        units[:, : self.goals] = spans * self.steepness[:, None]
        usable = np.hstack([np.ones(self._aims.shape, dtype=bool), usable]) & np.isfinite(units)
        self._factors, self._offsets = np.where(usable, 1 / units, 0), np.where(usable | self.equal, 0, -1.0)

    def __call__(self, v: Floats, which: Ints, barrier: Floats) -> Rows:
        return self._rows(*self._at(v, which, barrier), which)

    def _at(self, v: Floats, which: Ints, barrier: Floats) -> tuple[Points, _Tangents]:
        owner = self._owner
        limits = [None if limit is None else limit[:, which] for limit in self._limits]
        points = Points(
            owner.smooth, self._low[which] + v * self._widths[which], limits, barrier[:, None] * self._widths[which]
        )
        rule = Envelope(*self._envelopes[:, which])
        a, b, own = (forms.values(points.bases) for forms in (owner.first, owner.second, owner.own))
        lean = rule.square * (a - rule.middle)
        values = rule.constant + rule.first * a + rule.second * b + lean * (a - rule.middle) - owner.term_signs * own
        tangents, start = _Tangents(values, rule.first + 2 * lean, rule.second, 2 * rule.square), 0
        for family in owner.families:
            rows = np.s_[:, start : (start := start + len(family.rows))]
            if family.plane is None and (curved := rule.curved[rows]).any():
                parts = along_curve(family.stage, a[rows], np.array([rule.low[rows], rule.high[rows]]))
                for total, part in zip((tangents.values, tangents.first, tangents.bends), parts, strict=True):
                    total[rows] += np.where(curved, curved * part, 0)
        return points, tangents

    def _rows(self, points: Points, tangents: _Tangents, which: Ints) -> Rows:
        owner, factors, widths, split = self._owner, self._factors[which], self._widths[which], len(self._owner.places)
        values = np.hstack([owner.signs * owner.limited.values(points.bases) - self._aims[which], tangents.values])
        jacobian = np.empty((*values.shape, widths.shape[1]))
        jacobian[:, :split] = owner.limited.gradients(points.gradients) * (owner.signs * factors[:, :split])[:, :, None]
        first = owner.first.gradients(points.gradients)
        if len(owner.terms):
            scaled, tied = factors[:, split:], jacobian[:, split:]
            np.multiply((scaled * tangents.first)[:, :, None], first, out=tied)
            tied += (scaled * tangents.second)[:, :, None] * owner.second.gradients(points.gradients)
            tied[:, np.arange(len(owner.terms)), np.searchsorted(owner.smooth.inputs, owner.terms)] -= (
                scaled * owner.term_signs
            )
        jacobian *= widths[:, None]

        def hessian(weights: Floats, positive: bool) -> Floats | None:
            limits, envelopes = np.hsplit(weights * factors, [split])
            total = None
            if owner.smooth.terms:
                seeds = (limits * owner.signs) @ owner.limited.matrix + (
                    envelopes * tangents.first
                ) @ owner.first.matrix
                total = points.hessian(seeds + (envelopes * tangents.second) @ owner.second.matrix, positive)
            if len(curved := np.flatnonzero(tangents.bends.any(axis=0))):
                bends, direction = np.maximum(envelopes * tangents.bends, 0)[:, curved], first[..., curved, :]
                part = outer_sum(direction, bends, direction)
                total = part if total is None else total + part
            return None if total is None else total * widths[:, None] * widths[:, :, None]

        return Rows(values * factors + self._offsets[which], jacobian, hessian)

    def relaxed(self, solution: Solution, grain: Floats) -> Relaxed:
        """Hands the rows' multipliers down the network, as reverse differentiation would."""
        owner, network, split = self._owner, self._owner.network, len(self._owner.places)
        points, tangents = self._at(solution.v, np.arange(len(solution.v)), solution.barrier)
        prices = (solution.multipliers * self._factors).T
        values = owner.smooth.values(points.bases)
        pulls, weights, hints = np.zeros((3, *values.shape))
        slopes = np.zeros((2, *values.shape))
        np.add.at(pulls, owner.places, owner.signs[:, None] * prices[:split])
        np.add.at(weights, owner.terms, owner.term_signs[:, None] * prices[split:])
        for side, slope in enumerate((tangents.first, tangents.second)):
            np.add.at(slopes[side], owner.terms, slope.T * prices[split:])
        convex = {
            id(block.stage): (block.places, found)
            for block, found in zip(owner.smooth.blocks, points.derivatives, strict=True)
        }
        for stage in filter(relaxable, reversed(network.stages)):
            if isinstance(stage, SumStage):
                inputs, matrix, _ = stage.transposed
                weights[stage.nodes] = pulls[stage.nodes]
                pulls[inputs] += matrix @ weights[stage.nodes]
                continue
            if id(stage) in convex:
                places, found = convex[id(stage)]
                weights[places] = pulls[places]
                for side, slope in enumerate(found.slopes):
                    slopes[side, places] = pulls[places] * slope.T
            args = stage.operands
            hints[stage.nodes] = values[args[0]]
            np.add.at(pulls, args, slopes[: len(args), stage.nodes])
        errors, count = Errors(network, owner.free, values), len(network.outputs)
        outputs = Outputs(prices[:count], self._aims[:, :count].T, self._units[:count])
        losses = errors.losses(outputs, self.equal[:count], self._spans, grain)
        return Relaxed(Multipliers(prices[: self.goals], weights, slopes, hints), losses, errors.places())

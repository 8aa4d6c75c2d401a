"""Values, exact gradients and Hessians of a network's nodes, at a batch of points."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from grids.arrays import Flags, Floats, Ints
from grids.bounds.curvature import curve_of
from grids.bounds.network import Network
from grids.bounds.stages import OperationStage, SumStage

_INSIDE = 1e-10  # share of a range that is kept clear of an end of the domain, where the slope may be infinite
# Newton's method overshoots a rounded kink, unless given this share of the curvature of a parabola that encloses it.
_CAUTION = 0.5
_DIFFERENCE = 1e-6


class Forms:
    """Some nodes as linear functions of the *bases*: the inputs, the computed terms, and the number 1."""

    def __init__(self, matrix: Floats, inputs: int) -> None:
        self.matrix = matrix
        self._direct = np.ascontiguousarray(matrix[:, :inputs])
        self._has_direct = self._direct.any()
        used = np.flatnonzero(matrix[:, inputs:-1].any(axis=0))
        self._through = slice(used[0], used[-1] + 1) if len(used) else None
        self._indirect = np.ascontiguousarray(matrix[:, inputs:-1][:, self._through or slice(0)])

    def values(self, bases: Floats) -> Floats:
        return bases @ self.matrix.T

    def gradients(self, terms: Floats) -> Floats:
        """(points, nodes, inputs), from those of the computed terms; without the first axis if they are constant."""
        if self._through is None:
            return self._direct
        # The terms come first in memory, so that this is one matrix product and not one for each point.
        through = terms.transpose(1, 0, 2)[self._through]
        found = (self._indirect @ through.reshape(len(through), -1)).reshape(len(self.matrix), *through.shape[1:])
        if self._has_direct:
            found += self._direct[:, None]
        return found.transpose(1, 0, 2)


class Block(NamedTuple):
    """The computed terms of one stage: their places in the network, their columns among the bases, their arguments."""

    stage: OperationStage
    places: Ints
    columns: slice
    args: list[Forms]
    arg_places: Ints


class _Derivatives(NamedTuple):
    """`bends` pairs second derivatives with their directions; a product has its two gradients in `crossed` instead."""

    slopes: Sequence[Floats]
    bends: Sequence[tuple[Floats, Floats]] = ()
    crossed: Sequence[Floats] = ()


class Smooth:
    """The inputs are the variables and the `free` nodes. The nodes marked `computed` follow from them."""

    def __init__(self, network: Network, free: Flags, computed: Flags) -> None:
        self.inputs: Ints = np.append(np.arange(network.variables), np.flatnonzero(free))
        bases = np.append(self.inputs, np.flatnonzero(computed))
        self._matrix = np.zeros((len(network.nodes), len(bases) + 1))
        self._matrix[bases, np.arange(len(bases))] = 1
        constants = slice(network.variables, network.stages[0].nodes.start if network.stages else None)
        with np.errstate(all="ignore"):
            self._matrix[constants, -1] = np.nan_to_num((network.root[0] - network.root[1])[constants] / 2)
        self.blocks: list[Block] = []
        start = len(self.inputs)
        for stage in network.stages:
            if isinstance(stage, SumStage):
                inputs, matrix, _ = stage.transposed
                with np.errstate(all="ignore"):
                    self._matrix[stage.nodes] = matrix.T @ self._matrix[inputs]
            elif len(rows := np.flatnonzero(computed[stage.nodes])):
                args = stage.operands[:, rows]
                columns = slice(start, start := start + len(rows))
                self.blocks.append(Block(stage, stage.nodes.start + rows, columns, list(map(self.forms, args)), args))
        self.terms = start - len(self.inputs)

    def forms(self, places: Ints) -> Forms:
        return Forms(self._matrix[places], len(self.inputs))

    def values(self, bases: Floats) -> Floats:
        """Of all nodes, (nodes, points). Those that are neither free nor computed count as 0."""
        return self._matrix @ bases.T

    def limits(self, ends: Floats) -> list[Floats | None]:
        """For each block of curves, the ranges (2, points, terms) beyond which they go on as straight lines."""
        return [
            None if block.stage.curve is None else inner_ranges(ends, block.arg_places[0], block.stage.curve.limits)
            for block in self.blocks
        ]


def inner_ranges(ends: Floats, places: Ints, domain: tuple[float, float]) -> Floats:
    low, high = np.clip(ends[0, places].T, *domain), np.clip(-ends[1, places].T, *domain)
    margin = _INSIDE * np.minimum(high - low, 1 + np.minimum(np.abs(low), np.abs(high)))
    return np.array([np.fmax(low, domain[0] + margin), np.fmin(high, domain[1] - margin)])


class Points:
    """A `Smooth` evaluated at rows of inputs. Kinks are rounded off over the distances `blur` (points, inputs)."""

    def __init__(self, smooth: Smooth, inputs: Floats, limits: Sequence[Floats | None], blur: Floats | None) -> None:
        self._smooth, self._blur, (count, width) = smooth, blur, inputs.shape
        self._caution = 0 if blur is None else _CAUTION
        self.bases = np.zeros((count, width + smooth.terms + 1))
        self.bases[:, :width], self.bases[:, -1] = inputs, 1
        self.gradients = np.empty((smooth.terms, count, width)).transpose(1, 0, 2)
        """Of the computed terms."""
        self.derivatives: list[_Derivatives] = []
        for block, limit in zip(smooth.blocks, limits, strict=True):
            gradients = [arg.gradients(self.gradients) for arg in block.args]
            value, found = self._operation(block, [arg.values(self.bases) for arg in block.args], gradients, limit)
            if block.stage.guarded:
                value, found = _finite(value), found._replace(slopes=[_finite(slope) for slope in found.slopes])
            self.bases[:, block.columns] = value
            own = self.gradients[:, block.columns.start - width : block.columns.stop - width]
            np.multiply(found.slopes[0][..., None], gradients[0], out=own)
            for slope, gradient in zip(found.slopes[1:], gradients[1:], strict=True):
                own += slope[..., None] * gradient
            self.derivatives.append(found)

    def _operation(
        self, block: Block, args: list[Floats], gradients: list[Floats], limit: Floats | None
    ) -> tuple[Floats, _Derivatives]:
        operation = block.stage.operation
        if operation.name == "abs":
            size, slope, bend = self._rounded_magnitude(args[0], gradients[0])
            return size, _Derivatives([slope], [(bend, gradients[0])])
        if block.stage.curve is not None and limit is not None:
            value, slope, bend = along_curve(block.stage, args[0], limit)
            return value, _Derivatives([slope], [(bend, gradients[0])])
        if operation.name == "mul":
            return args[0] * args[1], _Derivatives(args[::-1], crossed=gradients)
        if operation.name == "hypot":
            length = np.hypot(np.hypot(*args), self._radius(np.abs(gradients[0]) + np.abs(gradients[1])))
            cosine, sine = args[0] / length, args[1] / length
            across = sine[..., None] * gradients[0] - cosine[..., None] * gradients[1]
            tip = np.maximum(1 - np.square(cosine) - np.square(sine), self._caution) / length
            return length, _Derivatives([cosine, sine], [(1 / length, across), *((tip, part) for part in gradients)])
        if operation.name in ("min", "max"):
            half, direction = 0.5 if operation.name == "max" else -0.5, gradients[0] - gradients[1]
            size, slope, bend = self._rounded_magnitude(args[0] - args[1], direction)
            slopes = [0.5 + half * slope, 0.5 - half * slope]
            return (args[0] + args[1]) / 2 + half * size, _Derivatives(slopes, [(half * bend, direction)])
        return operation.value(*args), _Derivatives(_partial_slopes(block.stage, args))

    def _radius(self, gradient: Floats) -> Floats:
        blurred = np.zeros(1) if self._blur is None else (np.abs(gradient) @ self._blur[:, :, None])[..., 0]
        return np.asarray(blurred + 1e-150)

    def _rounded_magnitude(self, a: Floats, gradient: Floats) -> tuple[Floats, Floats, Floats]:
        radius = self._radius(gradient)
        size = np.hypot(a, radius)
        return size, a / size, np.maximum(np.square(radius / size), self._caution) / size

    def hessian(self, seeds: Floats, positive: bool) -> Floats | None:
        """Of seeds·bases. With `positive`, each term's negative curvature is left out."""
        total: Floats | None = None
        for block, found in zip(reversed(self._smooth.blocks), reversed(self.derivatives), strict=True):
            weights = seeds[:, block.columns]
            if (part := _curvature(weights, found, positive)) is not None:
                total = part if total is None else total + part
            if block is not self._smooth.blocks[0]:
                for slope, arg in zip(found.slopes, block.args, strict=True):
                    seeds = seeds + (weights * slope) @ arg.matrix
        return total


def along_curve(stage: OperationStage, a: Floats, limit: Floats) -> tuple[Floats, Floats, Floats]:
    """Value, slope and bend. Beyond `limit` the tangent takes over, which keeps a convex curve convex and defined."""
    assert stage.curve is not None
    inside = np.minimum(np.maximum(a, limit[0]), limit[1])
    value, slope, bend = curve_of(stage.curve).at(inside)
    return value + slope * (a - inside), slope, bend * (a == inside)


def _partial_slopes(stage: OperationStage, args: list[Floats]) -> list[Floats]:
    operation, zero = stage.operation, np.zeros_like(args[0])
    if operation.name == "where":
        return [zero, args[0], 1 - args[0]]
    if operation.whole == "always":
        return [zero] * len(args)
    slopes = []
    for number, arg in enumerate(args):
        step = _DIFFERENCE * (np.abs(arg) + _DIFFERENCE)
        after, before = (operation.value(*args[:number], arg + move, *args[number + 1 :]) for move in (step, -step))
        slopes.append(_finite((after - before) / (2 * step)))
    return slopes


def _curvature(weights: Floats, found: _Derivatives, positive: bool) -> Floats | None:
    total = None
    for bend, direction in found.bends:
        bends = np.where(weights, weights * bend, 0)
        part = outer_sum(direction, np.maximum(bends, 0) if positive else bends, direction)
        total = part if total is None else total + part
    if not found.crossed:
        return total
    left, right = found.crossed
    if not positive:
        half = outer_sum(left, weights, right)
        return half + half.transpose(0, 2, 1)
    # 4ab = (ra + b/r)² − (ra − b/r)², of which one is kept.
    ratio = np.sqrt((np.abs(right).sum(axis=-1) + 1e-100) / (np.abs(left).sum(axis=-1) + 1e-100))
    direction = ratio[..., None] * left + (np.sign(weights) / ratio)[..., None] * right
    return outer_sum(direction, np.abs(weights) / 2, direction)


def outer_sum(left: Floats, weights: Floats, right: Floats) -> Floats:
    """Σ weight·left·rightᵀ over the terms, for each point."""
    weighted = np.swapaxes(left, -1, -2) * weights[:, None]
    if right.ndim == 2:
        return (weighted.reshape(-1, len(right)) @ right).reshape(len(weights), -1, right.shape[1])
    return weighted @ right


def _finite(values: Floats) -> Floats:
    return np.where(np.isfinite(values), values, 0.0)

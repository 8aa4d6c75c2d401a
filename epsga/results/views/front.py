"""The front in the space of the objectives."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from epsga.results import geometry
from epsga.results.columns import columns_of
from epsga.results.record import Record
from epsga.results.views import BAND, BLUE
from epsga.results.views.designs import label_axis, parallel
from grids.arrays import Floats

MOST_IN_PAIRS = 4
_MAX_PAIRED = 6


def titles(result: Record) -> list[str]:
    return [f"{name} ({way})" for name, way in zip(result.objectives, result.directions, strict=True)]


def front(figure: Figure, result: Record) -> None:
    """The view that suits the number of objectives."""
    count = len(result.objectives)
    {1: _optimum, 2: _curve, 3: surface}.get(count, pairs if count <= MOST_IN_PAIRS else parallel)(figure, result)


def _optimum(figure: Figure, result: Record) -> None:
    axes, across = figure.subplots(), columns_of(result)[0]
    axes.plot(across.values, result.F[:, 0], "o", color=BLUE, markersize=3.5, label="designs", zorder=3)
    label_axis(axes.xaxis, across)
    axes.set(ylabel=titles(result)[0])
    if (epsilon := geometry.band_width(result)) is not None:
        best = result.F[0, 0]
        axes.axhspan(best, best - geometry.signs_of(result)[0] * epsilon[0], color=BAND, label="the optimum lies here")
        axes.use_sticky_edges = False
        axes.margins(y=1)
    axes.legend()


def _curve(figure: Figure, result: Record) -> None:
    axes = figure.subplots()
    axes.plot(*result.F.T, "o", color=BLUE, markersize=3.5, label="designs", zorder=3)
    axes.set(xlabel=titles(result)[0], ylabel=titles(result)[1])
    if (epsilon := geometry.band_width(result)) is not None:
        outline, frame = geometry.band(result, epsilon)
        axes.fill(*outline.T, color=BAND, linewidth=0.5, label="the true front lies in this band")
        if frame is not None:
            axes.set(xlim=tuple(frame[:, 0]), ylim=tuple(frame[:, 1]))
    axes.legend()


def surface(figure: Figure, result: Record) -> None:
    if len(result.objectives) < 3:
        front(figure, result)
        return
    axes, F = space_axes(figure, result), result.F[:, :3]
    joined = geometry.triangles(result) if len(result.objectives) == 3 else np.empty((0, 3))
    size = float(np.clip(3000 / len(F), 0.5, 22))
    if len(joined):
        axes.plot_trisurf(*F.T, triangles=joined, cmap="viridis", alpha=0.85, linewidth=0, zorder=1)
        axes.scatter(*F.T, color="0.1", s=size / 2, linewidths=0, depthshade=False, zorder=2)
    else:
        # Shadows on the floor tell the eye where a lone point or a curve stands.
        floor = F[:, 2].min() - 0.05 * np.ptp(F[:, 2])
        axes.scatter(*F[:, :2].T, floor, color="0.75", s=size, linewidths=0, depthshade=False, zorder=1)
        axes.scatter(*F.T, c=F[:, 2], s=size + 4, linewidths=0, depthshade=False, zorder=2)


def space_axes(figure: Figure, result: Record) -> Any:
    """Axes for three objectives, seen from above along the diagonal, from where no design hides another."""
    figure.set_size_inches(7, 6)
    axes: Any = figure.add_subplot(projection="3d", computed_zorder=False)
    x, y, z = geometry.signs_of(result)[:3]
    axes.view_init(elev=26, azim=np.degrees(np.arctan2(y * z, x * z)) - 8)
    axes.set_box_aspect((1, 1, 0.85), zoom=0.9)
    for axis, title in zip((axes.xaxis, axes.yaxis, axes.zaxis), titles(result), strict=False):
        axis.set_label_text(title)
        axis.set_major_locator(MaxNLocator(5))
        axis.labelpad = 10
    return axes


def pairs(figure: Figure, result: Record) -> None:
    if len(result.objectives) <= 2:
        front(figure, result)
    else:
        draw_pairs(figure, [(result.F, {"marker": "o", "color": BLUE, "markersize": 2.5})], titles(result))


def draw_pairs(figure: Figure, series: Sequence[tuple[Floats, dict[str, Any]]], names: Sequence[str]) -> Axes:
    """Each of `series` is a front with its style. Returns the first of the axes."""
    size = min(len(names), _MAX_PAIRED) - 1
    if size > 1:
        figure.set_size_inches(max(7, 2.2 * size), max(6, 2 * size))
    grid = figure.subplots(size, size, sharex="col", sharey="row", squeeze=False)
    for (row, column), axes in np.ndenumerate(grid):
        axes.set_visible(column <= row)
        for F, style in series:
            axes.plot(F[:, column], F[:, row + 1], linestyle="", **style)
        axes.set(xlabel=names[column] if row == size - 1 else "", ylabel="" if column else names[row + 1])
    first: Axes = grid[0, 0]
    return first

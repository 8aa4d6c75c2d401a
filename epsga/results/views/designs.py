"""The designs themselves, and parallel coordinates."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from epsga.results.columns import Column, columns_of
from epsga.results.record import Record
from epsga.results.views import BLUE
from grids.arrays import Floats

_MAX_LINES = 3000
# More than this many names cannot be read along one side of a figure.
_MAX_NAMES, _MAX_LABELS = 40, 20


def label_axis(axis: Axis, column: Column) -> None:
    axis.set_label_text(column.title)
    if column.labels is not None:
        axis.set_ticks(range(len(column.labels)), column.labels)
    elif column.whole:
        axis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))


def parallel(figure: Figure, result: Record) -> None:
    objectives = [column for column in columns_of(result) if column.is_objective]
    _coloured_lines(figure, objectives, objectives[0])


def designs(figure: Figure, result: Record) -> None:
    columns = columns_of(result)
    variables = columns[: len(result.variables)]
    objectives = [column for column in columns if column.is_objective]
    if len(variables) > 2:
        _coloured_lines(figure, variables, objectives[0])
    elif len(variables) == 2:
        axes = figure.subplots()
        points = axes.scatter(variables[0].values, variables[1].values, c=objectives[0].values, s=14)
        figure.colorbar(points, label=objectives[0].title)
        label_axis(axes.xaxis, variables[0])
        label_axis(axes.yaxis, variables[1])
    else:
        stack = figure.subplots(len(objectives), sharex=True, squeeze=False)[:, 0]
        for axes, objective in zip(stack, objectives, strict=True):
            axes.plot(variables[0].values, objective.values, "o", color=BLUE, markersize=3.5)
            axes.set(ylabel=objective.title)
        label_axis(stack[-1].xaxis, variables[0])


def _coloured_lines(figure: Figure, columns: Sequence[Column], colour: Column) -> None:
    axes, paths = parallel_axes(figure, columns)
    shown = evenly(len(paths))
    lines = LineCollection(list(paths[shown]), array=colour.values[shown], linewidths=0.8, alpha=0.6)
    axes.add_collection(lines)
    figure.colorbar(lines, label=colour.title)


def evenly(count: int) -> slice:
    """As many of `count` lines as are worth drawing."""
    return slice(None, None, max(1, -(-count // _MAX_LINES)))


def parallel_axes(figure: Figure, columns: Sequence[Column]) -> tuple[Axes, Floats]:
    """Each column is scaled to its own range, which is written at its ends. Returns the path of each design."""
    table, count = np.column_stack([column.values for column in columns]), len(columns)
    low, high = table.min(axis=0), table.max(axis=0)
    figure.set_size_inches(min(max(7, 0.5 * count), 20), 4.8)
    axes, named = figure.subplots(), range(0, count, -(-count // _MAX_NAMES))
    for position in named:
        axes.plot([position] * 2, [0, 1], color="0.3", linewidth=0.8)
        _write_scale(axes, position, columns[position])
    names = [columns[position].title for position in named]
    axes.set(ylim=(-0.08, 1.08), xlim=(-0.3, count - 0.7), yticks=[])
    axes.set_xticks(named, names, rotation=45 * (sum(map(len, names)) > 60))
    axes.spines[["left", "bottom"]].set_visible(False)
    heights = np.where(high > low, (table - low) / np.where(high > low, high - low, 1), 0.5)
    return axes, np.stack([np.broadcast_to(np.arange(count), heights.shape), heights], axis=2)


def _write_scale(axes: Axes, position: int, column: Column) -> None:
    if column.labels is None:
        for height, value in zip((-0.05, 1.03), (column.values.min(), column.values.max()), strict=True):
            axes.text(position, height, f"{value:.4g}", ha="center", fontsize=8)
        return
    count, backing = len(column.labels), {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1}
    heights = np.linspace(0, 1, count) if count > 1 else [0.5]
    for at in range(0, count, -(-count // _MAX_LABELS)):
        axes.text(position, heights[at], column.labels[at], ha="center", va="center", fontsize=8, bbox=backing)

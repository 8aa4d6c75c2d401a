"""Several fronts in one picture."""

from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from epsga.results.columns import Column
from epsga.results.comparison import Comparison
from epsga.results.views.designs import evenly, parallel_axes
from epsga.results.views.front import MOST_IN_PAIRS, draw_pairs, space_axes, titles
from grids.arrays import Floats

COMPARED_VIEWS = ("front", "surface", "pairs", "parallel")
_Series = list[tuple[Floats, dict[str, Any]]]


def compared(figure: Figure, comparison: Comparison, kind: str) -> None:
    names = titles(comparison.first)
    # Open markers of different shapes leave one another visible, in print too.
    series: _Series = [
        (F, {"marker": marker, "color": f"C{number}", "markersize": 4.5, "fillstyle": "none", "markeredgewidth": 0.9})
        for number, (F, marker) in enumerate(zip(comparison.fronts.values(), cycle("oxs^+Dv")))
    ]
    if len(names) == 1:
        _optima(figure, comparison, series)
    elif kind == "parallel" or (kind == "front" and len(names) > MOST_IN_PAIRS):
        _lines(figure, comparison, series)
    elif (kind == "front" and len(names) == 3) or (kind == "surface" and len(names) >= 3):
        axes = space_axes(figure, comparison.first)
        for F, style in series:
            axes.plot(*F[:, :3].T, linestyle="", **style)
    else:
        draw_pairs(figure, series, names)
    labels = [f"{name} ({len(F):,})" for name, F in comparison.fronts.items()]
    handles = [Line2D([], [], linestyle="", **style) for _, style in series]
    figure.legend(handles, labels, loc="outside lower center", ncols=min(len(labels), 3), frameon=False)


def _optima(figure: Figure, comparison: Comparison, series: _Series) -> None:
    axes = figure.subplots()
    for position, (F, style) in enumerate(series):
        axes.plot([position] * len(F), F[:, 0], linestyle="", **style)
    axes.set_xticks(range(len(series)), list(comparison.fronts))
    axes.set(ylabel=titles(comparison.first)[0], xlim=(-0.5, len(series) - 0.5))


def _lines(figure: Figure, comparison: Comparison, series: _Series) -> None:
    first, together = comparison.first, np.vstack([F for F, _ in series])
    goals = zip(first.objectives, first.directions, together.T, strict=True)
    axes, paths = parallel_axes(figure, [Column(name, way, values, None, False) for name, way, values in goals])
    for part, (_, style) in zip(np.split(paths, np.cumsum([len(F) for F, _ in series])[:-1]), series, strict=True):
        axes.add_collection(LineCollection(list(part[evenly(len(part))]), color=style["color"], lw=0.7, alpha=0.4))

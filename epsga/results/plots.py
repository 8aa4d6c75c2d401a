"""Plots of a result. They are plain figures, so no display is needed."""

import io
import textwrap
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from epsga.extras import require
from epsga.files.writing import writable, write_atomically
from epsga.results.guarantee import Kind, chance_text, epsilon_text
from epsga.results.record import Record
from grids.arrays import Floats
from grids.errors import InputError, near_miss, shown

require("matplotlib", "Plots")

import matplotlib  # noqa: E402
from matplotlib.axes import Axes  # noqa: E402
from matplotlib.collections import LineCollection  # noqa: E402
from matplotlib.figure import Figure  # noqa: E402
from matplotlib.ticker import NullFormatter  # noqa: E402

_FORMATS = ("png", "svg", "pdf")
_MAX_PAIRED, _MAX_LINES = 6, 3000
_BLUE, _BAND = "#1f5fa8", "#f6c177"
# Names are the user's text, not mathematics.
_STYLE: Any = {
    "text.parse_math": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
}


class Plot(Figure):
    def _repr_png_(self) -> bytes:
        return self.encoded("png")

    def encoded(self, form: str) -> bytes:
        buffer = io.BytesIO()
        with matplotlib.rc_context(_STYLE):
            self.savefig(buffer, format=form, dpi=130)
        return buffer.getvalue()


def plot_file(path: object) -> Path:
    target = writable(path)
    if target.suffix.lower()[1:] not in _FORMATS:
        raise InputError(f"A plot's file must end in .{', .'.join(_FORMATS)}; got {target}.")
    return target


def plot(result: Record, path: object, kind: str) -> Plot:
    if not isinstance(kind, str) or kind not in VIEWS:
        raise InputError(f"There is no plot {shown(kind)}. {near_miss(kind, VIEWS)}")
    target = None if path is None else plot_file(path)
    with matplotlib.rc_context(_STYLE):
        figure = Plot(figsize=(7, 4.8), layout="constrained")
        if len(result) or kind == "history":
            VIEWS[kind](figure, result)
        else:
            figure.text(0.5, 0.5, "No feasible design was found.", ha="center")
        figure.suptitle(textwrap.fill(_headline(result), 75), fontsize=11)
    if target is not None:
        write_atomically(target, figure.encoded(target.suffix.lower()[1:]))
    return figure


def _headline(result: Record) -> str:
    guarantee = result.guarantee
    status = {
        Kind.PROVED: "proved",
        Kind.PROBABLE: f"with probability {chance_text(guarantee.probability or 0)}",
        Kind.SAMPLED: "sampled, not proved,",
        Kind.NONE: "no guarantee",
    }[guarantee.kind]
    if guarantee.epsilon is not None:
        status += f" within {epsilon_text(result.objectives, guarantee.epsilon)}"
    elif guarantee.kind in (Kind.PROVED, Kind.PROBABLE) and len(result):
        status += " minimal on the lattice"
    return f"{len(result):,} design{'s' * (len(result) != 1)}: {status.rstrip(',')}"


def _labels(result: Record) -> list[str]:
    return [f"{name} ({way})" for name, way in zip(result.objectives, result.directions, strict=True)]


def _front(figure: Figure, result: Record) -> None:
    count = len(result.objectives)
    if count > 2:
        (_pairs if count <= 4 else _parallel)(figure, result)
        return
    axes, guarantee = figure.subplots(), result.guarantee
    signs = np.where(np.array(result.directions) == "min", 1.0, -1.0)
    banded = guarantee.epsilon is not None and guarantee.kind in (Kind.PROVED, Kind.PROBABLE)
    across = result.F[:, 0] if count == 2 else result.X[:, 0]
    axes.plot(across, result.F[:, -1], "o", color=_BLUE, markersize=3.5, label="designs", zorder=3)
    axes.set(xlabel=_labels(result)[0] if count == 2 else result.variables[0], ylabel=_labels(result)[-1])
    if banded and count == 1:
        best = result.F[0, 0]
        axes.axhspan(best, best - signs[0] * np.array(guarantee.epsilon)[0], color=_BAND, label="the optimum lies here")
        axes.use_sticky_edges = False
        axes.margins(y=1)
    elif banded:
        _band(axes, result.F * signs, np.array(guarantee.epsilon), signs)
    axes.legend()


def _band(axes: Axes, F: Floats, epsilon: Floats, signs: Floats) -> None:
    """The true front is dominated by no design, and lies no lower than ε below their staircase."""
    F = F[np.argsort(F[:, 0])]
    margin = 0.05 * (np.ptp(F, axis=0) + epsilon) + 1e-9 * np.abs(F).max(axis=0) + 1e-300
    near, far = F.min(axis=0) - epsilon - margin, F.max(axis=0) + margin

    def staircase(corners: Floats) -> Floats:
        across = np.append(np.repeat(corners[:, 0], 2), far[0])
        return np.column_stack([across, np.append(far[1], np.repeat(corners[:, 1], 2))])

    outline = np.vstack([staircase(F), staircase(F - epsilon)[::-1]]) * signs
    axes.fill(*outline.T, color=_BAND, linewidth=0.5, label="the true front lies in this band")
    if np.all(margin > 1e-200):
        across, up = np.sort([near * signs, far * signs], axis=0).T
        axes.set(xlim=tuple(across), ylim=tuple(up))


def _pairs(figure: Figure, result: Record) -> None:
    F, labels = result.F[:, :_MAX_PAIRED], _labels(result)
    if F.shape[1] <= 2:
        _front(figure, result)
        return
    size = F.shape[1] - 1
    figure.set_size_inches(max(7, 2.2 * size), max(6, 2 * size))
    grid = figure.subplots(size, size, sharex="col", sharey="row", squeeze=False)
    for (row, column), axes in np.ndenumerate(grid):
        axes.set_visible(column <= row)
        axes.plot(F[:, column], F[:, row + 1], "o", color=_BLUE, markersize=2.5)
        axes.set(xlabel=labels[column] if row == size - 1 else "", ylabel="" if column else labels[row + 1])


def _parallel(figure: Figure, result: Record) -> None:
    _lines(figure, result, result.F, _labels(result))


def _designs(figure: Figure, result: Record) -> None:
    if len(result.variables) > 2:
        _lines(figure, result, result.X, result.variables)
        return
    axes, labels = figure.subplots(), _labels(result)
    if len(result.variables) == 2:
        figure.colorbar(axes.scatter(result.X[:, 0], result.X[:, 1], c=result.F[:, 0], s=14), label=labels[0])
        axes.set(xlabel=result.variables[0], ylabel=result.variables[1])
        return
    axes.remove()
    for axes, column, label in zip(
        figure.subplots(len(labels), sharex=True, squeeze=False).flat, result.F.T, labels, strict=True
    ):
        axes.plot(result.X[:, 0], column, "o", color=_BLUE, markersize=3.5)
        axes.set(ylabel=label)
    axes.set(xlabel=result.variables[0])


def _lines(figure: Figure, result: Record, table: Floats, names: Sequence[str]) -> None:
    """Parallel coordinates: each column is scaled to its own range, which is written at its ends."""
    low, high, count = table.min(axis=0), table.max(axis=0), len(names)
    figure.set_size_inches(min(max(7, 0.5 * count), 20), 4.8)
    axes, shown_rows = figure.subplots(), slice(None, None, -(-len(table) // _MAX_LINES))
    heights = np.where(high > low, (table - low) / np.where(high > low, high - low, 1), 0.5)[shown_rows]
    paths = list(np.stack([np.broadcast_to(np.arange(count), heights.shape), heights], axis=2))
    lines = LineCollection(paths, array=result.F[shown_rows, 0], linewidths=0.8, alpha=0.6)
    axes.add_collection(lines)
    figure.colorbar(lines, label=_labels(result)[0])
    for position, ends in enumerate(zip(low, high, strict=True)):
        axes.plot([position] * 2, [0, 1], color="0.3", linewidth=0.8)
        for height, value in zip((-0.05, 1.03), ends, strict=True):
            axes.text(position, height, f"{value:.4g}", ha="center", fontsize=8)
    axes.set(ylim=(-0.08, 1.08), xlim=(-0.3, count - 0.7), yticks=[])
    axes.set_xticks(range(count), names, rotation=45 * (sum(map(len, names)) > 60))
    axes.spines[["left", "bottom"]].set_visible(False)


def _history(figure: Figure, result: Record) -> None:
    axes, history = figure.subplots(), result.history
    proofs = [now for now in history if now.epsilon and now.kind != Kind.PROBABLE and min(now.epsilon) > 0]
    axes.set(xlabel="evaluations")
    if len(proofs) > 1:
        for column, name in enumerate(result.objectives):
            reached = [now.epsilon[column] for now in proofs if now.epsilon]
            (line,) = axes.step([now.evaluations for now in proofs], reached, ".-", where="post", label=f"ε of {name}")
            if result.requested is not None:
                axes.axhline(result.requested[column], color=line.get_color(), linestyle=":", linewidth=1)
        axes.set(yscale="log", ylabel="ε reached (dotted: asked for)")
        axes.yaxis.set(major_formatter="{x:g}", minor_formatter=NullFormatter())
        axes.legend()
    elif result.guarantee.kind == Kind.PROBABLE:
        axes.step([now.generation for now in history], [now.probability or 0 for now in history], where="post")
        # Points drawn again cost no evaluation, so it is generations that raise the probability.
        axes.set(xlabel="generations", ylabel="probability that the front is complete", ylim=(0, 1.02))
    else:
        axes.step([now.evaluations for now in history], [now.archive_size for now in history], ".-", where="post")
        axes.set(ylabel="designs in the archive (no claim until the end)")


VIEWS: dict[str, Callable[[Figure, Record], None]] = {
    "front": _front,
    "pairs": _pairs,
    "parallel": _parallel,
    "designs": _designs,
    "history": _history,
}

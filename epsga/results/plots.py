"""Plots of results. They are plain figures, so no display is needed."""

import io
import textwrap
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from epsga.files.writing import writable, write_atomically
from epsga.results.columns import columns_of, headline
from epsga.results.comparison import Comparison
from epsga.results.record import Record
from epsga.results.views.comparison import COMPARED_VIEWS, compared
from epsga.results.views.designs import designs, parallel
from epsga.results.views.fonts import families_for
from epsga.results.views.front import front, pairs, surface
from epsga.results.views.history import history
from grids.errors import InputError, near_miss, shown

# Only now, because the views say how to install it.
# isort: split
import matplotlib
from matplotlib.figure import Figure

VIEWS: dict[str, Callable[[Figure, Record], None]] = {
    "front": front,
    "surface": surface,
    "pairs": pairs,
    "parallel": parallel,
    "designs": designs,
    "history": history,
}
_FORMATS = ("png", "svg", "pdf")
_TITLE_WIDTH, _MOST_SENTENCES = 75, 6
# Names are the user's text, not mathematics.
_STYLE: Any = {
    "text.parse_math": False,
    "text.usetex": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
}


class Plot(Figure):
    """A figure that keeps its style, since some of its text is made only when it is drawn."""

    style: Any = _STYLE

    def _repr_png_(self) -> bytes:
        return self.encoded("png")

    def encoded(self, form: str) -> bytes:
        buffer = io.BytesIO()
        with matplotlib.rc_context(self.style), warnings.catch_warnings():
            # A missing font has been pointed out once already.
            warnings.filterwarnings("ignore", "Glyph .* missing from")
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
    texts = [text for column in columns_of(result) for text in (column.name, *(column.labels or ()))]
    with _figure(path, texts) as figure:
        if len(result) or kind == "history":
            VIEWS[kind](figure, result)
        else:
            figure.text(0.5, 0.5, "No feasible design was found.", ha="center")
        figure.suptitle(textwrap.fill(headline(result), _TITLE_WIDTH), fontsize=11)
    return figure


def plot_comparison(comparison: Comparison, path: object, kind: str) -> Plot:
    if kind not in COMPARED_VIEWS:
        raise InputError(f"Several results are plotted as {', '.join(COMPARED_VIEWS)}; got {shown(kind)}.")
    with _figure(path, [*comparison.fronts, *comparison.first.objectives]) as figure:
        if any(map(len, comparison.fronts.values())):
            compared(figure, comparison, kind)
        else:
            figure.text(0.5, 0.5, "No feasible design was found.", ha="center")
        sentences = [textwrap.fill(comparison.sentence(miss), 100) for miss in comparison.misses[:_MOST_SENTENCES]]
        figure.suptitle("\n".join(sentences + ["…"] * (len(comparison.misses) > _MOST_SENTENCES)), fontsize=9)
    return figure


@contextmanager
def _figure(path: object, texts: Iterable[str]) -> Iterator[Plot]:
    """A figure to draw on, with fonts for `texts`. It is saved afterwards if there is a `path`."""
    target = None if path is None else plot_file(path)
    style = _STYLE | {"font.family": families_for("".join(texts))}
    with matplotlib.rc_context(style):
        figure = Plot(figsize=(7, 4.8), layout="constrained")
        figure.style = style
        yield figure
    if target is not None:
        write_atomically(target, figure.encoded(target.suffix.lower()[1:]))

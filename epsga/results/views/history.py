"""How the guarantee, and the front itself, changed as a run went on."""

from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from epsga.results.guarantee import Kind
from epsga.results.history import Snapshot
from epsga.results.record import Record
from epsga.results.views import BLUE


def history(figure: Figure, result: Record) -> None:
    """A panel for each thing that is known of the run."""
    snapshots = result.history
    proofs = [now for now in snapshots if now.epsilon and now.kind != Kind.PROBABLE and min(now.epsilon) > 0]
    moving = [now for now in snapshots if now.movement is not None]
    measured = [now for now in snapshots if now.hypervolume is not None]
    probable = result.guarantee.kind == Kind.PROBABLE
    has_claim = probable or len(proofs) > 1
    count = max(1, has_claim + bool(moving) + bool(measured))
    figure.set_size_inches(7, max(4.8, 2.2 * count))
    # Points drawn again cost no evaluation, so it is generations that raise a probability.
    across = "generation" if probable else "evaluations"
    panels = list(figure.subplots(count, sharex=True, squeeze=False)[:, 0])
    panels[-1].set(xlabel="generations" if probable else "evaluations")
    if probable:
        _steps(axes := panels.pop(0), snapshots, across, "probability")
        axes.set(ylabel="probability that\nthe front is complete", ylim=(0, 1.02))
    elif has_claim:
        _epsilon(panels.pop(0), result, proofs)
    if moving:
        _movement(panels.pop(0), moving, across)
    if measured:
        _steps(axes := panels.pop(0), measured, across, "hypervolume")
        axes.set(ylabel="hypervolume")
    if panels:
        _steps(panels[0], snapshots, across, "archive_size")
        panels[0].set(ylabel="designs in the archive (no claim until the end)")
    figure.align_ylabels()


def _steps(axes: Axes, snapshots: Sequence[Snapshot], across: str, up: str) -> None:
    heights = [getattr(now, up) or 0 for now in snapshots]
    axes.step([getattr(now, across) for now in snapshots], heights, ".-", where="post", color=BLUE, markersize=3)


def _epsilon(axes: Axes, result: Record, proofs: Sequence[Snapshot]) -> None:
    for column, name in enumerate(result.objectives):
        reached = [now.epsilon[column] for now in proofs if now.epsilon]
        # Objectives often share their ε, so each line lets those under it show.
        style = ("-", "--", "-.")[column % 3]
        (line,) = axes.step([now.evaluations for now in proofs], reached, style, where="post", label=f"ε of {name}")
        if result.requested is not None:
            axes.axhline(result.requested[column], color=line.get_color(), linestyle=":", linewidth=1)
    axes.set(yscale="log", ylabel="ε reached\n(dotted: asked for)")
    axes.yaxis.set(major_formatter="{x:g}", minor_formatter=NullFormatter())
    axes.legend()


def _movement(axes: Axes, snapshots: Sequence[Snapshot], across: str) -> None:
    _steps(axes, snapshots, across, "movement")
    axes.axhline(1, color="0.4", linestyle=":", linewidth=1)
    # Logarithmic, but with room for the 0 at which every run ends.
    axes.set_yscale("symlog", linthresh=1)
    axes.set(ylabel="how far the front\nmoved afterwards, in ε", ylim=(0, 1.5 * axes.get_ylim()[1]))
    axes.yaxis.set(major_formatter="{x:g}", minor_formatter=NullFormatter())

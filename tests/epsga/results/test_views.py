"""Plots, picks, comparisons and wording."""

import json
import sys
import warnings
from fractions import Fraction
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from hypothesis import given
from hypothesis import strategies as st
from matplotlib import font_manager

import epsga
from epsga.results import geometry
from epsga.results.comparison import Comparison
from epsga.results.guarantee import tolerance_text
from epsga.results.plots import plot_comparison
from epsga.results.views import fonts
from tests.epsga.results.samples import LABELS, Labelled, sphere, with_front


@given(st.floats(1e-300, 1e300))
def test_a_printed_epsilon_never_understates(value):
    assert value <= float(tolerance_text(value)) <= value * 1.001


@given(st.integers(1, 10**9), st.integers(-14, 4))
def test_a_typed_epsilon_is_printed_as_typed(digits, exponent):
    typed = f"{digits}e{exponent}"
    assert Fraction(tolerance_text(float(typed))) == Fraction(typed)


def test_three_objectives_are_drawn_as_a_surface():
    (axes,) = with_front(sphere(200)).plot().axes
    assert (axes.name, axes.get_zlabel()) == ("3d", "f3 (min)")
    assert [type(each).__name__ for each in axes.collections] == ["Poly3DCollection", "Path3DCollection"]


def test_the_surface_has_the_fronts_area_and_bridges_no_gap():
    def area(F):
        a, b, c = F[geometry.triangles(with_front(F))].transpose(1, 0, 2)
        return np.linalg.norm(np.cross(b - a, c - a), axis=1).sum() / 2

    F = sphere(2000)
    assert area(F) == pytest.approx(np.pi / 2, rel=0.05)
    # By Archimedes, a slice of a sphere has an area in proportion to its height.
    assert area(F[np.abs(F[:, 2] - 0.5) > 0.15]) == pytest.approx(0.7 * np.pi / 2, rel=0.08)
    t = np.linspace(0, 1, 50)
    assert area(np.column_stack([t, 1 - t, t])) == area(np.column_stack([t, (1 - t) ** 2, np.sin(3 * t)])) == 0


def test_names_use_a_font_that_was_installed_after_matplotlib(tmp_path, monkeypatch):
    character = "钢"
    builder = FontBuilder(1000, isTTF=True)
    builder.setupGlyphOrder([".notdef", "sign"])
    builder.setupCharacterMap({ord(character): "sign"})
    builder.setupGlyf({name: TTGlyphPen(None).glyph() for name in (".notdef", "sign")})
    builder.setupHorizontalMetrics(dict.fromkeys((".notdef", "sign"), (1000, 0)))
    builder.setupHorizontalHeader(ascent=800, descent=-200)
    builder.setupNameTable({"familyName": "Test Hei", "styleName": "Regular"})
    builder.setupOS2()
    builder.setupPost()
    builder.save(tmp_path / "test.ttf")
    own = [font for font in font_manager.fontManager.ttflist if font.fname.startswith(matplotlib.get_data_path())]
    monkeypatch.setattr(font_manager.fontManager, "ttflist", own)
    monkeypatch.setattr(fonts, "_add_new_fonts", fonts._add_new_fonts.__wrapped__)
    result = with_front(sphere(5, 2), (character, "b"))

    monkeypatch.setattr(font_manager, "findSystemFonts", list)
    with pytest.warns(epsga.EpsgaWarning, match="No installed font") as caught:
        result.plot(tmp_path / "plot.png")
    assert len(caught) == 1
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: [str(tmp_path / "test.ttf")])
    with warnings.catch_warnings(action="error", category=UserWarning):
        result.plot().savefig(tmp_path / "plot.png")


def test_labels_and_further_columns_reach_plots_and_picks():
    result = with_front([(0, 10), (1, 3), (4, 2), (7, 1), (10, 0)], kind=Labelled)
    assert set(LABELS) <= {text.get_text() for text in result.plot(kind="designs").axes[0].texts}
    assert (result.pick().values["metal"], result.pick().values["total"]) == (LABELS[1], 4)
    assert f"= {LABELS[1]}\n" in str(result.pick())
    assert result.pick(limits={"metal": "bronze"}).index == 2
    assert result.pick(limits={"total": (7, 9)}).index == 3
    for limits, words in (({"metal": "tin"}, "one of"), ({"metal": 1}, "a label"), ({"total": 3}, "a pair")):
        with pytest.raises(epsga.InputError, match=words):
            result.pick(limits=limits)
    assert "<b>" not in result._repr_html_()


def test_the_history_shows_the_fronts_movement_and_hypervolume():
    problem = epsga.Problem.from_function(lambda x: (x[0] ** 2, (x[0] - 2) ** 2), {"x": (-9, 9)}, 2)
    result = epsga.solve(problem, 0.05, budget=epsga.Budget(400), seed=0)
    *_, movement, hypervolume = result.plot(kind="history").axes
    assert list(movement.lines[0].get_ydata()) == [now.movement for now in result.history]
    assert list(hypervolume.lines[0].get_ydata()) == [now.hypervolume for now in result.history]
    assert list(hypervolume.lines[0].get_xdata()) == [now.evaluations for now in result.history]


def test_a_report_without_plotly_keeps_its_table(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "plotly.offline", None)
    with pytest.warns(epsga.EpsgaWarning, match="pip install plotly"):
        with_front(sphere(5, 2)).report(tmp_path / "report.html")
    assert (tmp_path / "report.html").read_text(encoding="utf-8").count("<tr>") == 6


@given(st.integers(0, 10**9), st.integers(1, 4), st.booleans())
def test_a_miss_is_the_least_epsilon_that_matches_every_design(seed, width, asked):
    rng = np.random.default_rng(seed)
    A, B = (rng.random((rng.integers(1, 8), width)) * 10.0 ** np.arange(width) for _ in range(2))
    ways, order = rng.choice(["min", "max"], width), rng.permutation(width)
    first = with_front(A, directions=tuple(ways), requested=tuple(rng.random(width) + 0.1) if asked else None)
    second = with_front(B[:, order], tuple(f"f{k + 1}" for k in order), directions=tuple(ways[order]))
    signs = np.where(ways == "min", 1, -1)

    def matches(ours, theirs, epsilon):
        return all(any(all(a * signs <= b * signs + epsilon) for a in ours) for b in theirs)

    for miss, pair in zip(Comparison({"a": first, "b": second}).misses, ((A, B), (B, A)), strict=True):
        epsilon = np.array(miss.epsilon)
        assert matches(*pair, epsilon * (1 + 1e-9))
        assert not epsilon.any() or not matches(*pair, epsilon * (1 - 1e-9))


@pytest.mark.parametrize(("width", "kind"), [(1, "front"), (2, "front"), (3, "front"), (3, "pairs"), (5, "front")])
def test_one_plot_shows_every_result(width, kind):
    results = {"_a": with_front(sphere(9, width)), "b": with_front(sphere(4, width) + 1)}
    figure = plot_comparison(Comparison(results | {"c": with_front(np.empty((0, width)))}), None, kind)
    assert [text.get_text() for text in figure.legends[0].texts] == ["_a (9)", "b (4)", "c (0)"]
    axes = figure.axes[0]
    drawn = [len(each.get_segments()) for each in axes.collections] or [len(line.get_xdata()) for line in axes.lines]
    assert drawn == [9, 4, 0]
    assert "_a matches or beats every design of b" in figure.get_suptitle()


def test_show_compares_results(cli):
    with_front([(0, 4), (1, 1), (4, 0)], requested=(0.1, 0.1)).save("a.json")
    with_front([(0, 3.5), (4, 0)]).save("b.json")
    with_front([(0, 4)], ("f1", "other")).save("c.json")
    printed = cli("show", "a.json", "b.json", "--plot", "both.svg").stdout
    assert "a.json misses b.json by 0.5 in f1, 0.5 in f2.\nb.json misses a.json by 2.5 in f1, 2.5 in f2." in printed
    assert "b.json misses a.json by 2.5" in Path("both.svg").read_text(encoding="utf-8")
    misses = json.loads(cli("show", "a.json", "b.json", "--json").stdout)["misses"]
    assert [miss["additive_epsilon"] for miss in misses] == [0.5, 2.5]
    assert "matches or beats" in cli("show", "a.json", "a.json").stdout
    for arguments, words in ((["c.json"], "same objectives"), (["b.json", "--knee"], "--knee takes one result")):
        run = cli("show", "a.json", *arguments)
        assert (run.exit_code, words in run.stderr) == (2, True)


@pytest.mark.parametrize("arguments", ["sch --epsilon 2", "sch --divisions 50", "pol --paper", "sch --method archive"])
def test_a_plan_leads_with_the_method_that_runs(cli, arguments):
    method = json.loads(cli("run", *arguments.split(), "--max-evaluations", 20, "--json").stdout)["method"]
    lead = cli("plan", *arguments.split()).stdout.split("\n\n")[0]
    assert lead.split()[:2] == ["method", method]
    assert ("lattice points" in lead) == (method in ("Pruned", "RandomSearch"))

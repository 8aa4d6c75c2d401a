import csv
import json
import os
import shutil
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
from matplotlib.path import Path as Outline

import epsga
from epsga import Budget, Problem, solve
from tests import oracles

SAMPLES = Path(__file__).parents[1] / "stored"
HOSTILE = "=<script>alert(1)</script> $_{"


def from_rows(rows, direction="min"):
    objectives = {f"f{k + 1}": direction for k in range(len(rows[0]))}
    problem = Problem.from_function(lambda x: rows[int(x[0])], {"row": epsga.Integer(0, len(rows) - 1)}, objectives)
    return solve(problem, method=epsga.Exhaustive())


def gappy(x):
    return (1 / 0 if x[1] < -0.9 else (x[0] + x[1] ** 2, x[0] * 0.1 + x[1] / 3)), [1 - x[0]]


def sample_run(**options):
    variables, objectives = {"n": epsga.Integer(0, 2), "y": (-1, 1)}, {"cost": "min", "gain": "max"}
    problem = Problem.from_function(options.pop("f", gappy), variables, objectives, 1)
    return solve(
        problem,
        method=epsga.RandomSearch(5),
        divisions=4,
        evaluator=epsga.Evaluator(on_error="skip"),
        **options,
    )


def test_saved_results_reload_bit_for_bit(tmp_path):
    infeasible = solve(oracles.five_integers(subject_to=["x >= 7"]))
    for result in (
        sample_run(),
        infeasible,
        solve(epsga.problems.get("pol"), budget=Budget(200), seed=2**70),
    ):
        result.save(tmp_path / "result.json")
        loaded = epsga.load(tmp_path / "result.json")
        assert loaded == result
        assert (loaded.X.tobytes(), loaded.F.tobytes()) == (result.X.tobytes(), result.F.tobytes())


def test_result_format_1_opens_whole(tmp_path):
    result = epsga.load(SAMPLES / "result-1.json")
    assert (result.guarantee.kind, len(result.failures), result.F[-1].tolist()) == (
        "probable",
        3,
        [3, 0.2 + 1 / 3],
    )
    result.save(tmp_path / "again.json")
    stored, again = (json.loads(path.read_text()) for path in (SAMPLES / "result-1.json", tmp_path / "again.json"))
    assert all(again[key] == value for key, value in stored.items() if key != "version")


@pytest.mark.filterwarnings("ignore:The objective has changed")  # bytecode differs between versions of Python
def test_checkpoint_format_1_resumes_without_evaluating_again(tmp_path):
    f = oracles.Counted(gappy)
    result = sample_run(f=f, checkpoint=shutil.copy(SAMPLES / "checkpoint-1.sqlite", tmp_path))
    assert np.array_equal(result.F, epsga.load(SAMPLES / "result-1.json").F)
    assert (result.evaluations, result.seed) == (15, 1)
    assert len(f.calls) <= 1


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"version": 99}, "Upgrade"),
        ({"format": "x"}, "not an epsga"),
        ({"F": [[1]]}, "damaged"),
        ({"X": None}, "damaged"),
    ],
)
def test_a_damaged_or_newer_result_is_refused(tmp_path, change, words):
    (tmp_path / "bad.json").write_text(json.dumps(json.loads((SAMPLES / "result-1.json").read_text()) | change))
    with pytest.raises(epsga.InputError, match=f"bad.json.*{words}"):
        epsga.load(tmp_path / "bad.json")


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def no_space(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "front.csv").write_text("old")
    monkeypatch.setattr(os, "fsync", no_space)
    with pytest.raises(epsga.EpsgaError, match="No space"):
        sample_run().to_csv(tmp_path / "front.csv")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_csv_and_pandas_keep_whole_numbers_whole_and_floats_exact(tmp_path):
    result = sample_run()
    result.to_csv(tmp_path / "front.csv")
    header, *rows = csv.reader((tmp_path / "front.csv").read_text().splitlines())
    assert (header, {row[0] for row in rows}) == (["n", "y", "cost", "gain"], {"1", "2"})
    assert np.array_equal(np.array(rows, dtype=float), np.hstack([result.X, result.F]))
    frame = result.to_pandas()
    assert (frame["n"].dtype.kind, frame["gain"].tolist()) == ("i", result.F[:, 1].tolist())


def test_a_result_is_frozen():
    result = sample_run()
    with pytest.raises(AttributeError):
        result.seed = 3
    with pytest.raises(ValueError, match="read-only"):
        result.F[0, 0] = 0


def test_picking():
    assert from_rows([(0, 10), (4, 4), (10, 0)]).pick().F.tolist() == [4, 4]
    assert from_rows([(0, 10), (6, 6), (10, 0)], "max").pick().F.tolist() == [6, 6]
    result = from_rows([(0, 10_000), (1, 3000), (4, 2000), (7, 500), (10, 0)])
    assert result.pick(knee=True).values == {"row": 1, "f1": 1, "f2": 3000}
    assert result.pick({"f2": 1}).F.tolist() == [10, 0]
    assert result.pick([1, 0], limits={"f2": 2500}).F.tolist() == [4, 2000]
    assert result.pick(limits={"f1": (5, 8)}).F.tolist() == [7, 500]
    assert from_rows([(0, 10), (7, 7), (10, 0)]).pick(knee=True).F.tolist() == [7, 7]
    for arguments in ({"limits": {"f1": -1}}, {"limits": {"f3": 1}}, {"weights": [1, -1]}, {"weights": [1]}):
        with pytest.raises(epsga.InputError):
            result.pick(**arguments)


def test_the_band_holds_the_true_front_in_the_users_signs():
    result = solve(Problem({"x": (-10, 10)}, {"cost": "x^2"}, {"gain": "-(x - 2)^2"}), 0.3, seed=0)
    (axes,) = result.plot().axes
    front = oracles.parabola_front(997) * [1, -1]
    front = front[(front[:, 0] < axes.get_xlim()[1]) & (front[:, 1] > axes.get_ylim()[0])]
    band = Outline(axes.patches[0].get_xy())
    assert band.contains_points(front + [-1e-9, 1e-9]).all()  # noqa: RUF005
    assert not band.contains_points([[1.7, -1.7], [0.3, -0.3]]).any()
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("cost (min)", "gain (max)")


def test_no_band_without_a_proof():
    assert not solve(oracles.parabola_box(lipschitz=None), 1, seed=0).plot().axes[0].patches


@pytest.mark.parametrize("kind", ["front", "pairs", "parallel", "designs", "history"])
def test_every_view_of_every_shape(tmp_path, kind):
    three = Problem([(0, 1)] * 3, {HOSTILE: "x1", "b": "x2", "c": "x3 - x1 - x2"})
    for result in (
        solve(three, 0.3),
        from_rows([(1,), (1,)]),
        solve(oracles.five_integers(subject_to=["x >= 7"])),
    ):
        result.plot(tmp_path / "plot.svg", kind=kind)
        assert f"{len(result)} design" in (tmp_path / "plot.svg").read_text()


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.links, self.texts = [], [], []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


def test_the_report_is_self_contained_and_names_stay_text(tmp_path):
    result = solve(Problem({"x": (0, 2)}, {HOSTILE: "x^2", "b": "(x - 2)^2"}), 0.1)
    result.report(tmp_path / "report.html")
    page, fragment = Page((tmp_path / "report.html").read_text(encoding="utf-8")), Page(result._repr_html_())
    assert (page.tags.count("script"), page.tags.count("tr"), fragment.tags.count("script")) == (
        1,
        len(result) + 1,
        0,
    )
    assert [link[:15] for link in page.links] == ["data:image/png;"] * 3
    assert HOSTILE in page.texts
    assert result.guarantee.statement in fragment.texts
    result.to_csv(tmp_path / "front.csv")
    assert f"x,'{HOSTILE},b" in (tmp_path / "front.csv").read_text()

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import epsga
from epsga import AskTell, Budget, Choice, Integer, Problem, solve
from tests import oracles
from tests.oracles import Counted, parabola_box, parabolas

VARIABLES = {"x": (0, 1), "n": Integer(0, 5), "k": Choice([0.5, 2])}
ROWS = [(0.25, 3, 2), (0.75, 1, 0.5)]
FRAME = pd.DataFrame({"k": [2, 0.5], "f1": [-99, -99], "note": ["a", "b"], "n": [3, 1], "x": [0.25, 0.75]})


def mixed(function):
    return Problem.from_function(function, VARIABLES, 2)


@pytest.mark.parametrize(
    "start",
    [ROWS, np.array(ROWS * 2), FRAME, pd.DataFrame(ROWS), FRAME.to_dict("list"), FRAME.to_dict("records")],
    ids=["rows", "repeated", "frame", "unnamed frame", "columns", "records"],
)
def test_start_designs_are_evaluated_first_and_never_believed(start):
    f = Counted(lambda x: (x[0], -x[0]))
    result = solve(mixed(f), 0.1, start=start, budget=Budget(2))
    assert (f.calls, result.F.tolist(), result.stop_reason) == (ROWS, [[0.25, -0.25], [0.75, -0.75]], "evaluations")


def test_one_design_and_a_budget_below_the_designs():
    for start in (ROWS[0], FRAME.iloc[0], dict(zip(VARIABLES, ROWS[0], strict=True)), ROWS):
        assert solve(mixed(lambda x: x[:2]), 0.1, start=start, budget=Budget(1)).X.tolist() == [list(ROWS[0])]


@pytest.mark.parametrize("problem", [parabola_box(), oracles.parabola_formulas()], ids=["function", "formulas"])
def test_a_proof_starts_from_the_result_of_another_problem(problem):
    other = Problem({problem.space.names[0]: (-10, 10)}, ["-5 + " + problem.space.names[0] + "^2", "-9"])
    result = solve(problem, 0.2, start=solve(other, 0.1, seed=0), seed=0)
    assert (result.stop_reason, result.guarantee.kind) == ("complete", "proved")
    assert np.array_equal(result.F, oracles.sch(result.X))
    assert oracles.shortfall(result.F, oracles.parabola_front(), np.array(result.guarantee.epsilon)) <= 1


def test_a_known_design_that_no_search_would_find_is_returned():
    needle = Problem.from_function(lambda x: np.subtract(parabolas(x), 9 * (x[0] == 1.2345)), [(-10, 10)], 2)
    assert solve(needle, 0.1, start=[1.2345], budget=Budget(100), seed=0).X.tolist() == [[1.2345]]


def test_a_lattice_method_takes_only_lattice_points_and_pays_for_each_once():
    with pytest.warns(epsga.EpsgaWarning, match="1 of the 2 start designs"):
        result = solve(parabola_box(f := Counted(parabolas)), method=epsga.Exhaustive(), divisions=20, start=[1, 1.5])
    assert (result.X.ravel().tolist(), f.calls[0], len(f.calls), result.evaluations) == ([0, 1, 2], (1,), 21, 21)


def test_ask_tell_offers_the_start_designs_first():
    run = AskTell(parabola_box(None), 1, start=[0.5, 1.5], seed=0)
    assert run.ask().tolist() == [[0.5], [1.5]]
    while not run.done:
        run.tell(X := run.ask(3), oracles.sch(X))
    assert run.result() == solve(parabola_box(), 1, start=[0.5, 1.5], seed=0)


@pytest.mark.parametrize(
    ("start", "words"),
    [
        ([ROWS[0], (1.5, 3, 2)], "row 2: x must be from 0.0 to 1.0, got 1.5"),
        ([(0.5, 2.5, 2)], "n must be a whole number"),
        ([(0.5, 2, 1)], r"k must be one of \[0.5, 2.0\], got 1"),
        ([(np.nan, 2, 2)], "got nan"),
        ([(0.5, 2)], "a column for each of"),
        (FRAME.drop(columns="n"), "has no 'n'"),
        (FRAME.assign(x=["a", "b"]), "x in start must be real numbers"),
        ({"x": [0, 1], "n": [1], "k": [2]}, "one length"),
        ("missing.csv", "Cannot read"),
        (object(), "must be real numbers"),
    ],
)
def test_bad_start_designs_are_refused_before_any_work(tmp_path, start, words):
    f = Counted(lambda x: x[:2])
    with pytest.raises(epsga.InputError, match=words):
        solve(mixed(f), 0.1, start=start, checkpoint=tmp_path / "run")
    assert not f.calls
    assert not list(tmp_path.iterdir())


def test_the_command_line_starts_from_its_own_files(cli):
    first = json.loads(cli("run", "bnh", "--epsilon", 5, "--output", "a.csv", "--output", "a.json", "--json").stdout)
    names = first["variables"]
    Path("list.json").write_text(json.dumps([dict(zip(names, row, strict=True)) for row in first["X"]]))
    Path("german.csv").write_text(Path("a.csv").read_text().replace(",", ";").replace(".", ","), encoding="utf-16")
    for name in ("a.csv", "a.json", "list.json", "german.csv"):
        run = cli("run", "bnh", "--epsilon", 1e-3, "--start", name, "--max-evaluations", len(first["X"]), "--json")
        assert json.loads(run.stdout)["X"] == first["X"]
    Path("far.csv").write_text(f"{names[0]},{names[1]}\n1,1\n\n9,1\n")
    for arguments, words in (
        (["--start", "far.csv"], f"far.csv, line 4: {names[0]} must be"),
        (["--start", "a.csv", "--output", "a.csv"], "another name"),
        (["--decimal", ","], "--start"),
    ):
        run = cli("run", "bnh", *arguments)
        assert (run.exit_code, words in run.stderr) == (2, True)

"""Labels, vectors and further quantities, from each kind of problem to each output."""

import json
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from pymoo.core import variable
from pymoo.core.problem import ElementwiseProblem

import epsga
from epsga import Budget, Choice, Integer, Problem, Vector, solve
from epsga.cli import main
from epsga.modelling.tracing.hint import HINT
from epsga.running import extras_log

METALS = {"steel": {"E": 200, "rho": 8}, "=oak": {"E": 10, "rho": 1}, "7075": {"E": 70, "rho": 3}}
VARIABLES = {"metal": Choice(METALS), "n": Integer(1, 3), "t": Vector(2, 1, 2)}
GOALS = ["mass", "sag"]


def formulas():
    goals = {"mass": "metal.rho*area", "sag": "100/(metal.E*area)"}
    return Problem(VARIABLES, goals, define={"area": "n*sum(t)"}, extras=["area"])


def bar(metal, n, t):
    area = n * t.sum()
    return (metal.rho * area, 100 / (metal.E * area)), {"area": area, "id": f"{metal}/bar"}


def bars(metal, n, t):
    rho, E = (np.array([METALS[label][key] for label in metal]) for key in ("rho", "E"))
    area = n * t.sum(axis=1)
    return np.column_stack([rho * area, 100 / (E * area)]), {"area": area}


def function(f=bar, extras=("area", "id"), **more):
    return Problem.from_function(f, VARIABLES, GOALS, by_name=True, extras=extras, **more)


def check_rows(result):
    """Every row fits together, by the columns that users see."""
    rows = result.to_pandas().to_dict("records")
    assert rows
    for row, x in zip(rows, result.X, strict=True):
        metal, area = METALS[row["metal"]], row["n"] * (row["t[0]"] + row["t[1]"])
        assert list(METALS)[int(x[0])] == row["metal"]
        assert [row["mass"], row["sag"], row["area"]] == pytest.approx(
            [metal["rho"] * area, 100 / metal["E"] / area, area]
        )
        assert "id" not in row or row["id"] == f"{row['metal']}/bar"


METHODS = [epsga.Exhaustive(), epsga.Pruned(), epsga.RandomSearch(20), epsga.GeneticSearch(20)]
METHODS += [epsga.Certified(), epsga.ArchiveSearch()]
PROBLEMS = {
    "formulas": formulas,
    "function": lambda: function(lipschitz=[[1e3, 40, 24, 24], [10, 5, 3, 3]]),
    "traced": lambda: function(trace=True),
}


@pytest.mark.parametrize("method", METHODS, ids=lambda method: type(method).__name__)
@pytest.mark.parametrize("kind", PROBLEMS)
def test_every_method(kind, method):
    result = solve(PROBLEMS[kind](), [12, 1.5], method=method, seed=0, budget=Budget(1500, generations=12))
    check_rows(result)
    if isinstance(method, epsga.Certified | epsga.Pruned | epsga.Exhaustive) and kind != "function":
        assert result.guarantee.kind == "proved"
        F = formulas().evaluate(formulas().space.sample(np.random.default_rng(0), 500))
        assert (F[:, None] + result.guarantee.epsilon >= result.F).all(axis=2).any(axis=1).all()


def test_vectorised_functions_known_constraints_and_workers():
    problem = function(bars, ["area"], vectorized=True, subject_to=["metal != 'steel'", "t[0] <= t[1]"])
    with ThreadPoolExecutor(2) as pool:
        result = solve(problem, seed=0, budget=Budget(200), evaluator=epsga.Evaluator(executor=pool))
    check_rows(result)
    assert "steel" not in result.columns()["metal"]
    assert problem.model.with_extras(np.array([[0.0, 1, 1, 1], [1, 2, 1, 1]]))[1] == [{}, {"area": 4}]


def test_extras_come_back_from_other_processes():
    problem = Problem.from_function(lambda x: (x[0], -x[0], {"id": f"run {x[0]:g}"}), [Integer(0, 2)], 2, extras=["id"])
    assert solve(problem, evaluator=epsga.Evaluator(timeout=60)).extras == {"id": ("run 0", "run 1", "run 2")}


def test_extras_stay_with_their_rows_when_others_fail():
    def sometimes(metal, n, t):
        F, extras = bars(metal, n, t)
        F[n == 2] = np.nan
        return F, extras

    problem, skipping = function(sometimes, ["area"], vectorized=True), epsga.Evaluator(on_error="skip")
    check_rows(solve(problem, seed=0, budget=Budget(100), evaluator=skipping))


def test_arguments_have_the_types_that_were_declared():
    seen, variables = {}, VARIABLES | {"k": Vector(2, Integer(0, 5)), "size": Choice([8, 16]), "x": (0, 1)}
    Problem.from_function(lambda **design: seen.update(design) or 0, variables, 1, by_name=True).evaluate(
        ["7075", 2, 1, 1.5, 3, 4, 16, 1]
    )
    assert [type(seen[name]) for name in ("n", "size", "x")] == [int, int, float]
    assert (seen["metal"], seen["metal"].E, seen["t"].tolist(), seen["k"].dtype.kind) == ("7075", 70, [1, 1.5], "i")
    with pytest.raises(epsga.InputError, match=r"f\(metal=..., n=..., t=...\)"):
        function(lambda x: x)


def test_a_program_reads_labels_and_lists_and_prints_extras(tmp_path):
    (tmp_path / "model.py").write_text(
        f"import json\nd = json.loads(input())\nm, area = {METALS}[d['metal']], d['n'] * sum(d['t'])\n"
        "print(json.dumps(dict(mass=m['rho']*area, sag=100/m['E']/area, area=area, id='%(metal)s/bar' % d, x=1)))"
    )
    problem = Problem.from_command(
        [sys.executable, "-S", "model.py"], VARIABLES, GOALS, folder=tmp_path, extras=["area", "id"]
    )
    check_rows(result := solve(problem, seed=0, budget=Budget(8)))
    assert list(result.extras) == ["area", "id"]


class Trip(ElementwiseProblem):
    def __init__(self):
        super().__init__(
            vars={"by": variable.Choice(options=["bus", "plane"]), "x": variable.Real(bounds=(1, 2))}, n_obj=2
        )

    def _evaluate(self, X, out, *args, **kwargs):
        speed = {"bus": 1, "plane": 9}[X["by"]]
        out["F"], out["speed"] = [speed * X["x"], 1 / (speed * X["x"])], speed


@pytest.mark.parametrize("trace", [False, True])
def test_pymoo_gets_its_own_labels(trace):
    table = solve(Problem.from_pymoo(Trip(), trace=trace, extras=["speed"]), seed=0, budget=Budget(200)).columns()
    assert set(zip(table["by"], table["speed"], strict=True)) == {("bus", 1), ("plane", 9)}


def test_ask_and_tell():
    call = {"seed": 0, "budget": Budget(60)}
    with epsga.AskTell(function(None, ["area"]), **call) as run:
        while not run.done:
            X = run.ask()[::-1]
            F, extras = bars(np.array(list(METALS))[X[:, 0].astype(int)], X[:, 1], X[:, 2:])
            with pytest.raises(epsga.InputError, match="a value of area for each"):
                run.tell(X, F, extras={"area": [1] * (len(X) + 2)} if len(X) > 1 else {"area": []})
            run.tell(X, F, extras=extras)
    assert run.result() == solve(function(bar, ["area"]), **call)


@pytest.mark.parametrize("seed", [0, 1], ids=["the same call", "another call"])
def test_a_checkpoint_keeps_extras(tmp_path, seed):
    first = solve(function(), seed=0, budget=Budget(80), checkpoint=tmp_path / "run")
    second = solve(function(), seed=seed, budget=Budget(90), checkpoint=tmp_path / "run")
    assert set(map(tuple, first.X)) & set(map(tuple, second.X))
    check_rows(second)


def test_a_checkpoint_is_refused_if_positions_mean_other_labels(tmp_path):
    def stated(labels):
        return Problem.from_function(lambda x: x[0], [Choice(labels)], 1)

    solve(stated(["a", "b"]), checkpoint=tmp_path / "run")
    with pytest.raises(epsga.InputError, match="another problem"):
        solve(stated(["b", "a"]), checkpoint=tmp_path / "run")


def test_members_keep_their_extras_when_memory_runs_short(monkeypatch):
    monkeypatch.setattr(extras_log, "_MEMORY_BYTES", 20_000)
    check_rows(solve(function(), [6, 0.5], seed=0, budget=Budget(500)))


def test_odd_extras_become_cells_and_missing_ones_are_refused(tmp_path):
    odd = {"big": 2**60, "nan": np.nan, "path": tmp_path, "v": np.array([1.5, 2]), "flag": True}
    result = solve(Problem.from_function(lambda x: (x[0], odd), [Integer(0, 0)], 1, extras=list(odd)))
    cells = {"big": str(2**60), "nan": None, "path": str(tmp_path), "v[0]": 1.5, "v[1]": 2, "flag": "True"}
    assert result.extras == {name: (cell,) for name, cell in cells.items()}
    result.save(tmp_path / "r.json")
    assert epsga.load(tmp_path / "r.json") == result
    with pytest.raises(epsga.InputError, match=r"extras .*'strain'.*got the keys"):
        function(extras=["strain"]).evaluate([0, 1, 1, 1])
    with pytest.raises(epsga.InputError, match="'mass' is a column"):
        function(extras=["mass"])


def test_an_undefined_extra_changes_nothing_else():
    result = solve(Problem({"n": Integer(0, 1)}, ["n", "-n"], extras=["1/n", "[n, 2]"]))
    assert result.extras == {"1/n": (None, 1), "([n, 2])[0]": (0, 1), "([n, 2])[1]": (2, 2)}
    assert not any("undefined" in text for text in result.guarantee.assumptions)


@pytest.fixture(scope="module")
def result():
    return solve(function(trace=True), seed=0)


def test_files_picks_and_pages_show_labels(result, tmp_path):
    result.save(tmp_path / "r.json")
    result.to_csv(tmp_path / "r.csv")
    result.report(tmp_path / "r.html")
    assert epsga.load(tmp_path / "r.json") == result
    assert json.loads((tmp_path / "r.json").read_text())["X"][0][0] == "=oak"
    assert pd.read_csv(tmp_path / "r.csv").loc[0, ["metal", "id"]].tolist() == ["'=oak", "'=oak/bar"]
    assert ">steel/bar</td>" in (tmp_path / "r.html").read_text(encoding="utf-8")
    assert result.pick(limits={"metal": "7075"}).values["id"].startswith("7075/")
    assert "steel/bar" in CliRunner().invoke(main, ["show", str(tmp_path / "r.json")]).stdout


def test_start_takes_labels_in_every_form(result, tmp_path):
    result.save(tmp_path / "r.json")
    result.to_csv(tmp_path / "r.csv")
    table = result.to_pandas()
    named = [
        {"metal": row["metal"], "n": row["n"], "t": [row["t[0]"], row["t[1]"]]} for row in table.to_dict("records")
    ]
    # Positions differ here, so only the labels can be right.
    problem = Problem.from_function(None, VARIABLES | {"metal": Choice(list(METALS)[::-1])}, GOALS)
    expected = np.column_stack([2 - result.X[:, 0], result.X[:, 1:]])
    for start in (result, table, named, table.iloc[:, :4].to_numpy(), tmp_path / "r.json", tmp_path / "r.csv"):
        assert np.array_equal(epsga.AskTell(problem, start=start).ask(), expected)
    with pytest.raises(epsga.InputError, match=r"no label 'stel'. Did you mean 'steel'"):
        epsga.AskTell(problem, start={"metal": "stel", "n": 1, "t": [1, 1]})


def test_audit_reads_and_names_labels(tmp_path):
    (tmp_path / "p.toml").write_text(
        '[variables]\nby = { choice = ["bus", "plane"] }\nx = [0, 1]\n[minimize]\nf = "x + (2 if by == \'bus\' else 0)"'
    )
    (tmp_path / "front.csv").write_text("by,x\nBus,0\n")
    run = CliRunner().invoke(main, ["audit", str(tmp_path / "p.toml"), str(tmp_path / "front.csv")])
    assert "by = plane" in run.stdout
    assert epsga.audit(Problem.from_file(tmp_path / "p.toml"), [["bus", 0]]).upper == pytest.approx(2, rel=0.1)


def test_constants_are_estimated_where_the_function_may_be_called():
    def guarded(x):
        assert x.sum() <= 1
        return 3 * x[0] - x[1]

    variables = {"x": (0, 1), "n": Integer(0, 1), "y": (0, 1)}
    problem = Problem.from_function(lambda x: guarded(x[::2]), variables, 1, subject_to=["x + y <= 1"])
    assert epsga.estimate_lipschitz(problem, safety=1, seed=0) == pytest.approx([4])
    with pytest.raises(epsga.InputError, match="meets subject_to"):
        epsga.estimate_lipschitz(Problem.from_function(guarded, [(0, 1)], 1, subject_to=["x1 == 0.5"]), 2, seed=0)


@pytest.mark.filterwarnings("ignore:The 4 values recorded")
def test_stored_samples_with_labels_and_extras_open_whole(tmp_path):
    samples = Path(__file__).parents[1] / "stored"
    by = Choice({"bus": {"fare": 1, "hours": 8}, "plane": {"fare": 5, "hours": 1}})
    problem = Problem.from_function(None, {"by": by, "n": Integer(1, 2)}, ["cost", "time"], extras=["ticket", "stops"])
    path = shutil.copy(samples / "checkpoint-2-extras.sqlite", tmp_path)
    with epsga.AskTell(problem, method=epsga.Exhaustive(), checkpoint=path) as run:
        table = run.result().columns()
    assert table == epsga.load(samples / "result-2-extras.json").columns()
    assert (table["ticket"], table["stops"]) == (["bus-1", "bus-2", "plane-1", "plane-2"], [1, 2, None, None])


def test_the_hint_at_tracing_does_not_make_results_unequal():
    hinted = solve(Problem.from_function(lambda x: (x[0], -x[0]), [(0, 1)], 2), seed=0, budget=Budget(10))
    assert HINT in hinted.notes
    assert hinted == replace(hinted, notes=tuple(note for note in hinted.notes if note != HINT))
    assert hinted != replace(hinted, notes=(*hinted.notes, "another"))

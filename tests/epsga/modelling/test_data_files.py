"""Vectors, tables and catalogues in problem files."""

import json
import shutil
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy.optimize import minimize

import epsga
from epsga.cli import main

EXAMPLES = Path(__file__).parents[3] / "examples"
HEAD = '[variables]\nx = { size = 2, bounds = [0, 9] }\n[minimize]\nf = "%s"\n[data]\n'


def problem_in(folder, text, **tables):
    for name, content in tables.items():
        (folder / f"{name}.csv").write_text(content)
    (folder / "problem.toml").write_text(text)
    return epsga.Problem.from_file(folder / "problem.toml")


def test_a_portfolio_of_100_assets_is_proved_from_the_command_line(tmp_path):
    rng, names = np.random.default_rng(0), [f"asset {k}" for k in range(100)]
    factors = rng.normal(0, 0.1, (100, 5))
    cov, mean = factors @ factors.T + np.diag(rng.uniform(0.01, 0.05, 100)), rng.uniform(0.02, 0.12, 100)
    pd.DataFrame(cov, names, names).to_csv(tmp_path / "portfolio_cov.csv")
    pd.Series(mean, names, name="mean").to_csv(tmp_path / "mean.csv")
    text = (EXAMPLES / "portfolio.toml").read_text().replace("size = 6", "size = 100")
    (tmp_path / "p.toml").write_text(text.replace("[0.02, 0.04, 0.06, 0.08, 0.1, 0.12]", '"mean.csv"'))

    run = CliRunner().invoke(main, ["run", str(tmp_path / "p.toml"), "--seed", "0", "--json"])
    result = json.loads(run.stdout)
    assert (run.exit_code, result["guarantee"]["kind"]) == (0, "proved")
    W, F, epsilon = np.array(result["X"]), np.array(result["F"]), result["guarantee"]["epsilon"]
    assert W.sum(axis=1) == pytest.approx(1)
    assert np.allclose(F, np.column_stack([np.einsum("ki,ij,kj->k", W, cov, W), W @ mean]))
    for appetite in (0, 0.1, 1, 10):
        w = minimize(
            lambda w, a=appetite: (w @ cov @ w - a * mean @ w, 2 * cov @ w - a * mean),
            np.full(100, 0.01),
            jac=True,
            bounds=[(0, 1)] * 100,
            constraints={"type": "eq", "fun": lambda w: w.sum() - 1, "jac": np.ones_like},
            tol=1e-10,
        ).x
        assert ((F[:, 0] <= w @ cov @ w + epsilon[0]) & (F[:, 1] >= mean @ w - epsilon[1])).any()


def test_the_knapsack_has_the_front_that_brute_force_finds():
    items = pd.read_csv(EXAMPLES / "knapsack_items.csv")
    take = np.array(list(product((0, 1), repeat=len(items))))
    weight, value = take @ np.rint(10 * items.weight), take @ items.value
    fits = (weight <= 90) & (take @ items.volume <= 40)
    best = {value[fits & (weight <= limit)].max() for limit in range(91)}
    assert set(epsga.solve(epsga.Problem.from_file(EXAMPLES / "knapsack.toml"), 0.01).F[:, 1]) == best


@pytest.mark.parametrize(
    ("table", "formula", "value"),
    [
        ("1\n2\n", "t @ x", 19),
        ("1,2\n", "t @ x", 19),
        ("name,price\na,1\nb,2\n", "t @ x + t.price[0]", 20),
        ("a,b\n1,2\n", "t @ x + t.b", 21),
        ("1,2\n3,4\n", "t[1] @ x", 43),
        (";a;b\na;1,5;2\nb;3;4\n", "t[0] @ x", 21.5),
        ("name,price,maker\na,1,us\nb,2,them\n", "t.price @ x + len(t)", 21),
    ],
)
def test_forms_of_tables(tmp_path, table, formula, value):
    assert problem_in(tmp_path, HEAD % formula + 't = "t.csv"', t=table).evaluate([5, 7]) == [value]


def test_a_doubt_is_settled_beside_the_name_of_the_table(tmp_path):
    with pytest.raises(epsga.InputError, match=r"data.t.*line 1.*give decimal = ','.*beside the name"):
        problem_in(tmp_path, HEAD % "t[0] @ x" + 't = "t.csv"', t="1,500;2\n3;4\n")
    assert problem_in(tmp_path, HEAD % "t[0] @ x" + 't = { file = "t.csv", decimal = "," }').evaluate([2, 0]) == [3]


def test_tables_in_different_orders_are_pointed_out(tmp_path):
    with pytest.warns(epsga.EpsgaWarning, match=r"t.csv and u.csv have the same names in different orders"):
        problem_in(tmp_path, HEAD % "(t*u) @ x" + 't = "t.csv"\nu = "u.csv"', t=",p\na,1\nb,2\n", u=",q\nb,1\na,2\n")


@pytest.mark.parametrize("name", ["data", "trace", "sum", "extras", "by_name", "mean", "len", "size"])
def test_released_names_keep_their_meaning(tmp_path, name):
    as_variable = f'[variables]\n{name} = [0, 3]\n[minimize]\nf = "2*{name}"'
    defined = f'[variables]\nx = [0, 3]\n[define]\n{name} = 2\n[minimize]\nf = "x*{name}"'
    as_objective = f'[variables]\nx = [0, 3]\n[minimize]\n{name} = "2*x"'
    assert [problem_in(tmp_path, text).evaluate([3])[0] for text in (as_variable, defined, as_objective)] == [6] * 3


def test_sizes_and_bounds_come_from_data(tmp_path):
    text = (
        '[variables]\nk = { size = "len(cap)", integer = [0, "2*cap"] }\n[data]\ncap = [1, 3]\n[minimize]\nf = "k[0]"'
    )
    space = problem_in(tmp_path, text).space
    assert space.variables == (epsga.Integer(0, 2), epsga.Integer(0, 6))


@pytest.mark.parametrize(
    ("data", "words"),
    [
        ('t = "absent.csv"', "data.t: there is no file"),
        ('t = "t.csv"', "data.t: .*line 3, column b"),
        ('t = [1, "x"]', r"data.t: item \[1\]: expected a number"),
        ("x = [1, 2]", "data.x: 'x' is a variable"),
        ('t = { file = "t.csv", decimals = "," }', "Did you mean 'decimal'"),
        ('t = { file = "t.csv", header = "yes" }', "header must be"),
        ("epsilon = 0.1", "top-level key"),
        ('extras = ["x"]', "top-level key"),
    ],
)
def test_bad_data_is_refused(tmp_path, data, words):
    with pytest.raises(epsga.InputError, match=words):
        problem_in(tmp_path, HEAD % "sum(x)" + data, t="a,b\n1,2\n3,oops\n4,5\n6,7\n")


def test_a_catalogue_with_a_label_twice_is_refused(tmp_path):
    with pytest.raises(epsga.InputError, match=r"variables.m: .*several rows are called 'oak'"):
        problem_in(tmp_path, '[variables]\nm = { choice = "t.csv" }\n[minimize]\nf = "m.E"', t="m,E\noak,1\noak,2\n")


def test_an_output_cannot_replace_the_data(tmp_path):
    for name in ("knapsack.toml", "knapsack_items.csv"):
        table = shutil.copy(EXAMPLES / name, tmp_path)
    run = CliRunner().invoke(main, ["run", str(tmp_path / "knapsack.toml"), "--output", table])
    assert run.exit_code == 2
    assert Path(table).read_text() == (EXAMPLES / "knapsack_items.csv").read_text()


def test_the_preview_finds_room_for_labels_and_extras():
    run = CliRunner().invoke(main, ["run", str(EXAMPLES / "stepped_beam.toml"), "--epsilon", "20,90", "--seed", "0"])
    header = next(line.split() for line in run.stdout.splitlines() if "b[0]" in line)
    assert header[4:] == ["metal", "...", "mass", "deflection", "max(stress)"]

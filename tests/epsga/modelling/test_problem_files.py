import json
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import epsga

EXAMPLES = Path(__file__).parents[3] / "examples"
PANEL = (EXAMPLES / "panel.toml").read_text() + "# Größe\n"
BLACK_BOX = 'function = "model.py:f"\nobjectives = ["a", "b"]\n[variables]\nn = { integer = [0, 4] }\n'


@pytest.mark.parametrize("codec", ["utf-8-sig", "utf-16", "cp1252"])
def test_resaved_forms_give_the_same_result(cli, codec):
    Path("saved.toml").write_bytes(PANEL.replace("\n", "\r\n").encode(codec))
    clean, saved = (cli("run", name, "--seed", 1, "--json").stdout for name in (EXAMPLES / "panel.toml", "saved.toml"))
    assert saved == clean
    assert json.loads(clean)["requested"] == [0.5, 0.01]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (PANEL.replace("[minimize]", "[minimise]"), "unknown key minimise. Did you mean 'minimize'"),
        (
            PANEL.replace("price*n", "prise*n"),
            "minimize.cost, column 7: unknown name 'prise'. Did you mean 'price'",
        ),
        (PANEL.replace("integer", "int"), "variables.n.int"),
        (PANEL.replace("[0, 5]", "[5, 0]"), "variables.n: The lower bound"),
        (PANEL.replace("[-4, 4]", "[-4,5, 4]"), "variables.x must be"),
        (PANEL.replace("cost = 0.5", "cots = 0.5"), "Did you mean 'cost'"),
        (PANEL.replace('"x + n <= 3"', "“x + n <= 3”"), "straight quotes"),
        (PANEL.replace('"sqrt(gauge)*n"', "sqrt(gauge)*n"), "line 17"),
        (PANEL + 'subject_to = ["x >= 0"]', "stands under [maximize]"),
        (BLACK_BOX + "epsilon = [0.1, 0.2]", "stands under [variables]"),
        (PANEL + "Epsilom = 0.1", "stands under [maximize]"),
        ("timeout = 5\n" + PANEL, "given by command"),
        ("", "no [variables]"),
        (BLACK_BOX.replace("model.py", "other.py"), "there is no file"),
        (BLACK_BOX.replace(":f", ""), "model.py:name"),
        (BLACK_BOX.replace("[0, 4]", "[0]"), "variables.n"),
        (BLACK_BOX, "loading model.py failed with ZeroDivisionError"),
        ('command = "ls -l"\nobjectives = 1\n[variables]\nx = [0, 1]', "no shell"),
    ],
    ids=range(18),
)
def test_errors_name_the_file_and_the_key(cli, text, words):
    Path("model.py").write_text("1/0")
    Path("bad.toml").write_text(text, encoding="utf-8")
    run = cli("run", "bad.toml")
    assert (run.exit_code, run.stdout) == (2, "")
    assert run.stderr.startswith("Error: bad.toml: ")
    assert words in run.stderr


def test_a_function_beside_the_file_runs_in_workers(cli):
    Path("case").mkdir()
    Path("case/constants_of_the_case.py").write_text("CENTRE = 3")
    Path("case/model.py").write_text(
        "from constants_of_the_case import CENTRE\nf = lambda x: (x[0], (x[0] - CENTRE)**2)"
    )
    Path("case/problem.toml").write_text(BLACK_BOX)
    run = cli("run", "case/problem.toml", "--method", "exhaustive", "--workers", 2, "--json")
    assert json.loads(run.stdout)["X"] == [[0], [1], [2], [3]]


VALUES = [
    "1",
    "-2.5",
    "nan",
    "true",
    '"x"',
    '"x <= 1"',
    "[]",
    "[0, 1]",
    '["x"]',
    "[[1]]",
    "{}",
    "{ x = 1 }",
    "1979-05-27",
]
VALUES += [
    "{ x = [0, 1] }",
    "{ x = { choice = 3 } }",
    '{ a = "x" }',
    '{ a = ["x"] }',
    '{ x = [1, "2"] }',
    "1e400",
]
KEYS = ["variables", "minimize", "maximize", "define", "epsilon", "lipschitz", "subject_to"]


@settings(max_examples=400)
@given(st.dictionaries(st.sampled_from(KEYS), st.sampled_from(VALUES), max_size=2))
def test_any_value_under_any_key_gives_a_problem_or_an_input_error(tmp_path_factory, changes):
    path = tmp_path_factory.getbasetemp() / "any.toml"
    content = {"variables": "{ x = [0, 1] }", "minimize": '{ f = "x" }'} | changes
    path.write_text("\n".join(f"{key} = {value}" for key, value in content.items()))
    try:
        assert epsga.Problem.from_file(path).evaluate([[0.5]]).ndim == 2
    except epsga.InputError as error:
        assert str(error).startswith(str(path))

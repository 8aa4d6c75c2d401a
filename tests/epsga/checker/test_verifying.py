"""Writing certificates and checking them, as users do; and files that have been tampered with or damaged."""

import base64
import copy
import gzip
import json
import random
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import epsga
from epsga import Budget, EpsgaError, InputError, Problem, solve, verify
from epsga.checker import reading
from tests.certificates import packed, solve_and_verify, unpacked
from tests.epsga.methods.proof.judging import lanes

SIZE = 10
BOWLS = Problem(
    [(-1, 1)] * SIZE,
    [" + ".join(f"(x{k} - 0.5*x{k % SIZE + 1} - {shift})^2" for k in range(1, SIZE + 1)) for shift in (0.3, -0.2)],
)


@pytest.fixture(scope="module")
def proof(tmp_path_factory):
    """Of a problem that cutting alone cannot prove."""
    path = tmp_path_factory.mktemp("proof") / "bowls.gz"
    with lanes("squares"):
        assert solve(BOWLS, 0.1, seed=0, certificate=path).stop_reason == "complete"
    return path


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    """A false statement is refused sooner, and a true one must need next to no cuts of the checker's own."""
    monkeypatch.setattr("epsga.checker.parts._DEEPEST", 2)


@pytest.fixture
def check(tmp_path):
    return lambda head, blocks, *problem: verify(packed(tmp_path / "changed.gz", head, blocks), *problem)


@pytest.mark.parametrize("name", ["sch", "fon", "zdt3", "zdt4", "dtlz2", "dtlz7", "tnk", "truss"])
def test_built_in_problems_are_confirmed(name):
    assert solve_and_verify(epsga.problems.get(name), seed=1).stop_reason == "complete"


def test_the_guarantee_is_the_runs_own_without_the_assumption_on_numpy(tmp_path):
    problem = epsga.problems.get("pol")
    plain, result = solve(problem, seed=0), solve(problem, seed=0, certificate=tmp_path / "pol.gz")
    assert np.array_equal(plain.X, result.X)
    found = verify(tmp_path / "pol.gz", problem)
    assert (found.kind, found.statement, found.assumptions) == ("proved", result.guarantee.statement, ())
    assert [design["x"] for design in unpacked(tmp_path / "pol.gz")[0]["designs"]] == result.X.tolist()


def test_a_stored_certificate_of_version_1_is_still_confirmed():
    assert verify(Path(__file__).parent.parent / "stored" / "certificate-1.cert").epsilon == (0.2, 0.2)


def test_infeasibility(tmp_path, check):
    problem = Problem([(0, 1)] * 2, ["x1"], subject_to=["x1*x2 >= 0.3", "x1 + x2 <= 1"])
    assert solve(problem, 0.1, certificate=tmp_path / "none.gz").stop_reason == "infeasible"
    assert "no design within the bounds is feasible" in verify(tmp_path / "none.gz", problem).statement
    solve(
        Problem([(0, 1)] * 2, ["x1"], subject_to=["x1*x2 >= 0.24", "x1 + x2 <= 1"]),
        0.1,
        certificate=tmp_path / "some.gz",
    )
    head, blocks = unpacked(tmp_path / "some.gz")
    with pytest.raises(EpsgaError, match="is not shown to be infeasible"):
        check(head | {"designs": []}, blocks)


def test_a_run_that_is_cut_short_and_resumed(tmp_path):
    problem, files = epsga.problems.get("kur"), {"checkpoint": tmp_path / "run.db", "seed": 0}
    short = solve_and_verify(problem, budget=Budget(generations=3), **files)
    whole = solve_and_verify(problem, **files)
    assert (short.stop_reason, whole.stop_reason) == ("generations", "complete")
    assert short.guarantee.epsilon > whole.guarantee.epsilon
    assert solve_and_verify(problem, start=whole, callback=lambda now: now.generation > 1).stop_reason == "callback"


def test_a_traced_function_stays_an_assumption(tmp_path):
    problem = Problem.from_function(lambda x: [x[0] ** 2, np.cos(x[0])], [(0, 3)], 2, trace=True)
    solve(problem, 0.1, certificate=tmp_path / "traced.gz")
    assert "traced" in verify(tmp_path / "traced.gz", problem).assumptions[0]


def test_a_certificate_that_cannot_be_had_is_refused_before_any_work(tmp_path):
    calls, path, sch = [], tmp_path / "proof.gz", epsga.problems.get("sch")
    for problem, options, words in (
        (Problem.from_function(calls.append, [(0, 1)], 2, lipschitz=[1, 1]), {}, "needs formulas"),
        (sch, {"divisions": 10}, "would use Pruned"),
        (sch, {"method": epsga.ArchiveSearch()}, "would use ArchiveSearch"),
        (sch, {"checkpoint": path}, "would overwrite"),
        (sch, {"certificate": tmp_path / "missing" / "proof.gz"}, "does not exist"),
    ):
        with pytest.raises(InputError, match=words):
            solve(problem, **{"certificate": path, "callback": calls.append, **options})
    assert not calls
    assert not list(tmp_path.iterdir())


def test_nothing_is_written_if_nothing_is_proved(tmp_path):
    (path := tmp_path / "proof.gz").write_text("older")
    with pytest.warns(epsga.EpsgaWarning, match="no certificate was written.*from before this run"):
        solve(BOWLS, 0.1, budget=Budget(seconds=1e-9), certificate=path)
    assert path.read_text() == "older"


def test_the_result_survives_a_failure_to_write(tmp_path):
    (folder := tmp_path / "gone").mkdir()
    with pytest.raises(EpsgaError) as caught:
        solve(
            epsga.problems.get("sch"),
            certificate=folder / "proof.gz",
            callback=lambda _: folder.exists() and folder.rmdir(),
        )
    assert caught.value.result.guarantee.kind == "proved"


def test_a_run_and_a_check_load_nothing_of_each_other(proof):
    def loaded(code):
        found = subprocess.check_output(
            [sys.executable, "-c", f"import epsga, sys; {code}; print(*sys.modules)"], text=True
        )
        return found.split()

    assert not [
        m
        for m in loaded("epsga.solve(epsga.problems.get('sch'))")
        if "checker" in m or "certificate" in m or "flint" in m
    ]
    engine = ("grids.bounds", "grids.hints", "grids.formulas", "epsga.methods", "epsga.modelling", "epsga.archives")
    assert not [module for module in loaded(f"epsga.verify({str(proof)!r})") if module.startswith(engine)]


def test_numpys_elementary_functions_are_not_used(tmp_path, monkeypatch):
    solve(
        Problem([(0.1, 2)] * 2, ["exp(x1)*sin(x2)", "log(x1 + x2)^2 - x1^0.3"]), 0.1, certificate=tmp_path / "proof.gz"
    )
    for name in ("exp", "log", "sin", "cos", "power", "arccos", "acos"):
        monkeypatch.setattr(np, name, None)
    assert verify(tmp_path / "proof.gz").kind == "proved"


def test_several_workers_and_a_progress_bar(proof, tmp_path, capsys):
    assert verify(proof, BOWLS, workers=2, progress=True) == verify(proof)
    assert "parts" in capsys.readouterr().err
    solve(epsga.problems.get("sch"), 0.1, certificate=tmp_path / "sch.gz")
    head, blocks = unpacked(tmp_path / "sch.gz")
    with pytest.raises(EpsgaError, match=r"part \d+ is not shown"):
        verify(packed(tmp_path / "false.gz", head | {"designs": head["designs"][:1]}, blocks), workers=2)


def test_a_smaller_epsilon_is_refused(proof, check):
    head, blocks = unpacked(proof)
    with pytest.raises(EpsgaError, match=r"part \d+ is not shown to be infeasible or matched at x1 = "):
        check(head | {"epsilon": [0.02, 0.02]}, blocks)


def test_a_dropped_design_is_refused(tmp_path, check):
    solve(epsga.problems.get("sch"), 0.1, seed=0, certificate=tmp_path / "sch.gz")
    head, blocks = unpacked(tmp_path / "sch.gz")
    del head["designs"][len(head["designs"]) // 2]
    with pytest.raises(EpsgaError, match=r"part \d+ is not shown"):
        check(head, blocks)


def test_a_dropped_part_is_refused(proof, check):
    head, blocks = unpacked(proof)
    blocks[-1] |= {"sides": blocks[-1]["sides"][:-1], "rows": [], "columns": [], "multipliers": ""}
    with pytest.raises(InputError, match="announces"):
        check(head, blocks[:-1])
    with pytest.raises(EpsgaError, match="is missing, so the parts do not cover"):
        check(head | {"parts": sum(len(block["sides"]) for block in blocks[:-1])}, blocks[:-1])
    with pytest.raises(EpsgaError, match="part 1 is missing"):
        check(head | {"parts": 1}, blocks[:1])
    head, blocks = unpacked(proof)
    with pytest.raises(EpsgaError, match="no cut makes it"):
        check(head | {"parts": head["parts"] + 1}, [*blocks, blocks[0]])


def test_a_changed_multiplier_is_refused(proof, check):
    head, blocks = unpacked(proof)
    block = next(block for block in reversed(blocks) if block["rows"])
    values = np.frombuffer(base64.b64decode(block["multipliers"])).reshape(len(block["columns"]), -1).copy()
    values[[kind for kind, _ in block["columns"]].index("slope")] += 5 * values[0]
    block["multipliers"] = base64.b64encode(values.tobytes()).decode()
    with pytest.raises(EpsgaError, match=r"part \d+ is not shown"):
        check(head, blocks)


def test_a_changed_coefficient_is_refused(proof, check):
    head, blocks = unpacked(proof)
    next(step for step in head["problem"]["steps"] if step[2] == "3/10")[2] = "3000001/10000000"
    with pytest.raises(InputError, match="another problem: the formulas differ"):
        check(head, blocks, BOWLS)
    with pytest.raises(EpsgaError, match="not confirmed"):
        check(head, blocks)


def test_other_problems_are_told_apart(tmp_path):
    stated = {"variables": {"x": (0, 1)}, "minimize": {"a": "x"}, "maximize": {"b": "x^2"}, "subject_to": ["x <= 0.5"]}
    solve(Problem(**stated), 0.1, certificate=tmp_path / "proof.gz")
    assert verify(tmp_path / "proof.gz", Problem(**stated | {"maximize": {"b": "y"}}, define={"y": "x^2"}))
    for change in (
        {"variables": {"x": (0, 2)}},
        {"variables": {"x": epsga.Integer(0, 1)}},
        {"subject_to": ["x < 0.5"]},
        {"subject_to": []},
        {"minimize": {"a": "x", "b": "-x^2"}, "maximize": None},
    ):
        with pytest.raises(InputError, match="another problem"):
            verify(tmp_path / "proof.gz", Problem(**stated | change))
    with pytest.raises(InputError, match="without formulas"):
        verify(tmp_path / "proof.gz", Problem.from_function(sum, [(0, 1)], 1))
    with pytest.raises(InputError, match=r"must be an epsga\.Problem"):
        verify(tmp_path / "proof.gz", "sch")


def test_the_command_line(cli):
    Path("p.toml").write_text(
        'subject_to = ["x + n >= 0.5"]\n[variables]\nx = [0, 1]\nn = {integer = [0, 2]}\n'
        '[minimize]\n"cost\\u001b[2J" = "(x - 0.1)^2/3 - n*-2"\n[maximize]\ngain = "sqrt(x)*(n + 1)"\n'
    )
    assert cli("run", "p.toml", "--epsilon", 0.1, "--certificate", "p.gz").exit_code == 0
    alone, with_problem = cli("verify", "p.gz"), cli("verify", "p.gz", "p.toml")
    assert (alone.exit_code, with_problem.exit_code) == (0, 0)
    assert alone.stdout.splitlines()[:5] == [
        "x: real from 0 to 1",
        "n: integer from 0 to 2",
        r"minimize 'cost\x1b[2J' = (x - 0.1)^2/3 - n*(-2)",
        "maximize gain = sqrt(x)*(n + 1)",
        "subject to 0.5 - (x + n) <= 0",
    ]
    assert with_problem.stdout.startswith("Confirmed.")
    assert json.loads(cli("verify", "p.gz", "--json").stdout)["guarantee"]["epsilon"] == [0.1, 0.1]
    head, blocks = unpacked("p.gz")
    packed("false.gz", head | {"epsilon": [1e-3, 1e-3]}, blocks)
    failures = [("false.gz",), ("p.gz", "sch"), ("p.toml",), ("missing.gz",), (".",)]
    assert [cli("verify", *arguments).exit_code for arguments in failures] == [1, 2, 2, 2, 2]
    assert cli("run", "p.toml", "--certificate", "p.toml").exit_code == 2
    assert cli("run", "p.toml", "--certificate", "a.json", "--output", "a.json").exit_code == 2


def test_damaged_and_oversized_files_are_refused_before_any_work(proof, tmp_path, monkeypatch):
    whole, text = proof.read_bytes(), gzip.decompress(proof.read_bytes())
    monkeypatch.setattr("epsga.checker.verifying.confirmed", None)
    monkeypatch.setattr(reading, "_LONGEST_LINE", 1 << 20)
    for content, words in (
        (whole[:-9], "cut off"),
        (whole[:-5] + b"\0\0\0\0\0", "damaged"),
        (b"", "not a certificate"),
        (gzip.compress(b" " * (1 << 21)), "unpacks to more"),
        (gzip.compress((b" " * 999 + b"\n") * 30_000), "unpacks to more"),
        (gzip.compress(b"[" * 100_000), "not a certificate"),
        (gzip.compress(text.replace(b'"version":1', b'"version":2')), "expected version 1"),
    ):
        (tmp_path / "bad.gz").write_bytes(content)
        with pytest.raises(InputError, match=words):
            verify(tmp_path / "bad.gz")


ODD = [
    None,
    True,
    -1,
    0,
    1,
    2,
    10**30,
    1e308,
    -1e-320,
    0.5,
    float("nan"),
    "",
    "1/0",
    "-7/3",
    "1e9",
    "9" * 5000,
    [],
    {},
    [[]],
]
ODD += ["residual", "where", "pow", "log", "dot", "tan", "choice", "integer", "<", "==", "max", "price", 999_999]


def places(data):
    for key in data if isinstance(data, dict) else range(len(data)):
        yield data, key
        if isinstance(data[key], dict | list):
            yield from places(data[key])


def test_no_change_to_a_file_makes_the_checker_crash(tmp_path):
    variables = {"x": (0.1, 2), "n": epsga.Integer(1, 3), "c": epsga.Choice([0.5, 2])}
    problem = Problem(variables, ["x*x + x*c + c^2", "n/x if x < 1 else exp(-x)"], subject_to=["x*n >= 0.3"])
    with lanes("squares"):
        solve(problem, 1, seed=0, budget=Budget(generations=3), certificate=(path := tmp_path / "proof.gz"))
    rng, original, outcomes = random.Random(0), list(unpacked(path)), set()
    for _ in range(300):
        head, blocks = changed = copy.deepcopy(original)
        holder, key = rng.choice([place for place in places(changed) if place[0] is not changed])
        if rng.random() < 0.15:
            del holder[key]
        else:
            holder[key] = rng.randrange(40) if type(holder[key]) is int and rng.random() < 0.6 else rng.choice(ODD)
        content = bytearray(gzip.decompress(packed(path, head, blocks).read_bytes()))
        if rng.random() < 0.1:
            content[rng.randrange(len(content))] = rng.randrange(256)
            path.write_bytes(gzip.compress(content))
        try:
            outcomes.add(verify(path).kind)
        except EpsgaError as error:
            outcomes.add(type(error).__name__)
    assert outcomes == {"proved", "Unreadable", "NotConfirmed"}

import csv
import json
import os
import pty
import signal
import subprocess
import sys
import termios
from pathlib import Path

import pytest

import epsga


def test_the_papers_run(cli):
    run = cli("run", "pol", "--paper", "--seed", 1, "--json", "--output", "pol.json", "--output", "pol.csv")
    printed = json.loads(run.stdout)
    assert (run.exit_code, printed["generations"], len(printed["F"]), printed["method"]) == (
        0,
        706,
        75,
        "RandomSearch",
    )
    assert printed["F"] == epsga.load("pol.json").F.tolist()
    assert len(Path("pol.csv").read_text().splitlines()) == 76
    assert json.loads(cli("run", "pol", "--paper", "--method", "pruned", "--json").stdout)["X"] == printed["X"]


def test_the_same_seed_in_fresh_processes_with_two_workers(tmp_path):
    problem = Path(__file__).parents[3] / "examples" / "reactor.toml"
    command = [
        sys.executable,
        "-m",
        "epsga",
        "run",
        problem,
        "--seed=5",
        "--workers=2",
        "--max-evaluations=200",
        "--json",
    ]
    first, second = (subprocess.run(command, capture_output=True, cwd=tmp_path) for _ in range(2))
    assert (first.returncode, first.stdout) == (3, second.stdout)
    assert json.loads(first.stdout)["evaluations"] == 200


@pytest.mark.parametrize("request_to_end", [signal.SIGINT, signal.SIGTERM])
def test_a_terminal_gets_a_progress_bar_and_ctrl_c_writes_the_result(tmp_path, request_to_end):
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 160))
    command = [sys.executable, "-m", "epsga", "run", "dtlz2", "--epsilon", "0.002", "--output", "part.json"]
    with subprocess.Popen(command, stderr=theirs, stdout=subprocess.DEVNULL, cwd=tmp_path) as process:
        os.close(theirs)
        shown = b""
        while b"proved" not in shown:
            shown += os.read(ours, 4096)
        process.send_signal(request_to_end)
    os.close(ours)
    result = epsga.load(tmp_path / "part.json")
    assert (process.returncode, result.stop_reason, result.guarantee.kind) == (3, "interrupted", "proved")


def test_a_failing_objective_exits_with_1_and_the_work_is_written(cli):
    Path("model.py").write_text("print('loading')\nf = lambda x: print('step') or [1 / (3 - int(x[0]))]")
    Path("p.toml").write_text('function = "model.py:f"\nobjectives = 1\n[variables]\nn = { integer = [0, 4] }')
    run = cli("run", "p.toml", "--method", "exhaustive", "--output", "part.csv")
    assert (run.exit_code, "n = 3: ZeroDivisionError" in run.stderr) == (1, True)
    assert Path("part.csv").read_text().split()[1].startswith("0,0.33")
    run = cli("run", "p.toml", "--method", "exhaustive", "--on-error", "skip", "--json")
    assert (run.exit_code, len(json.loads(run.stdout)["failures"]), "step" in run.stderr) == (0, 1, True)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("run poll", "Did you mean 'pol'"),
        ("run missing.toml", "Cannot read missing.toml"),
        ("run kur --paper", "sch, fon, pol"),
        ("run pol --epsilon 1,2,3", "f1, f2"),
        ("run pol --epsilon nan", "finite"),
        ("run pol --confidence 0.9", "--method random"),
        ("run pol --method random --delta 99", "0.99 means"),
        ("run pol --output front.xls", ".csv or .json"),
        ("run pol --output nowhere/front.csv", "does not exist"),
        ("run pol --plot front.doc", ".png"),
        ("run pol --checkpoint a.json --output a.json", "another name"),
        ("run fon --method random --epsilon 1e-6", "draws"),
        ("bound --size 10", "either"),
        ("bound --size 1.5 --confidence 0.9", "whole number"),
        ("show pol", "Cannot read"),
    ],
)
def test_bad_input_exits_with_2_before_any_work(cli, arguments, words):
    run = cli(*arguments.split())
    assert (run.exit_code, run.stdout, os.listdir()) == (2, "", [])
    assert words in run.stderr


def test_bound(cli):
    huge = json.loads(cli("bound", "--size", "10^30", "--population", 200, "--delta", 0.99, "--json").stdout)
    assert huge["generations"] == 368413614879047309442878632750
    printed = cli("bound", "--size", 10201, "--population", 200, "--generations", 706).stdout
    assert "at least 0.99" in printed
    assert "141,200 draws: 13.8 times" in printed


def test_plan_predicts_the_run(cli):
    plan = json.loads(cli("plan", "sch", "--epsilon", 500, "--json").stdout)
    run = json.loads(cli("run", "sch", "--epsilon", 500, "--method", "random", "--json").stdout)
    assert (plan["size"], plan["generations"], plan["method"]) == (4010, run["generations"], "Certified")
    assert plan["eta"] == pytest.approx(500 / 2004)
    assert "no bound" in cli("plan", "kur").stdout
    assert "10,878" in cli("plan", "fon", "--paper").stdout


def test_problems(cli):
    assert [line.split()[0] for line in cli("problems").stdout.splitlines()[1:]] == epsga.problems.names()


def test_show(cli):
    printed = cli("run", "sch", "--epsilon", 0.1, "--output", "r.json").stdout
    assert cli("show", "r.json").stdout == printed
    chosen = json.loads(cli("show", "r.json", "--weights", "f1=1", "--limit", "f2 <= 1", "--json").stdout)
    assert chosen["F"] == min(row for row in epsga.load("r.json").F.tolist() if row[1] <= 1)
    assert cli("show", "r.json", "--limit", "f2<=-1").exit_code == 2


def test_audit_reads_a_saved_front_by_name(cli):
    stated = json.loads(cli("run", "bnh", "--epsilon", 2, "--output", "front.csv", "--json").stdout)
    arguments = ["--tolerance", 0.05, "--seed", 1, "--json"]
    clean = json.loads(cli("audit", "bnh", "front.csv", *arguments).stdout)
    assert 0 < clean["lower"] <= stated["guarantee"]["epsilon"][0]
    header, *rows = csv.reader(Path("front.csv").read_text().splitlines())
    edited = [
        ["note", *map(str.upper, header[::-1])],
        *(["ok", *row[::-1]] for row in rows),
        ["bad", 0, 0, 3, 0],
    ]
    Path("edited.csv").write_text("\n".join(";".join(map(str, row)).replace(".", ",") for row in edited))
    run = cli("audit", "bnh", "edited.csv", *arguments)
    assert (json.loads(run.stdout)["lower"], json.loads(run.stdout)["infeasible"]) == (
        clean["lower"],
        [len(rows)],
    )
    assert f"lines [{len(rows) + 2}]" in run.stderr
    Path("values.csv").write_text("f1,f2\n1,2\n")
    assert "needs designs" in cli("audit", "bnh", "values.csv").stderr

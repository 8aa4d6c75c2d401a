"""The README, the manual and the examples do what they say."""

import inspect
import io
import re
import runpy
import shlex
from pathlib import Path

import matplotlib
import pytest

import epsga
from epsga.cli import main

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def text_of(page):
    return page.read_text(encoding="utf-8")


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", text_of(page)), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def by_name(paths):
    return pytest.mark.parametrize("path", paths, ids=[path.name for path in paths])


@by_name([page for page in PAGES if re.search("```(python|console)", text_of(page))])
def test_the_code_of_a_page_runs(path, cli):
    names = {}
    for language, code in BLOCK.findall(text_of(path)):
        if language == "python":
            Path("block.py").write_text(code, encoding="utf-8")
            names = runpy.run_path("block.py", names)
        elif language == "console":
            for command, *expected in map(str.splitlines, code.split("$ epsga ")[1:]):
                run = cli(*shlex.split(command))
                assert run.exit_code == 0, run.stderr
                assert all(line.removesuffix(" ...") in run.stdout for line in expected)
        elif file := re.match(r"# (\w+\.\w+)\n", code):
            Path(file[1]).write_text(code, encoding="utf-8")


@by_name(PAGES)
def test_links_lead_somewhere(path):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text_of(path)):
        page = path.parent / target if target else path
        assert page.exists()
        assert not anchor or anchor in anchors_of(page)


def test_the_reference_lists_every_public_name():
    assert [name for name in epsga.__all__ if f"`{name}" not in text_of(ROOT / "docs" / "reference.md")] == []


def test_the_reference_lists_every_argument_command_and_problem():
    reference = text_of(ROOT / "docs" / "reference.md")
    makers = [epsga.Problem, epsga.Problem.from_function, epsga.Problem.from_command, epsga.Problem.from_pymoo]
    runners = [epsga.solve, epsga.audit, epsga.verify, epsga.AskTell, epsga.Evaluator, epsga.Budget]
    methods = [epsga.Certified, epsga.RandomSearch, epsga.GeneticSearch, epsga.ArchiveSearch, epsga.Continuation]
    for each in makers + runners + methods:
        listed = re.search(rf"`{each.__qualname__}\((.*?)\)`", reference)[1]
        assert re.findall(r"(?:^|, )(\w+)", listed) == list(inspect.signature(each).parameters)
    assert [name for name in main.commands if f"`epsga {name}" not in reference] == []
    assert set(epsga.problems.names()) <= set(re.findall(r"\w+", reference))


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"](docs/{page.name}) |" not in text_of(PAGES[0])] == []


EXPECTED = {
    "paper.py": r"(?s)(Pruned proves the same set.*){3}",
    "calculator.py": "0.99: 10878 generations",
    "audit_nsga2.py": "<= true distance",
    "knapsack.py": r"(?s)(bettered in [1-9].*){2}box archive: .* in 0 generations",
    "sphere.py": r"(?s)Agapie: 50 members, true ε 0\.(0[5-9]|[1-9]).*Boxes.* true ε 0\.0[0-4]",
    "continuation.py": "n = 3, ε = 2: 23 points",
    "reactor_model.py": '"energy": 420',
}


@by_name(sorted((ROOT / "examples").glob("*.py")))
def test_example_scripts(path, tmp_path, monkeypatch, capsys):
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.stdin", io.StringIO('{"temperature": 350, "minutes": 5}'))
    runpy.run_path(str(path), run_name="__main__")
    assert re.search(EXPECTED[path.name], capsys.readouterr().out)


@by_name(sorted((ROOT / "examples").glob("*.toml")))
def test_example_problem_files(path, cli):
    budget = ["--max-evaluations", 5] * ("command" in path.name)
    run = cli("run", path, "--seed", 1, "--output", "result.json", *budget)
    assert run.exit_code == (3 if budget else 0)
    assert len(epsga.load("result.json")) > 1

import csv
import io
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st

from epsga.cli import main
from tests.oracles import brute_minimal

CLEAN = "name,cost,weight\nä,0.2,2.9\nb,0.4,2.1\nc,1.5,1.5\nd,2.5,-0.5\ne,2.2,2.2\n"
KEPT = CLEAN.removesuffix("e,2.2,2.2\n")
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def filtered(content, *arguments):
    data = content if isinstance(content, bytes) else content.encode()
    return CliRunner().invoke(main, ["filter", *arguments], input=data, catch_exceptions=False)


FORMS = {
    "clean": CLEAN,
    **{codec: CLEAN.encode(codec) for codec in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")},
    "crlf": CLEAN.replace("\n", "\r\n") + "\x1a",
    "cr": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.strip(),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "padded": CLEAN.replace(",", " , "),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": GERMAN,
    "decimal commas and spaces": GERMAN.replace(";", " "),
    "quoted decimal commas": "".join('"' + line.replace(";", '","') + '"\n' for line in GERMAN.split()),
    "declared": "sep=;\n" + GERMAN,
    "comments": '# a "note\n\n' + CLEAN.replace("\nc", "\n\n,,\n  # z,0,0\nc"),
    "title": "Results of run 7\n\n" + CLEAN,
    "title with commas": "Results, second try, final\n" + CLEAN,
    "padded title": "Results,,\n" + CLEAN,
    "units": CLEAN.replace("weight\n", "weight\n,$,kg\n"),
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "typographic minus": CLEAN.replace("-", "−"),
}


@pytest.mark.parametrize("content", FORMS.values(), ids=FORMS)
def test_resaved_forms_give_the_clean_result(content):
    for arguments in (
        [],
        ["--minimize", "COST, Weight"],
        ["--minimize", "2-3"],
        ["--minimize=-2", "--minimize=-1"],
    ):
        assert filtered(content, *arguments).stdout == KEPT


def test_boxes_directions_and_no_header():
    assert [row[0] for row in filtered(CLEAN, "--epsilon", "1,1").stdout.split()] == list("nbcd")
    assert filtered("3 2\n2 1\n1 3\n", "--maximize", "1", "--minimize", "2").stdout == "3,2\n2,1\n"
    assert filtered("3\n1\n2\n1\n").stdout == "1\n1\n"
    assert filtered("# f g\n1 2\n2 1\n", "--minimize", "g").stdout == "f,g\n2,1\n"
    assert filtered(",a\n0,2\n1,1\n").stdout == ",a\n1,1\n"


def test_a_comment_that_could_be_a_row_is_pointed_out():
    run = filtered('id,cost\n#1,1\n"#2",2\n')
    assert (run.stdout, "line 2: lines that start with #" in run.stderr) == ("id,cost\n#2,2\n", True)


def test_no_rows():
    assert [(run.exit_code, run.stdout) for run in (filtered(""), filtered("a,b\n"))] == [
        (0, ""),
        (0, "a,b\n"),
    ]


def test_several_tables_are_joined_by_name(cli):
    Path("one.csv").write_text("a,b,tag\n1,3,x\n2,2,y\n")
    Path("two.csv").write_text("TAG;B;A\nz;1,5;2\n")
    assert cli("filter", "one.csv", "two.csv").stdout == "a,b,tag\n1,3,x\n2,1.5,z\n"
    Path("two.csv").write_text("a,c\n0,0\n")
    assert "two.csv has the columns a, c" in cli("filter", "one.csv", "two.csv").stderr


def test_labels_survive_and_cannot_become_formulas():
    labels = ["=SUM(A1)", "-2+3", "@x", "+1 call", '5" pipe', "two\n\n# lines", "a, b"]
    text = io.StringIO()
    csv.writer(text).writerows([["=tag", "f", "g"]] + [[label, -k, k] for k, label in enumerate(labels)])
    rows = list(csv.reader(io.StringIO(filtered(text.getvalue()).stdout)))
    assert [row[0] for row in rows] == ["'=tag"] + [f"'{label}" for label in labels[:4]] + labels[4:]
    assert rows[2][1] == "-1"


@pytest.mark.parametrize(
    ("content", "arguments", "words"),
    [
        ("a,b\n1,2\n3\n", [], "line 3: expected 2 cells"),
        ("1,2\n1,2,3\n1,2,4\n", [], "line 1: expected 3 cells"),
        ("x,2\n1,2\n3,4\n", [], "line 1, column 1"),
        ("a,b\nnan,0\n1,1\n", [], "line 2, column a"),
        ("a,b\n1,1\n-inf,0\n", [], "--skip-invalid"),
        ("a,b\n1,1\n,0\n", [], "line 3, column a"),
        ("a,b\n#DIV/0!,0\n1,1\n2,2\n", [], "line 2, column a"),
        ("a,b\n1,1\n#N/A,0\n", [], "line 3, column a"),
        ("Design 1,5\nDesign 2,3\n", [], "--delimiter"),
        ("a\tb\n1.234\t2,5\n999\t3,5\n", ["--minimize", "a"], "line 2"),
        ('n,a\nA,5\n"B,1\nC,0\n"D,3\n', [], "line 3: a quotation mark"),
        ("n,a,b\nA,#DIV/0!,#REF!\nC,3,4\n", [], "line 2, column a"),
        ("n,a,b\nA,,\nB,,\nC,3,4\n", [], "line 2, column a"),
        ("#1,1,1\n#2,2,2\n", [], "every line is a # comment"),
        ("a,,b\n1,,2\n", ["--minimize", "2"], "blank"),
        ("a,b\n1_0,1\n2,2\n", [], "'1_0'"),
        ("a;b\n1,234;1\n", [], "--decimal"),
        ("a;b\n1.234;1\n", [], "--decimal"),
        ("a;b\n0,5;1\n1.234;0\n", [], "line 3"),
        ("a,b\n1,5,2,5\n", [], "header has 2 names"),
        ("a\n1,5\n2,5\n", [], "--delimiter"),
        ('a,b\n"1,2\n3,4\n', [], "line 2: a quotation mark"),
        ("a,a\n1,2\n", ["--minimize", "a"], "several columns"),
        (CLEAN, ["--minimize", "wieght"], "Did you mean 'weight'"),
        (CLEAN, ["--minimize", "0"], "columns 1 to 3"),
        (CLEAN, ["--minimize", "cost", "--maximize", "2"], "once"),
        (CLEAN, ["--epsilon", "1,2,3"], "cost, weight"),
        (b"PK\x03\x04", [], "workbook"),
    ],
)
def test_what_is_ambiguous_or_broken_is_named(content, arguments, words):
    run = filtered(content, *arguments)
    assert (run.exit_code, run.stdout) == (2, "")
    assert words in run.stderr


def test_invalid_rows_are_skipped_and_counted_if_asked():
    run = filtered("a,b\nnan,0\n1,1\n2,2\n-inf,0\n", "--skip-invalid")
    assert (run.stdout, "skipped 2" in run.stderr) == ("a,b\n1,1\n", True)


@given(st.integers(0, 10**9), st.sampled_from([",", ";", "\t", " "]), st.booleans(), st.booleans())
def test_random_tables_are_read_exactly(seed, delimiter, header, commas):
    rng = np.random.default_rng(seed)
    F = rng.normal(size=(rng.integers(1, 30), rng.integers(2, 5))) * 10.0 ** rng.integers(-8, 8)
    text = "\n".join(delimiter.join(map(repr, row)) for row in F.tolist())
    text = text.replace(".", ",") if commas and delimiter != "," else text
    printed = filtered((delimiter.join("abcd"[: F.shape[1]]) + "\n") * header + text).stdout
    assert np.array_equal(
        np.loadtxt(io.StringIO(printed), delimiter=",", skiprows=int(header), ndmin=2), F[brute_minimal(F)]
    )


PIECES = [
    "1",
    "2.5",
    "1,234",
    "-",
    "e",
    "nan",
    "a",
    "é",
    ",",
    ";",
    "\t",
    " ",
    "\n",
    "\n",
    "\r",
    '"',
    "#",
    "sep=;",
    "|",
]


@settings(max_examples=600)
@given(st.lists(st.sampled_from(PIECES), max_size=25).map("".join) | st.binary(max_size=40), st.booleans())
def test_any_bytes_give_rows_or_a_message(content, named):
    run = filtered(content, *["--minimize", "1"] * named)
    assert run.exit_code == 0 or (run.exit_code == 2 and "standard input" in run.stderr)


def test_memory_does_not_grow_with_the_rows(cli):
    def peak(rows):
        np.savetxt("rows.csv", np.random.default_rng(0).random((rows, 8)), "%.2f", ",")
        tracemalloc.start()
        assert f"of {rows:,} rows" in cli("filter", "rows.csv", "--minimize", "1,2").stderr
        found = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return found

    assert peak(20_000) * 1.3 > peak(80_000)

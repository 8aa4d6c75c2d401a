"""Tables as pandas, Optuna, R, numpy, MOEAFramework and spreadsheets write them."""

import io
import sys
import warnings
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import epsga
from epsga.tables.table import Dialect
from epsga.tables.whole import designs_in, read_table
from tests.epsga.tables.test_tables import filtered
from tests.oracles import brute_minimal

F = np.array([[5.5, 5.5], [1.5, 4.5], [3.5, 2.5]])
BEST = "1.5,4.5\n3.5,2.5\n"


def study(levels, objectives=2, parameters=("x", "y")):
    """The columns of Optuna's trials_dataframe."""
    columns = {("number", ""): [0, 1, 2]}
    columns |= {("values", k): F[:, k] for k in range(2)} if objectives == 2 else {("value", ""): F[:, 0]}
    columns["datetime_start", ""] = pd.to_datetime(["2024-01-02 10:00:01.5"] * 3)
    columns |= {("params", name): [0.1, 0.2, 0.3] for name in parameters}
    frame = pd.DataFrame(columns | {("state", ""): ["COMPLETE"] * 3})
    return frame if levels else frame.set_axis(["_".join(map(str, pair)).strip("_") for pair in frame], axis=1)


def workbook(*sheets, corner=(0, 0)):
    book = openpyxl.Workbook()
    for number, rows in enumerate(sheets):
        sheet = book.create_sheet(f"run {number}")
        for row, cells in enumerate(rows, corner[0] + 1):
            for column, value in enumerate(cells, corner[1] + 1):
                sheet.cell(row, column, value)
    book.save(content := io.BytesIO())
    return content.getvalue()


def test_a_blank_corner_marks_a_header():
    run = filtered(pd.DataFrame(F).to_csv())
    assert (run.stdout, "Warning" in run.stderr) == (",0,1\n1,1.5,4.5\n2,3.5,2.5\n", False)


def test_a_bare_0_1_is_never_read_in_silence():
    exported, zdt1 = pd.DataFrame(F).to_csv(index=False), "0,1\n0.25,0.5\n1,0\n"
    run = filtered(exported)
    assert (run.stdout, "taken for a header" in run.stderr, "--no-header" in run.stderr) == ("0,1\n" + BEST, True, True)
    run = filtered(zdt1)
    assert ("Kept 3 of 3" in run.stderr, "taken for data" in run.stderr, "--header" in run.stderr) == (True,) * 3
    assert "taken for data" in filtered("0,1\n4,4\n").stderr


def test_the_user_can_say_whether_there_is_a_header():
    for content, flag, kept in (
        (pd.DataFrame(F).to_csv(index=False), "--no-header", "Kept 1 of 4"),
        ("0,1\n0.25,0.5\n1,0\n", "--header", "Kept 2 of 2"),
        ("x,2\n1,2\n3,4\n", "--header", "min x, min 2"),
        ("a,b\n1,2\n", "--header", "Kept 1 of 1"),
        ("# a b\n1 2\n", "--no-header", "min 1, min 2"),
    ):
        run = filtered(content, flag)
        assert (kept in run.stderr, "Warning" in run.stderr) == (True, False)
    assert "line 1, column 1" in filtered("a,b\n1,2\n", "--no-header").stderr
    assert "--header" in filtered("x,2\n1,2\n3,4\n").stderr


@pytest.mark.parametrize("index", [True, False])
@pytest.mark.parametrize("shape", [{}, {"parameters": ("h", "t")}, {"objectives": 1, "parameters": ("x",)}])
def test_optunas_export_in_levels_is_its_flat_export(shape, index):
    flat, levels = (filtered(study(levels, **shape).to_csv(index=index)) for levels in (False, True))
    assert (levels.exit_code, levels.stdout, levels.stderr) == (0, flat.stdout, flat.stderr)


def test_optunas_export_with_no_columns_named_is_pointed_out():
    exported = study(False).to_csv()
    assert "number, params_x, params_y are being minimised too" in filtered(exported).stderr
    assert "--minimize values_0,values_1" in filtered(exported).stderr
    run = filtered(exported, "--minimize", "values_0,values_1")
    assert ([line[0] for line in run.stdout.splitlines()[1:]], "Warning" in run.stderr) == (["1", "2"], False)


def test_levels_with_a_named_index_or_merged_cells():
    frame = pd.DataFrame(F, columns=pd.MultiIndex.from_product([["f"], ["a", "b"]])).rename_axis("id")
    assert filtered(frame.to_csv()).stdout == ",f_a,f_b\n1,1.5,4.5\n2,3.5,2.5\n"
    study(True).to_excel(content := io.BytesIO())
    assert "Kept 2 of 3" in filtered(content.getvalue(), "--minimize", "values_0,values_1").stderr


@pytest.mark.parametrize("header", ["cost,50%", "2030,cost", "5%,95%", "risk,0.95", "2030,2040", '"7","9"', "a,nan"])
@pytest.mark.parametrize("title", ["", "Results\n"])
def test_numbers_may_be_names(header, title):
    assert filtered(f"{title}{header}\n5.5,5.5\n{BEST}").stdout == header.replace('"', "") + "\n" + BEST


@pytest.mark.parametrize("names", [("x", "50%", "2030"), ("1", "2", "3"), ("-a", "1,5", "b c"), ("#x", "//a", "b")])
def test_designs_are_read_from_any_csv_that_a_run_writes(tmp_path, names):
    problem = epsga.Problem.from_function(lambda x: (x[0], -x[0]), {names[0]: epsga.Integer(1, 3)}, names[1:])
    result = epsga.solve(problem, method=epsga.Exhaustive())
    result.to_csv(tmp_path / "front.csv")
    with warnings.catch_warnings(action="error"):
        assert np.array_equal(designs_in(tmp_path / "front.csv", result.variables).numbers(), result.X)


def test_audit_reads_numbers_as_names_and_workbooks(cli):
    Path("p.toml").write_text('[variables]\nx = [0, 2]\n[minimize]\n"50%" = "x^2"\n"2030" = "(x - 2)^2"')
    cli("run", "p.toml", "--epsilon", 0.5, "--output", "front.csv")
    pd.read_csv("front.csv").to_excel("front.xlsx")
    for name in ("front.csv", "front.xlsx"):
        run = cli("audit", "p.toml", name, "--seed", 1)
        assert (run.exit_code, run.stderr) == (0, "")


@pytest.mark.parametrize("delimiter", [" ", "\t", ","])
@pytest.mark.parametrize("quote", ['"', ""])
def test_rs_header_is_one_short(delimiter, quote):
    content = '"cost" "loss"\n"1" 5 5\n"2" 1 4\n"3" 3 1\n'.replace(" ", delimiter).replace('"', quote)
    assert filtered(content).stdout == ",cost,loss\n2,1,4\n3,3,1\n"


def test_moeaframeworks_lines_are_comments():
    content = "# Problem = UF1\n# Objectives = 3\n//NFE=100\n//ElapsedTime=0.1\n5 5 5\n#\n//NFE=200\n1 4 1\n3 1 1\n#\n"
    assert filtered(content).stdout == "1,4,1\n3,1,1\n"
    assert filtered("1 1\n" * 400 + "//NFE=300\n0 0\n").stdout == "0,0\n"


@pytest.mark.parametrize("header", ["cost loss", "cost,loss", "cost, loss", "A first line\ncost\tloss"])
@pytest.mark.parametrize("delimiter", [" ", ","])
def test_names_in_numpys_comment_reach_the_output(header, delimiter):
    np.savetxt(content := io.StringIO(), F, "%g", delimiter, header=header)
    assert filtered(content.getvalue()).stdout == "cost,loss\n" + BEST


def test_tables_are_joined_by_their_commented_names(cli):
    for name, content in {"a": "# f g\n1 9\n", "b": "# g f\n1 8\n", "c": "# third try\n5 5\n"}.items():
        Path(name).write_text(content)
    assert cli("filter", "a", "b", "c").stdout == "f,g\n1,9\n8,1\n5,5\n"


def test_a_workbook_is_read_like_text():
    rows = [["Results"], [], ["name", "cost", "loss"], ["a", 5.5, 5.5], ["#2", "1.5", 4.5], ['b, "c"\nd', 3.5, 2.5]]
    for corner in ((0, 0), (2, 3)):
        assert filtered(workbook(rows, corner=corner)).stdout == 'name,cost,loss\n#2,1.5,4.5\n"b, ""c"" d",3.5,2.5\n'
    assert "line 7, column cost" in filtered(workbook([*rows, ["e", "#DIV/0!", 1]])).stderr


def test_the_sheet_that_is_read_is_named_and_can_be_chosen():
    content = workbook([[1, 5]], [[3, 7]])
    run = filtered(content)
    assert (run.stdout, "'run 0', and not 'run 1'" in run.stderr) == ("1,5\n", True)
    assert filtered(content, "--sheet", "RUN 1").stdout == "3,7\n"
    assert "no sheet 'x'" in filtered(content, "--sheet", "x").stderr
    assert "Drop --sheet" in filtered("1,2", "--sheet", "x").stderr


def test_formulas_without_saved_values_do_not_drop_a_row():
    run = filtered(workbook([["a", "b"], [5, 5], ["=1+1", "=A2"]]))
    assert (run.exit_code, "save it again" in run.stderr, "line 3, column a" in run.stderr) == (2, True, True)


def test_a_zip_that_is_no_workbook_and_a_missing_library(monkeypatch):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr("a.csv", "1,2")
    assert "no .xlsx workbook" in filtered(content.getvalue()).stderr
    good = workbook([[1, 2]])
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    assert "pip install openpyxl" in filtered(good).stderr


@settings(max_examples=60)
@given(st.integers(0, 10**9), st.booleans(), st.booleans(), st.sampled_from([",", ";", "\t", "xlsx"]))
def test_random_frames_keep_their_minimal_rows(seed, index, named, form):
    rng = np.random.default_rng(seed)
    values = (2 + rng.random((rng.integers(2, 12), rng.integers(2, 5)))).round(6)
    names = list(rng.choice(["50%", "2030", "0.5", "1e3"], values.shape[1] - 1, replace=False))
    frame, content = pd.DataFrame(values, columns=[*names, "cost"] if named else None), io.BytesIO()
    frame.to_excel(content, index=index) if form == "xlsx" else frame.to_csv(content, sep=form, index=index)
    kept = pd.read_csv(io.StringIO(filtered(content.getvalue()).stdout)).to_numpy()[:, int(index) :]
    assert np.array_equal(kept, values[brute_minimal(values)])


COVARIANCE = [[0.04, 0.01], [0.01, 0.09]]


@pytest.mark.parametrize(
    ("content", "names", "row_names"),
    [
        ("0.04,0.01\n0.01,0.09\n", None, None),
        ("a;b\n0,04;0,01\n0,01;0,09\n", ["a", "b"], None),
        (",a,b\na,0.04,0.01\nb,0.01,0.09\n", ["a", "b"], ["a", "b"]),
        ("asset,a,b\na,0.04,0.01\nb,0.01,0.09\n", ["a", "b"], ["a", "b"]),
        ("a,0.04,0.01\nb,0.01,0.09\n", None, ["a", "b"]),
        (",0,1\n0,0.04,0.01\n1,0.01,0.09\n", ["0", "1"], ["0", "1"]),
        ("year,7,9\n7,0.04,0.01\n9,0.01,0.09\n", ["7", "9"], ["7", "9"]),
        ('"a" "b"\n"a" 0.04 0.01\n"b" 0.01 0.09\n', ["a", "b"], ["a", "b"]),
        (workbook([[None, "a", "b"], ["a", 0.04, 0.01], ["b", 0.01, 0.09]]), ["a", "b"], ["a", "b"]),
    ],
    ids=range(9),
)
@pytest.mark.filterwarnings("ignore:.*taken for a header")
def test_a_matrix_with_and_without_names(tmp_path, content, names, row_names):
    (tmp_path / "t").write_bytes(content if isinstance(content, bytes) else content.encode())
    table = read_table(tmp_path / "t")
    assert (table.names, table.row_names, table.array().tolist()) == (names, row_names, COVARIANCE)


@pytest.mark.parametrize("content", ["2.5\n4\n", "mean\n2.5\n4\n", "2.5,4\n", ",0\n0,2.5\n1,4\n", "a,2.5\nb,4\n"])
def test_a_column_or_a_row_is_a_vector(tmp_path, content):
    (tmp_path / "t").write_text(content)
    assert read_table(tmp_path / "t").array().tolist() == [2.5, 4]


@pytest.mark.parametrize("index", [True, False])
@pytest.mark.parametrize("labels", [["steel", "oak"], ["304", "316L"]])
def test_a_catalogue(tmp_path, index, labels):
    pd.DataFrame({"grade": labels, "E": [200, 11.5], "look": ["grey", "brown"]}).to_csv(tmp_path / "t", index=index)
    table = read_table(tmp_path / "t", labels=True)
    assert (table.row_names, table.names, table.lines) == (labels, ["E", "look"], [2, 3])
    assert (table.is_numeric(0), table.is_numeric(1), table.numbers([0]).tolist()) == (True, False, [[200], [11.5]])
    with pytest.raises(epsga.InputError, match="line 2, column look"):
        table.numbers()


@pytest.mark.parametrize(
    ("content", "cells"),
    [
        ("Mode,note,SIZE\nbus,,large\nplane,ok,small\n", [["large", "bus"], ["small", "plane"]]),
        ("mode;size\nbus;3\n", [["3", "bus"]]),
        ("3,bus\n4,plane\n", [["3", "bus"], ["4", "plane"]]),
        (",0,1\n0,3,4\n", [["3", "4"]]),
        ("# my designs\n3 4\n", [["3", "4"]]),
    ],
)
def test_designs_by_name_or_by_position(tmp_path, content, cells):
    (tmp_path / "t").write_text(content)
    assert designs_in(tmp_path / "t", ["size", "mode"], Dialect()).cells == cells


@pytest.mark.parametrize(("content", "words"), [("", "no designs"), ("x,y\n", "no designs"), ("1,5,3\n", "got 3")])
def test_missing_designs_are_named(tmp_path, content, words):
    (tmp_path / "t").write_text(content)
    with pytest.raises(epsga.InputError, match=words):
        designs_in(tmp_path / "t", ["x", "y"])


@pytest.mark.parametrize("content", ["about 0.5,1.5\n2,3\n", "mean\n0.5kg\n2\n", "about 0.5\n2\n3\n"])
def test_a_broken_first_row_is_no_header(tmp_path, content):
    (tmp_path / "t").write_text(content)
    with pytest.raises(epsga.InputError, match=r"line [12]"):
        read_table(tmp_path / "t").array()


@pytest.mark.parametrize(
    ("content", "words"), [("mean\n2.5\n\n4\n", "line 3: there is no number"), ("a,2.5\nb,4\nTotal,6.5\n", "totals")]
)
def test_what_is_left_out_of_data_is_pointed_out(tmp_path, content, words):
    (tmp_path / "t").write_text(content)
    with pytest.warns(epsga.EpsgaWarning, match=words):
        assert read_table(tmp_path / "t").array().tolist() == [2.5, 4]


def test_a_cover_sheet_is_passed_over_and_full_width_digits_are_read():
    run = filtered(workbook([["Results"], ["Exported today"]], [["mean"], ["０．５"], [2]]))
    assert ("Kept 1 of 2 rows (min mean)" in run.stderr, "Warning" in run.stderr) == (True, False)

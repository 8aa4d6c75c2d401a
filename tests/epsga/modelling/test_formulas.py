import math

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import epsga
from epsga import Problem


def value(formula, x=0.5, **options):
    return Problem({"x": (0.25, 0.75)}, {"f": formula}, **options).evaluate([x])[0]


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("-x^2", -0.25),
        ("2^3^2*x", 256),
        ("2**-x", 2**-0.5),
        ("1 - x - 2", -1.5),
        ("8/x/2", 8),
        ("1 + 2*x^2", 1.5),
        ("ln(x) + log10(100) + log2(8)", math.log(0.5) + 5),
        ("min(x, 0.1, 3) + max(x, 2)", 2.1),
        ("1 if x < 0.3 else 2 if 0.4 < x <= 0.5 else 3", 2),
        ("where((x > 1 or x < 0.6) and (x + 1)*2 != 0, pi, e)", math.pi),
        ("arctan(x) + atan2(x, 2) + cot(x)", math.atan(0.5) + math.atan2(0.5, 2) + 1 / math.tan(0.5)),
        ("3 − 2×x", 2),
        (".5e1 +\n x", 5.5),
        (7, 7),
    ],
)
def test_text_means_what_it_does_in_mathematics(formula, expected):
    assert value(formula) == pytest.approx(expected, rel=1e-15)


def test_sympy_expressions():
    x = sympy.Symbol("x", positive=True)
    pieces = sympy.Piecewise((x**2, (x < 0.4) | (x > 0.7)), (sympy.sec(x) / x**3, True))
    for expression in (
        pieces,
        sympy.Max(x, 0.6) * sympy.E - sympy.pi / sympy.sqrt(x),
        sympy.Heaviside(x - 0.5),
    ):
        for at in (0.3, 0.5):
            assert value(expression, at) == pytest.approx(float(expression.subs(x, at)))
    problem = Problem({"x": epsga.Integer(0, 4)}, [x], subject_to=[x > 2])
    assert epsga.solve(problem, method=epsga.Exhaustive()).X.tolist() == [[3]]


def test_names_that_sympy_or_python_reserve_are_ordinary():
    names = ["E", "I", "S", "N", "beta", "lambda", "e", "pi", "σ"]
    problem = Problem(dict.fromkeys(names, (0, 9)), [" + ".join(f"{name}^2" for name in names)])
    assert problem.evaluate(range(9)) == [sum(k * k for k in range(9))]


def test_definitions_in_any_order():
    assert value("area", define={"area": "side^2*1e3", "side": "2*x*unit", "unit": 3, "e3": "area"}) == 9000
    with pytest.raises(epsga.InputError, match="depend on each other"):
        value("a", define={"a": "b", "b": "a + 1"})


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("2x", r"2\*x"),
        ("x(1 + x)", r"x\*\("),
        ("sinn(x)", "Did you mean 'sin'"),
        ("X + 1", "Did you mean 'x'"),
        ("x +", "column 4"),
        ("(x", r"expected '\)'"),
        ("1,5*x", "decimals with a point"),
        ("x < 1", "comparison"),
        ("", "expected a number"),
        ("9^9^9^9", "exponent"),
        ("((x^900)^900)^900", "exponent"),
        ("1e999999999", "1e300"),
        ("10^999", "1e300"),
        ("(" * 500 + "x" + ")" * 500, "nested"),
        ("-" * 5000 + "x", "nested"),
        ("x+" * 2_600_000 + "x", "characters"),
        ("x.real", "'.'"),
        ("[x][0]", "expected"),
        (lambda x: x, "from_function"),
        (sympy.gamma(sympy.Symbol("x")), "gamma is not supported"),
        (sympy.Symbol("y"), "unknown name"),
        (sympy.I * sympy.Symbol("x"), "real"),
    ],
    ids=lambda item: str(item)[:12] if isinstance(item, str) else "object",
)
def test_refusals_say_why(formula, words):
    with pytest.raises(epsga.InputError, match=f"(?s)minimize.f.*{words}|{words}.*minimize.f") as caught:
        value(formula)
    assert len(str(caught.value)) < 500


def test_text_is_never_run(tmp_path):
    with pytest.raises(epsga.InputError):
        value(f"__import__('pathlib').Path({str(tmp_path / 'ran')!r}).touch()")
    assert not list(tmp_path.iterdir())


def test_a_long_sum_is_not_deep():
    assert value("+".join(["x"] * 10_000)) == 5000


PIECES = [
    "x",
    "y",
    "1",
    "0",
    ".5",
    "1e300",
    "999",
    "pi",
    "sin",
    "min",
    "where",
    " if ",
    " else ",
    " and ",
    " ",
]


@settings(max_examples=400)
@given(st.lists(st.sampled_from([*PIECES, *"+-*/^(),<=!"]), max_size=14).map("".join) | st.text(max_size=20))
def test_any_text_gives_a_problem_or_an_input_error(text):
    for arguments in ({"minimize": [text]}, {"minimize": ["x"], "subject_to": [text]}):
        try:
            problem = Problem({"x": (0, 1)}, **arguments)
        except epsga.InputError as error:
            assert "minimize.f1" in str(error) or "subject_to item 1" in str(error)
        else:
            assert problem.evaluate([[0.5]]).shape == (1, 1)


@pytest.mark.parametrize("equality", ["x == 1", "x = 1", sympy.Eq(sympy.Symbol("x"), 1)])
def test_an_equality_has_two_columns(equality):
    problem = Problem({"x": (0, 2)}, ["x"], subject_to=[equality, "x <= 1.5"])
    assert [each.relation for each in problem.formulas.constraints] == ["<=", "=="]
    assert problem.model(np.array([[1.0]])).tolist() == [[1, -0.5, -2e-8, -2e-8]]


@pytest.mark.parametrize(
    ("constraint", "largest"),
    [("0.1*n <= 0.3", 3), ("0.1*n < 0.3", 2), ("1 <= n/3 <= 2", 6), ("0.7*n < 2.1", 2)],
)
def test_constraints_on_whole_numbers_are_exact(constraint, largest):
    problem = Problem({"n": epsga.Integer(0, 9)}, maximize=["n"], subject_to=[constraint])
    assert epsga.solve(problem).X.tolist() == [[largest]]


@pytest.mark.parametrize(
    "call",
    [
        lambda: Problem({"x": (0, 1)}),
        lambda: Problem({"x": (0, 1)}, {"a": "x"}, {"a": "x"}),
        lambda: Problem({"my x": (0, 1)}, ["1"]),
        lambda: Problem({"x": (0, 1)}, ["x"], subject_to=["x"]),
        lambda: Problem({"x": (0, 1)}, ["x"], lipschitz=[1, 2]),
        lambda: Problem({"x": (0, 1)}, ["x"], lipschitz=[np.nan]),
        lambda: Problem.from_function("f", [(0, 1)], 1),
        lambda: Problem.from_function(sum, [(0, 1)], {"a": "up"}),
        lambda: Problem.from_function(sum, [(0, 1)], 0),
        lambda: Problem.from_function(sum, (0, 1), 1),
        lambda: epsga.problems.get("poll"),
    ],
)
def test_bad_problems(call):
    with pytest.raises(epsga.InputError):
        call()

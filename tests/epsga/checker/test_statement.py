"""The working form and the designs: what is true is confirmed, and forgeries are not."""

from fractions import Fraction

import numpy as np
import pytest

import epsga
from epsga import Choice, EpsgaError, Integer, Problem
from tests.certificates import packed, solve_and_verify, unpacked
from tests.epsga.methods.proof.judging import lanes

pytestmark = pytest.mark.filterwarnings("ignore::epsga.EpsgaWarning")


def certificate_of(problem, folder, epsilon=0.05, lane="as usual"):
    with lanes(lane):
        epsga.solve(problem, epsilon, seed=0, budget=epsga.Budget(generations=60), certificate=folder / "proof.gz")
    return unpacked(folder / "proof.gz")


def refused(folder, head, blocks, words):
    with pytest.raises(EpsgaError, match=words) as caught:
        epsga.verify(packed(folder / "forged.gz", head, blocks))
    assert not isinstance(caught.value, epsga.InputError)


def with_step(head, op, args, value=None):
    """Adds a step to the working form, and returns its number."""
    head["working"]["steps"].append([op, args, value])
    return sum(map(len, (head["problem"]["variables"], head["problem"]["steps"], head["working"]["steps"]))) - 1


@pytest.mark.parametrize(
    ("bounds", "constraint", "sign"),
    [
        ((1, 1000), "log10(n) >= 3", 1),
        ((1, 5), "(0.1*n if n < 4 else 0.09*n) <= 0.3", -1),
        ((10**8, 2 * 10**8), "1.1*n - 110000000 <= 0", 1),
        ((0, 10), "11000000.3*n - 33000000.9 > 0", 1),
        ((700, 740), "exp(-n) > 0", -1),
        ((990, 1000), "tanh(n) < 1", -1),
        ((1, 40), "sin(n*pi/180) <= 0.5", -1),
        ((1, 60), "tan(n*pi/180) < 1", -1),
        ((1, 60), "degrees(asin(n/40)) <= 30", -1),
        ((1, 60), "degrees(atan(n/40)) < 45", -1),
        ((1, 200), "sqrt(n/100)*sqrt(2) <= 1.2", -1),
        ((1, 9), "hypot(0.3, n/10) <= 0.5", -1),
        ((1, 200), "ceil(log2(n)) + floor(sqrt(n)) <= 14", -1),
        ((1, 9), "log(exp(n/10)) <= 0.7", -1),
        ((1, 9), "(1 + sqrt(n))^2 <= 3 + 2*sqrt(2)", -1),
        ((0, 9), "1/(n - 0) >= 0", 1),
    ],
)
def test_designs_on_the_edge_of_a_constraint(bounds, constraint, sign):
    problem = Problem({"n": Integer(*bounds)}, [f"{sign}*n"], subject_to=[constraint])
    skipping = epsga.Evaluator(on_error="skip")
    assert solve_and_verify(problem, 0.5, seed=0, evaluator=skipping).stop_reason == "complete"


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    "formula",
    [
        "1/(floor(x) + 0.5)",
        "x*log(x) if x > 0 else 0",
        "sin(x)/x if x != 0 else 1",
        "(exp(x) - 1)/x",
        "x^x if x > 0 else 1",
        "ceil(2*x) + round(x)",
        "log(1 + exp(900*x))/900",
        "erf(x) + atan2(x, 0.5 - x) + tan(x/2)",
    ],
)
def test_removable_singularities_and_jumps(formula, sign):
    problem = Problem({"x": (-1, 2)}, [f"{sign}*({formula})", f"{-sign}*x"])
    assert solve_and_verify(problem, 0.05, seed=0, budget=epsga.Budget(generations=200)).stop_reason == "complete"


@pytest.mark.parametrize("lane", ["squares", "logarithms"])
@pytest.mark.parametrize(
    ("formula", "constraint"),
    [
        ("sqrt(2*x*y)/z + pi*x^1.5*sqrt(6*z)", "x*y + z <= 2*x*z"),
        ("(4 - x)^0.7*sqrt(8 - 2*x)/(y + z)^2", "(x + y)*z + 1 <= 3*z*y"),
        ("w^2*sqrt(w^2)*y + sqrt(-w)*z", "1/(x*y) <= abs(z - 4)"),
        ("hypot(x - 1, y + w) + hypot(z, x - y)", "hypot(x, z) <= 2.5"),
        ("exp(x)*exp(3)*y/e^2/9", "x^2/y + 0.1 <= sqrt(3*z)"),
        ("sqrt(x^2 + 0.3*x*y + y^2 + (z - 1)^2) + (x - w)*(x - w + 1)/9", "x*x + 0.1*x*z + 2*z^2 <= 9"),
    ],
)
def test_rewritten_forms_are_recognised(formula, constraint, lane):
    problem = Problem(
        {"x": (0.5, 3), "y": (1, 2), "z": (0.3, 2), "w": (-2, -1)}, [formula, "1/(x*y)"], subject_to=[constraint]
    )
    with lanes(lane):
        assert solve_and_verify(problem, 0.2, seed=0, budget=epsga.Budget(generations=8)).guarantee.kind == "proved"


@pytest.mark.parametrize(
    ("op", "value"), [("sqrt", None), ("log", None), ("asin", None), ("unit", None), ("xlogx", None), ("div", None)]
)
def test_a_working_form_cannot_hide_designs_by_being_undefined(op, value, tmp_path):
    head, blocks = certificate_of(Problem({"x": (-2, 2)}, ["x^2", "(x - 1)^2"]), tmp_path)
    partial = with_step(head, op, [0, 0] if op == "div" else [0], value)
    head["working"]["outputs"][0] = with_step(head, "dot", [head["working"]["outputs"][0], partial], ["1", "0"])
    refused(tmp_path, head, blocks, "objective 'f1' is not shown to be defined")


def test_values_may_be_off_by_the_rounding_of_terms_that_cancel():
    result = solve_and_verify(
        Problem({"n": Integer(0, 1), "v": (0.7, 0.7)}, ["n - 0.3 + 3e7 - 30000000.1 - (v - 1.1)"])
    )
    assert 0 < abs(result.F.item()) < 1e-8


def test_a_term_cannot_leave_its_branch(tmp_path):
    head, blocks = certificate_of(Problem({"x": (-2, 2)}, ["sqrt(x) if x > 0 else 1", "x"]), tmp_path)
    root = with_step(head, "sqrt", [0])
    forged = with_step(head, "dot", [0, root], ["1", "0"])
    refused(
        tmp_path, head | {"working": head["working"] | {"hubs": [root]}}, blocks, "a hub is not shown to be defined"
    )
    head["working"]["outputs"][1] = forged
    refused(tmp_path, head, blocks, "not shown to be defined")


def test_the_root_of_a_square_is_not_the_number(tmp_path):
    head, blocks = certificate_of(Problem({"x": (-2, 2)}, ["x", "(x - 1)^2"]), tmp_path)
    head["working"]["outputs"][0] = with_step(head, "sqrt", [with_step(head, "powi", [0], 2)])
    refused(tmp_path, head, blocks, "not shown to be the problem's own")


@pytest.mark.parametrize("factor", ["-1", "x", "1/x"])
def test_a_constraint_cannot_be_scaled_by_what_may_be_negative(factor, tmp_path):
    problem = Problem({"x": (-2, 2), "y": (1, 2)}, ["x", "y - x"], subject_to=["y/x - 1/x <= 0"])
    head, blocks = certificate_of(problem, tmp_path)
    own = head["working"]["outputs"][2]
    if factor == "x":
        forged = with_step(head, "dot", [1, with_step(head, "number", [], "1")], ["1", "-1"])
    else:
        forged = with_step(head, "neg", [own]) if factor == "-1" else with_step(head, "div", [own, 0])
    head["working"]["outputs"][2] = forged
    refused(tmp_path, head, blocks, "constraint 1 is not shown to be the problem's own")


def test_a_residual_must_be_small(tmp_path):
    head, blocks = certificate_of(Problem({"x": (-2, 2), "y": (0, 1)}, ["x*y", "x + y"]), tmp_path)
    for scale, fits in (("1/2", True), ("501/1000", False)):
        residual = with_step(head, "residual", [with_step(head, "dot", [with_step(head, "mul", [0, 1])], [scale])])
        if fits:
            epsga.verify(packed(tmp_path / "sound.gz", head, blocks))
        else:
            refused(tmp_path, head, blocks, f"residual in step {residual}")


def test_every_changed_coefficient_is_noticed(tmp_path):
    problem = Problem([(-1, 1)] * 3, ["x1^2 + 0.6*x1*x2 + x2^2 + 0.2*x2*x3 + x3^2", "(x1 - 1)^2 + 0.3*x2 - x3"])
    head, blocks = certificate_of(problem, tmp_path, lane="squares")
    steps = [*head["problem"]["steps"], *head["working"]["steps"]]
    assert "residual" in [op for op, _, _ in steps]
    for step in steps:
        if step[0] == "dot":
            kept, step[2][0] = step[2][0], str(Fraction(step[2][0]) * Fraction(10**9 + 1, 10**9))
            refused(tmp_path, head, blocks, "working form|residual")
            step[2][0] = kept


@pytest.mark.parametrize(
    ("x", "words"),
    [
        ([np.nextafter(0.3, 0), 1, 0.5], "meet constraint 1"),
        ([0.9, 3, 0.5], "meet constraint 2"),
        ([0.5, 1, 0.1], "have values"),
        ([1.0000000000000002, 1, 0.5], "cannot take"),
        ([0.5, 1.5, 0.5], "cannot take"),
        ([0.5, 1, 0.3], "cannot take"),
    ],
)
def test_an_infeasible_design_is_named(x, words, tmp_path):
    variables = {"x": (0, 1), "n": Integer(0, 3), "c": Choice([0.1, 0.5])}
    problem = Problem(variables, ["x + n", "0*log(c - 0.1) - x - n"], subject_to=["x >= 0.3", "x*n < 2.7"])
    epsga.solve(problem, 0.5, evaluator=epsga.Evaluator(on_error="skip"), certificate=tmp_path / "proof.gz")
    head, blocks = unpacked(tmp_path / "proof.gz")
    head["designs"].insert(1, {"x": x, "f": [x[0] + x[1], -x[0] - x[1]]})
    refused(tmp_path, head, blocks, rf"design 2 \(x = .*{words}")


def test_equalities_hold_to_the_stated_tolerance_and_values_are_as_stated(tmp_path):
    head, blocks = certificate_of(Problem([(0, 9)] * 2, ["x1"], ["-x2"], subject_to=["x1 + x2 == 5"]), tmp_path, 0.5)

    def with_design(x, f):
        return head | {"designs": [{"x": x, "f": f}, *head["designs"]]}

    # The terms add up to 10, so 1e-7 is allowed.
    found = epsga.verify(packed(tmp_path / "near.gz", with_design([2, 3.00000009], [2, -3.00000009]), blocks))
    assert "within 1e-08 of the size of their terms" in found.statement
    refused(tmp_path, with_design([2, 3.00000011], [2, -3.00000011]), blocks, "meet constraint 1")
    refused(tmp_path, with_design([2, 2.99999989], [2, -2.99999989]), blocks, "meet constraint 1")
    refused(tmp_path, with_design([2, 3], [2, -2.9999999]), blocks, "has 'f2' = -3.0.*, not -2.9999999")

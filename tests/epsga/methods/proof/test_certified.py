from unittest import mock

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import epsga
from epsga import Budget, Certified, Integer, Problem, audit, solve
from epsga.archives.dominance import nearest, nondominated
from epsga.methods.proof.guessing import team
from epsga.methods.proof.guessing.thinning import thinned
from tests import oracles, random_formulas
from tests.oracles import parabola_box, parabola_formulas, schuetze_17, shortfall
from tests.true_fronts import true_front


def assert_sound(problem, result, F):
    """F holds minimised objectives of feasible designs."""
    front = result.F * problem.signs
    values = problem.model(result.X)
    assert np.array_equal(problem.space.snap(result.X), result.X)
    assert np.all(values[:, len(problem.objectives) :] <= 0)
    assert np.array_equal(values[:, : len(problem.objectives)], result.F)
    assert (front[:, None] <= front).all(axis=2).sum() == len(front)
    if result.guarantee.kind == "proved" and len(F):
        assert shortfall(front, F + 1e-12, np.array(result.guarantee.epsilon) + 1e-300) <= 1


@pytest.mark.parametrize("name", epsga.problems.names())
def test_built_in_problems_cover_their_true_fronts(name):
    problem, F = epsga.problems.get(name), true_front(name)
    result = solve(problem, seed=0)
    assert (result.method, result.stop_reason, result.guarantee.kind) == ("Certified", "complete", "proved")
    assert np.all(result.guarantee.epsilon <= problem.epsilon)
    assert_sound(problem, result, F)
    # The reverse holds too, so the formulas describe the problem that the front belongs to.
    assert shortfall(F, result.F, problem.epsilon) <= 2


def fewest(F, epsilon):
    """The size of the smallest cover of a sorted two-objective front."""
    count = 0
    while len(F):
        choice = F[F[:, 0] <= F[0, 0] + epsilon][-1]
        F, count = F[F[:, 1] < choice[1] - epsilon], count + 1
    return count


@pytest.mark.parametrize("name", ["sch", "fon", "zdt1"])
@pytest.mark.parametrize("epsilon", [0.01, 0.023])
def test_few_points(name, epsilon):
    F = true_front(name)
    assert len(solve(epsga.problems.get(name), epsilon, seed=0)) <= 3 * fewest(F[np.argsort(F[:, 0])], epsilon)


@given(st.integers(0, 10**6), st.integers(1, 4))
def test_thinning_keeps_the_cover_and_nothing_spare(seed, objectives):
    rng = np.random.default_rng(seed)
    front = np.unique(np.round(rng.dirichlet([1] * objectives, 60), 3), axis=0)
    front, epsilon = front[nondominated(front)], np.full(objectives, 0.1234)
    targets = front - rng.uniform(0, 0.1, front.shape)
    kept = front[thinned(front, targets, epsilon)]
    assert shortfall(kept, targets, epsilon) <= 1
    assert len(kept) == 1 or all(shortfall(np.delete(kept, k, 0), targets, epsilon) > 1 for k in range(len(kept)))


@pytest.mark.parametrize("objectives", [1, 2, 3, 5])
def test_gaps_equal_brute_force(objectives):
    rng = np.random.default_rng(objectives)
    front = np.unique(rng.dirichlet([1] * objectives, 900), axis=0)
    front, F, scale = (
        front[nondominated(front)],
        rng.uniform(-0.1, 0.6, (2000, objectives)),
        rng.uniform(1, 3, objectives),
    )
    assert nearest(front, F, scale)[0] == pytest.approx(((front - F[:, None]) / scale).max(axis=2).min(axis=1))


@pytest.mark.filterwarnings("ignore::epsga.EpsgaWarning")
@settings(max_examples=150)
@given(st.integers(0, 10**9))
def test_random_problems_and_budgets_never_break_the_stated_epsilon(seed):
    check_random_problem(seed)


@pytest.mark.filterwarnings("ignore::epsga.EpsgaWarning")
@settings(max_examples=80)
@given(st.integers(0, 10**9))
def test_nor_do_they_with_second_order_bounds_from_the_start(seed):
    with mock.patch.multiple(team, _CHEAP_WORK=0):
        check_random_problem(seed)


@pytest.mark.parametrize("count", [7, 10])
def test_a_convex_problem_in_many_variables(count):
    problem = schuetze_17(count)
    result = solve(problem, 0.4, budget=Budget(evaluations=300_000), seed=0)
    assert result.stop_reason == "complete"
    assert_sound(problem, result, solve(problem, 0.3, method=epsga.Continuation()).F)


def check_random_problem(seed):
    rng = np.random.default_rng(seed)
    problem = Problem(**random_formulas.problem_statement(rng, variables=(1, 5), objectives=(1, 4)))
    epsilon = 10 ** rng.uniform(-2, 0, len(problem.objectives)) if rng.random() < 0.8 else None
    budget = Budget(evaluations=int(10 ** rng.uniform(1, 4)), generations=int(rng.integers(1, 60)))
    result = solve(problem, epsilon, budget=budget, seed=seed)
    F = random_formulas.feasible_sample(problem, rng)
    assert_sound(problem, result, F)
    if result.stop_reason == "infeasible":
        assert not len(F)
    if result.stop_reason == "complete":
        assert np.all(np.array(result.guarantee.epsilon) <= result.requested)


@settings(max_examples=40)
@given(st.integers(0, 10**9))
def test_random_functions_with_sharp_constants(seed):
    rng = np.random.default_rng(seed)
    centres, slopes = rng.uniform(-1, 1, (3, 2)), rng.uniform(0.1, 3, (3, 2))

    def cones(X):
        values = (np.abs(X[:, None] - centres) * slopes).sum(axis=2)
        return values[:, :2], 0.5 - values[:, 2:]

    constants = slopes if seed % 2 else slopes.sum(axis=1)
    problem = Problem.from_function(cones, [(-1, 1)] * 2, 2, 1, constants, vectorized=True)
    result = solve(problem, 0.2, budget=Budget(int(10 ** rng.uniform(1.5, 4))), seed=seed)
    assert_sound(problem, result, random_formulas.feasible_sample(problem, rng))


@pytest.mark.parametrize("seed", range(12))
def test_a_hidden_well_is_found(seed):
    a, b = np.random.default_rng(seed).uniform(0.1, 0.9, 2).round(6)
    well = f"exp(-((x - {a})^2 + (y - {b})^2)/1e-4^2)"
    problem = Problem({"x": (0, 1), "y": (0, 1)}, [f"x^2 + y - 3*{well}", "(x - 1)^2 + y"])
    result = solve(problem, 0.01, seed=seed)
    assert result.stop_reason == "complete"
    assert_sound(problem, result, problem.evaluate([[a, b]]))


@pytest.mark.parametrize("objectives", [1, 4, 5])
def test_one_to_five_objectives(objectives):
    corners = np.exp(2j * np.pi * np.arange(objectives) / objectives)
    problem = Problem({"x": (-2, 2), "y": (-2, 2)}, [f"(x - {c.real:.3f})^2 + (y - {c.imag:.3f})^2" for c in corners])
    result = solve(problem, 0.2, seed=0)
    assert result.stop_reason == "complete"
    assert_sound(problem, result, random_formulas.feasible_sample(problem, np.random.default_rng(0)))


def test_an_optimum_off_the_centre_of_many_variables():
    shifted = " + ".join(f"(x{k} - {k / 7:.3f})^2 - 10*cos(4*pi*(x{k} - {k / 7:.3f}))" for k in range(2, 11))
    variables = [(0, 1)] + [(-5, 5)] * 9
    problem = Problem(variables, ["x1", "g*(1 - sqrt(x1/g))"], define={"g": f"91 + {shifted}"})
    result = solve(problem, 0.01, budget=Budget(evaluations=50_000), seed=0)
    assert result.stop_reason == "complete"
    assert_sound(problem, result, true_front("zdt4"))


@pytest.mark.parametrize("seed", range(3))
def test_factors_that_can_each_be_zero_are_all_cut(seed):
    formulas = ["x1*x2*x3 + d + (x6 - 0.2)^2 + (x7 - 0.7)^2", "1 - x1 + (1 - x2)*(1 - x3) + d"]
    problem = Problem([(0, 1)] * 7, formulas, define={"d": "(x4 - 0.3)^2 + (x5 - 0.6)^2"})
    result = solve(problem, 0.01, budget=Budget(evaluations=3000), seed=seed)
    assert result.stop_reason == "complete"
    assert_sound(problem, result, np.zeros((1, 2)))  # reached at (1, 0, 1, 0.3, 0.6, 0.2, 0.7)


@pytest.mark.parametrize("seed", range(3))
def test_a_run_cut_short_still_matches_every_design_that_it_saw(seed):
    seen = []

    def watched(X):
        seen.append(oracles.fon(X))
        return seen[-1]

    problem = Problem.from_function(watched, [(-4, 4)] * 3, 2, lipschitz=3, vectorized=True)
    result = solve(problem, 0.01, budget=Budget(evaluations=1000), seed=seed)
    assert min(result.guarantee.epsilon) > 0.1
    assert shortfall(result.F, np.vstack(seen), np.full(2, 0.01)) <= 1


def test_mixed_variables_reach_the_bound_exactly():
    result = solve(Problem({"n": Integer(0, 4), "y": (0, 1)}, ["n + y", "(n - 3)^2 + y"]), 0.01, seed=0)
    assert result.X.tolist() == [[0, 0], [1, 0], [2, 0], [3, 0]]


def test_the_epsilon_proved_falls_and_holds_at_every_generation():
    problem = epsga.problems.get("pol")
    history = [max(now.epsilon) for now in solve(problem, seed=0).history]
    assert history == sorted(history, reverse=True)
    early = solve(problem, budget=Budget(generations=4), seed=0)
    assert (early.stop_reason, early.guarantee.kind) == ("generations", "proved")
    assert 0.1 < max(early.guarantee.epsilon) <= history[3] * (1 + 1e-9)
    assert_sound(problem, early, true_front("pol"))


@pytest.mark.parametrize(
    ("first", "constraints"),
    [
        ("x + (1 if g == 0.1 else 5)", []),
        ("x - n", ["n + m < 5"]),
        ("x - n", ["0.1*n + g < 0.5"]),
        ("x - n", ["0.1*n + 0.1*m + g < 0.9"]),
        ("x + (0 if n + m <= 4 else 10) - n", []),
        ("x + floor(n/2) - n + ceil(m/3)", []),
        ("x*(-1)^(n + 1) + (x - 1)^(2*m)", []),
    ],
)
def test_whole_and_listed_values_on_a_boundary_are_decided(first, constraints):
    variables = {"x": (0, 1), "n": Integer(0, 5), "m": Integer(0, 5), "g": epsga.Choice([0.1, 0.2])}
    problem = Problem(variables, [first, "1 - x - m - g"], subject_to=constraints)
    result = solve(problem, 0.02, budget=Budget(50_000), seed=0)
    assert result.stop_reason == "complete"
    assert_sound(problem, result, random_formulas.feasible_sample(problem, np.random.default_rng(0)))


@pytest.mark.parametrize("method", [Certified(), epsga.Pruned(), epsga.Exhaustive()], ids=str)
def test_bounds_keep_a_design_that_is_feasible_only_as_written(method):
    variables = {"D": epsga.Choice([10.3, 10.4, 12]), "d": epsga.Choice([9, 10.2]), "n": Integer(0, 1000)}
    problem = Problem(variables, ["abs(n - 300)"], subject_to=["D - d <= 0.1"])
    assert solve(problem, 0.5, method=method, seed=1).X.tolist() == [[10.3, 10.2, 300]]


def test_a_bare_symbol_as_a_condition():
    x, b = sympy.symbols("x b")
    problem = Problem({"x": (0, 1), "b": Integer(-1, 0)}, [sympy.Piecewise((x - 5, b), (x, True))])
    assert solve(problem, 0.01, method=epsga.Pruned()).F.tolist() == [[-5]]


def test_audit_with_no_tolerance_is_not_misled_by_an_outlier():
    first = "0 if x > 0.999 or abs(x - 0.0625) < 1e-4 else (-50 if abs(x - 0.6) < 1e-6 else 1)"
    problem = Problem({"x": (0, 1)}, [first, "(1e6 if x > 0.999 else 0) + (1e4*(x - x) if x < 0.1 else 0)"])
    found = audit(problem, [[0.3]], seed=1)
    assert found.lower <= 51 <= found.upper <= 1.1 * found.lower


def test_unbounded_values_do_not_reach_the_filter():
    F = np.random.default_rng(0).choice([-np.inf, 0, 1, 2, np.inf], (60, 4))
    dominated = ((F[:, None] <= F).all(axis=2) & (F[:, None] < F).any(axis=2)).any(axis=0)
    assert np.array_equal(nondominated(F), ~dominated)


def test_infeasibility_is_proved():
    result = solve(oracles.five_integers(subject_to=["x >= 7"]), 0.1)
    assert (result.stop_reason, result.guarantee.kind, result.least_violating) == (
        "infeasible",
        "proved",
        (4,),
    )
    discs = Problem([(-3, 3)] * 2, ["x1"], subject_to=["x1^2 + x2^2 <= 1", "(x1 - 1.5)^2 + (x2 - 1.5)^2 <= 1"])
    assert solve(discs, 0.1).stop_reason == "infeasible"


@pytest.mark.parametrize(
    ("statement", "epsilon"),
    [
        ({"minimize": ["(x - 1)^2 + 1"]}, 1e-20),
        ({"minimize": ["x"], "subject_to": ["x^2 >= 2", "x^2 <= 2"]}, 0.1),
        ({"minimize": ["1e17 + x - 1e17"]}, 0.1),
    ],
)
def test_what_floats_cannot_settle_ends_with_resolution(statement, epsilon):
    result = solve(Problem({"x": (0, 3)}, **statement), epsilon, method=Certified(max_boxes=5000), seed=0)
    assert result.stop_reason == "resolution"
    assert result.guarantee.epsilon is None or result.guarantee.epsilon[0] > epsilon


def test_an_enormous_front_is_announced_early_and_the_cap_is_kept():
    seen = []
    with pytest.warns(epsga.EpsgaWarning, match=r"roughly \de\+0[78] designs") as caught:
        method = Certified(max_boxes=3000)
        result = solve(parabola_formulas(), 1e-7, method=method, callback=lambda now: seen.append(len(caught)))
    assert seen[-3] == 1
    assert result.stop_reason == "resolution"
    assert "3,000 boxes" in str(result)
    assert_sound(parabola_formulas(), result, oracles.parabola_front())


@pytest.mark.parametrize("name", ["sch", "pol", "truss", "dtlz1"])
def test_with_no_epsilon_one_percent_of_the_range_is_used(name):
    problem, F = epsga.problems.get(name), true_front(name)
    problem.epsilon = None
    result = solve(problem, seed=0)
    assert result.requested == pytest.approx(0.01 * np.ptp(F, axis=0), rel=0.35)
    assert "No epsilon was given" in str(result)
    assert result.stop_reason == "complete"
    assert_sound(problem, result, F)


def test_constraints_of_a_function_without_constants_end_honestly():
    problem = Problem.from_function(lambda x: (oracles.parabolas(x), [1 - x[0]]), [(-10, 10)], 2, 1, [20, 24])
    with pytest.warns(epsga.EpsgaWarning, match="constraints have no Lipschitz"):
        result = solve(problem, 0.5, seed=0)
    assert result.stop_reason == "resolution"
    assert shortfall(result.F, oracles.parabola_front()[1000:], np.array([0.5, 0.5])) <= 1


@pytest.mark.parametrize("problem", [parabola_formulas(), parabola_box()], ids=["formulas", "function"])
def test_audit_encloses_a_distance_known_exactly(problem):
    # x = 0 and x = 2 both miss x = 1 by 3, and nothing by more.
    found = audit(problem, [[0], [2], [7]], 0.01, seed=0)
    assert found.lower <= 3 <= found.upper <= found.lower + 0.01
    assert found.worst_x == pytest.approx((1,), abs=0.02)


@settings(max_examples=40)
@given(st.integers(0, 10**9))
def test_audit_of_random_designs_against_enumeration(seed):
    rng = np.random.default_rng(seed)
    statement = random_formulas.problem_statement(rng, variables=(2, 2))
    problem = Problem(**statement | {"variables": {"a": Integer(-3, 3), "b": epsga.Choice(np.arange(-9, 9) / 4)}})
    X = np.array([[a, b / 4] for a in range(-3, 4) for b in range(-9, 9)])
    values, count = problem.model(X), len(problem.objectives)
    feasible, F = (values[:, count:] <= 0).all(axis=1), values[:, :count] * problem.signs
    chosen = rng.choice(len(X), 6)
    if not feasible[chosen].any():
        with pytest.raises(epsga.InputError, match="None of the 6 rows"):
            audit(problem, X[chosen], 1e-3)
        return
    found = audit(problem, X[chosen], 1e-3, seed=seed)
    assert found.lower - 1e-12 <= shortfall(F[chosen][feasible[chosen]], F[feasible], 1) <= found.upper + 1e-12
    assert found.upper - found.lower <= 1e-3 or found.stop_reason == "resolution"
    assert found.infeasible == tuple(np.flatnonzero(~feasible[chosen]))


def test_audit_names_rows_out_of_bounds_and_stays_true_when_cut_short():
    problem = parabola_formulas(subject_to=["x >= 0"])
    found = audit(problem, [[0], [11], [-1], [2], [np.nan]], 1e-9, budget=Budget(generations=4))
    assert (found.infeasible, found.stop_reason) == ((1, 2, 4), "generations")
    assert found.lower <= 3 <= found.upper

import random

import numpy as np
import pytest
from deap import algorithms, base, tools
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.variable import Binary, Choice, Integer, Real
from pymoo.problems import get_problem

import epsga
from tests.epsga.archives.test_archives import each_archive
from tests.oracles import rows


@pytest.mark.parametrize("name", ["zdt1", "zdt3", "zdt6", "tnk", "srn"])
def test_pymoo_problems_agree_with_the_built_in_formulas(name):
    theirs, ours = epsga.Problem.from_pymoo(get_problem(name)), epsga.problems.get(name)
    X = theirs.space.sample(np.random.default_rng(0), 200)
    assert theirs.evaluate(X) == pytest.approx(ours.evaluate(X))
    assert np.array_equal(theirs.model(X)[:, 2:] <= 0, ours.model(X)[:, 2:] <= 0)


def test_solving_a_constrained_pymoo_problem():
    theirs = get_problem("tnk")
    result = epsga.solve(epsga.Problem.from_pymoo(theirs), 0.05, seed=0)
    F, G = theirs.evaluate(np.array(result.X))
    assert np.array_equal(F, result.F)
    assert G.max() <= 0
    assert len(result) > 10


def test_mixed_pymoo_variables():
    class Mixed(ElementwiseProblem):
        def _evaluate(self, x, out, *args, **kwargs):
            assert (type(x["n"]), type(x["on"]), type(x["size"])) == (int, bool, int)
            out["F"] = [x["n"] + x["y"] + x["size"], -x["n"] - x["on"]]

    variables = {
        "n": Integer(bounds=(0, 1)),
        "y": Real(bounds=(0, 1)),
        "on": Binary(),
        "size": Choice(options=[5, 2]),
    }
    result = epsga.solve(epsga.Problem.from_pymoo(Mixed(vars=variables, n_obj=2)), divisions=2)
    assert result.X.tolist() == [[0, 0, 1, 2], [1, 0, 1, 2]]


class Fitness(base.Fitness):
    weights = (1.0, -2.0)


class Individual(list):
    def __init__(self, genes):
        super().__init__(genes)
        self.fitness = Fitness()


def evolve(hall):
    random.seed(0)
    toolbox = base.Toolbox()
    toolbox.register("evaluate", lambda genes: (1 + sum(genes), 1 + sum(k * bit for k, bit in enumerate(genes))))
    toolbox.register("mate", tools.cxTwoPoint)
    toolbox.register("mutate", tools.mutFlipBit, indpb=0.2)
    toolbox.register("select", tools.selNSGA2)
    population = [Individual(random.choices([0, 1], k=8)) for _ in range(12)]
    algorithms.eaMuPlusLambda(population, toolbox, 12, 12, 0.5, 0.4, 10, halloffame=hall, verbose=False)
    return toolbox


def test_the_pareto_archive_equals_deaps_own_front():
    ours, theirs = epsga.HallOfFame(epsga.ParetoArchive()), tools.ParetoFront()
    evolve(ours)
    evolve(theirs)
    assert sorted(ours) == sorted(theirs)


@each_archive
def test_any_archive_serves_as_a_hall_of_fame(make):
    hall = epsga.HallOfFame(archive := make())
    toolbox = evolve(hall)
    assert len(hall) == len(archive) > 1
    assert rows([toolbox.evaluate(individual) for individual in hall]) == rows(archive.F)

import numpy as np

from epsga import Problem

CUBE = [(-1, 2)] * 3


def traced(f, variables=CUBE, objectives=1, **options):
    return Problem.from_function(f, variables, objectives, trace=True, **options)


def operations(problem):
    tape = problem.formulas.tape
    return [tape.steps[node].op for node in tape.needed(problem.formulas.outputs)]


def assert_follows(f, variables=CUBE, also=()):
    """Against running the function, at other designs than those that tracing itself compares."""
    count = np.size(f(np.array([getattr(item, "low", None) or 1.0 for item in variables])))
    problem = traced(lambda x: np.ravel(f(x)), variables, count)
    X = np.vstack([problem.space.sample(np.random.default_rng(7), 60), *also])
    np.testing.assert_allclose(problem.evaluate(X), [np.ravel(f(x.copy())) for x in X], rtol=1e-9, atol=1e-9)
    return problem

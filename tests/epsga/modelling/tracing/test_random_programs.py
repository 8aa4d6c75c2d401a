"""Random programs, traced and run."""

import random
import runpy

import numpy as np
import pytest

import epsga
from tests.epsga.modelling.tracing.checking import assert_follows

VARIABLES = [(-1, 2), (0, 1), (-2, 2), epsga.Integer(0, 3)]
NUMBERS = [
    *("({n} + {n})", "({n} - {n})", "({n} * {n})", "({n} / (2 + abs({n})))", "(-{n})", "math.sin({n})", "{n} ** 2"),
    *("min({n}, {n})", "max({n}, {n})", "({n} if {c} else {n})", "float({c})", "math.floor({n} + 0.137)"),
    *("{v}.sum()", "np.max({v})", "({v} @ {v})", "np.mean({v})", "v[v > {n}].sum()", "helper({n}, {n})"),
    *("(abs(a - 0.4) / (2 if a < 0.4 else -3))", "((1 if b > 0.2 else 4) * (b - 0.2))", "abs({n})"),
    *("(a if a < b else b)", "(0 if a < 1 else a - 1)", "(a * (3 + x[1]) / (3 + x[1]))", "{v}[int(x[3])]"),
]
VECTORS = ["({v} * {n})", "({v} - {v})", "np.cumsum({v})", "np.clip({v}, 0, 1)", "np.where({v} > 0.41, {v}, {n})"]
VECTORS += ["{v}[::-1]", "np.tanh({v})", "np.sort({v})"]
# The offsets keep ties, which rounding may decide either way, out of the comparisons.
CONDITIONS = ["{n} < {n} + 0.0137", "{n} >= 0.371", "x[3] == 2", "x[3] > 1", "0.21 < a < 0.93", "a < b", "x[0] > 0.5"]
CONDITIONS += ["({c} and {c})", "({c} or not {c})"]
STATEMENTS = ["a = {n}", "b += {n}", "a -= {n}", "v[1] = {n}", "v += {v}.copy()", "v[v < 0.213] = {n}", "view *= 0.5"]
STATEMENTS += ["kept[0] = {n}", "kept.append({n})", "v = {v} + 0", "return a, {n}, v[0]"]
TEMPLATE = """
import math
import numpy as np

def helper(p, q):
    if p > 0.613:
        return q
    return p - q

def f(x):
    a, b, v, kept = x[0], x[2], x + np.zeros(4), [0.0]
    view = v[1:3]
{}
    return a + sum(kept), b, v @ [1, 2, 3, 4] + view[0]
"""


def filled(rng, template, depth):
    leaves = {"n": ["a", "b", "x[1]", "v[2]", "0.5", "1", "0", "-3"], "v": ["v", "x"], "c": CONDITIONS[2:7]}
    choices = {"n": NUMBERS, "v": VECTORS, "c": CONDITIONS}

    class Holes(dict):
        def __missing__(self, kind):
            is_leaf = not depth or rng.random() < 0.3
            return filled(rng, rng.choice((leaves if is_leaf else choices)[kind]), max(depth - 1, 0))

    return template.format_map(Holes())


def block(rng, depth):
    lines = []
    for _ in range(rng.randint(1, 2) + (depth == 2)):
        heads = rng.choice([[], [], ["if {c}:"], ["if {c}:", "else:"], ["for _ in range(2):"]]) if depth else []
        for head in heads:
            lines += [filled(rng, head, 1), *(f"    {line}" for line in block(rng, depth - 1))]
        if not heads:
            lines.append(filled(rng, rng.choice(STATEMENTS[: -1 if depth == 2 else None]), 2))
    return lines


def check_program(seed, folder):
    source = TEMPLATE.format("\n".join(f"    {line}" for line in block(random.Random(seed), 2)))
    (file := folder / f"program{seed}.py").write_text(source)
    with np.errstate(all="ignore"):
        assert_follows(runpy.run_path(str(file))["f"], VARIABLES)


@pytest.mark.parametrize("seed", range(60))
def test_a_traced_program_computes_what_the_program_does(seed, tmp_path):
    check_program(seed, tmp_path)

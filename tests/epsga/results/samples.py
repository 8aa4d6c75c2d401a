"""Results of any shape and size, made without a run."""

from dataclasses import fields, replace
from functools import cache

import numpy as np

import epsga

LINK = '<a href="https://example.invalid">=1+1</a> &amp; $x_{$ </script><!--'
LABELS = ['=oak, "old"', "<b>steel</b>", "bronze"]


class Labelled(epsga.Result):
    """Its first variable is text, and it has a column after the objectives."""

    def columns(self):
        table = super().columns()
        table[self.variables[0]] = [LABELS[int(position)] for position in self.X[:, 0]]
        return table | {"total": self.F.sum(axis=1).tolist()}


@cache
def _small_run():
    return epsga.solve(epsga.Problem({"x": (0, 1)}, ["x", "1 - x"]), 0.2, seed=0)


def with_front(F, objectives=None, kind=epsga.Result, **changes):
    F, run = np.array(F, dtype=float), _small_run()
    count, width = F.shape
    rng = np.random.default_rng(0)
    made = {
        "X": np.column_stack([np.arange(count) % 3, rng.random(count), rng.integers(0, 5, count)]),
        "F": F,
        "variables": ("metal", "__proto__", "@n"),
        "integers": ("@n",),
        "objectives": objectives or tuple(f"f{k + 1}" for k in range(width)),
        "directions": ("min",) * width,
        "guarantee": replace(run.guarantee, epsilon=(0.05,) * width),
        "requested": None,
        "history": (),
        "constraints": None,
    }
    return kind(**{field.name: getattr(run, field.name) for field in fields(run)} | made | changes)


def sphere(count, width=3):
    F = np.abs(np.random.default_rng(1).normal(size=(count, width)))
    F /= np.linalg.norm(F, axis=1)[:, None]
    return F[np.argsort(F[:, 0])]

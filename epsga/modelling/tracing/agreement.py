"""A traced function's formulas, and the comparison that ties them to the real function."""

import warnings

import numpy as np

from epsga.modelling.columns import Columns
from epsga.modelling.extras import Extras
from epsga.modelling.formulas import FormulaModel, Stated
from epsga.modelling.function import FunctionModel
from epsga.modelling.parser import Comparison
from epsga.modelling.tracing.algebra.sums import copied
from epsga.modelling.tracing.algebra.symbols import Fault
from epsga.modelling.tracing.edges import on_edges
from epsga.modelling.tracing.trace import refusal, traced
from grids.arrays import Flags, Floats, distinct_rows
from grids.errors import InputError, described
from grids.space import Space

_SAMPLES, _ON_FACES, _ON_EDGES, _DRAWN_FOR_KNOWN = 48, 16, 128, 4096
# Rounding differs, since the formulas add in another order: by this share of a value, or of a column's spread.
_OF_VALUE, _OF_SPREAD = 1e-9, 1e-7
_SPREAD_OF_A_CONSTANT = 1e-6
# Near a pole or a root, a design's last digits change a value by more than that.
_NUDGE = 2.0**-48
_WHERE_DIGITS_ARE_LOST = (
    "Unless the function has state, its floats lose digits there, as at a root or a jump of a difference near 0. "
    "Rewrite that step, or keep the bounds off that design; or state the problem as formulas, which are exact"
)
_ON_AN_EDGE = (
    "Its floats fall on the wrong side of a comparison or a rounding there. Move that edge, as in int(v + 1e-9), "
    "or state the problem as formulas, which are exact"
)


class Tracing:
    """Raises InputError if the function cannot be traced, or differs from its trace at sampled designs."""

    def __init__(self, function: FunctionModel, space: Space, objectives: dict[str, str], columns: Columns) -> None:
        self._function, self._space, self._columns = function, space, columns
        self._names = [*objectives, *(f"g[{k}]" for k in range(columns.inequalities))]
        self._names += [f"h[{k}]" for k in range(columns.equalities)]
        self._samples = self._sampled()
        # A first real call lets the function set up whatever it sets up once, and shows a wrong shape.
        self._real(self._samples[:1], strict=True)
        self._trace = traced(function, space, columns.known)
        named = [(name, node, "minimize") for name, node in zip(self._names, self._trace.outputs, strict=True)]
        self._answers = FormulaModel.from_nodes(space, self._trace.tape.copy(), named)
        self.formulas = self._model(objectives)
        self._spread = _spread(self._answers(self._samples))
        if (difference := self._difference(self._samples, returned=False)) is not None:
            raise refusal(function, Fault(f"{difference}. Look for state, or for digits that cancel or are rounded"))
        if self._hides_nan(self._samples):
            self.formulas.check_domain()  # skipping would leave out a region in which the function has values
        edges = on_edges(self._trace.tape, self._trace.outputs, space, _ON_EDGES)
        if (difference := self._difference(edges[columns.allowed(edges)], returned=False)) is not None:
            raise refusal(function, Fault(f"{difference}. {_ON_AN_EDGE}"))

    @property
    def assumption(self) -> str:
        return (
            "the function computes its traced formulas everywhere, as it did, but for rounding, at "
            f"{len(self._samples)} sampled designs and at every returned one"
        )

    def disagreement(self, X: Floats) -> str | None:
        """Why a statement about the formulas, with the designs X, would not be one about the function."""
        try:
            # What the function reads may have been changed since, and matter only in a narrow branch.
            if not traced(self._function, self._space, self._columns.known).same_as(self._trace):
                return (
                    "the function, or something that it reads, has changed since it was traced. State the problem anew"
                )
        except InputError:
            return "the function, or something that it reads, has changed and can no longer be traced"
        difference = self._difference(X[self._columns.allowed(X)], returned=True) if len(X) else None
        return difference and f"{difference}. {_WHERE_DIGITS_ARE_LOST}"

    def extras_at(self, X: Floats) -> list[Extras]:
        """They are not traced, but come from real calls. One that fails is reported by `disagreement`."""
        found: list[Extras] = []
        for row in range(len(X)):
            try:
                with np.errstate(all="ignore"):
                    found += self._function.with_extras(X[row : row + 1])[1] or [{}]
            except Exception:
                found.append({})
        return found

    def _model(self, objectives: dict[str, str]) -> FormulaModel:
        tape, nodes, columns = self._trace.tape.copy(), self._trace.outputs, self._columns
        goals = [(name, node, f"{way}imize") for (name, way), node in zip(objectives.items(), nodes, strict=False)]
        relations = ["<="] * columns.inequalities + ["=="] * columns.equalities
        stated = [
            Stated(name, f"{name} {relation} 0", Comparison(relation, node, tape.number(0)))
            for name, relation, node in zip(self._names[len(goals) :], relations, nodes[len(goals) :], strict=True)
        ]
        if (known := columns.known) is not None:
            texts = dict(zip(known.labels, known.constraint_texts, strict=True))
            for node, relation, label in known.constraints:
                [side] = copied(known.tape, [node], tape)
                stated.append(Stated(label, texts[label], Comparison(relation, side, tape.number(0))))
        return FormulaModel.from_nodes(self._space, tape, goals, stated, columns.tolerance)

    def _sampled(self) -> Floats:
        """The same designs every time: some inside, some with variables at their bounds."""
        space, rng = self._space, np.random.default_rng(0)
        count = _SAMPLES if self._columns.known is None else _DRAWN_FOR_KNOWN
        inside, sides = space.sample(rng, count), rng.integers(4, size=(count, len(space)))
        on_faces = np.choose(sides, [space.low, space.high, inside, inside])
        kept = [X[self._columns.allowed(X)][:most] for X, most in ((inside, _SAMPLES), (on_faces, _ON_FACES))]
        return distinct_rows(np.vstack(kept))

    def _real(self, X: Floats, *, strict: bool = False) -> tuple[Floats, dict[int, str]]:
        """The function's answers, and the errors that took the place of some."""
        values, errors = np.full((len(X), self._columns.answers), np.nan), {}
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            if self._function.vectorized and len(X) > 1:
                try:
                    return self._function(X), {}
                except Exception:
                    pass  # the rows that fail are found one by one
            for row in range(len(X)):
                try:
                    values[row] = self._function(X[row : row + 1])
                except Exception as error:
                    if strict and isinstance(error, InputError):
                        raise
                    errors[row] = described(error)
        return values, errors

    def _hides_nan(self, X: Floats) -> bool:
        """Whether the function gives numbers where its formulas are undefined, as max(0, sqrt(-1)) does."""
        undefined = X[np.isnan(self._answers(X)).any(axis=1)]
        return bool(np.isfinite(self._real(undefined)[0]).all(axis=1).any())

    def _difference(self, X: Floats, *, returned: bool) -> str | None:
        if not len(X):
            return None
        (real, errors), ours = self._real(X), self._answers(X)
        with np.errstate(all="ignore"):
            differs = ~(np.abs(real - ours) <= _OF_VALUE * np.abs(ours) + _OF_SPREAD * self._spread) | np.isinf(ours)
            if differs.any():
                excused = self._ill_conditioned(X, real, ours)
                if returned:
                    # A returned design must have the objectives that are reported for it, and be feasible.
                    own = np.arange(real.shape[1]) - self._columns.objectives
                    excused &= (own >= 0) & (own < self._columns.inequalities) & ((real <= 0) == (ours <= 0))
                else:
                    excused |= ~np.isfinite(ours).all(axis=1, keepdims=True)
                differs &= ~excused
        if not differs.any():
            return None
        row, column = np.argwhere(differs)[0].tolist()
        outcome = f"raises {errors[row]}" if row in errors else f"gives {real[row, column]:.12g}"
        return (
            f"at {self._space.describe(X[row])} the traced formula for {self._names[column]} gives "
            f"{ours[row, column]:.12g}, but the function {outcome}"
        )

    def _ill_conditioned(self, X: Floats, real: Floats, ours: Floats) -> Flags:
        """Where changing the last digits of real variables moves the formulas as far as they are from the function."""
        space, rng = self._space, np.random.default_rng(0)
        step = _NUDGE * np.maximum(-space.low, space.high) * space.continuous
        moves = [sign * step * rng.uniform(-1, 1, X.shape) for _ in range(4) for sign in (1, -1)]
        nearby = np.array([self._answers(np.clip(X + move, space.low, space.high)) for move in moves])
        reach = np.abs(nearby - ours).max(axis=0)
        at_pole = (reach > np.abs(ours) / 2) & (np.abs(ours) * _OF_SPREAD > self._spread) & ~np.isnan(real)
        return np.asarray((np.abs(real - ours) <= 4 * reach) | np.isnan(reach) | at_pole)


def _spread(values: Floats) -> Floats:
    """For each column, a typical distance from its middle, which a pole does not inflate."""
    spreads = np.full(values.shape[1], _SPREAD_OF_A_CONSTANT)
    for number, column in enumerate(values.T):
        if len(levels := np.unique(column[np.isfinite(column)])) > 1:
            spreads[number] = np.median(np.abs(levels - np.median(levels)))
    return spreads

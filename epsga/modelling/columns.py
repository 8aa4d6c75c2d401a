"""The constraints of a black box: its own, and formulas that are known before it is called."""

import copy
from dataclasses import dataclass

import numpy as np

from epsga.modelling.extras import Extras
from epsga.modelling.formulas import FormulaModel
from epsga.modelling.model import Model
from grids.arrays import Flags, Floats, bit_mask
from grids.errors import InputError
from grids.lipschitz import NoConstantError, Slopes
from grids.space import Real, Space

# A loose constant for a known constraint costs only a few more cuts.
_SLOPE_TOLERANCE = 0.25


@dataclass(frozen=True)
class Columns:
    """Where a black box's answers (objectives, g, h) go among a model's columns.

    The order is: objectives, g, the known inequalities, a pair for each h, a pair for each known equality.
    """

    objectives: int
    inequalities: int
    equalities: int
    tolerance: float
    known: FormulaModel | None

    @property
    def known_equalities(self) -> int:
        return 0 if self.known is None else self.known.equalities

    @property
    def constraints(self) -> int:
        return self.inequalities + 2 * self.equalities + (0 if self.known is None else len(self.known.outputs))

    @property
    def answers(self) -> int:
        """How many numbers the black box itself returns."""
        return self.objectives + self.inequalities + self.equalities

    def allowed(self, X: Floats) -> Flags:
        """Where the black box may be called."""
        return np.asarray((self._known_values(X) <= 0).all(axis=1))

    def values(self, X: Floats, answers: Floats | None = None) -> Floats:
        """The model's columns, from rows of (objectives, g, h); without them, NaN stands for what is not known."""
        if answers is None:
            answers = np.full((len(X), self.answers), np.nan)
        plain, h = np.hsplit(answers, [self.objectives + self.inequalities])
        pairs = np.stack([h, -h], axis=2).reshape(len(X), 2 * self.equalities) - self.tolerance
        return self._in_order(plain, pairs, self._known_values(X))

    def constants(self, given: Floats) -> Floats:
        """Lipschitz constants for the model's columns, from those `given` for the objectives, or for all answers."""
        if self.known is not None and self._has_real_equality(self.known):
            raise InputError(
                "lipschitz cannot be combined with an equality on real variables in subject_to: the proof needs the "
                "function's value at the centre of each box, where the equality fails. Use trace=True, solve the "
                "equality for one variable, or leave lipschitz out."
            )
        if len(given) < self.answers:
            return given
        plain, h = np.split(given, [self.objectives + self.inequalities])
        derived = given[:0] if self.known is None else _derived_constants(self.known, per_variable=given.ndim == 2)
        return self._in_order(plain.T, np.repeat(h, 2, axis=0).T, derived.T).T

    def _known_values(self, X: Floats) -> Floats:
        return np.empty((len(X), 0)) if self.known is None else self.known(X)

    def _in_order(self, plain: Floats, pairs: Floats, known: Floats) -> Floats:
        split = known.shape[-1] - 2 * self.known_equalities
        return np.concatenate([plain, known[..., :split], pairs, known[..., split:]], axis=-1)

    def _has_real_equality(self, known: FormulaModel) -> bool:
        pairs = known.outputs[len(known.outputs) - 2 * self.known_equalities :]
        return any(known.tape.axes[node] & bit_mask(known.space.continuous) for node in pairs)


def _derived_constants(known: FormulaModel, *, per_variable: bool) -> Floats:
    space = known.space
    hull = Space({name: Real(item.low, item.high) for name, item in zip(space.names, space.variables, strict=True)})
    found = []
    try:
        for node, label in zip(known.outputs, known.labels, strict=True):
            slopes = Slopes(known.tape, hull, node, range(len(space)), label)
            found.append(slopes.per_variable(_SLOPE_TOLERANCE) if per_variable else slopes.overall(_SLOPE_TOLERANCE))
    except NoConstantError as error:
        raise InputError(
            f"With lipschitz, each formula in subject_to needs a constant too. {error} "
            "Restate that constraint, use trace=True, or leave lipschitz out."
        ) from None
    return np.array(found)[..., 0]


class ConstrainedModel(Model):
    """A black box with equalities or known constraints. It is never called where a known one fails."""

    def __init__(self, inner: Model, columns: Columns) -> None:
        self.inner, self.columns, self.vectorized = inner, columns, inner.vectorized
        if hasattr(inner, "function"):
            self.function = inner.function

    def __call__(self, X: Floats) -> Floats:
        return self.with_extras(X)[0]

    def with_extras(self, X: Floats) -> tuple[Floats, list[Extras] | None]:
        answers, extras = np.full((len(X), self.columns.answers), np.nan), None
        if (allowed := self.columns.allowed(X)).any():
            answers[allowed], extras = self.inner.with_extras(X[allowed])
        if extras is not None:
            given = iter(extras)
            extras = [next(given) if called else {} for called in allowed]
        return self.columns.values(X, answers), extras

    def fingerprints(self) -> dict[str, str]:
        known = {} if self.columns.known is None else self.columns.known.fingerprints()
        return self.inner.fingerprints() | {f"subject_to {column}": digest for column, digest in known.items()}

    def limited(self, seconds: float) -> Model | None:
        if (inner := self.inner.limited(seconds)) is None:
            return None
        twin = copy.copy(self)
        twin.inner = inner
        return twin

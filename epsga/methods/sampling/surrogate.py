"""A cheap model of the function: cubic radial basis functions, with a polynomial trend, through evaluated designs.

The trend is written as a heavily weighted polynomial kernel. It then needs no least number of designs, and its
cost does not grow with its number of terms.
"""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from epsga.methods.sampling.genes import squared_distances
from grids.arrays import Floats

_LINEAR, _QUADRATIC = 1e3, 1e2  # far above the cubic part, so that a trend explains all that it can
_BOWL = 1e3  # one curvature for all variables, which few designs can fix
_EXACT, _SMOOTH = 1e-7, 1.0  # added to the diagonal; the smooth fit follows the trend of a rugged or noisy function
_SHIFTS = (np.inf, 1.0, 0.03)
"""Values are modelled as log(value + shift), in units of the median above the least; as they are for infinity."""
_LEAST_STRETCH = 0.1  # a variable that has not mattered so far may yet do so
_STRETCHED_OUTPUTS = 4  # each costs a fit of its own


class _Trend(Enum):
    LINEAR = auto()
    SQUARES = auto()
    QUADRATIC = auto()


_FORMS = ((_Trend.LINEAR, _EXACT), (_Trend.SQUARES, _EXACT), (_Trend.QUADRATIC, _EXACT), (_Trend.SQUARES, _SMOOTH))
_STRETCHED_FORMS = ((_Trend.LINEAR, _EXACT), (_Trend.QUADRATIC, _EXACT))


class _Fit(NamedTuple):
    """One way of modelling one output. `error` is how badly it ranks designs that are left out."""

    error: float
    trend: _Trend
    shift: float
    weights: Floats
    stretch: Floats | None


class Surrogate:
    """Predicts the columns of Y at points like the rows of U. Each gets the form that predicts left-out rows best."""

    def __init__(self, U: Floats, Y: Floats) -> None:
        self._centre = U.mean(axis=0)
        self._radius = _radius(U - self._centre)
        self._U = (U - self._centre) / self._radius
        Y = np.clip(Y, -1e100, 1e100)
        self._low = Y.min(axis=0)
        typical, whole = np.median(Y, axis=0) - self._low, np.ptp(Y, axis=0)
        self._unit = np.where(typical > 1e-100, typical, np.where(whole > 1e-100, whole, 1))
        Y = (Y - self._low) / self._unit
        self._fits = _best_fits(self._U, Y, _FORMS, None)
        for column, fit in enumerate(self._fits[:_STRETCHED_OUTPUTS]):
            stretch = self._stretch(fit)
            (other,) = _best_fits(self._U * stretch, Y[:, [column]], _STRETCHED_FORMS, stretch)
            self._fits[column] = other if other.error < fit.error else fit

    def __call__(self, U: Floats, columns: slice = slice(None)) -> tuple[Floats, Floats]:
        """The predictions, and each point's distance from the nearest known one."""
        U = (U - self._centre) / self._radius
        fits = self._fits[columns]
        squares, Y = squared_distances(U, self._U), np.empty((len(U), len(fits)))
        shared: dict[_Trend, Floats] = {}
        for column, fit in enumerate(fits):
            if fit.stretch is not None:
                kernel = _kernel(U * fit.stretch, self._U * fit.stretch, fit.trend)
            elif fit.trend in shared:
                kernel = shared[fit.trend]
            else:
                kernel = shared[fit.trend] = _kernel(U, self._U, fit.trend, squares)
            Y[:, column] = _unscaled(kernel @ fit.weights, fit.shift)
        return self._low[columns] + self._unit[columns] * Y, np.sqrt(squares.min(axis=1)) * self._radius

    def _stretch(self, fit: _Fit) -> Floats:
        """A factor for each variable, by how steep the fit is along it: distance should count where values change."""
        U, weights = self._U, fit.weights
        pulls = 3 * np.sqrt(squared_distances(U, U)) * weights
        slopes = pulls.sum(axis=1)[:, None] * U - pulls @ U + _LINEAR * weights @ U
        if fit.trend is not _Trend.LINEAR:
            slopes += 2 * _BOWL * U * (weights @ np.square(U).sum(axis=1))
        if fit.trend is _Trend.SQUARES:
            slopes += 2 * _QUADRATIC * U.shape[1] * U * (weights @ np.square(U))
        elif fit.trend is _Trend.QUADRATIC:
            slopes += 2 * _QUADRATIC * (U @ U.T * weights) @ U
        slopes /= np.abs(slopes).max() or 1
        sizes = np.linalg.norm(slopes / (np.linalg.norm(slopes, axis=1, keepdims=True) + 1e-100), axis=0)
        stretch: Floats = np.hypot(sizes / (sizes.max() or 1), _LEAST_STRETCH)
        return stretch / _radius(U * stretch)


def work_of(designs: int, variables: int, outputs: int, predictions: int) -> float:
    """What a fit and its predictions cost, in units of about a microsecond."""
    stretched = min(outputs, _STRETCHED_OUTPUTS)
    inverses, per_pair = len(_FORMS) + stretched * len(_STRETCHED_FORMS), 0.008 + 1e-4 * variables
    fit = inverses * (200 + 1.5e-4 * designs**3 + per_pair * designs**2) + outputs * (100 + 2 * designs)
    return fit + predictions * designs * (per_pair * (1 + stretched) + 5e-4 * outputs)


def _best_fits(U: Floats, Y: Floats, forms: tuple[tuple[_Trend, float], ...], stretch: Floats | None) -> list[_Fit]:
    """Leaving out row i changes its prediction by weight i over the inverse's i-th diagonal entry (Rippa 1999)."""
    squares, ordered = squared_distances(U, U), np.sort(Y, axis=0)
    places, fits = _places(ordered, Y), []
    for trend, smoothing in forms:
        inverse = np.linalg.inv(_kernel(U, U, trend, squares) + smoothing * np.eye(len(U)))
        for shift in _SHIFTS:
            scaled = Y if shift == np.inf else np.log(Y + shift)
            weights = inverse @ scaled
            left_out = _unscaled(scaled - weights / np.diag(inverse)[:, None], shift)
            errors = np.abs(_places(ordered, left_out) - places).mean(axis=0).tolist()
            fits.append([_Fit(error, trend, shift, w, stretch) for error, w in zip(errors, weights.T, strict=True)])
    return [min(ways, key=lambda fit: fit.error) for ways in zip(*fits, strict=True)]


def _kernel(A: Floats, B: Floats, trend: _Trend, squares: Floats | None = None) -> Floats:
    squares, products = squared_distances(A, B) if squares is None else squares, A @ B.T
    kernel: Floats = squares * np.sqrt(squares) + _LINEAR * (1 + products)
    if trend is not _Trend.LINEAR:
        kernel += _BOWL * np.outer(np.square(A).sum(axis=1), np.square(B).sum(axis=1))
    if trend is _Trend.SQUARES:
        kernel += _QUADRATIC * A.shape[1] * np.square(A) @ np.square(B).T
    elif trend is _Trend.QUADRATIC:
        kernel += _QUADRATIC * np.square(products)
    return kernel


def _unscaled(values: Floats, shift: float) -> Floats:
    return values if shift == np.inf else np.exp(np.minimum(values, 230)) - shift


def _radius(U: Floats) -> float:
    return float(np.sqrt(np.square(U).sum(axis=1).mean())) or 1.0


def _places(ordered: Floats, Y: Floats) -> Floats:
    """Where values fall among the known ones. The root makes places among the best count most."""
    steps = np.sqrt(np.linspace(0.05, 1, len(ordered)))
    return np.column_stack([np.interp(column, known, steps) for column, known in zip(Y.T, ordered.T, strict=True)])

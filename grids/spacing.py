"""From a tolerance and Lipschitz constants to a lattice, and back (Rahmo and Studniarski 2017, section 3).

Constants come in two forms. A vector K has |f_i(x) − f_i(y)| <= K_i·max_j |x_j − y_j|. A matrix, with a
column for each variable, has |f_i(x) − f_i(y)| <= Σ_j K_ij·|x_j − y_j|.
"""

import math
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike

from grids.arrays import Floats, as_floats
from grids.checks import as_written, positive
from grids.errors import InputError, shown
from grids.lattice import POINT_ERROR, Lattice
from grids.space import Space

_BALANCING_ROUNDS = 200


def as_constants(lipschitz: object) -> Floats:
    constants = as_floats("lipschitz", lipschitz)
    if not constants.size or constants.ndim > 2 or not np.all(np.isfinite(constants) & (constants >= 0)):
        raise InputError(f"lipschitz must hold finite numbers that are 0 or more, got {shown(lipschitz)}.")
    return constants


def eta(epsilon: ArrayLike, lipschitz: ArrayLike) -> float:
    """The radius η = min ε_i/K_i of equation (27). Lattice steps must be strictly below 2η.

    >>> eta([0.6, 0.6], [3, 3])
    0.2
    """
    tolerances = as_floats("epsilon", epsilon).ravel()
    constants = as_constants(lipschitz)
    constants = constants.sum(axis=1) if constants.ndim == 2 else constants.ravel()
    if not tolerances.size or (len(tolerances) != len(constants) and 1 not in (len(tolerances), len(constants))):
        raise InputError(
            f"epsilon has {len(tolerances)} values and lipschitz {len(constants)}; give one for each objective."
        )
    for tolerance in tolerances:
        positive("epsilon", tolerance)
    radius = _exact_eta(*np.broadcast_arrays(tolerances, constants))
    return math.inf if radius is None or radius > 1e308 else float(radius)


def _exact_eta(epsilon: Floats, constants: Floats) -> Fraction | None:
    pairs = zip(epsilon, constants, strict=True)
    return min((as_written("epsilon", e) / as_written("K", k) for e, k in pairs if k > 0), default=None)


def variation(constants: Floats, distances: Floats) -> Floats:
    """The most that each function can change over per-variable `distances` (last axis), rounded up."""
    change = distances.max(axis=-1, keepdims=True) * constants if constants.ndim == 1 else distances @ constants.T
    bound: Floats = change * (1 + (distances.shape[-1] + 4) * 2.0**-52)
    return bound


def epsilon_of(lattice: Lattice, constants: Floats) -> Floats:
    """The ε that Proposition 4 gives the minimal set of `lattice`, allowing for the rounding of its points."""
    space = lattice.space
    rounding = POINT_ERROR * np.maximum(-space.low, space.high)
    return variation(constants, np.where(space.continuous, lattice.steps / 2 + rounding, 0.0))


def coarsest_lattice(space: Space, epsilon: Floats, constants: Floats) -> Lattice:
    """The lattice with the fewest points found whose `epsilon_of` is below `epsilon`."""
    if constants.ndim == 1:
        divisions = _equal_steps(space, epsilon, constants)
    else:
        divisions = _balanced_steps(space, epsilon, constants)
    while np.any(epsilon_of(lattice := Lattice(space, divisions), constants) >= epsilon):
        divisions = [count + 1 + count // 1000 for count in divisions]
    return lattice


def _equal_steps(space: Space, epsilon: Floats, constants: Floats) -> list[int]:
    """Equation (32), in exact arithmetic because the inequality is strict."""
    radius = _exact_eta(epsilon, constants)
    widths = (as_written("high", v.high) - as_written("low", v.low) for v in space.variables)
    return [1 if radius is None else width // (2 * radius) + 1 for width in widths]


def _balanced_steps(space: Space, epsilon: Floats, constants: Floats) -> list[int]:
    """Few points subject to Σ_j K_ij·step_j/2 < ε_i: the continuous optimum, rounded up, then trimmed."""
    with np.errstate(over="ignore"):
        loads = constants * np.where(space.continuous, space.high - space.low, 0) / (2 * epsilon[:, None])
    loads = np.minimum(loads, 1e30) * (1 + 1e-9)
    if not loads.any():
        return [1] * len(space)
    # At the optimum each count is proportional to a mix of the loads that favours the binding objectives.
    mix = np.ones(len(loads))
    for _ in range(_BALANCING_ROUNDS):
        counts = np.maximum(mix @ loads / mix.sum() * np.count_nonzero(loads.any(axis=0)), 1.0)
        used = loads @ (1 / counts)
        mix = np.maximum(mix * used / used.max(), 1e-12)
    counts = np.floor(counts * max(used.max(), 1.0)) + 1
    for axis in np.argsort(counts):
        spare = 1 - loads @ (1 / counts) + loads[:, axis] / counts[axis]
        counts[axis] = min(counts[axis], np.floor(np.max(loads[:, axis] / np.maximum(spare, 1e-300))) + 1)
    return [int(count) for count in counts]

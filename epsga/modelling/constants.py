"""Bounds and sizes that are written as formulas, such as "2*pi" or "len(price)"."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from epsga.modelling.reading import Reader, mentioned
from grids.errors import InputError
from grids.formulas import arrays
from grids.formulas.programs import PointProgram


class Constants:
    """Works out formulas that may use `definitions`, but none of the `variables`."""

    def __init__(self, definitions: Mapping[str, object], variables: Collection[str]) -> None:
        self._definitions, self._variables = definitions, variables

    def value(self, where: str, given: Any) -> Any:
        """Text becomes a float, or a list of them. Anything else is left for its owner to check."""
        if isinstance(given, list):
            return [self.value(where, item) for item in given]
        if not isinstance(given, str):
            return given
        reader = Reader(None, self._needed(where, given))
        value, tape = reader.value(where, given), reader.tape
        floats = PointProgram(tape, arrays.nodes_of(tape, value))(np.empty((1, 0)))
        return floats.reshape(np.shape(value)).tolist()

    def _needed(self, where: str, formula: str) -> dict[str, object]:
        needed: dict[str, object] = {}
        waiting = sorted(mentioned(formula))
        while waiting:
            if (name := waiting.pop()) in self._variables:
                raise InputError(
                    f"{where} must be constant, but {formula!r} depends on the variable {name}. "
                    "Give a fixed bound, and state the relation in subject_to."
                )
            if name in self._definitions and name not in needed:
                needed[name] = self._definitions[name]
                waiting += sorted(mentioned(needed[name]))
        return needed


def with_constant_bounds(variables: Any, definitions: Mapping[str, object]) -> Any:
    """The variables, with numbers in place of any formulas in their (low, high) pairs."""
    if not isinstance(variables, Mapping | list | tuple):
        return variables
    named = variables if isinstance(variables, Mapping) else {f"x{k}": given for k, given in enumerate(variables, 1)}
    constants = Constants(definitions, named)
    return {name: _with_numbers(name, given, constants) for name, given in named.items()}


def _with_numbers(name: str, given: object, constants: Constants) -> object:
    if not isinstance(given, list | tuple) or len(given) != 2:
        return given
    try:
        return constants.value(f"the bounds of {name}", list(given))
    except InputError as error:
        if not all(isinstance(end, str) for end in given):
            raise
        raise InputError(f"{error}\nTwo labels go in Choice([...]), or in a file in {{ choice = [...] }}.") from None

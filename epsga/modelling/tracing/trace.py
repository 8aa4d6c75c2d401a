"""From a function to nodes on a tape: every path through it is followed, or the trace is refused."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from epsga.modelling.formulas import FormulaModel
from epsga.modelling.function import FunctionModel, Part
from epsga.modelling.naming import holds_ints, label_at
from epsga.modelling.tracing.algebra.arrays import Array, Scalar, as_array, lifted
from epsga.modelling.tracing.algebra.builder import Builder
from epsga.modelling.tracing.algebra.functions import filled
from epsga.modelling.tracing.algebra.sums import copied
from epsga.modelling.tracing.algebra.symbols import Fault, Symbol, fault_in
from epsga.modelling.tracing.facts import Facts
from epsga.modelling.tracing.frames import place_of, watching
from epsga.modelling.tracing.merging import Branches
from epsga.modelling.tracing.path import MAX_PATHS, TOO_MANY_PATHS, Path, Stop
from epsga.modelling.tracing.rewriting import BRANCHES
from epsga.modelling.tracing.world import HIDDEN_STATE, World
from grids.errors import InputError, described
from grids.formulas.tape import Tape
from grids.space import Choice, Space

_TOO_MANY_LABELS = (
    f"each combination of labels is traced on its own, and there are more than {MAX_PATHS}. "
    "State the problem as formulas, which have no such limit"
)


class Trace(NamedTuple):
    """`outputs` are the nodes of the function's objectives, g and h."""

    tape: Tape
    outputs: list[int]

    def same_as(self, other: "Trace") -> bool:
        return (self.tape.steps, self.outputs) == (other.tape.steps, other.outputs)


class _Restart(Exception):
    """Code was met that calls for another way of tracing, such as rewriting its branches."""


def traced(model: FunctionModel, space: Space, known: FormulaModel | None) -> Trace:
    """Raises InputError, with the place in the user's code, if anything cannot be followed."""
    if model.by_name is not None and math.prod(map(len, space.labels.values())) > MAX_PATHS:
        raise refusal(model, Fault(_TOO_MANY_LABELS))
    tracer = _Tracer(model, space, known)
    first = tracer.trace()
    if tracer.changing:
        # Counters, logs and buffers are harmless if the function gives the same without reading them.
        tracer.hidden = {key: list(keys) for key, keys in tracer.changing.items()}
        second = tracer.trace()
        if not first.same_as(second):
            names = [key for keys in tracer.hidden.values() for key in keys if isinstance(key, str)]
            what = " or ".join(dict.fromkeys(names)).replace("cell_contents", "a nonlocal name") or "a container"
            raise refusal(model, Fault(HIDDEN_STATE.format(what)))
    return first


def refusal(model: FunctionModel, fault: Fault) -> InputError:
    place = fault.place or _definition(model.function)
    return InputError(
        f"The function cannot be traced. {place}: {fault.reason}. Or leave out trace, to search without a proof."
    )


def _definition(function: Any) -> str:
    function = getattr(function, "func", function)
    code = getattr(function, "__code__", None) or getattr(type(function).__call__, "__code__", None)
    return repr(function) if code is None else f"{code.co_filename}, line {code.co_firstlineno}"


class _Tracer:
    def __init__(self, model: FunctionModel, space: Space, known: FormulaModel | None) -> None:
        self._model, self._space, self._known = model, space, known
        self.changing: dict[int, dict[Any, None]] = {}
        self.hidden: dict[int, list[Any]] = {}
        self._branching, self._plain_truths = set[str](), False

    def trace(self) -> Trace:
        while True:
            self._builder, self._paths = Builder(self._space), 0
            self._facts = self._known_facts()
            try:
                outputs = self._explored([])
            except _Restart:
                continue
            tape = Tape.over(self._space)
            return Trace(tape, copied(self._builder.tape, outputs, tape))

    def _known_facts(self) -> Facts:
        build, facts = self._builder, Facts(self._builder)
        if self._known is not None:
            for node, relation, _ in self._known.constraints:
                if relation != "==":
                    [side] = copied(self._known.tape, [node], build.tape)
                    facts = facts.given(build.compare(relation, side, build.zero), True)
        return facts

    def _explored(self, planned: Sequence[bool]) -> list[int]:
        """The outputs over all paths that start as planned."""
        path = Path(self._builder, self._facts, planned)
        path.plain_truths = self._plain_truths
        self._paths += 1
        outputs = self._followed(path)
        taken = [decision.holds for decision in path.decisions]
        for fork in reversed(range(len(planned), len(taken))):
            decision = path.decisions[fork]
            if self._paths >= MAX_PATHS:
                raise refusal(self._model, Fault(TOO_MANY_PATHS, decision.place))
            pairs = zip(outputs, self._explored([*taken[:fork], False]), strict=True)
            outputs = [self._builder.where(decision.condition, *pair) for pair in pairs]
        return outputs

    def _followed(self, path: Path) -> list[int]:
        world = World(path, self.hidden, self._branching)
        world.built_in[BRANCHES] = Branches(path, world)
        outputs, fault, cause = [], None, None
        try:
            function = world.twin(self._model.function)
            with watching(path.notice), np.errstate(all="ignore"):
                returned = self._called(function, path)
            outputs = [node for part in self._model.parts(returned) for node in _nodes(path, part)]
            for original, keys in world.changes():
                self.changing.setdefault(id(original), {}).update(dict.fromkeys(keys))
            fault = path.objection()
        except Stop:
            fault = path.refusal
        except (Exception, SystemExit) as error:
            fault, cause = path.refusal or _raised(path, error), error
        if not path.forked_in <= self._branching or path.asks_if_true > self._plain_truths:
            self._plain_truths |= path.asks_if_true
            self._branching |= path.forked_in
            raise _Restart
        if fault is not None:
            raise refusal(self._model, fault) from cause
        return outputs

    def _called(self, function: Any, path: Path) -> Any:
        if self._model.by_name is None:
            return function(self._design(path))
        return function(**{name: self._argument(path, axes) for name, axes in self._space.declared.items()})

    def _argument(self, path: Path, axes: int | range) -> Any:
        """As `design_by_name` and `columns_by_name` give it. Each label is a path of its own."""
        space, vectorized = self._space, self._model.vectorized
        listed = [axes] if isinstance(axes, int) else list(axes)
        shape = (1,) * vectorized + (len(listed),) * isinstance(axes, range)
        if isinstance(choice := space.variables[listed[0]], Choice) and choice.labels:
            labels = [label_at(choice, int(path.value_of(axis))) for axis in listed]
            return np.array(labels).reshape(shape) if vectorized else labels if shape else labels[0]
        plain = int if holds_ints(space, listed[0]) else float
        if not shape:
            return Scalar(path, listed[0], frozenset([plain]))
        dtype = np.dtype(plain)
        return Array(filled([Scalar(path, axis, frozenset([dtype.type])) for axis in listed], shape), dtype)

    def _design(self, path: Path) -> Array:
        count = len(self._space)
        cells = filled(
            [Scalar(path, axis) for axis in range(count)], (1, count) if self._model.vectorized else (count,)
        )
        return Array(cells, np.dtype(float))


def _raised(path: Path, error: BaseException) -> Fault:
    of_tracing = isinstance(error, InputError | TypeError | AttributeError) or "read-only" in str(error)
    if not path.decisions or of_tracing:
        return Fault(f"it fails on symbolic values with {described(error)}. Write this step otherwise", place_of(error))
    last = path.decisions[-1]
    condition = f"{path.builder.tape.text(last.condition)} is {str(last.holds).lower()}"
    reason = f"it raises {described(error)} where {condition}. Exclude those designs by the bounds or by subject_to"
    return Fault(reason, place_of(error))


def _nodes(path: Path, part: Part) -> list[int]:
    items = part.values if isinstance(part.values, list | tuple) else [part.values]
    arrays = [as_array(lifted(item)) for item in items]
    cells = [cell for array in arrays for cell in array.cells.flat]
    if len(cells) != part.width:
        path.refuse(f"it returns {len(cells)} {part.kind} values on some path, not {part.width}. Mend that path")
    if part.kind != "objective" and any(array.dtype == bool for array in arrays):
        path.refuse("a constraint is True or False on some path. Return a number that is <= 0 where it holds")
    if (fault := fault_in(cells)) is not None:
        path.refuse(fault.reason, fault.place or (path.decisions[-1].place if path.decisions else None))
    return [cell.node if isinstance(cell, Symbol) else Scalar(path, 0).node_of(cell) for cell in cells]

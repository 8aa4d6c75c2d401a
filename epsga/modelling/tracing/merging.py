"""Running both sides of a branch and joining what they did, so that n branches do not make 2ⁿ paths."""

from collections.abc import Callable
from types import CellType
from typing import Any, NamedTuple

from epsga.modelling.tracing.algebra.arrays import Array, Selection, lifted, looked_up
from epsga.modelling.tracing.algebra.functions import each
from epsga.modelling.tracing.algebra.symbols import NUMBERS, Symbol, choice, elementwise
from epsga.modelling.tracing.frames import has_except, traced_frames
from epsga.modelling.tracing.memory import (
    ABSENT,
    Contents,
    Opaque,
    changed_keys,
    contents,
    holders,
    keyed,
    restore,
    same,
    storage,
)
from epsga.modelling.tracing.path import Path
from epsga.modelling.tracing.world import World

Side = Callable[[], Any]

# Deeper than this is a recursion on the design, which merging would never finish.
_MAX_NESTING = 32
_MAX_MERGES = 20_000


class Outcome(NamedTuple):
    value: Any
    changes: dict[int, Contents]


class Branches:
    """What rewritten code calls in place of its own branches. Whatever cannot be joined is forked instead."""

    def __init__(self, path: Path, world: World) -> None:
        self._path, self._world, self._merges = path, world, 0

    def branch(self, test: Any, then: Side, otherwise: Side) -> Any:
        if isinstance(test, Array) and test.size == 1:
            test = test.item()
        if isinstance(test, Symbol) and len(self._path.guards) < _MAX_NESTING and self._merges < _MAX_MERGES:
            condition = self._path.builder.truth(test.known())
            if self._path.facts.verdict(condition) is None:
                self._merges += 1
                try:
                    return _Merge(self._path, self._world, test.like(condition, test.kinds)).of(then, otherwise)
                except Opaque:
                    pass
        return then() if test else otherwise()

    def both(self, first: Any, second: Side) -> Any:
        return self.branch(first, second, lambda: first)

    def either(self, first: Any, second: Side) -> Any:
        return self.branch(first, lambda: first, second)

    def negation(self, test: Any) -> Any:
        return elementwise("logical_not", test, like=_negated) if isinstance(test, Symbol) else not test

    def item(self, items: Any, index: Any) -> Any:
        is_whole = isinstance(index, Symbol) and all(hasattr(kind, "__index__") for kind in index.kinds)
        if is_whole and type(items) in (list, tuple) and all(isinstance(item, (Symbol, *NUMBERS)) for item in items):
            return looked_up(items, index)
        return items[index]

    def is_sum(self, function: Any) -> bool:
        return function is sum


def _negated(value: Any) -> bool:
    return not value


class _Merge:
    def __init__(self, path: Path, world: World, test: Symbol) -> None:
        self._path, self._world, self._test = path, world, test
        self._before: dict[int, tuple[Any, Contents]] = {}
        self._copies_seen = len(world.copies)
        self._joined: dict[int, tuple[Any, Any, Any]] = {}

    def of(self, then: Side, otherwise: Side) -> Any:
        """Raises Opaque, with everything left as it was, if the two sides cannot be joined."""
        copies = [copy.holder for copy in self._world.copies]
        within_reach = holders([then, otherwise, *self._world.assigned()])
        self._before = {id(holder): (holder, contents(holder)) for holder in (*copies, *within_reach)}
        first = self._tried(self._test.node, then)
        second = self._tried(self._path.builder.negation(self._test.node), otherwise)
        value, updates = self._value(first.value, second.value), []
        for key in first.changes | second.changes:
            holder, before = self._before[key]
            sides = first.changes.get(key, before), second.changes.get(key, before)
            updates.append((holder, self._contents(holder, *sides)))
        for holder, joined in updates:
            restore(holder, joined)
        return value

    def _tried(self, condition: int, side: Side) -> Outcome:
        accidents = len(self._path.accidents)
        try:
            with self._path.supposing(condition):
                value = side()
        except Exception:
            self._undo()
            del self._path.accidents[accidents:]
            raise Opaque from None
        return Outcome(value, self._undo())

    def _undo(self) -> dict[int, Contents]:
        for copy in self._world.copies[self._copies_seen :]:
            self._before.setdefault(id(copy.holder), (copy.holder, copy.pristine))
        self._copies_seen, changes = len(self._world.copies), {}
        for key, (holder, before) in self._before.items():
            if changed_keys(before, now := contents(holder)):
                changes[key] = now
                restore(holder, before)
        return changes

    def _contents(self, holder: Any, first: Contents, second: Contents) -> Contents:
        if isinstance(holder, CellType) and not (first and second):
            # A name that only one side binds is a helper of that side, unless its absence may be caught.
            if any(has_except(frame.f_code) for frame in traced_frames()):
                raise Opaque
            for value in keyed(first or second).values():
                if isinstance(value, list | dict | Array) and _identity(value) not in self._before:
                    self._claim([_identity(value)], (value, ABSENT, value))
            return first or second
        if isinstance(holder, set) or list(keyed(first)) != list(keyed(second)):
            raise Opaque
        joined = keyed(first) | {key: self._value(first[key], second[key]) for key in changed_keys(first, second)}
        return joined if isinstance(first, dict) else list(joined.values())

    def _value(self, first: Any, second: Any) -> Any:
        if same(first, second):
            return first
        if isinstance(first, (Symbol, *NUMBERS)) and isinstance(second, (Symbol, *NUMBERS)):
            return choice(self._test, first, second)
        if type(first) is not type(second) or first is ABSENT or isinstance(first, Selection):
            raise Opaque
        if type(first) is tuple and len(first) == len(second):
            return tuple(map(self._value, first, second))
        if type(first) not in (list, dict, Array):
            raise Opaque
        return self._containers(first, second)

    def _containers(self, first: Any, second: Any) -> Any:
        """Their joint is a new object, so nothing else may hold either of them, or a view of it."""
        keys = [_identity(first), _identity(second)]
        for key in keys:
            if key in self._joined and self._joined[key][0] is first and self._joined[key][1] is second:
                return self._joined[key][2]
            if key in self._before or key in self._joined:
                raise Opaque
        if not isinstance(first, Array):
            joined = self._contents(first, first, second)
        elif (first.shape, first.dtype) == (second.shape, second.dtype):
            joined = lifted(each(self._value, first.cells, second.cells), first.dtype)
        else:
            raise Opaque
        self._claim(keys, (first, second, joined))
        return joined

    def _claim(self, keys: list[int], entry: tuple[Any, Any, Any]) -> None:
        # Helpers of one side may share with each other, but not with what was joined.
        if any(key in self._joined and self._joined[key][1] is not ABSENT for key in keys):
            raise Opaque
        self._joined.update(dict.fromkeys(keys, entry))


def _identity(container: Any) -> int:
    is_open = isinstance(container, Selection) and container.is_open
    return id(storage(container) if isinstance(container, Array) and not is_open else container)

"""A private copy of the user's code and data, made piece by piece as one call reaches for them.

The copy sees stand-ins for numpy and math. So the real modules, other threads, and the user's own objects are
untouched, and whatever the call changes shows in the copy.
"""

import builtins
import contextlib
import copy
import importlib
import threading
from abc import ABCMeta
from collections import OrderedDict, defaultdict, deque
from collections.abc import Collection, Iterator, Mapping
from functools import cached_property, partial, partialmethod, singledispatch, singledispatchmethod
from types import (
    BuiltinFunctionType,
    CellType,
    FunctionType,
    MethodType,
    MethodWrapperType,
    ModuleType,
    SimpleNamespace,
)
from typing import Any, NamedTuple

import numpy as np

from epsga.modelling.tracing.algebra.arrays import Array, lifted
from epsga.modelling.tracing.algebra.symbols import Fault
from epsga.modelling.tracing.foreign import HARMLESS, Changing, Foreign, is_atom, is_readable, package_of
from epsga.modelling.tracing.frames import Namespace, asks_if_true, may_silence_a_block
from epsga.modelling.tracing.memory import (
    COPY_MARK,
    Contents,
    Inert,
    changed_keys,
    contents,
    keyed,
    restore,
    slots_of,
    storage,
)
from epsga.modelling.tracing.path import Path
from epsga.modelling.tracing.rewriting import rewritten
from epsga.modelling.tracing.stand_ins import StandIns, real_type

State = Mapping[int, Collection[Any]]
"""For the id of each of the user's objects that a call changes, the keys that it changes."""

HIDDEN_STATE = "the result depends on {}, which changes from call to call. Make it a local variable or a constant"
_CONTAINERS = (list, dict, set, deque, OrderedDict, defaultdict)
_BARRED_BUILT_INS = (builtins.open, builtins.input, builtins.id)
_BARRED = (*_BARRED_BUILT_INS, contextlib.suppress, singledispatch, threading.Thread, threading.Timer)
_BOUND = (MethodType, BuiltinFunctionType, MethodWrapperType)
_HOLDING_MORE = (threading.local, partialmethod, singledispatchmethod)
_LEFT_OUT_OF_CLASSES = ("__dict__", "__weakref__", "__init_subclass__", "__del__", "_abc_impl")


class Copy(NamedTuple):
    original: Any
    holder: Any
    pristine: Contents


class ModuleView(Inert):
    def __init__(self, module: ModuleType, names: Namespace, thread: int) -> None:
        vars(self).update(_module=module, _names=names, _thread=thread)

    def __getattr__(self, name: str) -> Any:
        if threading.get_ident() != self._thread and package_of(self._module.__name__) in ("numpy", "math"):
            return getattr(self._module, name)
        if name not in self._names:
            getattr(self._module, name)  # loads what is lazy, or raises the module's own error
        return self._names[name]

    def __setattr__(self, name: str, value: Any) -> None:
        self._names[name] = value


class World:
    """`changing` is replaced by values that cannot be read; functions in the files `branching` are rewritten."""

    def __init__(self, path: Path, changing: State, branching: Collection[str]) -> None:
        self._path, self._changing, self._branching = path, changing, branching
        self._stand_ins = StandIns(path)
        self._twins: dict[int, tuple[Any, Any]] = {}
        self._namespaces: dict[int, Namespace] = {}
        self.copies: list[Copy] = []
        self.built_in = self._stand_ins.built_in()
        self.built_in |= {real.__name__: self._foreign(real) for real in _BARRED_BUILT_INS}
        self.built_in["__import__"] = lambda *args, **named: self.twin(builtins.__import__(*args, **named))

    def twin(self, real: Any) -> Any:
        if is_atom(type(real)):
            return real
        if id(real) not in self._twins:
            self._remember(real, self._made(real))
        return self._twins[id(real)][1]

    def assigned(self) -> Iterator[Any]:
        """What the call has stored in the copies."""
        for _, holder, pristine in self.copies:
            if not isinstance(holder, np.ndarray) and (keys := changed_keys(pristine, now := contents(holder))):
                yield from map(keyed(now).get, keys)

    def changes(self) -> Iterator[tuple[Any, list[Any]]]:
        """The user's objects that the call would have changed, and where."""
        arrays = [copy.original for copy in self.copies if isinstance(copy.original, np.ndarray)]
        for original, holder, pristine in self.copies:
            if keys := changed_keys(pristine, contents(holder)):
                if isinstance(original, np.ndarray) and sum(np.may_share_memory(original, a) for a in arrays) > 1:
                    self._path.refuse("the function writes to an array that it also reaches by a view. Use a copy")
                yield original, keys

    def _remember(self, real: Any, twin: Any) -> Any:
        """Before its parts are copied, since they may lead back to it."""
        return self._twins.setdefault(id(real), (real, twin))[1]

    def _foreign(self, real: Any) -> Foreign:
        return Foreign(self._path, self.twin, real)

    def _made(self, real: Any) -> Any:
        kind = type(real)
        if issubclass(kind, ModuleType):
            return ModuleView(real, self._namespace(vars(real)), self._path.thread)
        if real is importlib.import_module:
            return lambda *args, **named: self.twin(importlib.import_module(*args, **named))
        if any(real is barred for barred in _BARRED):
            return self._foreign(real)
        if issubclass(kind, type):
            return self._stand_ins.find(real) or self._class(real)
        if kind in _CONTAINERS or kind is CellType:
            return self._container(real)
        if kind in (tuple, frozenset):
            return kind(map(self.twin, real))
        if kind is np.ndarray:
            return self._array(real)
        if (
            hasattr(twin_kind := self.twin(kind), "__mro__") and COPY_MARK in vars(twin_kind)
        ) or kind is SimpleNamespace:
            return self._instance(real, twin_kind)
        return self._stand_ins.find(real) or self._callable(real)

    def _callable(self, real: Any) -> Any:
        kind = type(real)
        if kind is FunctionType:
            return self._function(real)
        if kind is partial:
            return partial(self.twin(real.func), *self.twin(real.args), **self.twin(real.keywords))
        if kind is MethodType and isinstance(function := self.twin(real.__func__), FunctionType):
            return MethodType(function, self.twin(real.__self__))
        if kind in _BOUND and not isinstance(real.__self__, ModuleType | type | None):
            return getattr(self.twin(real.__self__), real.__name__)
        if kind in (staticmethod, classmethod):
            return kind(self.twin(real.__func__))
        if kind is property:
            return property(*map(self.twin, (real.fget, real.fset, real.fdel)))
        if kind is cached_property:
            twin = cached_property(self.twin(real.func))
            twin.attrname = real.attrname
            return twin
        if hasattr(kind, "cache_info"):
            return self._cached(real)
        if kind is np.poly1d:
            return partial(self.twin(np.polyval), self.twin(real.coeffs))
        if kind is np.vectorize and not real.excluded and not real.signature:
            return self.twin(np.vectorize)(self.twin(real.pyfunc), real.otypes)
        module = (real.__module__ or "builtins") if kind is BuiltinFunctionType else kind.__module__
        may_hold_more = hasattr(kind, "__iter__") or hasattr(kind, "__getitem__") or kind in _HOLDING_MORE
        is_plain = package_of(module).lstrip("_") in HARMLESS and not may_hold_more
        if issubclass(kind, tuple) or is_plain or module == "typing":
            return real
        return self._foreign(real)

    def _cached(self, real: Any) -> Any:
        """The cache may hold what the code would no longer give, or an array that its callers change."""
        uncached = self.twin(real.__wrapped__)

        def answer(*args: Any, **named: Any) -> Any:
            state = real.cache_info()
            has_room = state.maxsize is None or state.currsize < state.maxsize
            if has_room and all(is_atom(type(arg)) for arg in (*args, *named.values())):
                return self.twin(real(*args, **named))
            return uncached(*args, **named)

        return answer

    def _function(self, real: FunctionType) -> Any:
        package = package_of(real.__globals__.get("__name__"))
        if not is_readable(package) and package not in HARMLESS:
            return self._foreign(real)
        names = self._namespace(real.__globals__) if is_readable(package) else real.__globals__
        code = rewritten(real.__code__) if real.__code__.co_filename in self._branching else real.__code__
        self._path.asks_if_true |= asks_if_true(real.__code__)
        self._path.with_may_catch |= is_readable(package) and may_silence_a_block(real.__code__)
        cells = dict(zip(real.__code__.co_freevars, real.__closure__ or (), strict=True))
        closure = tuple(self._twins.setdefault(id(cells[n]), (cells[n], CellType()))[1] for n in code.co_freevars)
        twin = self._remember(real, FunctionType(code, names, real.__name__, None, closure))
        for name, cell in zip(code.co_freevars, closure, strict=True):
            if self._twins.setdefault(id(cell), (cell, None))[1] is None:
                self._twins[id(cell)] = cell, cell
                self._fill(cells[name], cell, name)
        twin.__defaults__, twin.__kwdefaults__ = self.twin(real.__defaults__), self.twin(real.__kwdefaults__)
        twin.__dict__ = self.twin(vars(real))
        return twin

    def _namespace(self, real: dict[str, Any]) -> Namespace:
        if id(real) not in self._namespaces:
            names = self._namespaces[id(real)] = Namespace(lambda name: self.twin(real[name]))
            names.update({key: real.get(key) for key in ("__name__", "__package__", "__spec__")})
            names["__builtins__"] = self.built_in
            names.update({key: self._unreadable(key) for key in self._changing.get(id(real), ())})
            self.copies.append(Copy(real, names, contents(names)))
        return self._namespaces[id(real)]

    def _unreadable(self, name: object) -> Changing:
        what = name if isinstance(name, str) else "a list, array or other container"
        return Changing(self._path, -1, fault=Fault(HIDDEN_STATE.format(what)))

    def _fill(self, real: Any, twin: Any, name: str | None = None) -> Any:
        held, changing = contents(real), self._changing.get(id(real), ())
        if isinstance(held, dict):
            held = {self.twin(key): self.twin(value) for key, value in held.items() if key not in changing}
            held |= {key: self._unreadable(name or key) for key in changing}
        else:
            held = list(map(self.twin, held))
        restore(twin, held)
        self.copies.append(Copy(real, twin, contents(twin)))
        return twin

    def _container(self, real: Any) -> Any:
        if id(real) in self._changing and not isinstance(real, dict):
            return self._unreadable(None)
        twin = self._remember(real, copy.copy(real))
        if isinstance(real, defaultdict):
            twin.default_factory = self.twin(real.default_factory)
        return self._fill(real, twin)

    def _array(self, real: Any) -> Any:
        if real.dtype.kind not in "biuf":
            if real.dtype.hasobject or id(real) in self._changing:
                return self._foreign(real)
            self.copies.append(Copy(real, twin := real.copy(), contents(twin)))
            return twin
        array: Array = lifted(np.array(real))
        for position in self._changing.get(id(real), ()):
            array.cells.flat[position : position + 1] = np.fromiter([self._unreadable(None)], dtype=object)
        self.copies.append(Copy(real, storage(array), contents(storage(array))))
        return array

    def _class(self, real: Any) -> Any:
        package = package_of(real.__module__)
        if issubclass(real, BaseException) or is_atom(real) or package.lstrip("_") in HARMLESS:
            return real
        if real is np.errstate or issubclass(real, np.generic) or real in (np.ndindex, np.ndenumerate):
            return real
        if not is_readable(package) or type(real) not in (type, ABCMeta):
            return self._foreign(real)
        bases = tuple(real_type(self.twin(base)) for base in real.__bases__)
        if id(real) in self._twins:
            return self._twins[id(real)][1]
        if not all(isinstance(base, type) for base in bases):
            return self._foreign(real)
        early = {key: vars(real)[key] for key in ("__slots__", "__module__", "__orig_bases__") if key in vars(real)}
        twin = self._remember(real, type(real)(real.__name__, bases, {**early, COPY_MARK: True}))
        skipped, changing = {*early, *_LEFT_OUT_OF_CLASSES, *slots_of(real)}, self._changing.get(id(real), ())
        for name, member in vars(real).items():
            if name not in skipped:
                is_bookkeeping = name.startswith("__") and not callable(member) and not hasattr(member, "__get__")
                setattr(twin, name, member if is_bookkeeping else self.twin(member))
        for name in changing:
            setattr(twin, name, self._unreadable(name))
        self.copies.append(Copy(real, twin, contents(twin)))
        return twin

    def _instance(self, real: Any, kind: Any) -> Any:
        if id(real) in self._twins:
            return self._twins[id(real)][1]
        base: Any = next(
            base for base in (tuple, *_CONTAINERS[::-1], SimpleNamespace, object) if issubclass(kind, base)
        )
        if id(real) in self._changing and base in (list, set, deque):
            return self._unreadable(None)
        try:
            twin = tuple.__new__(kind, map(self.twin, real)) if base is tuple else base.__new__(kind)
        except TypeError:  # it extends a compiled class
            return self._foreign(real)
        self._remember(real, twin)
        if base in _CONTAINERS or slots_of(kind):
            self._fill(real, twin)
        if kind.__dictoffset__:
            own = object.__getattribute__(real, "__dict__")
            self._fill(own, self._remember(own, object.__getattribute__(twin, "__dict__")))
        return twin

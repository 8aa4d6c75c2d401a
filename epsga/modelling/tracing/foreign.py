"""Code and objects that tracing cannot see into, and state that a call changes."""

import sys
from collections.abc import Callable
from functools import lru_cache
from importlib.machinery import EXTENSION_SUFFIXES
from types import FunctionType
from typing import Any, NoReturn, cast

from epsga.modelling.tracing.algebra.arrays import Scalar
from epsga.modelling.tracing.frames import is_installed
from epsga.modelling.tracing.memory import ATOMS, Inert
from epsga.modelling.tracing.path import Path
from epsga.modelling.tracing.stand_ins import RANDOM

HARMLESS = {
    *("builtins", "abc", "collections", "copy", "dataclasses", "enum", "functools", "itertools", "numbers"),
    *("operator", "string", "types", "typing", "contextlib", "fractions", "bisect", "heapq", "threading", "thread"),
}
"""Standard modules that do no arithmetic of their own and read nothing from outside."""

_TABLE_READERS = ("to_numpy", "tolist", "to_list", "to_dict")
_LOGGING = ("debug", "info", "warning", "error", "critical", "exception", "log")


def package_of(module: object) -> str:
    return str(module or "").partition(".")[0]


@lru_cache(maxsize=256)
def is_readable(package: str) -> bool:
    """Whether tracing follows calls into a package: the user's own, pymoo, or any in pure Python."""
    file = str(getattr(sys.modules.get(package), "__file__", None) or "")
    if package in sys.stdlib_module_names and package != "__main__":
        return bool(file) and not file.startswith(sys.base_prefix)
    if package == "pymoo" or not is_installed(file):
        return package != "numpy"
    parts = [module for name, module in list(sys.modules.items()) if package_of(name) == package]
    return not any(str(getattr(part, "__file__", "")).endswith(tuple(EXTENSION_SUFFIXES)) for part in parts)


def is_atom(kind: type) -> bool:
    """Whether values of a type never change, and bring no code of the user's along."""
    return issubclass(kind, ATOMS) and not _has_own_methods(cast(Any, kind))


@lru_cache(maxsize=256)
def _has_own_methods(kind: type) -> bool:
    own = [base for base in kind.__mro__ if is_readable(package_of(base.__module__))]
    members = [item for base in own for name, item in vars(base).items() if not name.startswith("_")]
    return any(isinstance(member, FunctionType | property | staticmethod | classmethod) for member in members)


class Foreign(Inert):
    """Its data can be read. Any other use ends the trace."""

    def __init__(self, path: Path, translate: Callable[[Any], Any], real: Any, name: str | None = None) -> None:
        owner = real if hasattr(real, "__qualname__") else type(real)
        self._path, self._translate, self._real = path, translate, real
        self._name = name or f"{getattr(owner, '__module__', None) or ''}.{owner.__qualname__}".lstrip(".")

    def __getattr__(self, name: str) -> Any:
        package = package_of(self._name)
        if package == "logging" and name in _LOGGING:
            return self._path.printed
        part = getattr(self._real, name)
        if package == "pandas" and name in _TABLE_READERS:
            return lambda *args, **named: self._translate(part(*args, **named))
        is_method = callable(part) and getattr(part, "__self__", None) is self._real
        return (
            Foreign(self._path, self._translate, part, f"{self._name}.{name}") if is_method else self._translate(part)
        )

    def __getitem__(self, key: Any) -> Any:
        return self._translate(self._real[key]) if package_of(self._name) == "pandas" else self._refuse()

    def __len__(self) -> int:
        return len(self._real) if package_of(self._name) == "pandas" else self._refuse()

    def __call__(self, *args: Any, **named: Any) -> Any:
        package, _, name = self._name.partition(".")
        if package == "logging" and name in _LOGGING:
            return self._path.printed(*args)
        return self._translate(self._real(*args, **named)) if self._name == "logging.getLogger" else self._refuse()

    def __setattr__(self, name: str, value: Any) -> None:
        if name not in ("_path", "_translate", "_real", "_name"):
            self._refuse()
        super().__setattr__(name, value)

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        if "random" in self._name.lower() or self._name.endswith(".rvs"):
            self._path.refuse(RANDOM)
        self._path.refuse(
            f"{self._name} is compiled, keeps state or reads from outside, and cannot be followed. If its result is "
            "the same for every design, compute it outside the function; otherwise write it with numpy's arithmetic"
        )


class Changing(Scalar):
    """Stands for something that differs from call to call. It may be added to, but not read."""

    __slots__ = ()

    def __getattr__(self, name: str) -> Any:
        if name in ("append", "appendleft", "extend", "add"):
            return lambda _: None
        return super().__getattr__(name)

    def failed(self, fault: Any) -> Any:
        return Scalar(self.recorder, -1).failed(fault)

    def _read(self, *_: Any, **__: Any) -> Any:
        self.known()

    __len__ = __iter__ = __getitem__ = __contains__ = __call__ = _read


_USES = (
    "bool iter next enter exit contains setitem float index array neg abs eq ne lt le gt ge instancecheck "
    "add radd sub rsub mul rmul truediv rtruediv pow rpow matmul rmatmul"
)
for _use in _USES.split():
    setattr(Foreign, f"__{_use}__", Foreign._refuse)

"""A number that depends on the design."""

import math
import numbers
import operator
from abc import ABC, abstractmethod
from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache
from itertools import product
from typing import Any, NamedTuple, NoReturn, Self

import numpy as np

from epsga.modelling.tracing.algebra.builder import Builder
from epsga.modelling.tracing.algebra.rules import NOTICE_NAN, ON_TRUTH_VALUES, RELATIONS, RULES
from grids.errors import InputError

Kinds = frozenset[type]
"""The types that the number may have when the function is really called."""

NUMBERS = (numbers.Real, np.bool_)
FLOAT: Kinds = frozenset([np.float64])
_TRUTHS = frozenset([bool, np.bool_])
_GROWING = ("add", "subtract", "multiply", "power", "square", "negative")
_NOT_FINITE = "an infinite or NaN value becomes part of the result. Return a large finite number, or use a constraint"


class Fault(NamedTuple):
    """Why a value is not known, and where it was first used."""

    reason: str
    place: str | None = None


class Recorder(ABC):
    """What symbols need of whoever computes with them."""

    builder: Builder
    plain_truths = False
    """Whether each of Python's own truth values is decided at once."""

    @abstractmethod
    def refuse(self, reason: str, place: str | None = None) -> NoReturn: ...

    @abstractmethod
    def decide(self, condition: int) -> bool:
        """A truth value is needed now."""

    @abstractmethod
    def value_of(self, node: int) -> float:
        """A plain number is needed now."""

    def place(self) -> str | None:
        return None

    def computed(self, node: int) -> None:  # noqa: B027
        """Called with the result of each operation."""

    def text(self) -> str:
        return "<traced>"


class Symbol:
    """A node of the tape; or, with a `fault`, a value that is harmless until something depends on it."""

    __slots__ = ("fault", "kinds", "node", "recorder")

    def __init__(self, recorder: Recorder, node: int, kinds: Kinds = FLOAT, fault: Fault | None = None) -> None:
        self.recorder, self.node, self.kinds, self.fault = recorder, node, kinds, fault

    def like(self, node: int, kinds: Kinds) -> Any:
        if bool in kinds and self.recorder.plain_truths:
            if len(kinds) > 1:
                self.recorder.refuse("the type of a truth value depends on the design. Remove `is True` and `is False`")
            return self.recorder.decide(self.recorder.builder.truth(node))
        return type(self)(self.recorder, node, kinds)

    def failed(self, fault: Fault) -> Self:
        return type(self)(self.recorder, -1, FLOAT, Fault(fault.reason, fault.place or self.recorder.place()))

    def known(self) -> int:
        """The node, where nothing less will do."""
        if self.fault is not None:
            self.recorder.refuse(*self.fault)
        return self.node

    def node_of(self, operand: Any) -> int:
        if isinstance(operand, Symbol):
            return operand.node
        try:
            return self.recorder.builder.tape.number(exact(operand))
        except InputError as error:
            self.recorder.refuse(str(error))

    def __bool__(self) -> bool:
        return self.recorder.decide(self.recorder.builder.truth(self.known()))

    def __index__(self) -> int:
        if not all(issubclass(kind, numbers.Integral) for kind in self.kinds):
            self.__float__()
        return int(self.recorder.value_of(self.known()))

    def __int__(self) -> int:
        return cast(self, int).__index__()  # type: ignore[no-any-return]

    def __float__(self) -> float:
        self.known()
        self.recorder.refuse(
            "a value that depends on the design is passed to code that needs a plain number, such as compiled "
            "code. Write this step with numpy's or math's arithmetic"
        )

    def __hash__(self) -> int:
        return hash(self.recorder.value_of(self.known()))

    def __repr__(self) -> str:
        return self.recorder.text()

    def __format__(self, _: str) -> str:
        return self.recorder.text()

    def __deepcopy__(self, _: object) -> Self:
        return self

    def __round__(self, digits: int | None = None) -> Any:
        if digits is None:
            return cast(elementwise("rint", self), int)
        unit = Fraction(10) ** -operator.index(digits)
        return elementwise("multiply", elementwise("rint", elementwise("divide", self, unit)), unit)

    def __divmod__(self, other: Any) -> Any:
        return operator.floordiv(self, other), operator.mod(self, other)

    def __rdivmod__(self, other: Any) -> Any:
        return operator.floordiv(other, self), operator.mod(other, self)


@lru_cache(maxsize=1 << 12, typed=True)
def exact(number: Any) -> Fraction:
    """A float is read as the decimal that it prints as."""
    if isinstance(number, Fraction):
        return number
    return Fraction(int(number) if isinstance(number, numbers.Integral) else repr(float(number)))


def kinds_of(operand: Any) -> Kinds:
    return operand.kinds if isinstance(operand, Symbol) else frozenset([type(operand)])


def first_symbol(operands: Any) -> Symbol | None:
    return next((operand for operand in operands if isinstance(operand, Symbol)), None)


def fault_in(operands: Any) -> Fault | None:
    for operand in operands:
        if isinstance(operand, Symbol):
            if operand.fault is not None:
                return operand.fault
        elif not math.isfinite(operand):
            return Fault(_NOT_FINITE)
    return None


def elementwise(name: str, *operands: Any, like: Callable[..., Any] | None = None) -> Any:
    """numpy's function `name` on numbers and symbols. The types of the result are those that `like` gives."""
    like = like or getattr(np, name)
    if (symbol := first_symbol(operands)) is None:
        with np.errstate(all="ignore"):
            return like(*operands)
    if (fault := fault_in(operands)) is not None:
        return _beside_infinity(name, operands) if fault.reason == _NOT_FINITE else symbol.failed(fault)
    recorder, nodes = symbol.recorder, [symbol.node_of(operand) for operand in operands]
    kinds = _result_kinds(like, *map(kinds_of, operands))
    if name in ON_TRUTH_VALUES and kinds & _TRUTHS:
        name = ON_TRUTH_VALUES[name] if kinds <= _TRUTHS else f"{name} of truth values and numbers"
    if name not in RULES or (name == "reciprocal" and kinds != FLOAT):
        recorder.refuse(f"{name} has no formula. Write this step with other arithmetic")
    if name in NOTICE_NAN and not all(map(recorder.builder.ranges.finite, nodes)):
        recorder.refuse(f"{name} is applied to a value that may be NaN or infinite. Test the cause, as in `if x > 0`")
    try:
        node = RULES[name](recorder.builder, *nodes)
    except InputError as error:
        recorder.refuse(str(error))
    _check_width(recorder, name, node, kinds)
    recorder.computed(node)
    return symbol.like(node, kinds)


def _check_width(recorder: Recorder, name: str, node: int, kinds: Kinds) -> None:
    """numpy's short floats round coarsely, and its integers wrap round."""
    for kind in kinds - FLOAT:
        if issubclass(kind, np.float32 | np.float16):
            recorder.refuse(f"the rounding of {kind.__name__} has no formula. Convert the data with astype(float)")
        if issubclass(kind, np.integer) and name in _GROWING:
            low, high = recorder.builder.ranges(node)
            if low < np.iinfo(kind).min or high > np.iinfo(kind).max:
                recorder.refuse(f"a value may be too large for {kind.__name__}, and wrap round. Compute it in floats")


def _beside_infinity(name: str, operands: tuple[Any, ...]) -> Any:
    """Infinity is a usual start for a minimum, and a usual way to say that there is no limit."""
    symbol = first_symbol(operands)
    assert symbol is not None
    if name in (*RELATIONS, "minimum", "maximum") and fault_in(o for o in operands if isinstance(o, Symbol)) is None:
        outcome = getattr(np, name)(*(0.0 if operand is symbol else operand for operand in operands))
        if name not in RELATIONS and outcome == 0:
            return symbol
        if symbol.recorder.builder.ranges.finite(symbol.node):
            return outcome
    return symbol.failed(fault_in(operands) or Fault(_NOT_FINITE))


@lru_cache(maxsize=1 << 10)
def _result_kinds(function: Callable[..., Any], *kinds: Kinds) -> Kinds:
    with np.errstate(all="ignore"):
        return frozenset(type(function(*(kind(1) for kind in choice))) for choice in product(*kinds))


def choice(test: Any, then: Any, otherwise: Any) -> Any:
    """`then if test else otherwise`, without asking which."""
    if not isinstance(test, Symbol):
        return then if test else otherwise
    build = test.recorder.builder
    if test.fault is None and (condition := build.truth(test.node)) in (build.zero, build.one):
        return then if condition == build.one else otherwise
    if (fault := fault_in([test, then, otherwise])) is not None:
        return test.failed(fault)
    node = build.where(condition, test.node_of(then), test.node_of(otherwise))
    return test.like(node, kinds_of(then) | kinds_of(otherwise))


def sum_of_products(left: Any, right: Any) -> Any:
    """Σ left[k]·right[k] as one step."""
    pairs = [(b, a) if isinstance(a, Symbol) else (a, b) for a, b in zip(left, right, strict=True)]
    pairs = [(1, elementwise("multiply", a, b)) if isinstance(a, Symbol) else (a, b) for a, b in pairs]
    if (symbol := first_symbol(b for _, b in pairs)) is None:
        return sum(a * b for a, b in pairs)
    if (fault := fault_in(item for pair in pairs for item in pair)) is not None:
        return symbol.failed(fault)
    try:
        return symbol.like(symbol.recorder.builder.dot((exact(a), symbol.node_of(b)) for a, b in pairs), FLOAT)
    except InputError as error:
        symbol.recorder.refuse(str(error))


def cast(value: Any, kind: type) -> Any:
    """`kind(value)`."""
    if not isinstance(value, Symbol):
        return kind(value)
    if value.fault is not None or value.kinds == (kinds := frozenset([kind])):
        return value
    build, node = value.recorder.builder, value.node
    if kind in _TRUTHS:
        node = build.truth(node)
    elif kind not in (int, float) and np.dtype(kind) not in (np.float64, np.int64):
        value.recorder.refuse(f"the rounding and overflow of {kind.__name__} have no formula. Use float or int")
    elif issubclass(kind, numbers.Integral) and not build.tape.whole[node]:
        node = RULES["trunc"](build, node)
    return value.like(node, kinds)


def _operator(name: str, function: Callable[..., Any], order: int) -> Callable[..., Any]:
    def method(self: Symbol, *others: Any) -> Any:
        if all(isinstance(other, (Symbol, *NUMBERS)) for other in others):
            return elementwise(name, *(self, *others)[::order], like=function)
        # A numpy float times a list is an array.
        is_sequence = isinstance(others[0], list | tuple) and self.kinds == FLOAT and name != "multiply"
        return getattr(np, name)(*(self, *others)[::order]) if is_sequence else NotImplemented

    return method


_REFLECTED = {
    **{"add": "add", "sub": "subtract", "mul": "multiply", "truediv": "divide", "pow": "power", "mod": "remainder"},
    **{"floordiv": "floor_divide", "and": "bitwise_and", "or": "bitwise_or", "xor": "bitwise_xor"},
}
_PLAIN = {
    **{"neg": "negative", "pos": "positive", "abs": "absolute", "invert": "invert"},
    **dict(zip(("lt", "le", "gt", "ge", "eq", "ne"), RELATIONS, strict=True)),
}
for _short, _name in (_REFLECTED | _PLAIN).items():
    setattr(Symbol, f"__{_short}__", _operator(_name, getattr(operator, f"__{_short}__"), 1))
    if _short in _REFLECTED:
        setattr(Symbol, f"__r{_short}__", _operator(_name, getattr(operator, f"__{_short}__"), -1))

"""Checks on the arguments that users give."""

import inspect
import math
import numbers
from decimal import Decimal
from fractions import Fraction

from grids.errors import InputError, InputTypeError, shown


def finite(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real | Decimal):
        raise InputTypeError(f"{name} must be a number, got {shown(value)}.")
    try:
        number = float(value)
    except OverflowError:
        number = math.inf
    if not math.isfinite(number):
        raise InputError(f"{name} must be a finite number, got {number}.")
    return number


def positive(name: str, value: object) -> float:
    number = finite(name, value)
    if number <= 0:
        raise InputError(f"{name} must be above 0, got {number:g}.")
    return number


def whole(name: str, value: object, minimum: int | None = 1) -> int:
    """An integer of any size; a float such as 1e6 is taken when it is whole."""
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        number = int(value)
    elif (exact := as_written(name, value)).denominator == 1:
        number = exact.numerator
    else:
        raise InputError(f"{name} must be a whole number, got {shown(value)}.")
    if minimum is not None and number < minimum:
        raise InputError(f"{name} must be at least {minimum}, got {number}.")
    return number


def callable_with(name: str, function: object, *arguments: str, by_name: bool = False) -> None:
    """Refuses now what would otherwise fail at its first call, after work has been paid for."""
    written = ", ".join(f"{argument}=..." if by_name else argument for argument in arguments)
    usage = f"{name} must be a function that can be called as {name}({written})"
    if not callable(function):
        raise InputTypeError(f"{usage}, got {shown(function)}.")
    try:
        signature = inspect.signature(function, follow_wrapped=False)
        signature.bind(**dict.fromkeys(arguments)) if by_name else signature.bind(*arguments)
    except TypeError as error:
        raise InputTypeError(f"{usage}: {error}. Fix other arguments with functools.partial.") from None
    except ValueError:
        pass  # compiled functions may have no signature


def as_written(name: str, value: object) -> Fraction:
    """The number that was typed: 0.99 is 99/100, not the float nearest to it."""
    if isinstance(value, Fraction):
        return value
    number = finite(name, value)
    if isinstance(value, numbers.Integral):
        return Fraction(int(value))
    return Fraction(value) if isinstance(value, Decimal) else Fraction(repr(number))


def probability(name: str, value: object, *, allow_one: bool = False) -> Fraction:
    share = as_written(name, value)
    if not (0 < share < 1 or (allow_one and share == 1)):
        upper = "at most 1" if allow_one else "below 1"
        raise InputError(f"{name} must be above 0 and {upper} (0.99 means 99%), got {shown(value)}.")
    return share

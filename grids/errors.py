"""The errors that epsga raises, and the wording that their messages share."""

import difflib
import reprlib
from collections.abc import Iterable
from decimal import Decimal


class EpsgaError(Exception):
    """Base of every error that epsga raises on purpose."""


class InputError(EpsgaError, ValueError):
    """An argument, formula or file has a value that cannot be used."""


class InputTypeError(InputError, TypeError):
    """An argument is of the wrong kind."""


class EpsgaWarning(UserWarning):
    """A run goes ahead, but will probably not give what was hoped for."""


def shown(value: object) -> str:
    """A repr short enough for a message."""
    brief = reprlib.Repr()
    brief.maxstring = brief.maxother = 80
    return brief.repr(value)


def count_text(count: int) -> str:
    """A count with separators, or in scientific notation once it is too long to read."""
    return f"{count:,}" if count < 10**15 else f"{Decimal(count):.3g}"


def near_miss(name: object, known: Iterable[str]) -> str:
    """A sentence offering the closest known name, or else listing the known names."""
    names = list(known)
    by_lower = {candidate.lower(): candidate for candidate in names}
    close = difflib.get_close_matches(str(name).lower(), by_lower, n=1)
    if close:
        return f"Did you mean {by_lower[close[0]]!r}?"
    return f"Known names: {', '.join(names[:20])}{', ...' if len(names) > 20 else ''}."


def described(error: BaseException | None) -> str:
    return f"{type(error).__name__}: {error}" if str(error) else type(error).__name__

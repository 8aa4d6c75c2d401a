"""Libraries that are not always installed."""

from importlib import import_module
from typing import Any

from grids.errors import EpsgaError


class MissingLibrary(EpsgaError, ImportError):
    """An optional library is needed."""


def require(module: str, purpose: str) -> Any:
    try:
        return import_module(module)
    except ImportError as error:
        raise MissingLibrary(f"{purpose} need {module}. Install it with: pip install {module}") from error

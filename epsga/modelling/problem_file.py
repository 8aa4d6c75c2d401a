"""Problems in TOML files. Only the keys `function` and `command` run anything."""

import hashlib
import importlib.util
import sys
import tomllib
from collections.abc import Callable
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from epsga.files.reading import name_of, read_text
from epsga.modelling.constants import Constants
from epsga.modelling.file_variables import Sources, refuse_unknown
from grids.errors import InputError, described, near_miss, shown

_COMMON = ("variables", "epsilon", "lipschitz", "subject_to", "equality_tolerance", "extras")
_KEYS = {
    "formulas": (*_COMMON, "define", "data", "minimize", "maximize"),
    "function": (*_COMMON, "function", "objectives", "constraints", "equalities", "vectorized", "trace", "by_name"),
    "command": (*_COMMON, "command", "objectives", "constraints", "equalities", "timeout"),
}
_ALL_KEYS = tuple(dict.fromkeys(key for keys in _KEYS.values() for key in keys))
# These may also name a variable, a definition or an objective.
_UNRESERVED = ("equalities", "equality_tolerance", "trace", "by_name", "extras", "data")
_TABLES = ("variables", "define", "data", "minimize", "maximize", "objectives")


def read_problem(path: object, maker: Any) -> Any:
    """`maker` is the class `Problem`, which imports this module and so is passed in."""
    name, text = name_of(path), read_text(path)
    try:
        problem = _problem(_parsed(text), sources := Sources(Path(name).absolute().parent), maker)
    except InputError as error:
        raise type(error)(f"{name}: {error}") from error.__cause__
    problem.files = tuple(sources.files)
    return problem


def _parsed(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        hints = {
            "“”„‘’": 'Use straight quotes ("), not those of a word processor.',
            "\u00a0": "It holds non-breaking spaces; replace them with plain ones.",
            "−–": "Write minus signs as a plain -.",
        }
        found = (hint for marks, hint in hints.items() if any(mark in text for mark in marks))
        usual = "Formulas go in quotes, decimals take a point, and each key appears once."
        raise InputError(f"not valid TOML: {error}. {next(found, usual)}") from None


def _problem(content: dict[str, Any], sources: Sources, maker: Any) -> Any:
    kind = next((key for key in ("function", "command") if key in content), "formulas")
    _check_keys(content, kind)
    for name, given in content.pop("data", {}).items():
        if name in content["variables"] or name in content.setdefault("define", {}):
            raise InputError(f"data.{name}: {name!r} is a variable or a definition already; rename one of them.")
        content["define"][name] = sources.data(name, given)
    constants = Constants(content.get("define", {}), set(content["variables"]))
    content["variables"] = {
        name: sources.variable(name, given, constants) for name, given in content["variables"].items()
    }
    if kind == "formulas":
        return maker(**content)
    if "objectives" not in content:
        raise InputError(f'with {kind}, name the objectives, as in objectives = {{ cost = "min", yield = "max" }}.')
    if kind == "command":
        return maker.from_command(**content, folder=sources.folder)
    # Everything else is checked before any of the user's code is run.
    reference = content.pop("function")
    maker.from_function(None, **(content | {"trace": False} if content.get("trace") is True else content))
    return maker.from_function(_imported(reference, sources.folder), **content)


def _check_keys(content: dict[str, Any], kind: str) -> None:
    refuse_unknown("", content, _ALL_KEYS)
    for table in _TABLES:
        entries = content.get(table)
        if isinstance(entries, dict):
            for key, value in entries.items():
                if not _is_misplaced(table, key, value):
                    continue
                raise InputError(
                    f"{table}.{key}: this looks like a top-level key, but it stands under [{table}]. Move it above the "
                    "first [table]; if it is meant as a name, choose another."
                )
        elif entries is not None and table in ("variables", "define", "data"):
            raise InputError(f"{table} must be a table, starting with a line [{table}]; got {shown(entries)}.")
    for key in content:
        if key not in _KEYS[kind]:
            owners = " or ".join(other for other, keys in _KEYS.items() if key in keys)
            raise InputError(f"{key} belongs to a problem given by {owners}, and this one is given by {kind}.")
    if "variables" not in content:
        raise InputError("there is no [variables] table; add one with lines such as x = [0, 1].")


def _is_misplaced(table: str, key: str, value: object) -> bool:
    if key in ("data", "extras"):
        return key == "extras" and isinstance(value, list) and all(isinstance(item, str) for item in value)
    if key in _UNRESERVED:
        return isinstance(value, bool) or (table not in ("define", "data") and isinstance(value, int | float))
    # Only a number can be a misspelt epsilon; as an objective it would be a constant.
    constant = table in ("minimize", "maximize") and not isinstance(value, str)
    reserved = [known for known in _ALL_KEYS if known not in _UNRESERVED]
    return key in reserved or (constant and bool(get_close_matches(key.lower(), reserved)))


def _imported(reference: object, folder: Path) -> Callable[..., Any]:
    file, _, attribute = reference.rpartition(":") if isinstance(reference, str) else ("", "", "")
    if not file.endswith(".py") or not attribute:
        raise InputError(f'function must be like "model.py:name", got {shown(reference)}.')
    path = folder / file
    # A name of our own cannot shadow a library that happens to be called like the file.
    name = "_epsga_model_" + hashlib.sha256(bytes(path)).hexdigest()[:12]
    spec = importlib.util.spec_from_file_location(name, path) if path.is_file() else None
    if spec is None or spec.loader is None:
        raise InputError(f"function: there is no file {path}. It is looked for beside the problem file.")
    sys.modules[name] = module = importlib.util.module_from_spec(spec)
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    try:
        spec.loader.exec_module(module)
    except (Exception, SystemExit) as error:
        raise InputError(f"function: loading {file} failed with {described(error)}") from error
    functions = {key: item for key, item in vars(module).items() if callable(item)}
    if attribute not in functions:
        raise InputError(f"function: {file} has no function {attribute!r}. {near_miss(attribute, functions)}")
    function: Callable[..., Any] = functions[attribute]
    return function

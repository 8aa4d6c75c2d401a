"""Looking at the running code: where it is, and whether it catches exceptions."""

import dis
import inspect
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from itertools import pairwise
from pathlib import Path
from types import CodeType, FrameType, TracebackType
from typing import Any

_OWN_FOLDER = str(Path(__file__).parents[2])
# Python and ordinary code steer by these, and symbols cause none of them.
_ROUTINE = (StopIteration, GeneratorExit, LookupError, ImportError)


class Namespace(dict[str, Any]):
    """The globals of traced code. It holds what that code assigned; everything else comes from `fetch`."""

    def __init__(self, fetch: Callable[[str], Any]) -> None:
        self._fetch = fetch

    def __missing__(self, name: str) -> Any:
        return self._fetch(name)


def is_installed(file: str) -> bool:
    return "site-packages" in file or "dist-packages" in file


def traced_frames() -> Iterator[FrameType]:
    """Innermost first."""
    frame: FrameType | None = sys._getframe()
    while frame is not None:
        if isinstance(frame.f_globals, Namespace):
            yield frame
        frame = frame.f_back


def place_among(lines: list[tuple[CodeType, int]]) -> str | None:
    """The innermost line that is the user's own, or else that of a library."""

    def remoteness(line: tuple[CodeType, int]) -> int:
        file = line[0].co_filename
        return 2 if file.startswith(_OWN_FOLDER) else is_installed(file)

    if not lines:
        return None
    code, number = min(lines, key=remoteness)
    return f"{code.co_filename}, line {number}"


def current_place() -> str | None:
    return place_among([(frame.f_code, frame.f_lineno) for frame in traced_frames()])


def place_of(error: BaseException) -> str | None:
    lines, entry = [], error.__traceback__
    while entry is not None:
        if isinstance(entry.tb_frame.f_globals, Namespace):
            lines.append((entry.tb_frame.f_code, entry.tb_lineno))
        entry = entry.tb_next
    return place_among(lines[::-1])


@lru_cache(maxsize=1 << 12)
def asks_if_true(code: CodeType) -> bool:
    """Whether the code has `is True` or `is False`, which no symbol can answer."""
    pairs = pairwise(dis.get_instructions(code))
    here = any(second.opname == "IS_OP" and isinstance(first.argval, bool) for first, second in pairs)
    return here or any(asks_if_true(inner) for inner in code.co_consts if isinstance(inner, CodeType))


def inside_try(with_may_catch: bool) -> bool:
    """Whether an exception raised now might be caught by the traced code."""
    frames = (frame for frame in traced_frames() if frame.f_code.co_exceptiontable)
    return any(_is_guarded(frame.f_code, frame.f_lasti, with_may_catch) for frame in frames)


@lru_cache(maxsize=1 << 12)
def has_except(code: CodeType) -> bool:
    bytecode: Any = dis.Bytecode(code)
    return any(_is_guarded(code, entry.start, False) for entry in bytecode.exception_entries)


@lru_cache(maxsize=1 << 12)
def may_silence_a_block(code: CodeType) -> bool:
    """Whether the code, or code defined in it, can be a context manager that swallows exceptions."""
    if code.co_flags & inspect.CO_GENERATOR and has_except(code):
        return True
    if code.co_name == "__exit__":
        returned = [first for first, second in pairwise(dis.get_instructions(code)) if second.opname == "RETURN_VALUE"]
        returned += [step for step in dis.get_instructions(code) if step.opname == "RETURN_CONST"]
        return any(step.argval or not step.opname.endswith("_CONST") for step in returned)
    return any(may_silence_a_block(inner) for inner in code.co_consts if isinstance(inner, CodeType))


@lru_cache(maxsize=1 << 12)
def _is_guarded(code: CodeType, offset: int, with_may_catch: bool) -> bool:
    bytecode: Any = dis.Bytecode(code)
    entries = bytecode.exception_entries
    for _ in entries:
        entry = next((entry for entry in entries if entry.start <= offset < entry.end), None)
        if entry is None:
            break
        if _catches([step.opname for step in bytecode if step.offset >= entry.target], with_may_catch):
            return True
        offset = entry.target
    return False


def _catches(handler: list[str], with_may_catch: bool) -> bool:
    """Tells `except` from `with`, `finally` and the interpreter's own cleaning up."""
    if handler[0] != "PUSH_EXC_INFO":
        return False
    if with_may_catch and handler[1] == "WITH_EXCEPT_START":
        return True
    passing, catching = ("WITH_EXCEPT_START", "RERAISE"), ("CHECK_EXC_MATCH", "CHECK_EG_MATCH", "POP_EXCEPT")
    return next((name for name in handler if name in passing + catching), "") not in passing


@contextmanager
def watching(notice: Callable[[BaseException], None]) -> Iterator[None]:
    """Reports the exceptions that reach traced code in this thread, other than those it raises on purpose."""

    def on_event(_: FrameType, event: str, detail: Any) -> Any:
        if event == "exception" and not isinstance(detail[1], _ROUTINE) and not _is_deliberate(detail[2]):
            notice(detail[1].with_traceback(detail[2]))
        return on_event

    def on_call(frame: FrameType, *_: object) -> Any:
        if not isinstance(frame.f_globals, Namespace):
            return None
        frame.f_trace_lines = False
        return on_event

    before = sys.gettrace()
    sys.settrace(on_call)
    try:
        yield
    finally:
        sys.settrace(before)


def _is_deliberate(entry: TracebackType | None) -> bool:
    while entry is not None and entry.tb_next is not None:
        entry = entry.tb_next
    if entry is None or not isinstance(entry.tb_frame.f_globals, Namespace):
        return False
    return dis.opname[entry.tb_frame.f_code.co_code[entry.tb_lasti]] == "RAISE_VARARGS"

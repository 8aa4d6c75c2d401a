"""Opening text files as people save them. Every reader goes through here."""

import codecs
import io
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import BinaryIO

from epsga.files.writing import as_path
from grids.errors import EpsgaWarning, InputError

STANDARD_INPUT = "-"
ZIP_MARK = b"PK\x03\x04"

# The marks of UTF-32 begin with those of UTF-16, so they come first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PACKED = {
    ZIP_MARK: "a workbook or zip file",
    b"\xd0\xcf\x11\xe0": "an old (.xls) or encrypted workbook",
    b"\x1f\x8b": "compressed",
}
_UNDECODED = re.compile("[\udc80-\udcff]")
_WINDOWS = {0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)}
_BLOCK = 1 << 18
_LONGEST_LINE = 1 << 27


def name_of(source: object) -> str:
    return "standard input" if source == STANDARD_INPUT else str(as_path(source))


def read_text(source: object) -> str:
    with lines_of(source) as lines:
        return "\n".join(lines)


@contextmanager
def lines_of(source: object, encoding: str | None = None) -> Iterator[Iterator[str]]:
    """The lines of a file or of standard input, without their ends, read as they are needed."""
    with bytes_of(source) as binary:
        yield decoded_lines(binary, name_of(source), encoding)


@contextmanager
def bytes_of(source: object) -> Iterator[BinaryIO]:
    name = name_of(source)
    with ExitStack() as stack:
        try:
            binary = sys.stdin.buffer if source == STANDARD_INPUT else stack.enter_context(open(name, "rb"))
        except OSError as error:
            raise InputError(f"Cannot read {name}: {error.strerror}. Check the name and the folder.") from None
        yield binary


def decoded_lines(binary: BinaryIO, name: str, encoding: str | None, start: bytes = b"") -> Iterator[str]:
    """`start` is what has been read from `binary` already."""
    block = start + binary.read(_BLOCK)
    codec = encoding or _marked_encoding(block, name)
    try:
        "".encode(codec or "utf-8")
        decoder = codecs.getincrementaldecoder(codec or "utf-8")("strict" if codec else "surrogateescape")
    except LookupError:
        raise InputError(f"There is no encoding {encoding!r}; try utf-8, cp1252 or cp1251.") from None
    newlines = io.IncrementalNewlineDecoder(decoder, translate=True)
    rest, count, warned = "", 0, False
    while True:
        try:
            text = rest + newlines.decode(block, final=not block)
        except UnicodeError as error:
            raise InputError(f"{name}, after line {count}: not valid {codec} ({error}). Save it as UTF-8.") from None
        if not text.isascii():
            if (odd := _UNDECODED.search(text)) and not warned:
                warned, line = True, count + text.count("\n", 0, odd.start()) + 1
                message = f"{name}, line {line}: not UTF-8, so read as Windows-1252. If names look wrong, "
                warnings.warn(message + "save it as UTF-8 or give --encoding.", EpsgaWarning, stacklevel=2)
            text = (text.translate(_WINDOWS) if odd else text).replace("\ufeff", "")
        if len(text) > _LONGEST_LINE:
            raise InputError(f"{name}, line {count + 1}: the line does not end. Is this a text file?")
        *lines, rest = text.split("\n")
        count += len(lines)
        yield from lines
        if not block:
            # Old Windows tools end a file with Ctrl-Z.
            yield from filter(None, [rest.rstrip("\x1a")])
            return
        block = binary.read(_BLOCK)


def _marked_encoding(start: bytes, name: str) -> str | None:
    for mark, codec in _MARKS:
        if start.startswith(mark):
            return codec
    for mark, kind in _PACKED.items():
        if start.startswith(mark):
            raise InputError(f"{name} is {kind}, not text. Save or unpack it as plain text, such as CSV.")
    even, odd = (half.count(0) / max(len(half), 1) for half in (start[0:400:2], start[1:400:2]))
    if max(even, odd) > 0.5 > 10 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    if b"\0" in start:
        raise InputError(f"{name} holds binary data, not text. Save it as plain text in UTF-8.")
    return None

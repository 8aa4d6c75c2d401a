"""Finding installed fonts for names in scripts that matplotlib's own font lacks, such as Chinese."""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from functools import cache

import matplotlib
from matplotlib import font_manager
from matplotlib.ft2font import FT2Font

from grids.errors import EpsgaWarning

_REGULAR_WEIGHT = 400
# Damaged files, and fonts of coloured bitmaps, cannot be opened.
_UNUSABLE = (OSError, RuntimeError, ValueError)


def families_for(text: str) -> list[str]:
    """The user's own families, then as many others as the characters of `text` need."""
    families = list(matplotlib.rcParams["font.family"])
    missing = {character for character in text if not character.isascii() and character.isprintable()}
    for family in families * bool(missing):
        missing -= _drawn_by(font_manager.findfont(font_manager.FontProperties(family=[family])), missing)
    candidates = _candidates()
    while missing and (font := next(candidates, None)):
        if drawn := _drawn_by(font.fname, missing):
            families.append(font.name)
            missing -= drawn
    if missing:
        message = f"No installed font has {''.join(sorted(missing))[:20]}, so plots show boxes there. "
        warnings.warn(message + "Install one, such as Noto Sans CJK for Chinese.", EpsgaWarning, stacklevel=2)
    return families


def _drawn_by(path: str, characters: set[str]) -> set[str]:
    with suppress(*_UNUSABLE):
        font = FT2Font(path)
        return {character for character in characters if font.get_char_index(ord(character))}
    return set()


def _candidates() -> Iterator[font_manager.FontEntry]:
    """Plain upright fonts first. Last Resort has a box for every character."""
    _add_new_fonts()
    fonts = [
        font for font in font_manager.fontManager.ttflist if "lastresort" not in font.name.lower().replace(" ", "")
    ]
    yield from sorted(
        fonts, key=lambda font: (font.style != "normal", font.weight != _REGULAR_WEIGHT, _rank(font.name))
    )


def _rank(name: str) -> tuple[bool, bool, str]:
    return "Mono" in name, not any(word in name for word in ("Sans", "Hei", "Gothic", "PingFang")), name


@cache
def _add_new_fonts() -> None:
    """matplotlib lists the fonts once, and so misses any that were installed later."""
    known = {font.fname for font in font_manager.fontManager.ttflist}
    for path in sorted(set(font_manager.findSystemFonts()) - known):
        with suppress(*_UNUSABLE):
            font_manager.fontManager.addfont(path)

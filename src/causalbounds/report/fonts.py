"""Fonts for the characters that matplotlib's own lacks, such as those of Chinese names."""

from collections.abc import Iterator
from functools import cache
from typing import Any


def add_fallbacks(artist: Any) -> None:
    """Let each text within `artist` fall back on installed fonts that have its characters."""
    for text, lacking in _lacking(artist):
        text.set_fontfamily([*text.get_fontfamily(), *_families_with(frozenset(lacking))])


def undrawable(artist: Any) -> str:
    """The characters within `artist` that none of their text's fonts has."""
    return "".join(sorted({c for _, lacking in _lacking(artist) for c in lacking}))


def _lacking(artist: Any) -> Iterator[tuple[Any, set[str]]]:
    from matplotlib.font_manager import findfont
    from matplotlib.text import Text

    for text in artist.findobj(Text):
        if lacking := {c for c in text.get_text() if not c.isascii()}:
            font = text.get_fontproperties().copy()
            for family in text.get_fontfamily():
                font.set_family([family])
                lacking -= _drawn(findfont(font), lacking)
        if lacking:
            yield text, lacking


@cache
def _families_with(characters: frozenset[str]) -> tuple[str, ...]:
    """Upright fonts of normal weight, sans-serif ones first, until every character has one."""
    from matplotlib.font_manager import fontManager

    # The "Last Resort" fonts draw a placeholder for every character.
    fonts = [f for f in fontManager.ttflist if f.style == "normal" and "Last" not in f.name]
    fonts.sort(key=lambda f: (f.weight not in (400, "normal"), "Sans" not in f.name, f.name))
    left, families = set(characters), []
    for font in fonts:
        if left and (drawn := _drawn(font.fname, left)):
            families.append(font.name)
            left -= drawn
    return tuple(families)


def _drawn(file: str, characters: set[str]) -> set[str]:
    from matplotlib.ft2font import FT2Font

    try:
        font = FT2Font(file)
    except (OSError, RuntimeError):  # The font has been removed since matplotlib listed it.
        return set()
    return {c for c in characters if font.get_char_index(ord(c))}

"""Colour names and hex values, as HSV ranges."""

import base64
import colorsys
import re
import textwrap
import zlib
from dataclasses import dataclass

from tracker.core.errors import suggest

_TABLE_BYTES = 32**3


@dataclass(frozen=True)
class HsvRange:
    hue: tuple[float, float] = (0, 360)
    """Degrees. A first value above the second wraps through red."""
    saturation: tuple[float, float] = (0.35, 1)
    value: tuple[float, float] = (0.2, 1)


NAMED = {
    "red": HsvRange((340, 16), (0.45, 1)),
    "orange": HsvRange((14, 40), (0.5, 1), (0.35, 1)),
    "yellow": HsvRange((40, 72), (0.4, 1), (0.3, 1)),
    "green": HsvRange((68, 168), (0.18, 1)),
    "cyan": HsvRange((165, 198)),
    "blue": HsvRange((195, 258)),
    "purple": HsvRange((255, 300), (0.27, 1)),
    "magenta": HsvRange((285, 335)),
    "pink": HsvRange((305, 355), (0.2, 0.8), (0.45, 1)),
    "skin": HsvRange((350, 32), (0.22, 0.7), (0.3, 1)),
    "white": HsvRange((0, 360), (0, 0.25), (0.68, 1)),
    "black": HsvRange((0, 360), (0, 1), (0, 0.22)),
}


def parse_colour(text: str) -> HsvRange:
    name = text.strip().lower()
    if name in NAMED:
        return NAMED[name]
    if not (digits := re.fullmatch(r"#?([0-9a-f]{6})|#([0-9a-f]{3})", name)):
        raise ValueError(f"'{text}' is not a colour name or #RRGGBB. {suggest(name, NAMED)}")
    rgb = bytes.fromhex(digits[1] or "".join(2 * digit for digit in digits[2]))
    hue, saturation, value = colorsys.rgb_to_hsv(*(level / 255 for level in rgb))
    if saturation < 0.15 or value < 0.12:
        greys = (max(value - 0.25, 0), min(value + 0.2, 1))
        return HsvRange((0, 360), (0, 0.25 if value > 0.2 else 1), greys)
    hues = ((hue * 360 - 16) % 360, (hue * 360 + 16) % 360)
    return HsvRange(hues, (0.5 * saturation, min(saturation + 0.4, 1)), (0.35 * value, 1))


def pack_table(table: bytes) -> str:
    """A learned colour's table as text, in words that YAML may fold."""
    return " ".join(textwrap.wrap(base64.b64encode(zlib.compress(table, 9)).decode(), 90))


def unpack_table(text: str) -> bytes:
    try:
        table = zlib.decompressobj().decompress(base64.b64decode(text), _TABLE_BYTES + 1)
    except (ValueError, zlib.error):
        table = b""
    if len(table) != _TABLE_BYTES:
        raise ValueError("this is not a whole learned colour. Save it again from the window.")
    return table

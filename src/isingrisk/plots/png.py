"""The size at which a page shows a figure, read from its PNG file without matplotlib."""

import struct
from collections.abc import Iterator

SIZE_KEY = "Size in page"  # The keyword of a text chunk, which holds a width and a height in inches.
_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_DEFAULT_DPI = 100  # For a file that states no resolution. It is matplotlib's default.
_METRES_PER_INCH = 0.0254


def size_in_page(png: bytes) -> tuple[float, float]:
    """The width, and the height without the footnote, in inches. A PNG that is not ours gives its whole size."""
    if not png.startswith(_SIGNATURE):
        raise ValueError("This is not a PNG file.")
    width = height = 0
    x_dpi = y_dpi = float(_DEFAULT_DPI)
    for kind, data in _chunks(png):
        if kind == b"IHDR":
            width, height = struct.unpack_from(">II", data)
        elif kind == b"pHYs":
            x_density, y_density, is_per_metre = struct.unpack(">II?", data)
            if is_per_metre and x_density and y_density:
                x_dpi, y_dpi = x_density * _METRES_PER_INCH, y_density * _METRES_PER_INCH
        elif kind == b"tEXt" and data.startswith(f"{SIZE_KEY}\0".encode()):
            stated_width, stated_height = map(float, data.partition(b"\0")[2].split())
            return stated_width, stated_height
    return round(width / x_dpi, 2), round(height / y_dpi, 2)


def _chunks(png: bytes) -> Iterator[tuple[bytes, bytes]]:
    """Each chunk's type and data. Its length and type take 8 bytes before the data, and its checksum 4 after."""
    start = len(_SIGNATURE)
    while start + 12 <= len(png):
        length, kind = struct.unpack_from(">I4s", png, start)
        yield kind, png[start + 8 : start + 8 + length]
        start += length + 12

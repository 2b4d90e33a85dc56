"""Each figure as SVG for the page and as PNG for Word, laid out and drawn once for both."""

import struct
import zlib
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..blocks import Figure
from .style import drawn, with_hover


class Pictures(NamedTuple):
    svg: str
    png: bytes


def pictures(figure: Figure) -> Pictures:
    """The same figure always gives the same files."""
    with drawn(figure) as canvas:
        from .twin_renderer import TwinRenderer  # It imports matplotlib, which `drawn` has silenced.

        drawing, pixels = TwinRenderer(canvas).draw_figure()
        return Pictures(with_hover(drawing, canvas), _png(pixels))


def _png(pixels: NDArray[np.uint8]) -> bytes:
    """Pillow takes three times as long, because it tries filters on each row, which a plot on white does not need."""
    height, width, _ = pixels.shape
    rows = np.zeros((height, 1 + 3 * width), dtype=np.uint8)  # The first byte of each says that it has no filter.
    for colour in range(3):
        rows[:, 1 + colour :: 3] = pixels[:, :, colour]
    bits, true_colour = 8, 2
    chunks = {
        b"IHDR": struct.pack(">IIBBxxx", width, height, bits, true_colour),
        b"IDAT": zlib.compress(rows.data, level=1),
        b"IEND": b"",
    }
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))
        for kind, data in chunks.items()
    )

"""Each figure as SVG for the page and as PNG for Word, laid out and drawn once for both."""

import io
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
    """The least compression is quickest, and a plot on white is small in any case."""
    from PIL import Image

    file = io.BytesIO()
    Image.fromarray(pixels).convert("RGB").save(file, "png", compress_level=1)
    return file.getvalue()

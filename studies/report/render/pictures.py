"""Each figure as SVG for the page and as PNG for Word.

Most of the time that matplotlib takes goes into finding ticks and measuring text, which it does afresh whenever it
saves. So a figure is laid out once and drawn once, by a renderer that passes each stroke on to both formats.
"""

import io
import struct
import zlib
from functools import cache
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.backend_bases import FigureCanvasBase, GraphicsContextBase, RendererBase
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.backends.backend_svg import RendererSVG
from matplotlib.font_manager import FontProperties, get_font_names
from matplotlib.transforms import Affine2D, TransformedPath

from ..blocks import Figure
from .style import drawn, with_hover

_POINTS_PER_INCH = 72
#: This gives the 300 pixels to the inch that publishers ask for, once a figure is scaled to Word's text.
_PIXELS_PER_POINT = 4
#: Fonts of Windows, macOS and Linux for the scripts that matplotlib's font lacks. A browser finds its own.
_OTHER_SCRIPTS = (
    "Microsoft YaHei", "Yu Gothic", "Malgun Gothic", "Nirmala UI", "Leelawadee UI", "Arial Unicode MS",
    "Noto Sans CJK JP",
)  # fmt: skip


class Pictures(NamedTuple):
    svg: str
    png: bytes


def pictures(figure: Figure) -> Pictures:
    """The same figure always gives the same files."""
    text = io.StringIO()
    # Hinting would change the width of a text from the one for which it was laid out.
    with drawn(figure) as canvas, matplotlib.rc_context({"text.hinting": "no_hinting"}):
        canvas.set_dpi(_POINTS_PER_INCH)
        renderer = _TwinRenderer(canvas.bbox.width, canvas.bbox.height, text)
        _TwinCanvas(canvas, renderer)
        canvas.draw(renderer)
        renderer.vector.finalize()
        return Pictures(with_hover(text.getvalue(), canvas), _png(renderer.raster))


class _TwinRenderer(RendererBase):
    """Draws lines, shapes and text, but no images. It measures in points, as the SVG does."""

    def __init__(self, width: float, height: float, file: io.StringIO) -> None:
        super().__init__()
        no_metadata = dict.fromkeys(("Date", "Creator", "Format", "Type"))
        self.vector: Any = RendererSVG(width, height, file, metadata=no_metadata)
        columns, rows = round(_PIXELS_PER_POINT * width), round(_PIXELS_PER_POINT * height)
        self.raster: Any = RendererAgg(columns, rows, _PIXELS_PER_POINT * _POINTS_PER_INCH)
        self._scale = Affine2D().scale(_PIXELS_PER_POINT)

    def get_canvas_width_height(self) -> Any:
        return self.vector.get_canvas_width_height()

    def get_text_width_height_descent(self, s: str, prop: FontProperties, ismath: Any) -> Any:
        return self.vector.get_text_width_height_descent(s, prop, ismath)

    def open_group(self, s: str, gid: str | None = None) -> None:
        self.vector.open_group(s, gid)

    def close_group(self, s: str) -> None:
        self.vector.close_group(s)

    def draw_path(self, gc: GraphicsContextBase, path: Any, transform: Any, rgbFace: Any = None) -> None:
        self.vector.draw_path(gc, path, transform, rgbFace)
        self.raster.draw_path(self._scaled(gc), path, transform + self._scale, rgbFace)

    def draw_markers(
        self, gc: GraphicsContextBase, marker_path: Any, marker_trans: Any, path: Any, trans: Any, rgbFace: Any = None
    ) -> None:
        self.vector.draw_markers(gc, marker_path, marker_trans, path, trans, rgbFace)
        marker = marker_trans + self._scale
        self.raster.draw_markers(self._scaled(gc), marker_path, marker, path, trans + self._scale, rgbFace)

    def draw_text(
        self,
        gc: GraphicsContextBase,
        x: float,
        y: float,
        s: str,
        prop: FontProperties,
        angle: float,
        ismath: Any = False,
        mtext: Any = None,
    ) -> None:
        self.vector.draw_text(gc, x, y, s, prop, angle, ismath, mtext)
        font = prop.copy()
        font.set_family([*prop.get_family(), *_installed(_OTHER_SCRIPTS)])
        self.raster.draw_text(self._scaled(gc), _PIXELS_PER_POINT * x, _PIXELS_PER_POINT * y, s, font, angle, ismath)

    def _scaled(self, gc: Any) -> GraphicsContextBase:
        """The same pen, with its clipping in pixels."""
        scaled = GraphicsContextBase()
        scaled.copy_properties(gc)
        if (rectangle := gc.get_clip_rectangle()) is not None:
            scaled.set_clip_rectangle(rectangle.transformed(self._scale))
        outline, transform = gc.get_clip_path()
        if outline is not None:
            scaled.set_clip_path(TransformedPath(outline, transform + self._scale))
        return scaled


class _TwinCanvas(FigureCanvasBase):
    """Gives the layout the renderer that will draw, so that each text is measured once."""

    def __init__(self, figure: Any, renderer: _TwinRenderer) -> None:
        super().__init__(figure)
        self._renderer = renderer

    def get_renderer(self) -> _TwinRenderer:
        return self._renderer


@cache
def _installed(fonts: tuple[str, ...]) -> list[str]:
    names = set(get_font_names())
    return [font for font in fonts if font in names]


def _png(raster: RendererAgg) -> bytes:
    """Pillow takes three times as long, because it tries filters on each row, which a plot on white does not need."""
    pixels = np.asarray(raster.buffer_rgba())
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

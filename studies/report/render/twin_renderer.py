"""A matplotlib renderer that passes each stroke on to both an SVG file and a grid of pixels.

Most of the time that matplotlib takes goes into finding ticks and measuring text, which it does afresh whenever it
saves. With this renderer, the two formats together take no longer than saving the SVG alone.
"""

import io
from functools import cache
from typing import Any

import matplotlib
import numpy as np
from matplotlib.backend_bases import FigureCanvasBase, GraphicsContextBase, RendererBase
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.backends.backend_svg import RendererSVG
from matplotlib.font_manager import FontProperties, findfont, get_font, get_font_names
from matplotlib.transforms import Affine2D, TransformedPath
from numpy.typing import NDArray

_POINTS_PER_INCH = 72
#: This gives the 300 pixels to the inch that publishers ask for, once a figure is scaled to Word's text.
_PIXELS_PER_POINT = 4
#: Fonts of Windows, macOS and Linux for the scripts that matplotlib's font lacks. A browser finds its own.
_OTHER_SCRIPTS = (
    "Microsoft YaHei", "Yu Gothic", "Malgun Gothic", "Nirmala UI", "Leelawadee UI", "Arial Unicode MS",
    "Noto Sans CJK JP",
)  # fmt: skip


class TwinRenderer(RendererBase):
    """Draws the lines, shapes and text of one matplotlib figure, but no images. It measures in points, as SVG does."""

    def __init__(self, figure: Any) -> None:
        super().__init__()
        figure.set_dpi(_POINTS_PER_INCH)
        width, height = figure.bbox.size
        self._canvas = _TwinCanvas(figure, self)
        self._text = io.StringIO()
        no_metadata = dict.fromkeys(("Date", "Creator", "Format", "Type"))
        self._vector: Any = RendererSVG(width, height, self._text, metadata=no_metadata)
        columns, rows = round(_PIXELS_PER_POINT * width), round(_PIXELS_PER_POINT * height)
        self._raster: Any = RendererAgg(columns, rows, _PIXELS_PER_POINT * _POINTS_PER_INCH)
        self._scale = Affine2D().scale(_PIXELS_PER_POINT)

    def draw_figure(self) -> tuple[str, NDArray[np.uint8]]:
        """Lay the figure out, and return its SVG and its pixels as (rows, columns, RGBA). Call it once."""
        # Hinting would change the width of a text from the one for which it was laid out.
        with matplotlib.rc_context({"text.hinting": "no_hinting"}):
            self._canvas.figure.draw(self)
        self._vector.finalize()
        pixels = np.asarray(self._raster.buffer_rgba())
        del self._raster  # The figure lasts until garbage is collected, and must not keep these megabytes until then.
        return self._text.getvalue(), pixels

    def get_canvas_width_height(self) -> Any:
        return self._vector.get_canvas_width_height()

    def get_text_width_height_descent(self, s: str, prop: FontProperties, ismath: Any) -> Any:
        return self._vector.get_text_width_height_descent(s, prop, ismath)

    def open_group(self, s: str, gid: str | None = None) -> None:
        self._vector.open_group(s, gid)

    def close_group(self, s: str) -> None:
        self._vector.close_group(s)

    def draw_path(self, gc: GraphicsContextBase, path: Any, transform: Any, rgbFace: Any = None) -> None:
        self._vector.draw_path(gc, path, transform, rgbFace)
        self._raster.draw_path(self._scaled(gc), path, transform + self._scale, rgbFace)

    def draw_markers(
        self, gc: GraphicsContextBase, marker_path: Any, marker_trans: Any, path: Any, trans: Any, rgbFace: Any = None
    ) -> None:
        self._vector.draw_markers(gc, marker_path, marker_trans, path, trans, rgbFace)
        marker = marker_trans + self._scale
        self._raster.draw_markers(self._scaled(gc), marker_path, marker, path, trans + self._scale, rgbFace)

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
        self._vector.draw_text(gc, x, y, s, prop, angle, ismath, mtext)
        font = _font_for(s, prop)
        self._raster.draw_text(self._scaled(gc), _PIXELS_PER_POINT * x, _PIXELS_PER_POINT * y, s, font, angle, ismath)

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

    def __init__(self, figure: Any, renderer: TwinRenderer) -> None:
        super().__init__(figure)
        self._renderer = renderer

    def get_renderer(self) -> TwinRenderer:
        return self._renderer


def _font_for(text: str, font: FontProperties) -> FontProperties:
    """`font`, with others to fall back on if it lacks any of the text's characters."""
    glyphs = get_font(findfont(font))
    if all(glyphs.get_char_index(ord(character)) for character in text):
        return font
    with_others = font.copy()
    with_others.set_family([*font.get_family(), *_fallback_fonts()])
    return with_others


@cache
def _fallback_fonts() -> list[str]:
    names = set(get_font_names())
    return [font for font in _OTHER_SCRIPTS if font in names]

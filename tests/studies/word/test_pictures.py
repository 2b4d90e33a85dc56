"""A figure that is drawn once for two formats looks as matplotlib saves it in each."""

import io
import re

import numpy as np
import pytest
from matplotlib.image import imread
from scipy.ndimage import uniform_filter

from frpcal.studies.report.blocks import Figure
from frpcal.studies.report.render import twin_renderer
from frpcal.studies.report.render.pictures import pictures
from frpcal.studies.report.render.style import drawn


def _draw(figure):
    """Every kind of stroke, with some that must be clipped at the edge of the axes."""
    axes, x = figure.add_subplot(), np.linspace(-1, 11, 13)
    axes.plot(x, x, "o--", label="a line")
    axes.scatter(x, 10 - x, s=10 * (x + 2), c=x)
    axes.fill_between(x, 0, x / 3, alpha=0.3)
    axes.bar([2], [8], hatch="//", color="none", edgecolor="black")
    axes.annotate("a note", (5, 5), (6, 2), arrowprops={"arrowstyle": "->"})
    axes.set(xlim=(0, 10), ylim=(0, 10), title="θ against r/d", xlabel="across", ylabel="upwards")
    figure.legend(loc="outside lower center")


FIGURE = Figure("key", "caption", _draw, height=2.5)


@pytest.fixture(scope="module")
def both():
    return pictures(FIGURE)


def _saved(**options):
    """By matplotlib itself, in the layout that it finds for SVG."""
    file = io.BytesIO()
    with drawn(FIGURE) as canvas:
        canvas.savefig(io.BytesIO(), format="svg")
        canvas.set_layout_engine("none")
        canvas.savefig(file, **options)
    return file.getvalue()


def test_the_png_is_sharp_and_is_the_one_that_matplotlib_saves(both):
    ours, theirs = (imread(io.BytesIO(each))[..., :3] for each in (both.png, _saved(format="png", dpi=288)))
    assert ours.shape == theirs.shape == (720, 2016, 3)
    # Text may lie a pixel or two apart, so the two are compared over squares of about the size of a letter.
    difference = np.abs(uniform_filter(ours - theirs, (30, 30, 1)))
    assert difference.max() < 0.08
    assert uniform_filter(1 - theirs, (30, 30, 1))[:, :60].max() > 0.16  # A missing label would show.


def test_the_svg_has_the_text_where_matplotlib_puts_it(both):
    ours, theirs = (re.findall("<text.*</text>", each) for each in (both.svg, _saved(format="svg").decode()))
    assert ours == theirs
    assert any("θ against r/d" in each for each in ours)


def test_a_letter_that_the_font_lacks_is_taken_from_another(monkeypatch):
    """STIX comes with matplotlib, and stands in here for a font of Chinese."""

    def png(text):
        return pictures(Figure("key", "caption", lambda figure: figure.text(0.5, 0.5, text), height=0.5)).png

    monkeypatch.setattr(twin_renderer, "_fallback_fonts", list)
    ordinary, lacking = png("a"), png("\N{MATHEMATICAL SCRIPT CAPITAL A}")
    monkeypatch.setattr(twin_renderer, "_fallback_fonts", lambda: ["STIXGeneral"])
    assert png("a") == ordinary
    assert png("\N{MATHEMATICAL SCRIPT CAPITAL A}") != lacking

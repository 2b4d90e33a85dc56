"""The figures: series told apart, specimens named under the pointer, and ticks that do not touch."""

from itertools import pairwise
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from frpcal.studies import fit
from frpcal.studies.report.blocks import Figure
from frpcal.studies.report.render.pictures import pictures
from frpcal.studies.report.render.style import drawn, label, log_axis
from frpcal.studies.reporting import build_document
from frpcal.studies.sections.model_error.evidence.points import MOST_TOLD_APART, series_style

SERIES, SVG = 70, "{http://www.w3.org/2000/svg}"
ODD_NAME = "</title><script>alert(1)</script> & 梁"


@pytest.fixture(scope="module")
def results():
    rng, series = np.random.default_rng(1), np.repeat(np.arange(SERIES), 2)
    x = np.exp(rng.uniform(8, 16, len(series)))
    names = [ODD_NAME, *(f"S{number}" for number in series[2:])]
    test = x * np.exp(rng.normal(0, 0.1, len(series)) + rng.normal(0, 0.1, SERIES)[series])
    return fit(pd.DataFrame({"lab": [ODD_NAME, *names], "x": x, "V": test}), observed="V", formula="x", group="lab")


def figure_of(results, key):
    return next(each for each in build_document(results).figures if each.key == key)


def touching_ticks(canvas):
    """The neighbouring labels of any axis whose boxes overlap, as matplotlib lays them out."""
    canvas.draw_without_rendering()
    found = []
    for axis in (axis for axes in canvas.axes for axis in (axes.xaxis, axes.yaxis)):
        low, high = sorted(axis.get_view_interval())
        ticks = zip(axis.get_majorticklocs(), axis.get_majorticklabels(), strict=False)
        labels = [text for place, text in ticks if low <= place <= high]
        found += [(a, b) for a, b in pairwise(labels) if a.get_window_extent().overlaps(b.get_window_extent())]
    return found


def test_each_series_has_a_colour_and_a_marker_of_its_own(results):
    with drawn(figure_of(results, "test-against-prediction")) as canvas:
        lines = [line for line in canvas.axes[0].lines if line.get_linestyle() == "None" and len(line.get_xdata())]
        assert len({(line.get_color(), line.get_marker()) for line in lines}) == len(lines) == SERIES
    styles = [series_style(place, 5) for place in range(MOST_TOLD_APART)]
    assert len({repr(style) for style in styles}) == MOST_TOLD_APART
    assert all(a["color"] != b["color"] and a["marker"] != b["marker"] for a, b in pairwise(styles))


def test_each_specimen_is_named_where_its_marker_is(results):
    root = ElementTree.fromstring(pictures(figure_of(results, "test-against-prediction")).svg)
    markers = np.array([[float(use.get("x", 0)), float(use.get("y", 0))] for use in root.iter(f"{SVG}use")])
    circles = {
        each.findtext(f"{SVG}title"): [float(each.get("cx")), float(each.get("cy"))]
        for each in root.iter(f"{SVG}circle")
    }
    assert len(circles) == 2 * SERIES
    assert all(np.abs(markers - centre).max(axis=1).min() < 0.1 for centre in circles.values())
    specimens = results["models"]["model"]["specimens"]
    highest = int(np.argmax(specimens["observed"]))
    whose = f"Row {specimens['row'][highest]}, series {specimens['group'][highest]}\n"
    assert min(circles, key=lambda title: circles[title][1]).startswith(whose)
    assert sum(ODD_NAME in title for title in circles) == 2


def test_the_page_lays_the_names_over_its_pictures_as_text(results, tmp_path):
    page = results.save(tmp_path).read_text(encoding="utf-8")
    assert "series &lt;/title&gt;&lt;script&gt;alert(1)&lt;/script&gt; &amp; 梁\n" in page
    assert "<script" not in page


def test_no_ticks_touch_in_a_report_on_capacities_of_many_sizes(results):
    for figure in build_document(results).figures:
        with drawn(figure) as canvas:
            assert touching_ticks(canvas) == [], figure.key


@pytest.mark.parametrize("columns", [1, 4])
@pytest.mark.parametrize(
    "span",
    [(200, 20_000), (1.02, 1.4), (0.003, 0.04), (29_000, 192_000), (90, 9e6), (1e-9, 1e12), (995, 1003), (3, 45)],
)
def test_the_labels_of_a_log_axis_never_touch(span, columns):
    def draw(canvas):
        axes = canvas.add_gridspec(1, columns).subplots(squeeze=False)[0, 0]
        axes.set(xlim=span, ylim=span)
        log_axis(axes, "x")
        log_axis(axes, "y")

    with drawn(Figure("", "", draw, height=1.4)) as canvas:
        assert touching_ticks(canvas) == []
        assert min(len(canvas.axes[0].get_xticks()), len(canvas.axes[0].get_yticks())) >= 2


def test_a_long_title_is_folded_and_then_cut():
    assert label("Shear carried by the concrete, ACI 440.1R-15", 32, lines=2).split("\n")[1] == "ACI 440.1R-15"
    assert label("one two three four five six", 9, lines=2) == "one two\nthree fo…"

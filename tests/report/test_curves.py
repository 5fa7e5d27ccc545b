import math
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.path import Path

import causalbounds as cb
from causalbounds.api import showing
from causalbounds.report import charts, figures


def sharp(low, high, **more):
    return cb.Bounds("q", low, high, (low, high), **more)


def covers(chart, legend, x, y):
    areas = (own for own in chart.shapes() if own.pen.form == "area" and own.pen.legend == legend)
    return any(Path(np.column_stack(own[1:])).contains_point((x, y)) for own in areas)


@pytest.mark.parametrize("seed", range(4))
def test_steps_hold_the_distribution_between_the_points(seed):
    values = np.random.default_rng(seed).gamma(2, 1, 200)
    points = [(t, (values <= t).mean()) for t in np.linspace(0.1, 6, 7)]
    curves = {"Y": [(t, sharp(p - 0.01, p + 0.01)) for t, p in points]}
    chart = showing.distribution_chart(curves, "Y", False, True)
    for t in np.linspace(0.11, 5.99, 50):
        assert covers(chart, "sharp bounds", t, (values <= t).mean())
    assert not covers(chart, "sharp bounds", 0.5, 0.9)


def test_no_finite_bound_is_drawn_on_the_way_to_an_infinite_one():
    points = [(0.1, sharp(0, 1)), (0.2, sharp(0, 1)), (0.3, sharp(0, math.inf))]
    chart = showing.distribution_chart({"X": points}, "Y", True, True)
    top = 0.99 * chart.y_axis.high
    assert [covers(chart, "sharp bounds", x, top) for x in (0.199, 0.201)] == [False, True]
    (arrow,) = (own for own in chart.shapes() if own.pen.legend == "no finite end")
    assert (list(arrow.x), list(arrow.y)) == ([0.3], [chart.y_axis.high])


def test_inner_bounds_are_not_drawn_across_a_value_that_has_none():
    inner = [(0, 1), (0, 1), None, (0, 1), (0, 1)]
    points = [(x, cb.Bounds("q", -1, 2, own)) for x, own in enumerate(inner)]
    chart = showing.distribution_chart({"X": points}, "Y", True, True)
    reached = [covers(chart, "inner bounds: reached by models", x + 0.5, 0.5) for x in range(4)]
    assert reached == [True, False, False, True]
    assert covers(chart, "outer bounds: not ruled out", 1.5, 1.5)


@pytest.mark.parametrize("effect", [False, True])
@pytest.mark.parametrize("count", [1, 3])
def test_the_page_and_matplotlib_name_the_same_things(effect, count):
    band = {"confidence": (-0.1, math.inf), "confidence_level": 0.9, "estimated": True}
    points = [(x, cb.Bounds("q", 0.2, 0.4, None, **band)) for x in range(count)]
    curves = {"_<u>$a$": points, "b": points}
    ax = showing.plot_distribution(curves, "$Y$", effect, False, None)
    page = charts.curves(showing.distribution_chart(curves, "$Y$", effect, False))
    named = {"".join(span.itertext()) for span in ElementTree.fromstring(page).iter("span")}
    drawn = {text.get_text().strip().replace("\\$", "$") for text in ax.get_legend().get_texts()}
    assert named == drawn >= {"_<u>$a$: estimated bounds", "no finite end", "model refuted"}
    assert "nan" not in page
    assert "$Y$" in figures.render(ax, "svg").decode()

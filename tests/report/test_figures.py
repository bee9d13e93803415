from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxassess.report.figures import Band, Bubbles, Line, Panel, Points, draw
from jaxassess.report.figures.canvas import Canvas, shorten, text_width
from jaxassess.report.figures.scales import linear_scale, log_scale

SVG = "{http://www.w3.org/2000/svg}"


def texts(svg):
    return [node.text for node in ElementTree.fromstring(svg).iter(f"{SVG}text")]


def dots(svg):
    return [(float(node.get("x")), float(node.get("y"))) for node in ElementTree.fromstring(svg).iter(f"{SVG}use")]


@pytest.mark.parametrize(
    ("log", "values", "labels"),
    [(False, [0, 2000, 4000], ["0", "2,000", "4,000"]), (True, [0.1, 10, 1000], ["0.1", "10", "1,000"])],
)
def test_points_lie_at_the_ticks_that_name_their_values(log, values, labels):
    svg = draw([Panel("", [Points([1990, 2000, 2010], values)], log=log)])
    at = {node.text: node for node in ElementTree.fromstring(svg).iter(f"{SVG}text")}
    for (x, y), year, label in zip(dots(svg), ["1990", "2000", "2010"], labels, strict=True):
        assert x == pytest.approx(float(at[year].get("x")), abs=0.01)
        assert y == pytest.approx(float(at[label].get("y")) - 3, abs=0.01)  # a baseline is under its text's middle


@given(st.lists(st.floats(-1e200, 1e200), min_size=1, max_size=5), st.booleans())
def test_a_linear_axis_holds_its_values_and_labels_its_ticks_truly(values, zero):
    scale = linear_scale(np.array(values), 5, zero=zero)
    assert np.all(np.abs(scale.share(values) - 0.5) <= 0.5 + 1e-9)
    assert scale.ticks
    assert [float(label.replace(",", "")) for label in scale.labels] == pytest.approx(scale.ticks, rel=1e-9, abs=0)


@given(st.lists(st.floats(1e-100, 1e100), min_size=1, max_size=5))
def test_a_log_axis_holds_its_values_and_labels_its_ticks_truly(values):
    scale = log_scale(np.array(values), 4)
    assert np.all(np.abs(scale.share(values) - 0.5) <= 0.5 + 1e-9)
    assert scale.ticks
    assert [float(label.replace(",", "")) for label in scale.labels] == pytest.approx(scale.ticks, rel=1e-9, abs=0)


def test_a_zero_is_not_lost_to_a_log_axis():
    svg = draw([Panel("", [Points([1, 2, 3], [0, 1, 100])], y_label="t", log=True)])
    assert len(dots(svg)) == 3
    assert "t" in texts(svg)


def test_bubbles_have_the_area_of_their_values_and_are_open_if_negative():
    root = ElementTree.fromstring(draw([Panel("", [Bubbles([1, 2], [0, 0], values=[4, -1], largest=4)], rows=["a"])]))
    circles = {f"#{circle.get('id')}": circle for circle in root.iter(f"{SVG}circle")}
    large, small = (circles[use.get("{http://www.w3.org/1999/xlink}href")] for use in root.iter(f"{SVG}use"))
    assert float(large.get("r")) / float(small.get("r")) == pytest.approx(2)
    assert large.get("fill") != "none" == small.get("fill")


def test_a_line_is_broken_where_a_value_is_missing():
    canvas = Canvas(100, 50)
    canvas.line([1, 2, 3, 4, 5], [10, 20, np.nan, 30, 40], "#000000", 1.0)
    (path,) = ElementTree.fromstring(canvas.svg()).iter(f"{SVG}path")
    assert path.get("d") == "M1.00 40.00L2.00 30.00M4.00 20.00L5.00 10.00"


def test_values_that_are_not_finite_are_left_out():
    x, y = [1, 2, 3, 4], [np.nan, 1, np.inf, -np.inf]
    svg = draw([Panel("", [Points(x, y), Line(x, y), Band(x, y, upper=y)]), Panel("empty", [])])
    assert len(dots(svg)) == 1
    assert b"nan" not in svg


@pytest.mark.parametrize("name", ["<script>alert(1)</script>", "$x_$", r"$\alpha$ 5\$", "マイワシ сельдь"])
def test_names_stay_text(name):
    assert texts(draw([Panel(name, [Line([1], [1], label=name)], x_label=name, rows=[name])])).count(name) == 4


def test_a_long_name_keeps_both_ends_and_loses_control_characters():
    short = shorten("Spring\x00survey " + "W" * 500 + " age 3", 200)
    assert short.startswith("Spring survey")
    assert short.endswith("age 3")
    assert text_width(short) <= 200


def test_the_callers_matplotlib_settings_neither_matter_nor_change():
    panels = [Panel("a", [Points([1, 2], [3, 4])])]
    expected = draw(panels)
    with matplotlib.rc_context({"text.usetex": True, "savefig.bbox": "tight", "svg.fonttype": "path"}):
        assert draw(panels) == expected
        assert matplotlib.rcParams["text.usetex"]
        assert matplotlib.rcParams["svg.fonttype"] == "path"

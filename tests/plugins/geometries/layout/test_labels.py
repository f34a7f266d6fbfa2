"""Which text names which polygon."""

import gdstk
import pytest
import shapely
from shapely import box

from layout_support import add_box, assert_same, disc, electrodes_of, mask_of, metal_of, new_drawing, told

PADS = [gdstk.rectangle((0, 0), (100, 50)), gdstk.rectangle((100, 0), (130, 50))]


@pytest.mark.parametrize("point", [(-0.002, 0), (50, 50.001), (-0.05, -0.05), (0, 20)])
def test_a_label_on_or_just_off_its_polygon_names_it(point):
    assert list(electrodes_of(mask_of(PADS[0], gdstk.Label("RF", point)))) == ["RF"]


def test_a_label_a_little_farther_off_is_reported():
    with told(r"just outside an unnamed polygon were left out: 1 at \(-1, 5\) µm"):
        assert list(electrodes_of(mask_of(PADS[0], gdstk.Label("RF", (-1, 5))))) == ["electrode_0"]


def test_labels_on_shared_edges_are_settled_by_elimination():
    strips = [gdstk.rectangle((10 * k, 0), (10 * k + 10, 50)) for k in range(5)]
    labels = [gdstk.Label(name, (10 * k + 10, 7)) for k, name in enumerate("abcde")]
    electrodes = electrodes_of(mask_of(*strips, *labels))
    assert {name: round(area.bounds[0]) for name, area in electrodes.items()} == {
        n: 10 * k for k, n in enumerate("abcde")
    }


def test_a_label_between_two_unnamed_polygons_is_reported_unless_they_are_joined():
    file = mask_of(*PADS, gdstk.Label("RF", (100, 20)))
    with told(r"edge between two polygons name neither: 1 at \(100, 20\)"):
        assert "RF" not in electrodes_of(file, touching="apart")
    assert_same(electrodes_of(file, touching="joined")["RF"], box(0, 0, 130, 50))


def two_pads(text, layer="0"):
    document, space = new_drawing()
    for left in (0, 200):
        add_box(space, left, 0, left + 100, 70)
        space.add_text(text, dxfattribs={"insert": (left + 5, 5), "layer": layer})
    return document


@pytest.mark.parametrize("text", ["100 um", "100µm", "0.1 mm", "w = 100", "%%c20", "100 x 70", "R2.5", "45°"])
def test_a_dimension_joins_no_pads(text):
    assert list(electrodes_of(two_pads(text))) == ["electrode_0", "electrode_1"]


@pytest.mark.parametrize("text", ["RF", "R6", "DC.1", "12", "RF rail", "IDA_10um"])
def test_a_name_joins_pads(text):
    assert list(electrodes_of(two_pads(text))) == [text]


@pytest.mark.parametrize(
    ("text", "layer"), [("100", "0"), ("0.10", "0"), ("TYP", "0"), ("gold on glass", "0"), ("Au", "Notes")]
)
def test_what_may_be_a_note_joins_pads_with_a_warning(text, layer):
    with told("may be notes"):
        assert list(electrodes_of(two_pads(text, layer))) == [text]


def test_a_dimension_gives_way_to_a_name_and_else_names_a_lone_polygon():
    labels = [gdstk.Label("RF", (5, 5)), gdstk.Label("100 um", (9, 9)), gdstk.Label("30um", (105, 5))]
    assert list(electrodes_of(mask_of(*PADS, *labels))) == ["30um", "RF"]


def test_a_text_in_a_hole():
    document, space = new_drawing()
    for radius in (10, 20):
        space.add_circle((0, 0), radius)
    text = space.add_text("hole, 20 um across")
    assert_same(metal_of(document, touching="joined"), disc(0, 0, 20) - disc(0, 0, 10), 1e-4)
    text.dxf.text = "via"
    with told("only because a text lies in them"):
        metal_of(document, touching="joined")
    space.add_text("ring").set_placement((15, 0))
    assert electrodes_of(document)["via"].contains(shapely.Point(0, 0))

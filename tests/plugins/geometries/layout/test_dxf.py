"""Blocks, curves, nesting and omissions in DXF."""

import itertools
import math
import random
from pathlib import Path

import numpy as np
import pytest
import shapely
from ezdxf.acis import api as acis
from ezdxf.addons import r12writer
from ezdxf.render import forms
from ezdxf.xclip import XClip
from shapely import affinity, box, union_all

import electrodekit as ek
from layout_support import (
    add_box,
    add_lines,
    assert_follows,
    assert_same,
    corners,
    disc,
    electrodes_of,
    metal_of,
    new_drawing,
    told,
)
from support import close_to


def drawing_of(*boxes):
    document, space = new_drawing()
    for bounds in boxes:
        add_box(space, *bounds)
    return document


# Outlines within outlines


@pytest.mark.parametrize(
    "pieces",
    [
        [(20, 40, 60, 60), (50, 40, 200, 60)],
        [(20, 40, 60, 60), (60, 40, 200, 60)],
        [(10, 10, 20, 60), (10, 50, 70, 60), (60, 50, 70, 300)],
        [(20, 40, 100, 60), (100, 40, 200, 60)],
    ],
)
def test_pieces_of_track_in_a_pad_are_metal(pieces):
    boxes = [(0, 0, 100, 100), *pieces]
    assert_same(metal_of(drawing_of(*boxes), touching="joined"), union_all([box(*one) for one in boxes]))


def test_a_lead_that_reaches_a_hole_leaves_it_open_and_is_reported():
    with told("another shape overlaps were taken as holes"):
        metal = metal_of(drawing_of((0, 0, 100, 100), (20, 20, 80, 80), (79, 45, 200, 55)), touching="joined")
    assert_same(metal, box(0, 0, 100, 100) - box(20, 20, 80, 80) | box(79, 45, 200, 55))


def test_a_lead_that_stops_short_of_a_hole_and_an_island_in_it():
    document = drawing_of((0, 0, 100, 100), (20, 20, 80, 80), (40, 40, 60, 60), (90, 45, 200, 55))
    want = box(0, 0, 100, 100) - box(20, 20, 80, 80) | box(40, 40, 60, 60) | box(90, 45, 200, 55)
    assert_same(metal_of(document, touching="joined"), want)


@pytest.mark.parametrize(
    "boxes",
    [
        [(-500, -500, 500, 500), (0, 0, 10, 100), (20, 0, 30, 100)],
        [(-50, -50, 90, 150), (0, 0, 10, 100), (20, 0, 30, 100), (300, 0, 310, 10)],
        [(-50, -50, 90, 90), (0, 0, 10, 10), (20, 0, 30, 10)],
        [(-5000, -5000, 5000, 5000), (0, 0, 100, 100)],
    ],
)
def test_a_frame_is_reported_until_a_label_says_that_it_is_metal(boxes):
    document = drawing_of(*boxes)
    document.modelspace().add_text("Chip A, second run").set_placement((-40, -30))
    with told("die frame"):
        metal_of(document)
    document.modelspace().add_text("GND").set_placement((-40, -40))
    assert not electrodes_of(document)["GND"].intersects(shapely.Point(5, 5))


def test_a_pad_with_round_holes_is_no_frame():
    document = drawing_of((0, 0, 100, 60))
    for x in (20, 70):
        document.modelspace().add_circle((x, 30), 5)
    assert_same(metal_of(document), box(0, 0, 100, 60) - disc(20, 30, 5) - disc(70, 30, 5), 1e-5)


# Separate lines


@pytest.mark.parametrize("angle", [0, 31])
def test_the_window_between_bars_of_lines_in_any_order(angle):
    document, space = new_drawing()
    bars = [(0, 0, 120, 10), (0, 110, 120, 120), (0, 10, 10, 110), (110, 10, 120, 110)]
    bars = [affinity.rotate(box(*bar), angle, (0, 0)) for bar in bars]
    lines = [ends for bar in bars for ends in itertools.pairwise(np.round(bar.exterior.coords, 6).tolist())]
    random.Random(1).shuffle(lines)
    for ends in lines:
        space.add_line(*ends)
    with told("Windows between outlines"):
        assert_same(metal_of(document), union_all(bars), 1e-6)


def test_lines_divide_an_outline_of_lines():
    document, space = new_drawing()
    add_lines(space, corners(0, 0, 30, 30))
    for step in (10, 20):
        space.add_line((step, 0), (step, 30))
        space.add_line((0, step), (30, step))
    assert [pad.area for pad in electrodes_of(document).values()] == close_to([100] * 9, 1e-9)


def test_stray_lines_are_reported_and_the_rest_is_read():
    document, space = new_drawing()
    add_lines(space, corners(0, 0, 100, 50))
    for ends in [((100, 50), (130, 80)), ((50, -20), (50, 70)), ((500, 0), (520, 0))]:
        space.add_line(*ends)
    with told("not closed were left out: 3 at"):
        (pad,) = electrodes_of(document).values()
    assert_same(pad, box(0, 0, 100, 50))


def test_a_nearly_closed_outline_is_closed_and_reported():
    document, space = new_drawing()
    space.add_lwpolyline([*corners(0, 0, 100, 50), (0, 0.5)])
    with told("closed with a straight side: 1 at"):
        assert_same(metal_of(document), box(0, 0, 100, 50))


# Wide polylines and blocks


@pytest.mark.parametrize(
    ("vertices", "want"),
    [
        ([(0, 0, 10, 10), (100, 0, 0, 0)], box(0, -5, 100, 5)),
        ([(0, 0, 10, 2), (100, 0, 0, 0)], shapely.Polygon([(0, -5), (100, -1), (100, 1), (0, 5)])),
        ([(0, 0, 10, 10), (40, 0, 4, 4), (90, 0, 0, 0)], box(0, -5, 40, 5) | box(40, -2, 90, 2)),
        ([(0, 0, 10, 10), (40, 0, 4, 4), (40, 30, 0, 0)], box(0, -5, 42, 0) | box(0, 0, 40, 5) | box(38, 0, 42, 30)),
        ([(0, 0, 10, 10), (100, 0, 10, 10), (30, 0, 10, 10)], box(0, -5, 100, 5)),
    ],
)
def test_wide_polylines(vertices, want):
    document, space = new_drawing()
    space.add_lwpolyline(vertices, format="xyse")
    (metal,) = electrodes_of(document).values()
    assert_same(metal, want, 1e-7)


@pytest.mark.parametrize("width", [10, 30])
def test_a_wide_ring_in_a_stretched_and_mirrored_block(width):
    """With its width equal to its diameter, it is how CAD programs draw a filled disc."""
    document, space = new_drawing()
    ring = document.blocks.new("ring")
    ring.add_lwpolyline([(-15, 0, 1), (15, 0, 1)], format="xyb", close=True, dxfattribs={"const_width": width})
    space.add_blockref("ring", (0, 0), dxfattribs={"xscale": -2})
    want = disc(0, 0, 15 + width / 2) - disc(0, 0, 15 - width / 2)
    assert_follows(metal_of(document), affinity.scale(want, 2, 1, origin=(0, 0)))


def test_entities_seen_from_below_are_mirrored():
    document, space = new_drawing()
    below = {"extrusion": (0, 0, -1)}
    space.add_circle((50, 0), 5, below)
    add_box(space, 10, 0, 20, 5, **below)
    add_box(document.blocks.new("pad", base_point=(1, 0)), 1, 0, 4, 2)
    space.add_blockref("pad", (100, 0), below).grid((1, 2), (0, 10))
    want = disc(-50, 0, 5) | box(-20, 0, -10, 5) | box(-103, 0, -100, 2) | box(-113, 0, -110, 2)
    assert_same(metal_of(document), want, 1e-4)


def test_what_a_viewer_hides_is_not_read():
    document, space = new_drawing()
    pad = document.blocks.new("pad")
    add_box(pad, 0, 0, 100, 100, layer="metal")
    pad.add_circle((50, 50), 30, dxfattribs={"invisible": 1, "layer": "metal"})
    space.add_blockref("pad", (0, 0)).add_attrib("ID", "hidden", (5, 5)).is_invisible = True
    space.add_blockref("pad", (200, 0), {"invisible": 1})
    electrodes = electrodes_of(document)
    assert list(electrodes) == ["electrode_0"]
    assert_same(electrodes["electrode_0"], box(0, 0, 100, 100))
    document.layers.add("old").freeze()
    space.add_blockref("pad", (400, 0), {"layer": "old"})
    with told(r"frozen layer were left out: 1 at \(400, 0\)"):
        assert_same(metal_of(document), box(0, 0, 100, 100))


def test_a_clipped_block():
    document, space = new_drawing()
    ring = document.blocks.new("ring")
    for radius in (10, 20):
        ring.add_circle((0, 0), radius)
    ring.add_text("hidden").set_placement((-15, 0))
    clip = XClip(document.blocks.new("outer").add_blockref("ring", (100, 0), {"yscale": 2}))
    clip.set_block_clipping_path([(0, -30), (30, 30)])
    space.add_blockref("outer", (0, 7))
    whole = disc(0, 0, 20) - disc(0, 0, 10)

    def placed(area):
        return affinity.affine_transform(area, [1, 0, 0, 2, 100, 7])

    assert_same(electrodes_of(document)["electrode_0"], placed(whole & box(0, -30, 30, 30)), 1e-4)
    clip.invert_clipping_path(ignore_acad_compatibility=True)
    assert_same(electrodes_of(document)["hidden"], placed(whole - box(0, -30, 30, 30)), 1e-4)
    clip.disable_clipping()
    assert_same(metal_of(document), placed(whole), 1e-4)


def test_arrays_of_blocks_are_counted_and_loops_refused():
    document, space = new_drawing()
    add_box(document.blocks.new("dot"), 0, 0, 1, 1)
    document.blocks.new("fill").add_blockref("dot", (0, 0)).grid((1000, 1000), (2, 2))
    space.add_blockref("fill", (0, 0), {"layer": "fill"}).grid((1000, 1000), (2000, 2000))
    add_box(space, -9, 0, -1, 5, layer="metal")
    assert_same(metal_of(document, layer="metal"), box(-9, 0, -1, 5))
    with pytest.raises(ek.ParameterError, match="1,000,000,000,000 shapes"):
        metal_of(document, layer="fill")
    document.blocks["dot"].add_blockref("fill", (0, 0))
    with pytest.raises(ek.ParameterError, match="in a loop"):
        metal_of(document, layer="metal")


# Splines and hatches


def test_rational_and_linear_splines():
    document, space = new_drawing()
    points = [(9, 0), (9, 9), (0, 9), (-9, 9), (-9, 0), (-9, -9), (0, -9), (9, -9), (9, 0)]
    knots = [0, 0, 0, 1, 1, 2, 2, 3, 3, 4, 4, 4]
    space.add_rational_spline(points, [1, 0.5**0.5] * 4 + [1], degree=2, knots=knots, dxfattribs={"layer": "a"})
    space.add_open_spline(points, degree=1, dxfattribs={"layer": "b"})
    assert_follows(metal_of(document, layer="a"), disc(0, 0, 9))
    assert_same(metal_of(document, layer="b"), box(-9, -9, 9, 9))


@pytest.mark.parametrize("wrapped", [True, False])
def test_a_periodic_spline(wrapped):
    """The reference is the uniform cubic B-spline's own matrix."""
    document, space = new_drawing()
    points = np.array([(0, 0), (90, 0), (120, 50), (40, 80), (-10, 30)], float)
    spline = space.add_spline()
    if wrapped:
        spline.set_closed([(x, y, 0) for x, y in points])
    else:
        spline.control_points, spline.knots, spline.closed = points, range(6), True
    matrix = np.array([[-1, 3, -3, 1], [3, -6, 3, 0], [-3, 0, 3, 0], [1, 4, 1, 0]]) / 6
    powers = np.vander(np.arange(500) / 500, 4)
    want = np.vstack([powers @ matrix @ np.roll(points, -k, axis=0)[:4] for k in range(5)])
    assert_follows(metal_of(document), shapely.Polygon(want))


@pytest.mark.parametrize("tangents", [{}, {"start_tangent": (0, 1, 0), "end_tangent": (0.6, -0.8, 0)}])
def test_a_spline_through_fit_points_is_the_one_that_ezdxf_draws(tangents):
    document, space = new_drawing()
    spline = space.add_spline([(100, 0), (80, 50), (20, 60), (0, 0)], dxfattribs=tangents)
    space.add_line((0, 0), (100, 0))
    assert_follows(metal_of(document), shapely.Polygon([point.vec2 for point in spline.flattening(1e-5)]))


def test_a_closed_spline_through_fit_points_has_no_corner():
    document, space = new_drawing()
    space.add_spline(
        [(50 * math.cos(k * math.pi / 12), 50 * math.sin(k * math.pi / 12)) for k in range(24)]
    ).closed = True
    assert_same(metal_of(document), disc(0, 0, 50), 1e-4)


def test_a_spline_fitted_polyline_is_read_without_its_frame():
    document, space = new_drawing()
    polyline = space.add_polyline2d([], close=True, dxfattribs={"flags": 4})
    polyline.append_vertices(corners(-100, -100, 100, 100), dxfattribs={"flags": 16})
    polyline.append_vertices(corners(-50, -40, 50, 40), dxfattribs={"flags": 8})
    assert_same(metal_of(document), box(-50, -40, 50, 40))


def test_a_hatch_with_edges_in_any_order_and_loops_that_cross():
    document, space = new_drawing()
    hatch = space.add_hatch()
    hatch.dxf.hatch_style = 0
    edges = hatch.paths.add_edge_path()
    edges.add_line((0, 10), (-40, 10))
    edges.add_line((0, -10), (-40, -10))
    edges.add_arc((0, 0), 10, -90, 90, ccw=False)
    edges.add_ellipse((-40, 0), (0, 10), 0.5, 0, 180)
    hatch.paths.add_polyline_path(corners(-20, 0, -10, 30))
    body = disc(0, 0, 10) | box(-40, -10, 0, 10) | affinity.scale(disc(-40, 0, 10), 0.5, 1)
    assert_same(metal_of(document), body ^ box(-20, 0, -10, 30), 1e-4)


def test_solids_are_filled():
    document = drawing_of((0, 0, 100, 100))
    document.modelspace().add_solid([(10, 10), (20, 10), (10, 20), (20, 20)])
    document.modelspace().add_trace([(100, 0), (120, 0), (100, 5), (120, 5)])
    assert_same(metal_of(document, touching="joined"), box(0, 0, 100, 100) | box(100, 0, 120, 5))


# What is left out


def test_whatever_is_left_out_is_said_in_one_summary():
    document = drawing_of((0, 0, 10, 10))
    space = document.modelspace()
    document.add_xref_def("comb.dwg", "comb")
    space.add_blockref("comb", (50, 0), {"layer": "elsewhere"})
    document.blocks.new("track").add_mline([(20, 0), (100, 0)])
    space.add_blockref("track", (0, 30)).grid((3, 1), (10, 0))
    space.add_polyface().append_face([(x, y, 0) for x, y in corners(70, 0, 80, 10)])
    acis.export_dxf(space.add_3dsolid(), [acis.body_from_mesh(forms.cube())])
    space.add_mline([(0, 0), (9, 9)], dxfattribs={"layer": "other"})
    space.add_linear_dim((0, 20), (0, 10), (10, 10)).render()
    space.add_point((3, 3))
    with told("left out") as seen:
        assert_same(metal_of(document, layer="0"), box(0, 0, 10, 10))
    (summary,) = (str(warning.message) for warning in seen)
    assert summary.count("left out") == 4
    for part in ("1 at (50, 0) µm. Bind comb.dwg", "MLINE entities were left out: 3 at (20, 30)", "Meshes", "3DSOLID"):
        assert part in summary


def test_an_entity_of_an_unknown_kind_is_reported():
    document = drawing_of((0, 0, 10, 10))
    document.modelspace().add_ray((0, 0), (1, 0))
    document.saveas(path := Path("unknown.dxf"))
    path.write_text(path.read_text().replace("\nRAY\n", "\nAEC_WALL\n"))
    with told("AEC_WALL entities were left out: 1"):
        metal_of(path.name)


@pytest.mark.parametrize("form", ["asc", "bin"])
def test_a_drawing_with_no_header_has_no_unit(form):
    with r12writer("bare.dxf", fmt=form) as file:
        file.add_polyline_2d(corners(0, 0, 0.3, 0.2), closed=True)
    with pytest.raises(ek.ParameterError, match="Give file_unit"):
        metal_of("bare.dxf")
    assert_same(metal_of("bare.dxf", file_unit="1 mm"), box(0, 0, 300, 200))


@pytest.mark.parametrize("header", [None, "9 $ACADVER 1 AC1006", "9 $ACADVER 1 AC1009", "9 $INSUNITS 70 13"])
def test_polylines_and_hatches_with_no_subclass_markers(header):
    """KLayout writes them so."""

    def vertices(*bounds):
        return " ".join(f"10 {x} 20 {y}" for x, y in corners(*bounds))

    loop = "92 3 72 0 73 1 93 4"
    tags = f"""0 SECTION 2 ENTITIES 0 LWPOLYLINE 8 metal 90 4 70 1 43 0 {vertices(0, 0, 9, 5)}
        0 HATCH 8 metal 70 1 91 3 {loop} {vertices(20, 0, 30, 9)} {loop} {vertices(22, 2, 28, 7)}
        {loop} {vertices(24, 4, 25, 5)} 0 ENDSEC 0 EOF"""
    tags = f"0 SECTION 2 HEADER {header} 0 ENDSEC {tags}" if header else tags
    Path("bare.dxf").write_text("\n".join(tags.split()))
    want = box(0, 0, 9, 5) | box(20, 0, 30, 9) - box(22, 2, 28, 7) | box(24, 4, 25, 5)
    assert_same(metal_of("bare.dxf", layer="metal", file_unit="1 um"), want)

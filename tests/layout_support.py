"""What the tests of layout files share. Drawings and shapes are in µm, and files go in the working folder."""

import struct
from pathlib import Path

import ezdxf
import gdstk
import numpy as np
import pytest
import shapely

import electrodekit as ek


def corners(left, low, right, high):
    return [(left, low), (right, low), (right, high), (left, high)]


def disc(x, y, radius):
    return shapely.Point(x, y).buffer(radius, quad_segs=512)


def new_drawing():
    document = ezdxf.new(units=13)
    return document, document.modelspace()


def add_box(space, *bounds, **attributes):
    return space.add_lwpolyline(corners(*bounds), close=True, dxfattribs=attributes)


def add_lines(space, points):
    for k, point in enumerate(points):
        space.add_line(points[k - 1], point)


def mask_of(*elements):
    library = gdstk.Library()
    library.new_cell("top").add(*elements)
    library.write_gds("mask.gds")
    return "mask.gds"


def record(kind, layout="", *values):
    """One GDSII record, for what gdstk will not write."""
    data = struct.pack(">" + layout, *values)
    return struct.pack(">HH", 4 + len(data), kind) + data


def mask_of_paths(*paths):
    """Each is (PATHTYPE, WIDTH or None, points, perhaps BGNEXTN and ENDEXTN)."""
    data = Path(mask_of()).read_bytes()
    records = []
    for kind, width, points, *extensions in paths:
        steps = [round(1000 * value) for point in points for value in point]
        records += [record(0x0900), record(0x0D02, "h", 0), record(0x0E02, "h", 0), record(0x2102, "h", kind)]
        records += [record(0x0F03, "i", 1000 * width)] if width is not None else []
        records += [record(0x3003 + 256 * k, "i", 1000 * length) for k, length in enumerate(extensions)]
        records += [record(0x1003, f"{len(steps)}i", *steps), record(0x1100)]
    Path("mask.gds").write_bytes(data[:-8] + b"".join(records) + data[-8:])
    return "mask.gds"


def electrodes_of(source, **options):
    """The region of each electrode of a file or a DXF document."""
    if not isinstance(source, str):
        source.saveas(source := "drawing.dxf")
    return {
        name: shapely.transform(
            shapely.union_all([shapely.Polygon(one["outline"], one["holes"]) for one in polygons]), lambda xy: xy * 1e6
        )
        for name, polygons in ek.model("layout", file=source, **options).parameters["electrodes"].items()
    }


def metal_of(source, **options):
    return shapely.union_all(list(electrodes_of(source, **options).values()))


def assert_same(got, want, rel=1e-9):
    """The two regions differ by at most `rel` of the area."""
    assert got.symmetric_difference(want).area <= rel * want.area


def assert_follows(got, want):
    """The outlines are as close as the manual promises for curves."""
    size = np.hypot(*np.subtract(want.bounds[2:], want.bounds[:2]))
    assert shapely.distance(got.boundary, shapely.points(shapely.get_coordinates(want))).max() <= 1.05e-5 * size
    assert_same(got, want, 2e-4)


def told(message):
    return pytest.warns(ek.ElectrodekitWarning, match=message)

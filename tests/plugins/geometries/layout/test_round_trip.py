"""A random layout, written under random nesting and transforms, reads back as the same metal."""

import math

import gdstk
import numpy as np
import pytest
import shapely
from shapely import affinity

from layout_support import add_lines, assert_same, electrodes_of, new_drawing


def random_leaf(random, cell, block):
    """A star, a ring and a track in a cell and a block alike. Returns their metal, and where to label each."""
    angles = (np.arange(7) + random.uniform(0, 0.5, 7)) * math.tau / 7
    star = (random.uniform(4, 9, (7, 1)) * np.column_stack([np.cos(angles), np.sin(angles)])).round(3)
    cell.add(gdstk.Polygon(star))
    match random.integers(3):
        case 0:
            block.add_lwpolyline(star, close=True)
        case 1:
            add_lines(block, star)
        case 2:
            block.add_hatch().paths.add_polyline_path(star)

    outer, inner = shapely.box(12, -5, 24, 5), shapely.box(15, -2, *random.uniform((19, 1), (22, 3)).round(3))
    rings = [np.array(one.exterior.coords)[:-1] for one in (outer, inner)]
    cell.add(*gdstk.boolean(*map(gdstk.Polygon, rings), "not"))
    for ring in rings:
        block.add_lwpolyline(ring, close=True)

    route = np.column_stack([np.arange(4) * 8.0, random.uniform(14, 19, 4).round(3)])
    cell.add(gdstk.FlexPath(route, 2, simple_path=True))
    block.add_lwpolyline(route, dxfattribs={"const_width": 2})
    normals = np.diff(route, axis=0)[:, ::-1] * (-1, 1)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    mitres = [normals[0], *(np.linalg.solve(normals[k : k + 2], [1, 1]) for k in range(2)), normals[-1]]
    track = shapely.Polygon([*(route + mitres), *(route - mitres)[::-1]])

    for name, point in {"star": (0, 0), "ring": (13, 0), "track": tuple(route[1])}.items():
        cell.add(gdstk.Label(name, point))
        block.add_text(name).set_placement(point)
    return {"star": shapely.Polygon(star), "ring": outer - inner, "track": track}


def random_layout(seed, uneven):
    """A library and a drawing of the same metal, unless it is scaled unevenly, which only DXF can do."""
    random, library, (document, space) = np.random.default_rng(seed), gdstk.Library(), new_drawing()
    cell, block = library.new_cell("leaf"), document.blocks.new("leaf")
    metal = random_leaf(random, cell, block)
    for level in range(1 + seed % 3):
        parent, parent_block = library.new_cell(f"level{level}"), document.blocks.new(f"level{level}")
        reach = 2.1 * np.linalg.norm(shapely.get_coordinates(list(metal.values())), axis=1).max()
        copies = {name: [] for name in metal}
        for k in range(random.integers(1, 3)):
            scale, mirrored = random.choice([0.5, 1, 1.7]), random.random() < 0.5
            y_scale = scale * (-1 if mirrored else 1) * (random.uniform(0.5, 1) if uneven else 1)
            angle = random.choice([0, 90, 180, random.uniform(0, 360)])
            columns, rows = [(1, 1), (2, 1), (1, 2), (2, 2)][random.integers(4 - level)]
            pitch, origin = round(reach * scale), (round(8 * reach * k), round(random.uniform(-50, 50), 3))
            array = {"columns": columns, "rows": rows, "spacing": (pitch, 1.5 * pitch * (-1 if mirrored else 1))}
            parent.add(gdstk.Reference(cell, origin, math.radians(angle), scale, mirrored, **array))
            attributes = {"xscale": scale, "yscale": y_scale, "rotation": angle}
            parent_block.add_blockref(block.name, origin, attributes).grid((rows, columns), (1.5 * pitch, pitch))
            for name, area in metal.items():
                for column, row in np.ndindex(columns, rows):
                    copy = affinity.affine_transform(area, [scale, 0, 0, y_scale, column * pitch, row * 1.5 * pitch])
                    copies[name].append(affinity.translate(affinity.rotate(copy, angle, (0, 0)), *origin))
        cell, block = parent, parent_block
        metal = {name: shapely.union_all(areas) for name, areas in copies.items()}
    space.add_blockref(block.name, (0, 0))
    return library, document, metal


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("form", ["gds", "oas", "dxf", "uneven dxf"])
def test_a_random_layout_reads_back(seed, form):
    library, source, want = random_layout(seed, uneven=form == "uneven dxf")
    if "dxf" not in form:
        getattr(library, f"write_{form}")(source := f"random.{form}")
    got = electrodes_of(source)
    assert list(got) == sorted(want)
    for name, area in want.items():
        # A mask rounds the steps of a turned array to its grid of 1 nm, and the narrowest track is 250 nm wide.
        assert_same(got[name], area, 1e-8 if "dxf" in form else 3e-3)

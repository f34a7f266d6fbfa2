"""Each kind of problem answers the same questions about its shape."""

import math

import numpy as np
import pytest
import sympy

import electrodekit as ek
from support import close_to

IDA = {"generator_width": 2, "collector_width": 6, "gap": 1, "height": 5}
HULL = {"anode_length": 4, "near": 3, "far": 6}


def ask(question, *points, **options):
    return question(*np.transpose(np.array(points, float)), **options).tolist()


def test_an_array_s_mirrors_are_no_walls():
    problem = ek.model("ida", **IDA).problem
    assert ask(problem.distance_to_wall, (0, 2), (5, 4), (-1e3, 0.25)) == close_to([2, 1, 0.25], 1e-14)
    assert ask(problem.contains_points, (-1e3, 5), (0, 5.1), (math.nan, 1), (math.inf, 1)) == [True] + [False] * 3
    assert problem.domain_limits() == {"x": (-math.inf, math.inf), "y": (0, 5)}
    assert problem.smallest_feature() == 1


@pytest.mark.parametrize("geometry", ["dep", "twdep"])
def test_the_nearest_electrode_is_the_one_whose_flux_has_that_label(geometry):
    model = ek.model(geometry, width=2, gap=3, height="inf")
    flux = dict(zip(model.electrodes, model.evaluate("flux"), strict=True))
    x = 5.0 * np.arange(-6, 7) + np.resize([0.5, -0.5, 0.5], 13)
    found = [flux[name] / flux["electrode_0"] for name in model.problem.nearest_electrode(x, np.full(13, 0.1))]
    assert found == close_to(model.evaluate("potential", x=x, y=0), abs=1e-13)
    assert ask(model.problem.nearest_electrode, (2.5, 0.1)) == [""]


def test_a_slanted_side_and_open_ends():
    hull = ek.model("hull_cell", **HULL).problem
    assert ask(hull.distance_to_wall, (4, 2)) == close_to([0.4], 1e-14)
    assert ask(hull.nearest_electrode, (4, 2), (0.1, 2), (2, 0.1)) == ["cathode", "anode", ""]
    channel = ek.model("facing_electrodes", channel_length=20, height=6, bottom_width=1, top_width=2).problem
    assert ask(channel.distance_to_wall, (-9, 2)) == close_to([1], 1e-14)
    assert ask(channel.distance_to_wall, (-9, 2), open_ends=True) == close_to([2], 1e-14)


def test_planar_outlines_are_cut_to_the_window():
    outlines = ek.model("ida", **IDA).problem.outlines_to_draw({"x": (-3, 12), "y": (0, 4)})
    lengths = {}
    for points, name in outlines:
        lengths[name] = lengths.get(name, 0) + np.ptp(points[:, 0])
    assert lengths == close_to({"generator": 4, "collector": 7, None: 4}, 1e-10)


def test_a_ring_has_a_hole_and_a_strip_no_end():
    ring = ek.model("ring", inner_radius=1, outer_radius=3).problem
    assert ask(ring.nearest_electrode, (0, 0, 1), (2, 0, 1), (4, 0, 1)) == ["", "rf", ""]
    assert ask(ring.contains_points, (9, 9, 0), (0, 0, -1)) == [True, False]
    assert ring.smallest_feature() == close_to(2, 1e-4)
    cuts = ring.outlines_to_draw({"x": (-5, 5), "y": 0, "z": (0, 5)})
    assert sorted(x for points, _ in cuts for x in points[:, 0]) == close_to([-3, -1, 1, 3], 1e-12)
    rails = ek.model("five_wire", ground_width=2, rf_width=3).problem
    assert ask(rails.nearest_electrode, (1e4, 2, 1), (1e4, 0, 1)) == ["rf", ""]


def test_a_potential_s_domain_takes_in_points_within_rounding():
    x, y, radius = sympy.symbols("x y radius")
    region = {"x": (-2, 2), "y": (-2, 2)}
    problem = ek.PotentialProblem(x, {"radius": 1.0}, region=region, inside=x**2 + y**2 >= radius**2)
    assert ask(problem.contains_points, (1 - 1e-16, 0), (0.99, 0), (math.nan, 3)) == [True, False, False]
    with pytest.raises(ek.UnsupportedError, match="does not say where its walls are"):
        ask(problem.distance_to_wall, (2, 0))


def test_sympy_numbers_in_patches_are_numbers():
    def rotor(radius):
        square = [(radius * sympy.sqrt(2), 0), (0, radius), (-radius, 0), (0, -radius)]
        patches = {"rotor": [ek.PolarPatch(radius, (1, sympy.I, -1, -sympy.I))], "kite": [ek.PolygonPatch(square)]}
        return ek.SurfaceProblem(patches, voltages={"rotor": sympy.exp(sympy.I * sympy.pi / 3)})

    ek.register(ek.Geometry("rotor", "sectors out of phase", [ek.Size("radius", "radius", example=1)], rotor))
    point = {"x": 0.1, "y": 0.2, "z": 0.5}
    disc = ek.model("disc", radius=1, voltage=[1, 1j, -1, -1j]).evaluate("potential", **point)
    assert ek.model("rotor", radius=1).evaluate("potential", **point) == close_to(disc * (-1) ** (1 / 3), 1e-12)

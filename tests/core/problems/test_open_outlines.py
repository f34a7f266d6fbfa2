"""Vertices at infinity and mirror lines, as a plugin declares them."""

import itertools
from math import inf

import numpy as np
import pytest
import sympy

import electrodekit as ek
from derivation_support import Reader
from support import close_to, relative_error

CHANNEL = [(-inf, 0), (-1, 0), (1, 0), (inf, 0), (inf, 2), (-inf, 2)]
HALF_PLANE = [(-inf, 0), (-1, 0), (1, 0), (inf, 0), (inf, inf), (-inf, inf)]
HALF_CHANNEL = [(0, 0), (1, 0), (3, 0), (inf, 0), (inf, 2), (0, 2)]
STEPPED = [(-inf, 0), (-1, 0), (0, 0), (0, 1), (inf, 1), (inf, 2), (1, 2), (0.5, 2), (-inf, 2)]
STEPPED_SIDES = [None, 1, None, None, None, None, 0, None, None]
NUMBERS = itertools.count()


def model_of(vertices, sides, solver=None, **options):
    name = f"declared_{next(NUMBERS)}"
    ek.register(ek.Geometry(name, "", [], lambda: ek.PlanarProblem(vertices, sides, **options)))
    return ek.model(name, solver)


@pytest.mark.parametrize(
    ("vertices", "sides", "options", "message"),
    [
        (CHANNEL, [None, 1, 1, None, 0, None], {}, "flux is infinite: sides 2 and 4"),
        (HALF_PLANE, [1, None, 0, None, None, None], {}, "flux is infinite: sides 0 and 2"),
        (HALF_PLANE, [None, 1, None, None, 0, None], {}, "no single solution: side 4 is an electrode at infinity"),
        (CHANNEL, [None, 1, None, 0, None, None], {}, "no single solution: side 3"),
        (HALF_PLANE, [None, 1, None, None, None, None], {}, "no single solution: all the electrodes are at one"),
        ([(0, 0), (1, 0), (inf, 0), (0, inf)], [1, None, None, 0], {}, "side 2 reaches infinity, but not along"),
        (HALF_PLANE[:4], [0, None, 1, None], {}, "Close an open outline"),
        (HALF_CHANNEL, [1, None, 0, None, None, None], {"periodic": True}, "open at the top"),
        (CHANNEL, [None, 1, None, None, 0, None], {"mirror": True}, "the half x ≥ 0"),
        (HALF_CHANNEL, [None, 0, None, None, None, 1], {"mirror": True}, "either insulating or all at 0"),
        (HALF_CHANNEL, [1, None, 0, None, None, None], {"mirror": True, "names": "abc"}, "2 electrodes but 3 names"),
    ],
)
def test_an_ill_posed_outline_is_told_why(vertices, sides, options, message):
    with pytest.raises(ek.ParameterError, match=message):
        model_of(vertices, sides, **options)


def test_an_upright_half_strip_with_an_infinite_flux_is_told_why():
    with pytest.raises(ek.UnsupportedError, match="infinite flux"):
        model_of([(0, 0), (1, 0), (1, inf), (0, inf)], [None, 1, None, 0])


def test_sides_at_one_voltage_that_meet_at_infinity_are_one_electrode():
    wide = [(-inf, 0), (-3, 0), (-1, 0), (1, 0), (3, 0), (inf, 0), (inf, inf), (-inf, inf)]
    whole = model_of(wide, [0, None, 1, None, 0, None, None, None])
    want = ek.model("coplanar_waveguide", width=2, gap=2, height=inf).evaluate("conductance")
    assert (whole.solver, whole.electrodes) == ("conformal", ("electrode_0", "electrode_2"))
    assert whole.evaluate("flux") == close_to([-want, want], 1e-14)
    assert float(whole.expression("conductance")) == close_to(want, 1e-14)
    assert whole.problem.electrode_lengths(whole.problem) == [inf, 2]
    slot = model_of([(0, 0), (1, 0), (2, 0), (3, 0), (3, inf), (0, inf)], [None, 1, None, 0, None, 0])
    assert (slot.solver, len(slot.electrodes)) == ("conformal", 2)


@pytest.mark.parametrize("sides", [[1, None, 0, None, None, None], [None, 1, None, None, None, 0]])
def test_a_solver_gets_neither_feature_unless_it_names_it(sides):
    ek.register(ek.Solver("old", "knows of no features", ek.PlanarProblem, lambda problem: None, approximate=True))
    finite = [(min(x, 4), y) for x, y in HALF_CHANNEL]
    with pytest.raises(ek.UnsupportedError, match="old: it does not handle mirror line"):
        model_of(finite, sides, "old", mirror=True)
    with pytest.raises(ek.UnsupportedError, match="old: it does not handle open ends"):
        model_of([(0, 0), (1, 0), (2, 1), (2, inf), (0, inf)], [1, None, None, None, 0], "old")


def test_a_strangers_geometry_keeps_its_name():
    square = ek.PlanarProblem([(0, 0), (1, 0), (1, 1), (0, 1)], [1, None, 0, None])
    for name in ("coplanar_strips", "coplanar_waveguide"):
        ek.register(ek.Geometry(name, "theirs", [], lambda: square))
        assert ek.model(name).evaluate("conductance") == close_to(1, 1e-14)
        assert len(ek.model(f"electrodekit.{name}", width=1, gap=1, height=1).electrodes) == 2


def test_an_odd_mirror_gives_the_other_strip():
    half = model_of(HALF_CHANNEL, [None, -1, None, None, None, 0], mirror=True, names=("left", "right"))
    whole = ek.model("coplanar_strips", width=2, gap=2, height=2, voltage=2)
    assert half.problem.electrode_levels == (1, -1)
    assert half.problem.nearest_electrode(np.array([-2, 0, 2.0]), np.full(3, 0.1)).tolist() == ["left", "", "right"]
    assert "conductance_matrix" not in half.quantities
    x, y = np.array([-40, -2.5, -0.2, 0, 1.1, 7]), np.array([1, 0.2, 2, 0.5, 0, 1.5])
    for name in ("conductance", "flux"):
        assert relative_error(half.evaluate(name), whole.evaluate(name)) < 1e-14
    for name, shift in (("potential", 1), ("field", 0), ("field_gradient", 0), ("grad_field_squared", 0)):
        want = whole.evaluate(name, x=x, y=y) - shift
        assert relative_error(half.evaluate(name, x=x, y=y), want) < 1e-13
        assert relative_error(ek.lambdify(["x", "y"], half.expression(name))(x, y), want) < 1e-12
    reader = Reader(half.derivation(), x=-2.5, y=0.2)
    assert relative_error([reader["E_x"], reader["E_y"]], whole.evaluate("field", x=-2.5, y=0.2)) < 1e-12
    slope = half.expression("potential").diff(sympy.Symbol("x"))
    assert (
        relative_error(-ek.lambdify(["x", "y"], slope)(x[1:4], y[1:4]), whole.evaluate("field", x=x, y=y)[1:4, 0])
        < 1e-11
    )


@pytest.mark.parametrize(
    ("half_sides", "whole_sides", "solver"),
    [
        ([1, None, 0, None, None, None], [0, None, 1, None, 0, None, None, None], "conformal"),
        ([1j, None, 2, None, 0, None], [2, None, 1j, None, 2, None, 0, None], "overlap"),
    ],
)
def test_a_finite_half_equals_the_whole(half_sides, whole_sides, solver):
    half = model_of([(min(x, 4), y) for x, y in HALF_CHANNEL], half_sides, mirror=True)
    whole = model_of([(x, 0) for x in (-4, -3, -1, 1, 3, 4)] + [(4, 2), (-4, 2)], whole_sides)
    assert half.solver == solver
    x, y = np.array([-4.5, -3.5, -0.4, 0, 2]), np.array([1, 0.3, 1.7, 0.5, 0.1])
    for name in ("potential", "field", "field_gradient", "grad_field_squared", "curl_field_cross"):
        got, want = (one.evaluate(name, x=x, y=y) for one in (half, whole))
        assert np.isnan(got[0]).all()
        assert np.abs(got[1:] - want[1:]).max() < 1e-7, name
    stream, want = (one.evaluate("stream_function", x=x[1:], y=y[1:]) for one in (half, whole))
    assert relative_error(stream, want - want[2]) < 1e-8
    left, middle, right, *lid = whole.evaluate("flux")
    assert relative_error(half.evaluate("flux"), [middle, left + right, *lid]) < 1e-8
    assert (
        relative_error(half.evaluate("conductance_matrix") @ half.problem.electrode_levels, half.evaluate("flux"))
        < 1e-8
    )
    assert half.problem.distance_to_wall(np.array([-3.9, 0]), np.array([1, 1.0])) == close_to([0.1, 1], 1e-13)
    if solver == "conformal":
        form = ek.lambdify(["x", "y"], half.expression("field"))
        assert relative_error(form(-0.4, 1.7), whole.evaluate("field", x=-0.4, y=1.7)) < 1e-8
    assert half.problem.window({}) == {"x": (-4, 4), "y": (0, 2)}


def test_a_channel_with_a_step_is_the_limit_of_a_long_one():
    model = model_of(STEPPED, STEPPED_SIDES)
    long = model_of(np.clip(STEPPED, -25, 25).tolist(), STEPPED_SIDES)
    assert model.solver == "overlap"
    assert model.evaluate("conductance") == close_to(long.evaluate("conductance"), 1e-9)
    got = model.evaluate("potential", x=[-1e6, 0.3, 1e6, 1e6, inf], y=[0.5, 1.5, 1.5, 0.5, 1.5])
    assert got[:3] == close_to(long.evaluate("potential", x=[-25, 0.3, 25], y=[0.5, 1.5, 1.5]), 1e-9)
    assert np.isnan(got[3:]).all()
    assert model.problem.smallest_feature() == 0.5
    with pytest.raises(ek.UnsupportedError, match="no closed form"):
        model.expression("conductance")


def test_three_electrodes_in_a_channel_and_in_a_half_plane():
    floor = [(x, 0) for x in (-inf, -3, -2, -1, 1, 2, 3, inf)]
    sides = [None, 0, None, 1, None, 0, None, None, None, None]
    whole = model_of([*floor, (inf, 2), (-inf, 2)], sides)
    half = model_of([(0, 0), *floor[4:], (inf, 2), (0, 2)], sides[3:], mirror=True)
    assert (whole.solver, half.solver) == ("overlap", "conformal")
    assert whole.evaluate("conductance") == close_to(half.evaluate("conductance"), 1e-9)
    with pytest.raises(ek.UnsupportedError, match="exactly two electrodes.*no quarter or half plane"):
        model_of([*floor, (inf, inf), (-inf, inf)], sides)
    with pytest.raises(ek.UnsupportedError, match="no quarter or half plane"):
        model_of([*floor, (inf, inf), (-inf, inf)], sides, "fem")


def test_the_shape_of_an_open_outline():
    problem = ek.model("coplanar_waveguide", width=2, gap=3, height=100).problem
    x, y = np.array([-1e9, 0, -2, 5, inf, 0]), np.array([1, 0.5, 0.1, 99, 1, -0.1])
    assert problem.domain_limits() == {"x": (-inf, inf), "y": (0, 100)}
    assert problem.contains_points(x, y).tolist() == [True] * 4 + [False] * 2
    assert problem.distance_to_wall(x[:4], y[:4]).tolist() == [1, 0.5, 0.1, 1]
    assert problem.nearest_electrode(x[:4], y[:4]).tolist() == ["ground", "strip", "", ""]
    assert problem.smallest_feature() == 2
    assert problem.window({}) == {"x": close_to((-8.8, 8.8), 1e-15), "y": close_to((0, 4.8), 1e-15)}
    drawn = problem.outlines_to_draw({"x": (-10, 7), "y": (0, 3)})
    assert sorted(sorted(ends[:, 0]) for ends, name in drawn if name == "ground") == [[-10, -4], [4, 7]]


def test_the_walls_of_a_half_strip_stay_two_electrodes_if_each_is_named():
    vertices, sides = [(0, 0), (1, 0), (2, 0), (4, 0), (4, np.inf), (0, np.inf)], [None, 1, None, 0, None, 0]
    for names in (("band", "right", "left"), ("band", "walls")):
        problem = ek.PlanarProblem(vertices, sides, names=names)
        problem.validate()
        assert len(problem.cells[0].electrodes) == len(names)

"""`ek.derive` with coordinates fixed."""

import numpy as np
import pytest
import sympy
from sympy import cosh, pi, sinh

import electrodekit as ek
from electrodekit.symbolic import Fold, MirrorSign
from electrodekit.symbolic.reduction import reducing
from reduction_support import components, evaluated, is_reduced, value_of
from support import relative_error

width, gap, height, d, r, theta, x, y, z, voltage = sympy.symbols("width gap height d r theta x y z voltage")
UM = 1e-6
SIZES = {"width": 20, "gap": 33, "height": 17, "anode_width": 7, "generator_width": 11, "collector_width": 19, "d": 13}
SIZES |= {"radius": 50, "inner_radius": 30, "outer_radius": 170, "ground_width": 80, "rf_width": 110, "side": 90}
SIZES |= {"x": 3.1, "y": 4.3, "z": 21, "r": 37}
VALUES = {name: size * UM for name, size in SIZES.items()} | {"theta": 0.7, "phi": 0.4, "voltage": 1.5}
# Other proportions, a phasor, and points in other cells and quadrants. On the floor they lie on bands and in gaps.
OTHERS = [
    VALUES | {"x": -71 * UM, "y": 16 * UM, "width": 3 * UM, "phi": 4.0, "voltage": 1 - 2j},
    VALUES | {"x": 54.6 * UM, "y": 0.1 * UM, "gap": 2 * UM, "theta": 1.5, "r": 300 * UM, "z": 2 * UM},
    VALUES | {"x": -104 * UM, "d": 150 * UM, "generator_width": 70 * UM},
]
NO_LID = {"height": "inf"}


@pytest.fixture(autouse=True)
def _no_time_limit(monkeypatch):
    """So that a slow machine gets the same forms."""
    monkeypatch.setattr(reducing, "_MOST_SECONDS", np.inf)


def test_the_field_on_a_discs_axis_comes_back_in_the_callers_symbols():
    radius, up = sympy.symbols("R z", positive=True)
    field = ek.derive("disc", "field", radius=radius, voltage=1, x=0, y=0, z=up)
    assert list(field) == [0, 0, radius**2 / (radius**2 + up**2) ** sympy.Rational(3, 2)]


def test_the_force_above_a_bands_edge_is_one_line():
    force = ek.derive("dep", "grad_field_squared", width=d, gap=d, x=d / 2, **NO_LID)
    angle, gamma = pi * y / d, sympy.gamma(-sympy.S(1) / 4)
    assert list(force) == [0, -(abs(voltage) ** 2) * gamma**4 * cosh(angle) / (128 * d**3 * sinh(angle) ** 2)]


def error_of(form, geometry, quantity, fixed, cases=(VALUES, *OTHERS)):
    return max(relative_error(value_of(form, one), evaluated(geometry, quantity, fixed, one)) for one in cases)


SQUARE = [(-d, -d), (d, -d), (d, d), (-d, d)]
REAL = [  # with the most operations that the form may have
    ("dep", "field", {"x": -3 * (width + gap) / 2, **NO_LID}, 30),
    ("dep", "field", {"x": width / 2, **NO_LID}, 130),
    ("dep", "field", {"y": 0, **NO_LID}, 110),
    ("dep", "potential", {"x": 0, **NO_LID}, 40),
    ("dep", "field_magnitude", {"y": y, **NO_LID}, 50),
    ("ida", "grad_field_squared", {"y": 0, **NO_LID}, 170),
    ("twdep", "curl_field_cross", {"x": 0, "phases": 3, **NO_LID}, 110),
    ("coplanar_strips", "field", {"x": 0, **NO_LID}, 30),
    ("coplanar_strips", "field", {"y": 0, **NO_LID}, 150),
    ("coplanar_waveguide", "field", {"y": height}, 80),
    ("disc", "potential", {"x": 0, "y": 0}, 15),
    ("disc", "third_derivatives", {"theta": 0}, 130),
    ("disc", "spherical_field", {"r": r, "theta": theta, "phi": 0}, 110),
    ("disc", "field", {"x": 0, "y": 0, "voltage": [1, 2, 0]}, 40),
    ("disc", "field", {"x": 0, "y": 0, "voltage": "cos(phi)"}, 15),
    ("five_wire", "potential", {"z": 0}, 25),
    ("five_wire", "field", {"y": 0}, 30),
    ("ring", "field", {"x": 0, "y": 0}, 20),
    ("polygon", "field", {"vertices": SQUARE, "x": 0, "y": 0}, 20),
]


@pytest.mark.parametrize(("geometry", "quantity", "fixed", "most"), REAL, ids=str)
def test_a_form_on_a_line_is_short_and_real_and_equals_evaluate(geometry, quantity, fixed, most):
    form = ek.derive(geometry, quantity, **fixed)
    assert is_reduced(form)
    assert sympy.count_ops(components(form)) <= most
    cases = [one | {"voltage": 1.5} if geometry in ("five_wire", "ring") else one for one in (VALUES, *OTHERS)]
    assert error_of(form, geometry, quantity, fixed, cases) < 1e-11


@pytest.mark.parametrize(
    ("geometry", "quantity", "fixed"),
    [
        ("dep", "potential", {"y": 0, **NO_LID}),
        ("coplanar_strips", "potential", {"y": 0, **NO_LID}),
        ("dep", "field", {"x": 0}),
    ],
    ids=str,
)
def test_a_form_that_is_not_elementary_equals_evaluate(geometry, quantity, fixed):
    assert error_of(ek.derive(geometry, quantity, **fixed), geometry, quantity, fixed) < 1e-11


def test_the_field_on_a_lid_needs_no_mirrors():
    form = ek.derive("dep", "field", y=height)
    assert not form.has(Fold, MirrorSign)
    assert form[1] == 0
    assert error_of(form, "dep", "field", {"y": height}) < 1e-11


def test_constants_in_disguise():
    assert ek.derive("dep", "potential", x=width / 4, y=0, **NO_LID) == voltage
    equal = {"generator_width": width, "collector_width": width, **NO_LID}
    assert ek.derive("ida", "potential", x=(width + gap) / 2, **equal) == voltage / 2
    assert ek.derive("dep", "field", x=0, y=height).is_zero_matrix
    assert ek.derive("disc", "potential", r=0) == voltage


def test_a_discs_potential_in_its_plane_is_a_step():
    form = ek.derive("disc", "potential", radius=2, theta="90 deg", phi=0)
    assert [form.subs(r, distance) for distance in (1, 3)] == [voltage, 0]


def test_a_symbol_with_a_parameters_name_is_that_parameter():
    positive = sympy.Symbol("width", positive=True)
    form = ek.derive("dep", "potential", x=positive / 4, y=0, **NO_LID)
    assert form == voltage


def test_text_may_be_a_formula():
    typed = ek.derive("dep", "field", width="20 um", gap="2 * width", x="gap + 20 um", **NO_LID)
    assert typed == ek.derive("dep", "field", width="20 um", gap="40 um", x="60 um", **NO_LID)


def test_the_command(cli):
    line = cli("derive dep height=inf gap=width x=width/2 voltage=1 -q grad_field_squared").stdout
    assert "-cosh(pi*y/width)*gamma(-1/4)**4/(128*width**3*sinh(pi*y/width)**2)" in line
    assert "radius**2*voltage/(r**2 + radius**2)**(3/2)" in cli("derive disc theta=0deg -q field").stdout
    assert "sin(theta)" in cli("derive ring theta=theta phi=0 -q potential").stdout


@pytest.mark.parametrize(
    ("geometry", "quantity", "fixed", "error", "cause"),
    [
        ("dep", "field", {"z": 0}, ek.UsageError, "no coordinate z"),
        ("dep", "field", {"theta": 0}, ek.UsageError, "no coordinate theta"),
        ("disc", "field", {"x": 0, "theta": 0}, ek.UsageError, "mix two systems"),
        ("dep", "conductance", {"y": 0}, ek.UsageError, "does not depend on position"),
        ("dep", "field", {"width": x, "y": 0}, ek.UsageError, "both a parameter and a coordinate"),
        ("dep", "field", {"y": 2 * height}, ek.ParameterError, "outside the domain"),
        ("disc", "field", {"z": "-1 um"}, ek.ParameterError, "outside the domain"),
        ("disc", "field", {"theta": 30}, ek.ParameterError, "30 deg"),
        ("dep", "field", {"x": [1, 2]}, ek.ParameterError, "model.evaluate"),
        ("dep", "field", {"x": sympy.I}, ek.ParameterError, "real and finite"),
        ("dep", "field", {"x": width / 2, "y": 0, **NO_LID}, ek.NoResultError, "singular"),
        ("disc", "field", {"z": "radios"}, ek.UsageError, "Did you mean 'radius'"),
        ("disc", "field", {"z": "radius^2"}, ek.UsageError, r"in m\^2"),
        ("dep", "field", {"gap": "width", "width": "gap"}, ek.UsageError, "circle"),
        ("dep", "field", {"height": "infinte"}, ek.ParameterError, "Invalid height"),
        ("cell", "field", {"anode_width": 2 * width}, ek.ParameterError, "No geometry has"),
    ],
)
def test_refusals(geometry, quantity, fixed, error, cause):
    with pytest.raises(error, match=cause):
        ek.derive(geometry, quantity, **fixed)


def test_a_reduction_that_runs_out_of_time_still_gives_the_form(monkeypatch):
    monkeypatch.setattr(reducing, "_MOST_SECONDS", -1)
    fixed = {"x": 0, **NO_LID}
    form = ek.derive("dep", "field", **fixed)
    assert x not in form.free_symbols
    assert not is_reduced(form)
    assert error_of(form, "dep", "field", fixed, [VALUES]) < 1e-12


def test_a_rule_that_goes_wrong_is_caught_in_numbers(monkeypatch):
    monkeypatch.setattr(reducing, "unfolded", lambda form: form * (1 + sympy.Rational(1, 10**12)))
    fixed = {"x": 0, **NO_LID}
    assert error_of(ek.derive("dep", "field", **fixed), "dep", "field", fixed, [VALUES]) < 1e-14


def register_potential(potential, names=("d",), inside=True):
    def problem(**values):
        return ek.PotentialProblem(potential, values, region={"x": (-1e-3, 1e-3), "y": (0, 1e-3)}, inside=inside)

    sizes = [ek.Size(name, "a length", example="10 um") for name in names]
    ek.register(ek.Geometry("strangers", "a potential", sizes, problem))


def test_a_strangers_removable_zero_over_zero_takes_its_limit():
    register_potential(sympy.sin(x / d) * sympy.exp(-y / d) * d / x)
    assert ek.derive("strangers", "potential", x=0) == sympy.exp(-y / d)
    assert ek.derive("strangers", "field_gradient", x=0)[0, 0] == sympy.exp(-y / d) / (3 * d**2)


def test_a_strangers_pole_is_refused():
    register_potential(sympy.cos(x / d) * sympy.exp(-y / d) * d / x)
    with pytest.raises(ek.NoResultError, match="singular"):
        ek.derive("strangers", "potential", x=0)


def test_a_strangers_parameter_keeps_a_coordinates_name():
    register_potential(x * y / r**2, names=["r"])
    assert ek.derive("strangers", "potential", r=2, x=1) == y / 4


def test_a_strangers_half_strip():
    """A band in the middle of the floor faces one grounded wall."""

    def problem(width, gap, voltage):
        right = width + 2 * gap
        vertices = [(0, 0), (gap, 0), (gap + width, 0), (right, 0), (right, np.inf), (0, np.inf)]
        return ek.PlanarProblem(vertices, [None, voltage, None, 0, None, None])

    sizes = [ek.Size("width", "of the band", example="10 um"), ek.Size("gap", "to each wall", example="20 um")]
    ek.register(
        ek.Geometry("strangers", "a trench", [*sizes, ek.Voltage("voltage", "of the band", default=1)], problem)
    )
    for fixed in ({"x": width + 2 * gap}, {"y": 0}):
        form = ek.derive("strangers", "field", **fixed)
        assert is_reduced(form)
        cases = [VALUES | {"x": along * UM} for along in (3, 41, 80)]
        assert error_of(form, "strangers", "field", fixed, cases) < 1e-12


def test_a_strangers_azimuth_keeps_its_cut():
    def problem(**values):
        return ek.PotentialProblem(sympy.atan2(y, x) * z / d, values, region=dict.fromkeys("xyz", (-1e-3, 1e-3)))

    ek.register(ek.Geometry("strangers", "a screw", [ek.Size("d", "a length", example="1 mm")], problem))
    form = ek.derive("strangers", "potential", d=1, r=2, theta=pi / 3)
    assert [form.subs("phi", angle) for angle in (pi / 2, pi, 3 * pi / 2)] == [pi / 2, pi, -pi / 2]

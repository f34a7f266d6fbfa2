"""The geometries with open ends, through sweeps, physics, checks and the tools for closed forms."""

from math import inf, log, pi

import numpy as np
import pytest
import sympy

import electrodekit as ek
from support import close_to, relative_error

SIZES = {"width": 20e-6, "gap": 10e-6}
FACING = {"channel_length": inf, "bottom_width": 20e-6, "top_width": 35e-6}
width, gap, height, x, y = sympy.symbols("width gap height x y")


@pytest.mark.parametrize(
    ("geometry", "fixed", "over"),
    [
        ("coplanar_strips", {"gap": 1e-5}, {"width": [1e-6, 3e-4], "height": [2e-6, 1e-3, inf]}),
        ("coplanar_waveguide", SIZES, {"lid": ["insulating", "grounded"], "height": [2e-6, 1e-3, inf]}),
        (
            "facing_electrodes",
            {"bottom_width": 2e-5, "top_width": 2e-5, "height": 1e-5},
            {"channel_length": [1e-3, inf], "offset": [-3e-5, 0, 4e-6]},
        ),
    ],
)
def test_a_sweep_equals_its_single_models(geometry, fixed, over, tmp_path):
    points = {"x": [-4e-5, 3e-6, 2e-4], "y": 1.5e-6}
    names = ["conductance", "potential", "grad_field_squared", "mean_current_density"]
    fixed = fixed | {"conductivity": 2}
    study = {"parameters": fixed, "over": over, "points": points, "quantities": names}
    with ek.sweep(geometry, **study, path=tmp_path / "open.nc", progress=False) as swept:
        for index in np.ndindex(2, 3):
            row = swept.isel(dict(zip(over, index, strict=True)))
            model = ek.model(geometry, **fixed, **{name: over[name][k] for name, k in zip(over, index, strict=True)})
            for name in names:
                want = model.evaluate(name, **points if model.quantities[name].pointwise else {})
                got = np.stack([row[f"{name}_{axis}"] for axis in "xy"], -1) if want.ndim == 2 else row[name]
                assert relative_error(np.squeeze(got), want) < 1e-14, name


def test_an_endless_channel_passes_the_checks_and_agrees_with_finite_elements():
    checks = ek.check_plugin("facing_electrodes", **FACING, height=3e-5)
    assert checks.results["symbolic against numeric"][0] == checks.results["boundary conditions"][0] == "passed"
    exact = ek.model("coplanar_waveguide", **SIZES, height=3e-5)
    mesh = ek.model("coplanar_waveguide", "fem", **SIZES, height=3e-5, refinement=0)
    assert mesh.evaluate("flux") == close_to(exact.evaluate("flux"), 2e-5)


def test_the_potential_keeps_its_digits_however_far_down_the_channel():
    strips = ek.model("coplanar_strips", **SIZES, height=3e-5)
    left, right = strips.evaluate("potential", x=[[-1e-3, -1, -1e30], [1e-3, 1, 1e30]], y=1e-5)
    assert np.ptp(left) < 1e-13
    assert left + right == close_to([1, 1, 1], 1e-13)


@pytest.mark.parametrize(
    ("lid", "size"), [("grounded", 3e-5), ("grounded", 1e-6), ("insulating", 3e-5), ("grounded", inf)]
)
def test_a_potential_that_dies_away_keeps_its_own_digits(lid, size):
    model = ek.model("coplanar_waveguide", **SIZES, height=size, lid=lid)
    unit = min(size, 1e-2)
    for distance in (0.5, 2.4, 2.6, 100):
        at = {"x": -2e-5 - distance * unit, "y": 0.3 * unit}
        want = complex(model.expression("potential").subs({k: sympy.Rational(v) for k, v in at.items()}).evalf(20))
        assert model.evaluate("potential", **at) == close_to(want, 2e-12)


def test_a_bead_is_carried_over_the_strips_or_caught_by_them():
    bead = {"particle_radius": 1e-6, "permittivity": 78, "conductivity": 1e-3, "frequency": 1e5, "viscosity": 1e-3}
    bead |= {"particle_permittivity": 2.5, "particle_conductivity": 1e-1, "flow_speed": 1e-4, "gravity": 0}
    strips = ek.model("coplanar_strips", **SIZES, height=3e-5, **bead)
    fates = [strips.replace(voltage=volts).trajectories([[-1e-4, 1e-5]], 3).fate.item() for volts in (0.01, 10)]
    assert fates == ["moving", "electrode"]


def test_limits_of_the_conductance():
    strips = ek.derive("coplanar_strips", "conductance")
    flat = ek.asymptotic(strips, "height", 0, order=2)
    assert sympy.simplify(flat - height / gap + 4 * sympy.log(2) * height**2 / (sympy.pi * gap**2)) == 0
    deep = ek.asymptotic(strips, "height", sympy.oo).subs({width: 3, gap: 2})
    assert float(deep) == close_to(
        ek.model("coplanar_strips", width=3, gap=2, height=inf).evaluate("conductance"), 1e-13
    )
    narrow = ek.asymptotic(ek.derive("coplanar_strips", "conductance", height=inf), "gap", 0)
    assert float(narrow.subs({width: 3, gap: 0.001})) == close_to(log(8 * 3 / 0.001) / pi, 1e-13)


@pytest.mark.parametrize("size", [1.5, inf])
def test_the_potential_along_the_floor_and_its_exported_code(size):
    sizes = {"width": 2, "gap": 0.7}
    model, xs = ek.model("coplanar_strips", **sizes, height=size), np.array([-3, -1.2, 0.1, 0.5, 9])
    along_floor = ek.derive("coplanar_strips", "potential", height=size, voltage=1, y=0)
    want = model.evaluate("potential", x=xs, y=0)
    assert relative_error(ek.lambdify([*sizes, "x"], along_floor)(**sizes, x=xs), want) < 1e-13
    for name in ("potential", "field"):
        form, code = ek.derive("coplanar_strips", name, height=size if size == inf else height, voltage=1), {}
        exec(ek.to_code([width, gap, height, x, y], form, "python", name="exported"), code)
        assert relative_error(code["exported"](2, 0.7, size, xs, 0), model.evaluate(name, x=xs, y=0)) < 1e-13


def test_the_field_above_the_gap_is_real_and_short():
    form = ek.derive("coplanar_strips", "field", height=inf, voltage=1, x=0)
    assert form[1] == 0
    assert not form.has(sympy.I)
    want = ek.model("coplanar_strips", width=3, gap=2, height=inf).evaluate("field", x=0, y=1.5)
    assert float(form[0].subs({width: 3, gap: 2, y: 1.5})) == close_to(want[0], 1e-13)

"""Laws, limits, series, backends and bad input, for surface electrodes."""

import math
import os
import subprocess
import sys
import tracemalloc
import warnings

import mpmath
import numpy as np
import pytest
import sympy

import electrodekit as ek
from support import close_to, relative_error

KITE = [(-0.5, -0.25), (1, -0.5), (0.25, 0.75), (-0.5, 0.5)]
POINTS = dict(zip("xyz", np.random.default_rng(3).uniform((-2, -2, 0.01), (2, 2, 1), (40, 3)).T, strict=True))


def regular(count):
    return np.exp(2j * np.pi * np.arange(count) / count).view(float).reshape(-1, 2)


@pytest.mark.parametrize(
    ("geometry", "sizes", "first", "second", "both"),
    [
        ("disc", {"radius": 1}, [1, 0, 2], [0, 3j, -1], [1, 3j, 1]),
        ("polygon", {"vertices": KITE}, [1, 0, 2, 5], 2, [3, 2, 4, 7]),
        ("polar", {"radius": "1 + cos(5*phi)/3"}, "sin(phi)^2", "cos(phi)^2", 1),
        ("koch", {"side": 2, "level": 1}, "s", "3 - s", 3),
    ],
)
def test_superposition(geometry, sizes, first, second, both):
    for quantity in ("potential", "field", "contour_field"):
        a, b, total = (
            ek.model(geometry, **sizes, voltage=v).evaluate(quantity, **POINTS) for v in (first, second, both)
        )
        assert relative_error(a + b, total) < 1e-11


@pytest.mark.parametrize(
    ("geometry", "parameters", "moment"),
    [
        ("disc", {"radius": 1, "voltage": [1, 2, 6]}, 3 * math.pi),
        ("polar", {"radius": "1 - cos(phi)"}, 1.5 * math.pi),
        ("koch", {"side": 1, "level": 3}, math.sqrt(3) / 20 * (8 - 3 * (4 / 9) ** 3)),
    ],
)
def test_far_away_it_is_a_dipole(geometry, parameters, moment):
    direction, distance = np.array([2, -3, 6]) / 7, 1e9
    field = ek.model(geometry, **parameters).evaluate("field", **dict(zip("xyz", distance * direction, strict=True)))
    assert (
        relative_error(field, moment / (2 * math.pi * distance**3) * (3 * direction[2] * direction - [0, 0, 1])) < 1e-8
    )


def test_polygons_tend_to_the_disc_as_the_inverse_square():
    at, counts = {"x": 0.4, "y": 0.2, "z": 0.3}, [64, 128, 256, 512]
    disc = ek.model("disc", radius=1).evaluate("field", **at)
    errors = [relative_error(ek.model("polygon", vertices=regular(n)).evaluate("field", **at), disc) for n in counts]
    assert np.polyfit(np.log(counts), np.log(errors), 1)[0] == close_to(-2, abs=0.005)


def test_the_plane_and_below_it():
    at = {"x": [0.3, -0.3, 0.1, 2, 0.2], "y": [0.1, 0.1, -0.2, 0, 0], "z": [0, 0, 0, 0, -1e-3]}
    phi = np.arctan2(at["y"], at["x"])[:3] % (2 * np.pi)
    for geometry, parameters, want in (
        ("disc", {"radius": 1, "voltage": 2}, [2, 2, 2]),
        ("disc", {"radius": 1, "voltage": [1, 2, 3]}, [1, 2, 3]),
        ("disc", {"radius": 1, "voltage": "phi"}, phi),
        ("polygon", {"vertices": KITE, "voltage": "phi"}, phi),
        ("polygon", {"vertices": KITE, "voltage": [1, 2, 3, 4]}, [2, 4, 1]),
    ):
        model = ek.model(geometry, **parameters)
        np.testing.assert_allclose(model.evaluate("potential", **at), [*want, 0, np.nan], rtol=1e-14)
        just_above = model.evaluate("field", **at | {"z": 1e-12})
        assert relative_error(model.evaluate("field", **at)[:4], just_above[:4]) < 1e-9
    assert not np.isfinite(ek.model("disc", radius=1).evaluate("field", x=1, y=0, z=0)).all()
    assert not np.isfinite(ek.model("polygon", vertices=KITE).evaluate("field", x=-0.5, y=0, z=0)).all()


def test_orientation_and_a_closing_vertex_make_no_difference():
    want = ek.model("polygon", vertices=KITE, voltage=[1, 2, 3, 4]).evaluate("field", **POINTS)
    for vertices, voltage in ((KITE[::-1], [3, 2, 1, 4]), ([*KITE, KITE[0]], [1, 2, 3, 4])):
        assert (
            relative_error(ek.model("polygon", vertices=vertices, voltage=voltage).evaluate("field", **POINTS), want)
            < 1e-14
        )


def test_spherical_components():
    model, theta, phi = ek.model("disc", radius=1, voltage=[1, 2]), 1.1, 2.3
    outward = np.array([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)])
    around = np.array([-np.sin(phi), np.cos(phi), 0])
    at = dict(zip("xyz", 0.7 * outward, strict=True))
    want = np.array([outward, np.cross(around, outward), around]) @ model.evaluate("field", **at)
    assert model.evaluate("spherical_field", **at) == close_to(want, rel=1e-14)
    assert want[0] == close_to(model.evaluate("spherical_contour_field", **at)[0], rel=1e-13)  # f has no radial part


def test_a_ray_that_meets_the_outline_twice():
    model = ek.model("koch", side=1, level=2, voltage="exp(-kappa*s)", constants={"kappa": "0.5 /m"})
    assert np.isfinite(model.evaluate("contour_field", **POINTS)).all()
    with pytest.raises(ek.UnsupportedError, match="meets the outline twice .* contour_field"):
        model.evaluate("field", **POINTS)


@pytest.mark.parametrize(
    ("geometry", "parameters", "point"),
    [
        ("disc", {"radius": 1, "voltage": [1, 3, 2, 0.5]}, (0.3, 0.4, 0.5)),
        ("disc", {"radius": 1, "voltage": "phi"}, (-0.3, 0.4, 0.5)),
        ("polygon", {"vertices": KITE, "voltage": [1, 3, 2, 0.5]}, (1, 1, 2)),
        ("koch", {"side": 1, "level": 1, "voltage": "exp(-2*s)"}, (0.3, 0.4, 0.5)),
    ],
)
def test_a_series_converges_and_warns_until_it_has(geometry, parameters, point):
    at = dict(zip("xyz", point, strict=True))
    exact = ek.model(geometry, **parameters).evaluate("field", **at)
    assert (
        relative_error(ek.model(geometry, **parameters, solver="series", terms=120).evaluate("field", **at), exact)
        < 1e-12
    )
    with pytest.warns(ek.ElectrodekitWarning, match="not converged with terms = 2"):
        swept = ek.sweep(
            geometry, solver="series", parameters=parameters, over={"terms": [2, 8, 120]}, quantities="field", points=at
        )
    errors = np.abs(swept.field_z.values - exact[2])
    assert errors[0] > errors[1] > errors[2]


def test_gegenbauer_coefficients_are_incomplete_gamma_functions():
    """Close to a side, where both halves of the series count."""
    kappa, point, terms, want, before = 1.7, np.array([-0.2, 0.1, 0.3]), 6, np.zeros(3), 0
    for start, end in zip(np.array(KITE), np.roll(KITE, -1, axis=0), strict=True):
        length, arm = math.dist(start, end), point - [*start, 0]
        tangent, reach = np.array([*(end - start), 0]) / length, np.linalg.norm(arm)
        for m in range(terms):
            inner = mpmath.gammainc(m + 1, 0, kappa * min(reach, length)) / kappa ** (m + 1) / reach ** (m + 3)
            outer = (
                kappa ** (m + 2)
                * reach**m
                * (mpmath.gammainc(-m - 2, kappa * reach) - mpmath.gammainc(-m - 2, kappa * length))
                if reach < length
                else 0
            )
            weight = mpmath.gegenbauer(m, 1.5, tangent @ arm / reach) * (inner + outer) * math.exp(-kappa * before)
            want += np.cross(tangent, arm) * float(weight) / (2 * math.pi)
        before += length
    model = ek.model("polygon", vertices=KITE, voltage="exp(-1.7*s)", solver="series", terms=terms)
    with pytest.warns(ek.AccuracyWarning):
        assert relative_error(model.evaluate("contour_field", **dict(zip("xyz", point, strict=True))), want) < 1e-12


@pytest.mark.parametrize("quantity", ["potential", "field", "field_gradient"])
def test_numpy_and_numba_agree_to_the_last_bit(quantity):
    first, second = (
        ek.model("koch", side=2, level=2, backend=backend).evaluate(quantity, **POINTS)
        for backend in ("numpy", "numba")
    )
    assert np.array_equal(first, second)


def test_small_jobs_wait_for_no_compiler_and_a_damaged_cache_does_no_harm(tmp_path):
    def run(backend):
        code = (
            f"import sys, electrodekit as ek; model = ek.model('koch', side=1, level=1, backend='{backend}');"
            "print(model.evaluate('field', x=0, y=0, z=1)[2], 'numba' in sys.modules)"
        )
        environment = os.environ | {"ELECTRODEKIT_CACHE": str(tmp_path)}
        return subprocess.run(
            [sys.executable, "-c", code], env=environment, capture_output=True, text=True, check=True
        ).stdout.split()

    value, compiled = run("auto")
    assert compiled == "False" and run("numba") == [value, "True"]
    cached = [path for path in tmp_path.rglob("*") if path.is_file()]
    assert {".py", ".nbi", ".nbc"} <= {path.suffix for path in cached}
    for path in cached:
        path.write_text("raise SystemExit('a cached file was run')")
    assert run("numba") == [value, "True"]


def test_memory_does_not_grow_as_points_times_edges():
    model = ek.model("koch", side=1, level=6, backend="numpy")
    tracemalloc.start()
    model.evaluate("field", x=np.linspace(-1, 1, 500), y=0.1, z=0.1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 500 * 12288 * 8 / 3  # a third of one array of points by edges


def test_formulas_as_text_or_sympy_with_swept_constants(tmp_path):
    phi = sympy.Symbol("phi", real=True)
    forms = (
        "0.2 + exp(-(phi - pi)^2/w)",
        "1/5 + e^(-(φ − π)**2 / w)",
        0.2 + sympy.exp(-((phi - sympy.pi) ** 2) / sympy.Symbol("w")),
    )
    fields = [
        ek.model("disc", radius=1, voltage=form, constants={"w": 2, "e": math.e}).evaluate("field", **POINTS)
        for form in forms
    ]
    assert relative_error(fields[1], fields[0]) < 1e-14 and relative_error(fields[2], fields[0]) < 1e-14
    swept = ek.sweep(
        "disc",
        parameters={"radius": 1, "voltage": forms[0]},
        over={"constants.w": [1, 2]},
        quantities="field",
        points=np.transpose(list(POINTS.values())),
        path=tmp_path / "a.nc",
    )
    assert relative_error(swept.field_z.sel({"constants.w": 2}), fields[0][:, 2]) < 1e-14
    assert r"\int" in swept.field_z.attrs["closed_form"]


def test_a_narrow_bump_and_a_cusp_are_resolved():
    on_axis = 1 - 1 / math.sqrt(2)
    for voltage, mean in (
        ("exp(-1e7*(phi - 1)^2)", math.sqrt(math.pi / 1e7) / (2 * math.pi)),
        ("sqrt(phi)", 2 / 3 * math.sqrt(2 * math.pi)),
    ):
        model = ek.model("disc", radius=1, voltage=voltage)
        assert model.evaluate("potential", x=0, y=0, z=1) == close_to(mean * on_axis, rel=1e-10)
        gradient = model.evaluate("field_gradient", x=0.3, y=0.2, z=0.5)
        assert np.abs(gradient - gradient.T).max() < 1e-10 * np.abs(gradient).max()


@pytest.mark.parametrize(
    ("voltage", "message"),
    [
        ("__import__('os').system('touch pwned')", "not allowed"),
        ("phi.__class__", "not allowed"),
        ("[x for x in (1, 2)]", "not allowed"),
        ("open(phi)", "Unknown function 'open'"),
        ("kapa*phi", "Did you mean 'kappa'"),
        ("s", "Unknown name 's'"),
        ("2 phi", "Write products with"),
        ("9^9^9^9", "exponent"),
        ("((2*phi)^99)^99", "exponent"),
        ("exp(1e9*log(2*phi))", "exponent"),
        ("exp(exp(exp(9)))", "not finite"),
        ("phi+" * 1000 + "1", "2000 characters"),
        ("-" * 500 + "phi", "nest"),
        ("1/phi", "not finite and real at phi = 0"),
        ("sqrt(phi - 1)", "not finite and real"),
        ("1/(phi - 1)", "not finite"),
        ("tan(phi)", "not finite"),
        ("log(abs(phi - 1))", "not finite"),
        ("1/sqrt(abs(phi - 1))", "not finite"),
        ("sin(1e6*phi)", "too fast"),
        ("1j*phi", "not allowed"),
        ("1/0", "not finite"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_formulas(voltage, message):
    with pytest.raises(ek.ParameterError, match=message) as caught:
        ek.model("disc", radius=1, voltage=voltage, constants={"kappa": 1})
    assert "voltage" in str(caught.value)


@pytest.mark.parametrize(
    ("geometry", "parameters", "message"),
    [
        ("polygon", {"vertices": [(0, 0), (1, 1), (1, 0), (0, 1)]}, "sides 0 and 2 cross"),
        ("polygon", {"vertices": [(0, 0), (1, 0), (2, 0)]}, "sides 0 and 2 fold back"),
        ("polygon", {"vertices": [(0, 0), (1, 0), (1, 0), (0, 1)]}, "side 1 has no length"),
        ("polygon", {"vertices": [(0, 0), (1, 0), (0, math.nan)]}, "vertices"),
        ("polygon", {"vertices": np.zeros((300_000, 2))}, "3 to 200000 points"),
        ("polygon", {"vertices": KITE, "voltage": [1, 2]}, "2 values, but the outline has 4 sides"),
        ("polar", {"radius": "cos(phi)"}, "radius is -1"),
        ("disc", {"radius": 1, "voltage": [1, 2], "angles": [0, 3, 2]}, "must rise"),
        ("disc", {"radius": 1, "voltage": [1, 2], "angles": [1, 2]}, "one more angle"),
        ("disc", {"radius": 1, "terms": 5}, "solver='series'"),
        ("disc", {"radius": 1, "solver": "series", "terms": 10**6}, "≤ 1000"),
        ("koch", {"side": 1, "level": 30}, "≤ 8"),
        ("polar", {"radius": "1 + phi", "solver": "series", "terms": 3}, "one disc or one polygon"),
    ],
)
def test_bad_geometry(geometry, parameters, message):
    with pytest.raises(ek.ElectrodekitError, match=message):
        ek.model(geometry, **parameters)


def test_surface_pictures(cli):
    with warnings.catch_warnings(action="error"):
        cli("plot koch side=100um level=2 -o top.png")
        side = ek.plot(ek.model("disc", radius="50 um", voltage=[1, -1]), "potential", x=0).axes[0]
    assert (side.get_xlabel(), side.get_ylabel()) == ("y (µm)", "z (µm)")
    assert sorted(side.lines[0].get_xdata()) == close_to([-50, 50])

"""`ek.check_plugin` passes what is right, and names what is wrong."""

import dataclasses
import math
import re

import numpy as np
import pytest
import sympy

import electrodekit as ek
from electrodekit.hooks import registry

BUILT_IN = [
    name
    for (kind, name), origin in registry.installed().origins.items()
    if kind == "geometry" and origin.distribution == "electrodekit"
]
x, y, inner, outer, voltage = sympy.symbols("x y inner outer voltage")
RADIUS = sympy.sqrt(x**2 + y**2)
COAXIAL = voltage * sympy.log(outer / RADIUS) / sympy.log(outer / inner)


def register_coaxial(potential=COAXIAL, unit="m"):
    def problem(**values):
        a, b = values["inner"], values["outer"]
        return ek.PotentialProblem(
            potential,
            values,
            region={"x": (-b, b), "y": (-b, b)},
            inside=(inner <= RADIUS) & (outer >= RADIUS),
            electrodes={"core": ([(a, 0), (0, a)], values["voltage"]), "shield": ([(0.6 * b, 0.8 * b)], 0)},
        )

    sizes = [
        ek.Size("inner", "core's radius", example=1e-3),
        ek.Number("outer", "shield's radius", unit=unit, example=3e-3),
    ]
    ek.register(
        ek.Geometry("coaxial", "a cable", [*sizes, ek.Voltage("voltage", "core's voltage", default=1)], problem)
    )


@pytest.mark.parametrize("geometry", BUILT_IN)
def test_every_built_in_geometry_passes(geometry):
    outcomes = [outcome for outcome, _ in ek.check_plugin(geometry).results.values()]
    assert outcomes.count("passed") >= 8


def test_an_author_s_own_potential():
    register_coaxial()
    assert all(outcome == "passed" for outcome, _ in ek.check_plugin("coaxial").results.values())
    swept = ek.sweep(
        "coaxial",
        parameters={"inner": 1},
        over={"outer": [2, 4]},
        quantities="field",
        points={"x": [0.5, 2, 3], "y": 0},
    )
    want = np.array([[np.nan, 1 / 2, np.nan], [np.nan, 1 / 4, 1 / 6]]) / np.log(2)
    np.testing.assert_allclose(swept.field_x, want, rtol=1e-14)
    assert sympy.simplify(ek.derive("coaxial", "field")[0] - voltage * x / RADIUS**2 / sympy.log(outer / inner)) == 0
    assert ek.plot(ek.model("coaxial", inner=1, outer=2)).axes[0].get_xlabel() == "x (m)"


@pytest.mark.parametrize(
    ("mistake", "check"),
    [
        ({"potential": voltage * (outer - RADIUS) / (outer - inner)}, "Laplace's equation"),
        ({"potential": 1.001 * COAXIAL}, "boundary conditions"),
        ({"unit": "1"}, "scaling"),
        ({"unit": "furlongs per fish"}, "units"),
    ],
)
def test_a_wrong_geometry_fails(mistake, check, cli):
    register_coaxial(**mistake)
    with pytest.raises(AssertionError, match=f"{check} +FAILED"):
        ek.check_plugin("coaxial")
    assert "coaxial FAILS" in cli("check-plugin coaxial", status=1).stdout


def plant(quantity, factor, method="evaluate", solver="conformal"):
    """Registers a solver, with one quantity spoilt, as the new default."""
    original = registry.installed().find("solver", solver)

    def solve(problem, **settings):
        solution = original.solve(problem, **settings)
        honest = getattr(solution, method)
        setattr(
            solution,
            method,
            lambda name, *rest: [(factor if name == quantity else 1) * one for one in honest(name, *rest)],
        )
        return solution

    ek.register(dataclasses.replace(original, name="planted", solve=solve, priority=1000))


@pytest.mark.parametrize(
    ("spoilt", "check"), [(("field", 1.001), "E = -grad"), (("potential", 2, "expression"), "symbolic")]
)
def test_a_wrong_solver_fails(spoilt, check):
    plant(*spoilt)
    with pytest.raises(AssertionError, match=f"{check}.* FAILED"):
        ek.check_plugin("dep")


@pytest.mark.parametrize("quantity", ["potential", "field", "conductance"])
def test_verify_catches_a_planted_error(quantity, cli):
    plant(quantity, 1.001)
    assert "DISAGREE" in cli("verify dep width=10um gap=30um height=60um", status=1).stdout


def outcome(geometry, check, **parameters):
    try:
        return ek.check_plugin(geometry, **parameters).results[check]
    except AssertionError as failure:
        return failure.checks.results[check]


@pytest.mark.parametrize("quantity", ["grad_field_squared", "field_cross", "curl_field_cross"])
def test_a_solver_s_own_form_of_a_derived_quantity_is_held_to_the_field(quantity):
    plant(quantity, 1.001)
    assert outcome("twdep", "derived quantities")[0] == "FAILED"


@pytest.mark.parametrize(
    ("geometry", "solver", "parameters"),
    [
        ("twdep", "conformal", {}),
        ("five_wire", "biot_savart", {}),
        ("layout", "biot_savart", {"voltages": {"dc": 1}, "cover_height": "1 mm"}),
    ],
)
def test_a_potential_that_misses_the_electrodes_voltages_fails(geometry, solver, parameters):
    plant("potential", 1.001, solver=solver)
    assert outcome(geometry, "boundary conditions", **parameters)[0] == "FAILED"


def register_potential(potential, units, size=lambda values: 1e-3):
    """`units` has a unit and an example for each symbol. The region is a square of side `size` beside the origin."""

    def problem(**values):
        return ek.PotentialProblem(potential, values, region=dict.fromkeys("xy", (size(values), 2 * size(values))))

    numbers = [ek.Number(name, name, unit=unit, example=example) for name, (unit, example) in units.items()]
    ek.register(ek.Geometry("mine", "a potential", numbers, problem))


a, b, c = sympy.symbols("a b c")
WAVE = sympy.exp(-b * y) * sympy.cos(b * x)
DIPOLE = x / (x**2 + y**2)


@pytest.mark.parametrize(
    ("potential", "units", "verdict"),
    [
        (a * WAVE, {"a": ("V", 2), "b": ("1/m", 700)}, "passed"),
        (a * (x - b * DIPOLE), {"a": ("V/m", 1e4), "b": ("m^2", 1e-7)}, "passed"),
        (a * (x**2 - y**2), {"a": ("V/m^2", 1e6)}, "passed"),
        (a * sympy.atan2(y, x) / b, {"a": ("V", 2), "b": ("rad", 1.5)}, "passed"),
        (a * y / (8.85e-12 * b), {"a": ("C/m^2", 1e-6), "b": ("1", 78)}, "passed"),
        (a * y / (b + c * 8.85e-12), {"a": ("A/m^2", 3), "b": ("S/m", 1e-4), "c": ("Hz", 1e6)}, "passed"),
        (a * y / 1e-3, {"a": ("V", 2)}, "skipped"),
        (a * (x - 1e-7 * DIPOLE), {"a": ("V/m", 1e4)}, "skipped"),
        (y / (b * 1e-3), {"b": ("1", 2)}, "skipped"),
        (y, {}, "skipped"),
        (a * y / b, {"a": ("V", 2), "b": ("1", 1e-3)}, "FAILED.* b for a length"),
        (a * y / (b + 1e-4), {"a": ("V", 2), "b": ("m", 1e-3)}, "FAILED.*fixed length"),
        (a * WAVE, {"a": ("V", 2), "b": ("m", 700)}, "FAILED.*unit is wrong"),
        (abs(a) * y, {"a": ("V/m", 2)}, "FAILED.*not proportional"),
    ],
)
def test_each_parameter_scales_by_its_dimension(potential, units, verdict):
    register_potential(potential, units)
    assert re.match(verdict, " ".join(outcome("mine", "scaling")))


def test_the_fields_of_a_record_scale_by_their_own_units_and_an_amplitude_keeps_its_sign():
    def plates(gap, amplitude):
        if amplitude < 0:
            raise ek.ParameterError("An amplitude is positive.")
        height, width = gap["height"], gap["height"] * gap["aspect"]
        outline = [(0, 0), (width / 2, 0), (width, 0), (width, height), (0, height)]
        return ek.PlanarProblem(outline, [1, None, None, 0, None], voltage=amplitude)

    fields = [ek.Size("height", "height"), ek.Number("aspect", "width over height")]
    gap = ek.Record("gap", "the gap", fields=fields, example=[1e-3, 2])
    ek.register(ek.Geometry("mine", "", [gap, ek.Number("amplitude", "peak", unit="V", above=0, example=2)], plates))
    assert outcome("mine", "scaling")[0] == "passed"


@pytest.mark.parametrize("geometry", ["cell", "hull_cell"])
@pytest.mark.parametrize(("factor", "verdict"), [(2, "passed"), (2.001, "FAILED")])
@pytest.mark.parametrize("pointwise", [False, True])
def test_formula_and_compute_must_agree_with_a_closed_form_or_without(geometry, factor, verdict, pointwise):
    base = "potential" if pointwise else "conductance"

    def compute(context, *point):
        return factor * context.tiny * context.model.evaluate(base, **dict(zip("xy", point, strict=False)))

    both = ek.Quantity(
        "both",
        "",
        unit="V" if pointwise else "1",
        pointwise=pointwise,
        formula=lambda m: 2 * m.tiny * getattr(m, base),
        compute=compute,
    )
    ek.register(ek.Physics("mine", "", [ek.Number("tiny", "a number", example=1e-20)], [both]))
    assert outcome(geometry, "formula against compute")[0] == verdict


@pytest.mark.parametrize(("computed", "verdict"), [(9, "passed"), (8, "FAILED"), (math.nan, "FAILED")])
def test_a_formula_may_be_an_integral(computed, verdict):
    integral = sympy.Integral(a**2, (a, 0, 3))
    both = ek.Quantity("area", "", pointwise=False, formula=lambda m: integral, compute=lambda context: computed)
    ek.register(ek.Physics("mine", "", [], [both]))
    assert outcome("section", "formula against compute")[0] == verdict

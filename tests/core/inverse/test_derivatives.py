"""`ek.derivative` against formulas, and against high-precision differences of the closed forms."""

import math

import numpy as np
import pytest
import sympy

import electrodekit as ek
from support import close_to


def exact(geometry, quantity, parameter, values, **fixed):
    """A central difference of the closed form at 120 digits."""
    form, step = ek.derive(geometry, quantity, **fixed), sympy.Rational(1, 10**20)
    values = {name: sympy.nsimplify(value) for name, value in values.items()}
    ahead, behind = (form.subs(values | {parameter: values[parameter] + s}).evalf(120) for s in (step, -step))
    return float((ahead - behind) / (2 * step))


@pytest.mark.parametrize("parameter", ["generator_width", "gap", "height"])
def test_an_array_s_conductance(parameter):
    sizes = {"generator_width": 3, "collector_width": 7, "gap": 0.25, "height": 4}
    found = ek.derivative(ek.model("ida", **sizes), "conductance", parameter)
    assert found == close_to(exact("ida", "conductance", parameter, sizes), rel=1e-9)


def test_a_derivative_far_below_the_rounding_of_the_quantity_comes_from_the_closed_form():
    sizes = {"width": 2, "gap": 1, "height": 24}
    found = ek.derivative(ek.model("dep", **sizes), "conductance", "height")
    assert 0 < found < 1e-20 and found == close_to(exact("dep", "conductance", "height", sizes), rel=1e-9)


def test_a_field_is_shaped_like_the_field():
    z, radius = np.array([[1e-7], [3e-5], [1e-2]]), 4e-5
    found = ek.derivative(ek.model("disc", radius=radius, voltage=2j), "field", "radius", x=[0, 0], y=0, z=z)
    assert found.shape == (3, 2, 3)
    along_axis = 2j * radius * (2 * z**2 - radius**2) / (radius**2 + z**2) ** 2.5
    assert found[:, :1, 2] == close_to(along_axis, rel=1e-9)


def test_a_point_on_a_moving_wall_has_a_one_sided_derivative_and_one_outside_has_none():
    plates = ek.model("cell", width=1, anode_width=1, height=2)
    found = ek.derivative(plates, "potential", "height", x=0.3, y=[0.5, 1.9999, 2, 3])
    assert found[:3] == close_to(np.array([0.5, 1.9999, 2]) / 4, rel=1e-9) and math.isnan(found[3])


def test_a_numerical_solver_obeys_euler_s_law_of_scaling():
    sizes = {"anode_length": 0.064, "near": 0.048, "far": 0.127}
    model, point = ek.model("hull_cell", **sizes), {"x": 0.02, "y": 0.03}
    terms = [size * ek.derivative(model, "potential", name, **point) for name, size in sizes.items()]
    assert sum(terms) == close_to(model.evaluate("field", **point) @ [0.02, 0.03], rel=1e-6)


@pytest.mark.parametrize("conductivity", [0, 1e-15, 1e-3])
def test_a_parameter_at_or_near_zero(conductivity):
    medium = {"permittivity": 78, "conductivity": 1e-5, "frequency": 1e3}
    bead = {"particle_permittivity": 2.5, "particle_conductivity": conductivity, "particle_radius": 1e-6}
    model = ek.model("dep", width=1, gap=1, height=1, **medium, **bead)
    i_omega_epsilon = 2j * math.pi * 1e3 * 8.8541878188e-12
    inside, outside = conductivity + 2.5 * i_omega_epsilon, 1e-5 + 78 * i_omega_epsilon
    found = ek.derivative(model, "clausius_mossotti", "particle_conductivity")
    assert found == close_to(3 * outside / (inside + 2 * outside) ** 2, rel=1e-9)


def test_a_dotted_key_over_an_array_of_frequencies():
    """All the conductivities and the frequency scale together, and then Y scales with them."""
    layers = {"above": [["0.2 um", 4, 0], ["inf", 78, 1.5]], "below": [["inf", 3.9, 0]]}
    comb = ek.model("comb", generator_width=1e-5, collector_width=2e-5, gap=5e-6, fingers="inf", length=1, **layers)
    f = np.array([1e3, 1e6])
    by_frequency = f * ek.derivative(comb, "impedance", "frequency", frequency=f)
    by_conductivity = 1.5 * ek.derivative(comb, "impedance", "above.1.conductivity", frequency=f)
    assert by_frequency + by_conductivity == close_to(-comb.evaluate("impedance", frequency=f), rel=1e-6)


def register_corner():
    def problem(a):
        return ek.PotentialProblem(
            sympy.Abs(sympy.Symbol("a") - 1) * sympy.Symbol("x"), {"a": a}, region={"x": (0, 1), "y": (0, 1)}
        )

    ek.register(ek.Geometry("corner", "", [ek.Number("a", "", example=1)], problem))


def test_a_corner_has_no_derivative_but_a_value_beside_it_has():
    register_corner()
    with pytest.raises(ek.NoResultError, match="no derivative of potential by a"):
        ek.derivative(ek.model("corner", a=1), "potential", "a", x=0.5, y=0.5)
    assert ek.derivative(ek.model("corner", a=1 - 1e-5), "potential", "a", x=0.5, y=0.5) == close_to(-0.5, rel=1e-9)


def test_only_the_point_at_a_moving_edge_has_no_derivative():
    array = ek.model("dep", width=2, gap=3, height="inf")
    with pytest.warns(ek.AccuracyWarning, match="at 1 of 2 points"):
        found = ek.derivative(array, "potential", "width", x=[1, 1.5], y=0)
    assert math.isnan(found[0]) and found[1] > 0


@pytest.mark.parametrize(
    ("parameter", "message"),
    [("hieght", "Did you mean 'height'"), ("height", "no finite height"), ("phases", "is a count")],
)
def test_what_cannot_be_varied(parameter, message):
    with pytest.raises(ek.ParameterError, match=message):
        ek.derivative(ek.model("twdep", width=1, gap=1, height="inf"), "flux", parameter)


def test_a_component_s_parts_by_the_voltage_of_a_grounded_electrode():
    pads = {"a": [(0, 0), (1, 0), (0, 1)], "b": [(2, 0), (3, 0), (2, 2)]}
    model, point = ek.model("layout", electrodes=pads, voltages={"a": 1 + 1j}), {"x": 1, "y": 0.3, "z": 0.5}
    a, b = model.evaluate("unit_field", **point)[:, 2]
    slopes = [ek.derivative(model, f"field_z{part}", "voltages.b", **point) for part in ("", "_modulus", "_phase")]
    assert slopes == close_to([b, np.sign(a) * b / 2**0.5, -b / (2 * a)], rel=1e-9)


CELL = {"particle_radius": 5e-6, "particle_permittivity": 60, "particle_conductivity": 0.3, "shells": [[5e-9, 10, 0]]}
CHIP = ek.model("dep", width=2e-5, gap=3e-5, height=6e-5, permittivity=78, conductivity=1e-3, frequency=1e5, **CELL)


def test_a_missing_component_leaves_the_others_their_derivatives():
    """The crossovers scale with all the conductivities together."""
    media = {"conductivity": 1e-3, "particle_conductivity": 0.3}
    total = sum(value * ek.derivative(CHIP, "crossover_frequencies", key) for key, value in media.items())
    assert total[:2] == close_to(CHIP.evaluate("crossover_frequencies")[:2], rel=1e-7) and math.isnan(total[2])


def test_a_quantity_that_is_zero_has_a_derivative():
    point = {"x": 5e-6, "y": 1e-5}
    found = ek.derivative(CHIP.replace(voltage=0), "force", "voltage", **point)
    assert np.abs(found).max() < 1e-12 * np.abs(CHIP.evaluate("force", **point)).max()
    assert abs(ek.derivative(CHIP, "potential", "height", x=2.5e-5, y=1e-5)) < 1e-12 / 6e-5  # in mid-gap

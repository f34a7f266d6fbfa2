"""Trap physics on fields that are not of surface electrodes, against the textbook Paul trap."""

import dataclasses
import math

import numpy as np
import pytest
import sympy
from scipy.optimize import brentq
from scipy.special import mathieu_b

import electrodekit as ek
from support import close_to

x, y, z = sympy.symbols("x y z")
CHARGE, MASS, OMEGA, RADIUS = 1.602176634e-19, 40 * 1.66053906892e-27, 2 * math.pi * 4e7, 1e-3
DRIVE = {"rf_voltage": 100, "rf_frequency": 4e7, "ion_mass": "40 u"}
Q = 4 * CHARGE * 100 / (MASS * OMEGA**2 * RADIUS**2)  # of the potential x² / r²
SECULAR = Q * 4e7 / math.sqrt(8)


def trap_of(potential, region=None, inside=True, **drive):
    region = region or dict.fromkeys("xyz", (-RADIUS, RADIUS))
    ek.register(
        ek.Geometry(
            "given", "a potential", [], lambda: ek.PotentialProblem(potential, {}, region=region, inside=inside)
        )
    )
    return ek.model("given", **DRIVE | drive)


@pytest.mark.parametrize("null", [(0, 0, 0), (2e-4, -1e-4, -6e-4)])
def test_an_ideal_paul_trap(null):
    potential = ((x - null[0]) ** 2 + (y - null[1]) ** 2 - 2 * (z - null[2]) ** 2) / RADIUS**2
    trap = trap_of(potential, inside=potential**2 <= 1)
    assert trap.evaluate("rf_null") == close_to(null, abs=1e-15)
    assert trap.replace(near=np.add(null, 3e-4)).evaluate("ion_position") == close_to(null, abs=1e-15)
    assert trap.evaluate("secular_frequencies") == close_to(SECULAR * np.array([1, 1, 2]), rel=1e-12)
    assert trap.evaluate("mathieu_q") == close_to(Q * np.diag([1, 1, -2]), rel=1e-12)
    assert not trap.evaluate("mathieu_a").any()
    edge = 100 * brentq(lambda q: mathieu_b(1, q), 0.5, 1.2) / (2 * Q)
    assert [trap.replace(rf_voltage=edge * factor).evaluate("stable") for factor in (0.9999, 1.0001)] == [1, 0]
    point = {"x": null[0] + 1e-4, "y": null[1], "z": null[2]}
    energy = MASS * (2 * math.pi * SECULAR * 1e-4) ** 2 / 2
    assert trap.evaluate("pseudopotential", **point) == close_to(energy, rel=1e-12)
    assert float(trap.expression("pseudopotential").subs(point)) == close_to(energy, rel=1e-12)
    with pytest.raises(ek.NoResultError, match="meet an electrode first"):
        trap.evaluate("trap_depth")


@pytest.mark.parametrize(
    ("first", "second", "axis"), [(x, y, (0, 0, 1)), (y, z, (1, 0, 0)), (y, (4 * x - 3 * z) / 5, (0.6, 0, 0.8))]
)
def test_a_linear_quadrupole(first, second, axis):
    trap = trap_of((first**2 - second**2) / RADIUS**2)
    assert trap.evaluate("rf_null") == close_to([0, 0, 0], abs=1e-15)
    assert trap.evaluate("secular_frequencies") == close_to([0, SECULAR, SECULAR], rel=1e-12)
    assert trap.evaluate("principal_axes")[0] == close_to(axis, abs=1e-12)
    assert trap.evaluate("stable") == 1
    along = 5e-4 * np.array(axis)
    assert trap.replace(near=along + np.array([0, 1e-4, 0])).evaluate("rf_null") == close_to(along, abs=1e-15)


def test_a_surface_trap_in_sympy_upside_down_in_a_wide_window():
    edges = {-140e-6: 1, -40e-6: -1, 40e-6: 1, 140e-6: -1}
    potential = sum(sign * sympy.atan((edge - y) / z) for edge, sign in edges.items()) / sympy.pi
    trap = trap_of(potential, {"x": (-2e-3, 2e-3), "y": (-2e-3, 2e-3), "z": (-2e-3, 0)}, z < 0, rf_voltage=50)
    rails = ek.model("five_wire", ground_width=80e-6, rf_width=100e-6, **DRIVE | {"rf_voltage": 50})
    assert trap.evaluate("rf_null") == close_to(-rails.evaluate("rf_null"), abs=1e-14)
    for quantity in ("secular_frequencies", "trap_depth"):
        assert trap.evaluate(quantity) == close_to(rails.evaluate(quantity), rel=1e-9)


def test_the_phase_of_the_rf_does_not_matter():
    turned = trap_of((3 + 4 * sympy.I) / 5 * (x**2 - y**2) / RADIUS**2)
    assert turned.evaluate("secular_frequencies")[2] == close_to(SECULAR, rel=1e-12)


def test_a_rotating_field_is_refused():
    with pytest.raises(ek.UnsupportedError, match="one phase"):
        trap_of((x + sympy.I * y) ** 2 / RADIUS**2).evaluate("rf_null")


def test_a_uniform_field_is_no_trap():
    with pytest.raises(ek.NoResultError, match="No trap was found"):
        trap_of(z / RADIUS).evaluate("rf_null")


def test_a_new_kind_of_problem_whose_solver_gives_only_a_field_and_its_gradient():
    """The field is the gradient of (u³/3 − r² u − u v²) / r³. It has nulls at u = ±r, and a saddle between them."""

    @dataclasses.dataclass(frozen=True)
    class Hexapole(ek.Problem):
        coordinates = ("x", "y", "z")
        electrode_names = ()

        def validate(self):
            """It has no data."""

        def window(self, fixed):
            return {"x": 0.0, "y": (-2e-3, 2e-3), "z": (-5e-3, -1.5e-3)} | dict(fixed)

    class Solved(ek.Solution):
        quantities = tuple(ek.FIELD_QUANTITIES[name] for name in ("potential", "field", "field_gradient"))

        def evaluate(self, quantity, x, y, z):
            u, v, zero = z / RADIUS + 4, y / RADIUS, 0 * x
            if quantity == "potential":
                return [u**3 / 3 - u - u * v**2]
            if quantity == "field":
                return np.array([zero, 2 * u * v, 1 + v**2 - u**2]) / RADIUS
            return np.array([zero, zero, zero, zero, 2 * u, 2 * v, zero, 2 * v, -2 * u]) / RADIUS**2

    ek.register(ek.Geometry("hexapole", "two linear traps", [], Hexapole))
    ek.register(ek.Solver("cubic", "a cubic potential", Hexapole, lambda problem: Solved()))
    trap = ek.model("hexapole", **DRIVE)
    with pytest.warns(ek.ElectrodekitWarning, match="several places"):
        assert trap.evaluate("rf_null") == close_to([0, 0, -3e-3], abs=1e-14)
    lower = trap.replace(near=[0, 1e-4, -4.8e-3])
    assert lower.evaluate("secular_frequencies") == close_to([0, SECULAR, SECULAR], rel=1e-9)
    assert lower.evaluate("escape_saddle") == close_to([0, 0, -4e-3], abs=1e-12)
    assert lower.evaluate("trap_depth") == close_to(CHARGE * (100 / RADIUS) ** 2 / (4 * MASS * OMEGA**2), rel=1e-9)


def test_third_derivatives_of_a_formula():
    third = trap_of(x * y * z + x**3 - 3 * x * z**2).evaluate("third_derivatives", x=1e-4, y=0, z=2e-4)
    assert (third[0, 1, 2], third[2, 1, 0], third[0, 0, 0], third[2, 0, 2], third[1, 1, 1]) == (1, 1, 6, -6, 0)

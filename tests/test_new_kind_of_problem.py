"""A stranger brings a new kind of problem and its solver, and gets all the rest with no change to the core.

The device is a coaxial cell: a wire at V inside a grounded tube, with E = V / (r ln(b / a)).
"""

import dataclasses
import math

import numpy as np
import pytest
import sympy

import electrodekit as ek
from support import close_to

CELL = {"inner": 2e-5, "outer": 3e-4, "voltage": 3}
BEAD = {"particle_radius": 1e-6, "particle_permittivity": 2.5, "particle_conductivity": 1.0}
MEDIUM = {"permittivity": 78, "conductivity": 1e-3, "frequency": 1e3, "viscosity": 1e-3, "gravity": 0}
STRENGTH = 3 / math.log(15)  # E r


@dataclasses.dataclass(frozen=True)
class Annulus(ek.Problem):
    inner: float
    outer: float
    voltage: complex

    coordinates = ("x", "y")
    electrode_names = ("wire", "tube")

    def validate(self):
        if not self.inner < self.outer:
            raise ek.ParameterError("The wire must fit in the tube.")

    def window(self, fixed):
        return dict.fromkeys("xy", (-self.outer, self.outer)) | dict(fixed)

    def contains_points(self, x, y):
        return self.distance_to_wall(x, y) >= 0

    def distance_to_wall(self, x, y, open_ends=False):
        return np.minimum(np.hypot(x, y) - self.inner, self.outer - np.hypot(x, y))

    def nearest_electrode(self, x, y):
        return np.where(np.hypot(x, y) < (self.inner + self.outer) / 2, "wire", "tube")

    def smallest_feature(self):
        return min(2 * self.inner, self.outer - self.inner)

    def outlines_to_draw(self, window):
        circle = np.exp(1j * np.linspace(0, 2 * np.pi, 90))[:, None].view(float)
        return [(self.inner * circle, "wire"), (self.outer * circle, "tube")]


class Logarithm(ek.Solution):
    quantities = tuple(ek.FIELD_QUANTITIES[name] for name in ("potential", "field", "field_gradient"))

    def __init__(self, problem):
        self.problem = problem

    @staticmethod
    def components(quantity, problem, x, y, log):
        strength, square = problem.voltage / log(problem.outer / problem.inner), x**2 + y**2
        if quantity == "potential":
            return [strength * log(problem.outer**2 / square) / 2]
        if quantity == "field":
            return [strength * x / square, strength * y / square]
        return [strength * one / square**2 for one in (y**2 - x**2, -2 * x * y, -2 * x * y, x**2 - y**2)]

    def evaluate(self, quantity, x, y):
        return self.components(
            quantity, self.problem, np.where(self.problem.contains_points(x, y), x, np.nan), y, np.log
        )

    def expression(self, quantity, exact):
        return self.components(quantity, exact, *sympy.symbols("x y"), sympy.log)


@pytest.fixture(autouse=True)
def _plugin():
    sizes = [ek.Size(name, f"{name} radius", example=CELL[name]) for name in ("inner", "outer")]
    ek.register(
        ek.Geometry("coaxial", "a wire in a tube", [*sizes, ek.Voltage("voltage", "of the wire", default=1)], Annulus),
        ek.Solver("logarithm", "the textbook's solution", Annulus, Logarithm),
    )


def test_it_gets_derived_quantities_as_numbers_and_as_closed_forms():
    model = ek.model("coaxial", **CELL)
    want = -2 * STRENGTH**2 / 5e-5**3 * np.array([0.6, 0.8])
    assert model.evaluate("grad_field_squared", x=3e-5, y=4e-5) == close_to(want, 1e-13)
    assert ek.lambdify(["x", "y"], model.expression("grad_field_squared"))(3e-5, 4e-5) == close_to(want, 1e-11)
    for name in ("grad_field_squared", "field_cross", "curl_field_cross"):
        assert np.isnan(model.evaluate(name, x=0, y=1e-6)).all()


def test_it_gets_forces_and_paths_that_end_on_its_electrodes():
    model = ek.model("coaxial", **CELL, **BEAD, **MEDIUM)
    factor = model.evaluate("clausius_mossotti").real
    pull = 2 * math.pi * 1e-18 * 78 * 8.8541878188e-12 * factor * STRENGTH**2  # the force is −pull / r³
    assert model.evaluate("force", x=5e-5, y=0)[0] == close_to(-pull / 5e-5**3, 1e-12)
    paths = model.trajectories([[6e-5, 0]], "100 s")
    assert paths.fate.item() == "electrode"
    assert paths.end_time.item() == close_to(6 * math.pi * 1e-3 * 1e-6 * (6e-5**4 - 2.1e-5**4) / (4 * pull), 1e-5)


def test_it_is_checked_swept_archived_and_drawn(tmp_path):
    assert ek.check_plugin("coaxial").passed
    axis = {"start": -1e-4, "stop": 1e-4, "count": 9}
    ek.sweep(
        "coaxial",
        parameters={"inner": 2e-5, "outer": 3e-4} | BEAD | MEDIUM,
        over={"voltage": [1, 3]},
        quantities=["grad_field_squared", "force"],
        points={"x": axis, "y": axis},
        path=tmp_path / "coaxial.nc",
    ).close()
    with ek.open_sweep(tmp_path / "coaxial.nc") as dataset:
        there = dataset.grad_field_squared_x.sel(voltage=3, x=5e-5, y=0)
        assert there.item() == close_to(-2 * STRENGTH**2 / 5e-5**3, 1e-13)
    axes = ek.plot(ek.model("coaxial", **CELL), "grad_field_squared").axes[0]
    radii = [np.hypot(*line.get_xydata().T) for line in axes.lines]
    assert sorted(radius.mean() for radius in radii if np.ptp(radius) < 1e-9) == close_to([20, 300], 1e-12)

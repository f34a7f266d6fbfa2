"""A stranger's plugin, written against the release 5d7c021. Never edit the plugin to make a test pass."""

import math

import numpy as np
import sympy

import electrodekit as ek
from support import close_to

HULL = {"anode_length": "64 mm", "near": "48 mm", "far": "127 mm"}


def hull(anode_length, near, far, voltage):
    vertices = [(0, anode_length), (0, 0), (far, 0), (near, anode_length)]
    return ek.PlanarProblem(vertices, [1, None, 0, None], voltage=voltage, names=("anode", "cathode"))


class Wedge(ek.CellSolution):
    def __init__(self, cell):
        super().__init__(cell)
        (_, length), _, (far, _), (near, _) = cell.vertices
        self.apex, self.angle = 1j * length * far / (far - near), np.arctan2(far - near, length)

    def analytic(self, orders, x, y):
        arm = x + 1j * y - self.apex
        first = 1 + 1j * np.log(arm / (complex(*self.cell.vertices[0]) - self.apex)) / self.angle
        return [(first, 1j / (self.angle * arm), -1j / (self.angle * arm**2))[order] for order in orders]

    def fluxes(self):
        return [self.stream_at(1), -self.stream_at(1)]


def solve_wedge(problem):
    if len(problem.vertices) != 4:
        raise ek.UnsupportedError("it needs a Hull cell")
    return ek.PlanarSolution(problem, Wedge)


class Gap(ek.Problem):
    """A kind of problem with only what that release required of one: 1 V across a gap along y."""

    coordinates = ("x", "y")
    electrode_names = ("low", "high")

    def __init__(self, gap):
        self.gap = gap

    def validate(self):
        pass

    def window(self, fixed):
        return {"x": (0, self.gap), "y": (0, self.gap)} | dict(fixed)


class GapSolution(ek.Solution):
    quantities = (ek.FIELD_QUANTITIES["potential"], ek.FIELD_QUANTITIES["field"])

    def __init__(self, problem):
        self.gap = problem.gap

    def evaluate(self, quantity, x, y):
        return [y / self.gap] if quantity == "potential" else [0 * x, 0 * x - 1 / self.gap]


def energy_density(context, x, y):
    if "half" not in context.memo:
        context.memo["half"] = context.conductivity / 2
    return context.memo["half"] * (context.model.evaluate("field", x=x, y=y) ** 2).sum(axis=-1)


def register_plugin():
    sizes = [ek.Size(name, name, example=example) for name, example in HULL.items()]
    conductivity = ek.Number("conductivity", "conductivity of the medium", unit="S/m", minimum=0, example=1)
    quantities = [
        ek.Quantity("joule_heat", "heat", unit="W/m^3", formula=lambda m: m.conductivity * m.field.dot(m.field)),
        ek.Quantity("mean_heat", "heat of an AC field", unit="W/m^3", compute=energy_density),
    ]
    methods = {"double_conductivity": lambda context: 2 * context.conductivity}
    ek.register(
        ek.Geometry("my_hull", "a plating cell", [*sizes, ek.Voltage("voltage", "anode", default=1)], hull),
        ek.Geometry("my_gap", "two plates", [ek.Size("gap", "gap", example="1 mm")], Gap),
        ek.Solver("wedge", "straight equipotentials", ek.PlanarProblem, solve_wedge, approximate=True),
        ek.Solver("uniform", "a uniform field", Gap, GapSolution),
        ek.Physics("heating", "Joule heating", [conductivity], quantities, methods=methods),
    )


def test_its_geometry_is_solved_checked_and_swept():
    register_plugin()
    assert ek.check_plugin("my_hull").passed
    swept = ek.sweep("my_hull", parameters=HULL, over={"voltage": [1, 2]}, quantities="conductance")
    assert swept.conductance.values == close_to([0.9480079647808249] * 2, 1e-9)


def test_its_solver_runs_when_named():
    register_plugin()
    wedge = math.log(127 / 48) / math.atan2(127 - 48, 64)
    assert ek.model("my_hull", solver="wedge", **HULL).evaluate("conductance") == close_to(wedge, 1e-13)


def test_its_own_kind_of_problem_gets_its_physics_and_a_plot():
    register_plugin()
    model = ek.model("my_gap", gap="2 mm", conductivity=3)
    assert model.evaluate("joule_heat", x=0, y=1e-3) == close_to(3 / 2e-3**2, 1e-14)
    assert model.evaluate("mean_heat", x=0, y=1e-3) == close_to(1.5 / 2e-3**2, 1e-14)
    assert model.double_conductivity() == 6
    assert ek.plot(model, "potential").axes[0].collections
    assert ek.check_plugin("my_gap").passed


def test_its_physics_has_a_closed_form_on_a_built_in_geometry():
    register_plugin()
    form = ek.derive("cell", "joule_heat", width=2, anode_width=2, height=4, voltage=8, conductivity=3)
    assert float(form.subs({sympy.Symbol("x"): 0.7, sympy.Symbol("y"): 1.3})) == close_to(3 * 2**2, 1e-12)

"""What a plugin declares is honoured, or refused: features, subclasses of problems, and shared parameters."""

import dataclasses
import math

import numpy as np
import pytest
import sympy

import electrodekit as ek
from support import close_to

SQUARE = [(0, 0), (1, 0), (1, 1), (0, 1)], [1, None, 0, None]
BEAD = {"particle_radius": 1e-7, "particle_permittivity": 2.5, "particle_conductivity": 1e-3}
MEDIUM = {"permittivity": 78, "conductivity": 1e-2}
POINT = {"x": 1e-6, "y": 1e-6}


@dataclasses.dataclass(frozen=True)
class Coated(ek.PlanarProblem):
    coating: float = 0


def in_series(problem):
    """A unit square, behind a coating of some resistance."""
    flux = 1 / (1 + problem.coating)

    class Uniform(ek.CellSolution):
        def analytic(self, orders, x, y):
            return [(flux * (1 + 1j * (x + 1j * y)), 1j * flux + 0 * x, 0j * x)[order] for order in orders]

        def fluxes(self):
            return [flux, -flux]

    return ek.PlanarSolution(problem, Uniform)


def model_of(problem, solver=None):
    ek.register(ek.Geometry("trial", "one fixed problem", [], lambda: problem))
    return ek.model("trial", solver)


def test_a_subclass_goes_to_its_own_solver_whatever_the_priorities():
    ek.register(ek.Solver("in_series", "a coating in series", Coated, in_series, priority=-5))
    model = model_of(Coated(*SQUARE, coating=100.0))
    assert (model.solver, model.evaluate("conductance")) == ("in_series", close_to(1 / 101, 1e-14))
    assert ek.model("cell", width=1, height=1, anode_width=0.5).solver == "conformal"


class WithAttribute(ek.PlanarProblem):
    coating = 100.0


class WithConstructor(ek.SurfaceProblem):
    def __init__(self, coating):
        super().__init__([ek.PolarPatch(1.0)])
        object.__setattr__(self, "coating", coating)


@pytest.mark.parametrize("problem", [Coated(*SQUARE, coating=100.0), WithAttribute(*SQUARE), WithConstructor(100.0)])
def test_a_parent_s_solver_says_what_it_ignores(problem):
    with pytest.warns(ek.AccuracyWarning, match="ignores the coating of this"):
        model_of(problem)


def test_the_parent_s_solver_also_warns_when_named_or_when_the_nearest_refuses():
    def refuse(problem):
        raise ek.UnsupportedError("the coating is too thick")

    ek.register(ek.Solver("thin_only", "thin coatings", Coated, refuse))
    for solver in (None, "overlap"):
        with pytest.warns(ek.AccuracyWarning, match="ignores the coating"):
            model_of(Coated(*SQUARE, coating=100.0), solver)


def test_a_subclass_that_adds_only_methods_is_solved_in_silence():
    class Measured(ek.PlanarProblem):
        @property
        def area(self):
            return 1

    assert model_of(Measured(*SQUARE)).evaluate("conductance") == close_to(1, 1e-14)


def test_a_feature_reaches_only_a_solver_that_names_it():
    class Declared(Coated):
        def required_features(self):
            return super().required_features() | {"coating"}

    problem = Declared(*SQUARE, coating=3.0)
    for solver in (None, "fem"):
        with pytest.raises(ek.UnsupportedError, match="does not handle coating"):
            model_of(problem, solver)
    ek.register(ek.Solver("in_series", "a coating in series", ek.PlanarProblem, in_series, features=["coating"]))
    assert model_of(problem).evaluate("conductance") == close_to(1 / 4, 1e-14)


def test_an_open_end_never_reaches_a_solver_of_the_first_release():
    ek.register(ek.Solver("old", "knows of no features", ek.PlanarProblem, in_series, approximate=True))
    outline = [(0, 0), (1, 0), (2, 0), (math.inf, 0), (math.inf, 1), (0, 1)]
    with pytest.raises(ek.UnsupportedError, match="old: it does not handle open ends"):
        model_of(ek.PlanarProblem(outline, [None, 1, None, None, None, 0]), "old")


def register_bands(name, *parameters, **options):
    def bands(width, **others):
        outline = [(0, 0), (width / 4, 0), (width / 2, 0), (width, 0), (width, width), (0, width)]
        return ek.PlanarProblem(outline, [1, None, 0, None, None, None], periodic=True)

    width = ek.Size("width", "width", example="10 um")
    ek.register(ek.Geometry(name, "bands", [width, *parameters], bands, vectorised=True, **options))


def force(geometry, **values):
    return ek.model(geometry, width=1e-5, **BEAD, **MEDIUM, **values).evaluate("force", **POINT)


@pytest.fixture
def _driven():
    register_bands("plain")
    register_bands("driven", ek.Number("frequency", "of the drive", unit="Hz", minimum=0, example=1e6))


@pytest.mark.usefixtures("_driven")
def test_physics_takes_the_geometry_s_frequency_unless_it_has_its_own():
    assert force("driven", frequency=3e5) == close_to(force("plain", frequency=3e5), 1e-14)
    assert force("driven", frequency=3e5, **{"particles.frequency": 1e8}) == close_to(force("plain", frequency=1e8))
    with pytest.raises(ek.ParameterError, match="frequency"):
        force("driven", frequency=0)


@pytest.mark.usefixtures("_driven")
def test_a_shared_frequency_can_be_swept_and_stays_one_symbol():
    study = {"parameters": {"width": 1e-5} | BEAD | MEDIUM, "quantities": "force", "points": POINT}
    with pytest.warns(ek.ElectrodekitWarning, match="1 of 3 combinations"):
        swept = ek.sweep("driven", over={"frequency": [0, 1e4, 1e8]}, **study)
    singles = [force("plain", frequency=frequency)[1] for frequency in (1e4, 1e8)]
    assert np.isnan(swept.force_y[0]) and swept.force_y.values[1:] == close_to(singles, 1e-13)
    assert ek.derive("driven", "clausius_mossotti") == ek.derive("plain", "clausius_mossotti")
    assert sympy.Symbol("frequency") not in ek.derive("driven", "clausius_mossotti", frequency=1e6).free_symbols


def test_another_unit_or_a_default_of_its_own_is_not_overridden():
    register_bands("angular", ek.Number("frequency", "angular frequency", unit="rad/s", example=1e6))
    with pytest.raises(ek.UsageError, match="needs particles.frequency"):
        force("angular", frequency=1e6)
    register_bands("driven", ek.Number("frequency", "of the drive", unit="Hz", example=1e6))
    own = ek.Number("frequency", "of the mains", unit="Hz", default=50)
    hum = ek.Quantity("hum", "its frequency", pointwise=False, formula=lambda m: m.frequency)
    ek.register(ek.Physics("mains", "hum", [own], [hum]))
    assert ek.model("driven", width=1, frequency=1e6).evaluate("hum") == 50


def test_other_names_are_shared_only_on_request():
    length, values = ek.Size("length", "of the bands", example=1), {"width": 1, "length": 3, "fingers": 999}
    register_bands("plain")
    register_bands("keeps", length)
    register_bands("offers", length, shares=["length"])
    assert ek.model("offers", **values).evaluate("cell_constant") == ek.model("plain", **values).evaluate(
        "cell_constant"
    )
    with pytest.raises(ek.UsageError, match="needs electrochemistry.length"):
        ek.model("keeps", **values).evaluate("cell_constant")

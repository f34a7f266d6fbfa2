"""A map shows the direction of its own vector, and the electrodes of its own row."""

import warnings

import numpy as np
import pytest
import xarray as xr
from matplotlib.collections import LineCollection

import electrodekit as ek
from support import close_to

GRID = {"x": np.linspace(0, 80e-6, 41), "y": np.linspace(0, 40e-6, 21)}
DEP = {"width": 20e-6, "gap": 20e-6, "height": 40e-6}
BEAD = {"frequency": 1e6, "permittivity": 78, "conductivity": 1e-3, "particle_radius": 1e-8}
BEAD |= {"particle_permittivity": 2.5, "particle_conductivity": 1e-3}


@pytest.fixture(autouse=True)
def _clean_input_does_not_warn():
    with warnings.catch_warnings(action="error", category=ek.ElectrodekitWarning):
        yield


def swept(geometry="dep", parameters=DEP, quantity="field", points=GRID, **study):
    return ek.sweep(geometry, parameters=parameters, points=points, quantities=[quantity], progress=False, **study)


def electrode_ends(figure):
    """The x, in the axis' unit, of the ends of the thick lines."""
    return sorted({round(x, 6) for line in figure.axes[0].lines if line.get_linewidth() > 2 for x in line.get_xdata()})


def cosines(figure, model, quantity):
    """Between each step of the drawn lines and the vector there."""
    (lines,) = [one for one in figure.axes[0].collections if isinstance(one, LineCollection)]
    starts = 1e-6 * np.concatenate([line[:-1] for line in lines.get_segments()])
    steps = 1e-6 * np.concatenate([np.diff(line, axis=0) for line in lines.get_segments()])
    starts, steps = starts[steps.any(axis=1)], steps[steps.any(axis=1)]
    vector = model.evaluate(quantity, x=(starts + steps / 2)[:, 0], y=(starts + steps / 2)[:, 1])
    return (steps * vector).sum(axis=1) / np.linalg.norm(steps, axis=1) / np.linalg.norm(vector, axis=1)


@pytest.mark.parametrize("quantity", ["force", "force_y"])
@pytest.mark.parametrize("archived", [False, True])
def test_the_lines_over_a_force_follow_that_force(quantity, archived, tmp_path):
    model = source = ek.model("dep", **DEP, **BEAD)
    if archived:
        points = {"x": GRID["x"][::-1], "y": np.geomspace(1e-6, 39e-6, 40)}
        swept("dep", DEP | BEAD, "force", points, path=(source := tmp_path / "force.nc")).close()
    figure = ek.plot(source, quantity)
    assert "direction of force" in figure.axes[0].get_title()
    assert np.nanquantile(cosines(figure, model, "force"), 0.1) > 0.98


def test_a_vector_that_lacks_a_component_has_no_lines_and_a_scalar_has_the_field_s():
    force = swept("dep", DEP | BEAD, "force", GRID | {"y": GRID["y"][1:]})
    assert "direction" not in ek.plot(force[["force_y"]]).axes[0].get_title()
    assert "direction of the electric field" in ek.plot(swept(quantity="potential")).axes[0].get_title()


@pytest.mark.parametrize("dimension", ["width", "case", "frequency"])
def test_a_joined_sweep_has_the_electrodes_of_the_row_shown(dimension):
    parts = [swept(parameters=DEP | {"width": width}) for width in (20e-6, 6e-6)]
    joined = xr.concat(parts, dimension, coords="different", compat="equals").isel({dimension: [1, 0]})
    figure = ek.plot(joined, **{dimension: 6e-6 if dimension == "width" else 0})
    assert electrode_ends(figure) == [0, 3, 23, 26, 29, 49, 52, 55, 75, 78, 80]


def test_electrodes_that_the_dataset_does_not_state_are_not_drawn():
    square = np.array([(0, 0), (1, 0), (1, 1), (0, 1)]) * 1e-5
    points = {"x": np.linspace(-1e-5, 3e-5, 9), "y": np.linspace(-1e-5, 3e-5, 9), "z": 1e-5}
    parts = [swept("polygon", {"vertices": square * size}, "potential", points) for size in (1, 1.01)]
    joined = xr.concat(parts, "case")
    assert ek.plot(joined, case=0).axes[0].lines
    with pytest.warns(ek.ElectrodekitWarning, match="no electrodes"):
        axes = ek.plot(joined, case=1).axes[0]
    assert not axes.lines and "not drawn" in axes.get_title()


def test_changed_values_and_a_user_s_variables_keep_their_electrodes():
    field = swept()
    field["twice"] = field.field_x.copy(data=2 * field.field_x.values)
    right = ek.plot(swept())
    for figure in (ek.plot(field, "twice"), ek.plot(field.astype(np.float32)), ek.plot(field, "field")):
        assert electrode_ends(figure) == electrode_ends(right) == [0, 10, 30, 40, 50, 70, 80]
    np.testing.assert_array_equal(*(one.axes[0].collections[0].get_array() for one in (figure, right)))


def test_rows_of_lists_and_planes_of_symmetry_keep_their_electrodes():
    points = {"x": np.linspace(-2e-5, 2e-5, 9), "y": 0, "z": np.linspace(1e-6, 2e-5, 9)}
    rows = swept("disc", {"radius": 1e-5}, "potential", points, over={"voltage": [[1, -1], [1, 2, 3]]})
    for row in range(2):
        assert electrode_ends(ek.plot(rows.isel(voltage=row))) == close_to([-10, 10])


class Trough(ek.Problem):
    """A stranger's kind of problem: a uniform field over a plate at y = 0."""

    coordinates, electrode_names = ("x", "y"), ("plate",)

    def __init__(self, z):
        self.size = z

    def validate(self):
        pass

    def window(self, fixed):
        return {"x": (0, self.size), "y": (0, self.size)} | dict(fixed)

    def domain_limits(self):
        return {"x": (-np.inf, np.inf), "y": (0, np.inf)}

    def distance_to_wall(self, x, y, open_ends=False):
        return y

    def outlines_to_draw(self, window):
        return [(np.array([(0, 0), (self.size, 0)]), "plate")]


class Uniform(ek.Solution):
    quantities = (ek.FIELD_QUANTITIES["potential"], ek.FIELD_QUANTITIES["field"])

    def __init__(self, problem):
        self.size = problem.size

    def evaluate(self, quantity, x, y):
        return [y / self.size] if quantity == "potential" else [0 * x, 0 * x - 1 / self.size]


def test_a_stranger_s_problem_is_drawn_and_checked_by_its_answers():
    size = ek.Size("z", "a size with the name of a coordinate", example=1e-4)
    ek.register(ek.Geometry("trough", "", [size], Trough), ek.Solver("uniform", "", Trough, Uniform))
    assert ek.check_plugin("trough").results["scaling"][0] == "passed"
    assert electrode_ends(ek.plot(ek.model("trough", z=1e-4))) == [0, 100]
    rows = swept("trough", {}, "potential", {"x": 0, "y": GRID["y"]}, over={"z": [1e-4, 2e-4, 3e-4, 4e-4]})
    assert ek.plot(rows).axes[0].get_ylabel() == "potential (mV)"


@pytest.mark.parametrize("where", [{"x": (1e-6, 1e-6)}, {"y": (0, "inf")}, {"x": []}, {"paths": "picture.png"}])
def test_a_request_with_no_picture_is_refused(where):
    with pytest.raises(ek.ParameterError):
        ek.plot(ek.model("dep", **DEP), **where)

"""A model gives the same values in NumPy, in the fused loop and at a single point, and a sweep keeps its bits."""

import math

import numpy as np
import pytest
import sympy

import electrodekit as ek
from electrodekit.arrays.backends import LARGE_JOB
from electrodekit.sweeps import plans
from electrodekit.sweeps.encoding import Encoding
from support import planar_case

DEP = {"width": 20e-6, "gap": 30e-6, "height": 60e-6}
BEAD = {"frequency": 1e6, "permittivity": 78, "conductivity": 1e-3, "particle_radius": 1e-8}
BEAD |= {"particle_permittivity": 2.5, "particle_conductivity": 1e-2}
NOT_FINITE = [np.nan, np.inf, -np.inf]


def assert_alike(found, plain, rel):
    """Every infinity and NaN is the same, and each point's error is small beside that point's largest component."""
    assert found.shape == plain.shape and found.dtype == plain.dtype
    found, plain = (values.reshape(len(values), -1) for values in (found, plain))
    finite = np.isfinite(plain).all(axis=1)
    np.testing.assert_array_equal(found[~finite].view(float), plain[~finite].view(float))
    size = np.abs(plain[finite]).max(axis=1, keepdims=True)
    # Where a field vanishes by symmetry, rounding is all that is left of it.
    assert (np.abs(found[finite] - plain[finite]) <= rel * size + 1e-15 * np.median(size) + 1e-290).all()


def assert_paths_agree(geometry, parameters, quantity, point, loops, rel=2e-12):
    def at(backend, **point):
        return ek.model(geometry, **parameters, backend=backend).evaluate(quantity, **point)

    plain = at("numpy", **point)
    assert not loops and np.isnan(plain).any() and np.isfinite(plain).mean() > 0.25
    assert_alike(at("numba", **point), plain, rel)
    assert loops
    model, some = ek.model(geometry, **parameters), range(0, len(plain), 7)
    singles = [model.evaluate(quantity, **{name: axis[k].item() for name, axis in point.items()}) for k in some]
    assert_alike(np.array(singles), plain[some], rel)


def grid(**axes):
    return {name: mesh.ravel() for name, mesh in zip(axes, np.meshgrid(*axes.values()), strict=True)}


def awkward_points(width, height, edges):
    """On the edges, walls and mirrors, just beside them, outside the domain, and between."""
    random, top = np.random.default_rng(0), min(height, 30 * width)
    marks = np.array([0, width, *edges])
    x = [*marks, *-marks, *marks * (1 + 2.0**-30), *marks + 6 * width, *random.uniform(-1, 3, 9) * width, *NOT_FINITE]
    y = [*np.array([0, -0.0, 1, 1e-17, -1e-17, 1e-9, 1 - 1e-9, -0.1, 1.1]) * top, *NOT_FINITE]
    return grid(x=x, y=y + list(random.uniform(0, min(top, width), 6)))


@pytest.mark.parametrize(
    ("geometry", "aspect", "quantity", "more"),
    [
        ("dep", 2.5, "field", {}),
        ("dep", 2.5, "potential", {}),
        ("dep", 1e-3, "field", {}),
        ("dep", 1e3, "field_gradient", {}),
        ("dep", math.inf, "stream_function", {}),
        ("ida", 0.4, "field", {"voltage": 1 + 2j}),
        ("twdep", 1.2, "field", {}),
        ("twdep", 1.2, "field", {"phases": 3}),
        ("dep", 2.5, "force", BEAD),
    ],
    ids=lambda value: "-".join(list(value)[:1]) if isinstance(value, dict) else None,
)
@pytest.mark.filterwarnings("ignore::electrodekit.AccuracyWarning")  # the bead touches the walls
def test_the_paths_agree_in_a_cell(geometry, aspect, quantity, more, loops):
    parameters, width, edges = planar_case(geometry, aspect, 0.4)
    assert_paths_agree(geometry, parameters | more, quantity, awkward_points(width, aspect * width, edges), loops)


def test_points_on_the_floor_are_fused_too(loops):
    parameters, width, _ = planar_case("dep", 2.5, 0.4)
    ek.model("dep", **parameters, backend="numba").evaluate("field", x=np.linspace(0.01, 0.99, 50) * width, y=0)
    assert loops == [False]


def test_the_paths_agree_with_electrodes_on_the_walls(loops):
    vertices, sides = [(0, 0), (2, 0), (2, 1), (2, 3), (0, 3), (0, 2)], [None, 1, None, None, 0, None]
    point = grid(x=[0, 1e-17, 1e-9, 0.3, 1, 1.7, 2, 2.1, np.nan], y=[0, 0.4, 1, 1 + 1e-9, 1.5, 2, 2.6, 3, 4])
    assert_paths_agree("section", {"vertices": vertices, "sides": sides}, "field", point, loops)


@pytest.mark.parametrize(
    ("geometry", "parameters", "quantity"),
    [
        ("disc", {"radius": 1, "voltage": 2}, "field"),
        ("five_wire", {"ground_width": 2, "rf_width": 1}, "potential"),
        ("five_wire", {"ground_width": 2, "rf_width": 1}, "third_derivatives"),
        ("polygon", {"vertices": [(0, 0), (1, 0), (0, 1)]}, "field"),
    ],
)
def test_the_paths_agree_above_a_surface(geometry, parameters, quantity, loops):
    across = [0, 1, -1, 1 + 1e-9, 0.3, 2, 1e5]
    point = grid(x=[*across, np.nan], y=[*across, np.inf], z=[0, -1e-17, 1e-9, 1e-3, 0.7, 1e4, -1, np.nan])
    assert_paths_agree(geometry, parameters, quantity, point, loops, rel=1e-14)
    for backend in ("auto", "numba"):
        with pytest.raises(ek.UnsupportedError, match="too far"):
            ek.model(geometry, **parameters, backend=backend).evaluate(quantity, x=1e14, y=0.0, z=1.0)


def test_only_a_large_job_is_compiled_and_threads_change_no_bit(loops):
    model, y = ek.model("dep", **DEP), np.linspace(0, 60e-6, LARGE_JOB + 1)
    small = model.evaluate("field", x=3e-6, y=y[1:])
    plain = model.replace(backend="numpy").evaluate("field", x=3e-6, y=y)
    assert not loops and np.array_equal(plain[1:], small)
    large = model.evaluate("field", x=3e-6, y=y)
    assert loops
    assert_alike(large, plain, 2e-12)
    with ek.limit_threads(1):
        assert np.array_equal(model.evaluate("field", x=3e-6, y=y), large)
    assert np.array_equal(model.evaluate("field", x=3e-6, y=y[1:]), small)


@pytest.mark.parametrize("solver", ["conformal", "fourier", "overlap"])
def test_every_solver_takes_a_backend(solver, loops):
    with pytest.raises(ek.ParameterError, match="backend"):
        ek.model("dep", solver=solver, **DEP, backend="fortran")
    first, second = (ek.model("dep", solver=solver, **DEP, backend=one) for one in ("numpy", "numba"))
    assert_alike(*(one.evaluate("field", x=[3e-6], y=9e-6) for one in (first, second)), 1e-13)
    assert (
        loops and second.parameters["backend"] == "numba" and "backend" not in first.replace(backend="auto").parameters
    )


def test_a_plugins_formula_is_fused_with_the_field(loops):
    heat = ek.Quantity("heat", "Joule heat", unit="1", formula=lambda m: sympy.log(1 + m.field.dot(m.field)))
    ek.register(ek.Physics("heating", "heat", [], [heat]))
    model, x = ek.model("dep", **DEP, backend="numba"), np.linspace(0, 1e-4, 40)
    field = model.replace(backend="numpy").evaluate("field", x=x, y=5e-6)
    assert_alike(model.evaluate("heat", x=x, y=5e-6), np.log1p((field**2).sum(axis=1)), 1e-14)
    assert loops == [False]


def test_a_plugins_solver_may_ask_to_be_fused(loops):
    class Plates(ek.CellSolution):
        fusable = True

        def analytic(self, orders, x, y):
            return [(1 + 1j * (x + 1j * y), 1j + 0 * x, 0j * x)[order] for order in orders]

        def fluxes(self):
            return [1, -1]

    ek.register(ek.Solver("plates", "uniform", ek.PlanarProblem, lambda problem: ek.PlanarSolution(problem, Plates)))
    square = {"vertices": [(0, 0), (1, 0), (1, 1), (0, 1)], "sides": [3, None, 0, None]}
    model = ek.model("section", solver="plates", **square, backend="numba")
    np.testing.assert_array_equal(model.evaluate("potential", x=0.5, y=[0.25, 1, 2]), [2.25, 0, np.nan])
    assert loops == [True]


def test_a_plugins_own_backend_is_not_ours(loops):
    def plates(backend):
        return ek.PlanarProblem([(0, 0), (1, 0), (1, 1), (0, 1)], [len(backend), None, 0, None])

    choice = ek.Choice("backend", "what backs the plate", options=("numba", "glass wool"), default="glass wool")
    ek.register(ek.Geometry("backed", "plates", [choice], plates))
    field = ek.model("backed", backend="numba").evaluate("field", x=[0.5], y=0.5)
    assert_alike(field, np.array([[0.0, 5.0]]), 1e-14)
    assert not loops


@pytest.mark.parametrize("backend", ["auto", "numba"])
def test_a_sweeps_bits_depend_on_no_size_no_block_and_no_interruption(backend, loops, monkeypatch, tmp_path):
    widths, x, y = [5e-6, 20e-6, 400e-6], np.linspace(0, 1e-4, 281), np.linspace(0, 60e-6, 241)

    def swept(widths, x, y, **options):
        study = {"parameters": {"gap": 30e-6, "height": 60e-6, "backend": backend}, "over": {"width": widths}}
        with ek.sweep("dep", **study, points={"x": x, "y": y}, quantities="field", **options) as dataset:
            return np.stack([dataset.field_x, dataset.field_y], -1)

    whole = swept(widths, x, y)
    assert x.size * y.size > LARGE_JOB and (bool(loops) or backend == "auto")
    np.testing.assert_array_equal(swept(widths[1:2], x[7:8], y[9:10]), whole[1:2, 9:10, 7:8])
    np.testing.assert_array_equal(swept(widths, x[::28], y[::24]), whole[:, ::24, ::28])  # the rows make a batch

    monkeypatch.setattr(plans, "_MOST_BYTES_IN_A_BLOCK", 500_000)
    write, written = Encoding.write, []

    def interrupted(*arguments):
        written.append(None)
        if len(written) == 7:
            raise KeyboardInterrupt
        return write(*arguments)

    monkeypatch.setattr(Encoding, "write", interrupted)
    with pytest.raises(KeyboardInterrupt):
        swept(widths, x, y, path=tmp_path / "out.nc")
    assert (tmp_path / "out.nc.partial").exists()
    np.testing.assert_array_equal(swept(widths, x, y, path=tmp_path / "out.nc"), whole)


SQUARES = {name: [(k, 0), (k + 0.8, 0), (k + 0.8, 1 + k), (k, 1)] for k, name in enumerate("abc")}


@pytest.mark.parametrize(
    "names",
    [["field_gradient", "potential", "field"], ["unit_field", "unit_potential"], ["field_magnitude", "unit_field"]],
)
@pytest.mark.parametrize("x", [0.4, [], [[0.4], [np.nan], [900.0]]], ids=str)
def test_a_list_of_quantities_gives_what_each_gives_alone(names, x):
    model = ek.model("layout", electrodes=SQUARES, voltages={"a": 1, "c": 2})
    point = {"x": x, "y": 0.3, "z": 0.5 if np.ndim(x) < 2 else [0.0, 0.5]}
    for name, values in zip(names, model.evaluate(names, **point), strict=True):
        alone = model.evaluate(name, **point)
        assert values.shape == alone.shape
        np.testing.assert_allclose(values, alone, rtol=1e-13)

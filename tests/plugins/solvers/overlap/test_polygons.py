"""The general planar solver against closed forms, published moduli, reciprocity and finite elements."""

import math

import numpy as np
import pytest

import electrodekit as ek
from support import close_to, relative_error

ELL = [(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2)]


@pytest.mark.parametrize(
    ("geometry", "parameters"),
    [
        ("ida", {"generator_width": 60, "collector_width": 80, "gap": 30, "height": 1}),
        ("twdep", {"width": 1, "gap": 0.01, "height": 0.7}),
        ("cell", {"width": 1, "height": 12, "anode_width": 0.3, "voltage": 2j}),
    ],
)
def test_it_agrees_with_the_conformal_solver(geometry, parameters):
    exact, model = ek.model(geometry, **parameters), ek.model(geometry, "overlap", **parameters)
    random, (width, height) = np.random.default_rng(0), exact.problem.vertices[-2]
    edge = exact.problem.vertices[1][0]
    x = np.concatenate([random.uniform(0, width, 300), edge + np.array([-1e-7, 1e-7, 0, 0.1])])
    y = np.concatenate([height * random.uniform(-0.1, 1.1, 300).clip(0, 1), [0, 0, 1e-7, 1e-3]])
    error = np.abs(model.evaluate("potential", x=x, y=y) - exact.evaluate("potential", x=x, y=y)).max()
    assert error / abs(parameters.get("voltage", 1)) < max(model.evaluate("error_estimate"), 1e-13) < 1e-9
    assert relative_error(model.evaluate("flux"), exact.evaluate("flux")) < 1e-9
    assert (
        relative_error(model.evaluate("stream_function", x=x, y=y), exact.evaluate("stream_function", x=x, y=y)) < 1e-9
    )
    for quantity, tolerance in (("field", 1e-8), ("field_gradient", 1e-7)):
        got, want = (one.evaluate(quantity, x=x, y=y).reshape(len(x), -1) for one in (model, exact))
        sizes = np.abs(want).max(axis=1)
        assert (np.abs(got - want).max(axis=1) < tolerance * np.maximum(sizes, np.quantile(sizes, 0.9))).all()
    assert not np.isfinite(model.evaluate("field", x=edge, y=0)).all()


@pytest.mark.parametrize("turn", [1, -1])
def test_the_l_and_a_published_quadrilateral(turn):
    """The L's modulus is 1/√3. The other is from table 1 of arXiv:2103.10237."""
    for vertices, sides, want in (
        (ELL, [1, None, None, None, 0, None], 3**-0.5),
        ([(0, 0), (1, 0), (7, 5), (-1, 2)], [None, 1, None, 0], 1.17336589158553),
    ):
        sides = sides if turn == 1 else [*sides[-2::-1], sides[-1]]
        assert ek.model("section", vertices=vertices[::turn], sides=sides).evaluate("conductance") == close_to(
            want, rel=1e-10
        )


def test_thirty_vertices_obey_duality():
    """Swapping electrodes and walls inverts the conductance."""
    random = np.random.default_rng(4)
    vertices = (
        (random.uniform(0.5, 1, 30) * np.exp(2j * np.pi * (np.arange(30) + random.uniform(0, 0.7, 30)) / 30))
        .view(float)
        .reshape(-1, 2)
    )
    first, second = (
        ek.model("section", vertices=vertices, sides=np.repeat(np.array(arcs), [4, 9, 6, 11]).tolist()).evaluate(
            "conductance"
        )
        for arcs in ([1, None, 0, None], [None, 1, None, 0])
    )
    assert first * second == close_to(1, abs=1e-9)


def test_three_electrodes_with_phasors():
    sides = ["2 V @ 90 deg", "insulating", 1, None, -0.5, None]
    model = ek.model("section", vertices=ELL, sides=sides)
    matrix = model.evaluate("conductance_matrix")
    assert np.abs(matrix - matrix.T).max() < 1e-9 and np.abs(matrix.sum(axis=0)).max() < 1e-9
    assert model.evaluate("flux") == close_to(matrix @ [2j, 1, -0.5], rel=1e-12)
    elements = ek.model("section", "fem", vertices=ELL, sides=sides)
    assert relative_error(elements.evaluate("conductance_matrix"), matrix) < 1e-6
    for quantity, tolerance in (
        ("potential", 1e-6),
        ("stream_function", 1e-6),
        ("field", 1e-5),
        ("field_gradient", 1e-3),
    ):
        assert (
            relative_error(*(one.evaluate(quantity, x=[0.3, 1.6], y=[1.4, 0.5]) for one in (model, elements)))
            < tolerance
        )
    assert np.isnan(model.evaluate("field", x=1.5, y=1.5)).all()


def test_electrodes_that_touch():
    """A square with one side at 1: its sine series, a quarter at the centre, and no finite flux."""
    model = ek.model("section", vertices=[(0, 0), (1, 0), (1, 1), (0, 1)], sides=[1, 0, 0, 0])
    n = np.arange(1, 199, 2)
    series = np.sum(4 / (np.pi * n) * np.sin(n * np.pi * 0.2) * np.sinh(n * np.pi * 0.9) / np.sinh(n * np.pi))
    assert model.evaluate("potential", x=[0.2, 0.5], y=[0.1, 0.5]) == close_to([series, 0.25], abs=1e-10)
    assert model.evaluate("conductance") == math.inf


def test_a_rectangle_goes_to_the_conformal_solver_even_when_tilted():
    corners = np.array([0, 0.3, 1, 1 + 0.5j, 0.5j]) * 25
    want = ek.model("cell", width=25, height=12.5, anode_width=7.5, voltage=3)
    for heading in (1, 1j, 0.8 + 0.6j):
        vertices = (corners * heading + 2 - 1j).view(float).reshape(-1, 2).round(12)
        model, point = (
            ek.model("section", vertices=vertices, sides=[5, None, None, 2, None]),
            (4 + 3j) * heading + 2 - 1j,
        )
        at = {"x": point.real, "y": point.imag}
        assert model.solver == "conformal"
        assert model.evaluate("potential", **at) == close_to(2 + want.evaluate("potential", x=4, y=3), rel=1e-13)
        assert complex(*model.evaluate("field", **at)) == close_to(
            heading * complex(*want.evaluate("field", x=4, y=3)), rel=1e-13
        )
        assert ek.lambdify(list(at), model.expression("field"))(**at) == close_to(
            model.evaluate("field", **at), rel=1e-12
        )
    with pytest.raises(ek.UnsupportedError, match="no closed form .* not a rectangle"):
        ek.derive("section", "potential", vertices=ELL, sides=[1, None, None, None, 0, None])


def test_a_missed_tolerance_warns_and_archives_store_the_estimate(tmp_path):
    with pytest.warns(ek.AccuracyWarning, match="above the tolerance 1e-16"):
        ek.model("section", vertices=ELL, sides=[1, None, None, None, 0, None], tolerance=1e-16)
    swept = ek.sweep(
        "hull_cell",
        parameters={"anode_length": 1, "near": 1},
        over={"far": [1, 2]},
        quantities="conductance",
        path=tmp_path / "a.nc",
    )
    assert swept.attrs["solver"] == "conformal, overlap" and "closed_form" not in swept.conductance.attrs
    assert swept.error_estimate[0] == 0 < swept.error_estimate[1] < 1e-9


def test_thin_bands_tend_to_the_flat_array():
    sizes = {"generator_width": 1, "collector_width": 2, "gap": 0.5, "height": 2}
    flat = ek.model("ida", **sizes).evaluate("conductance")
    excess = [ek.model("thick_ida", **sizes, thickness=t).evaluate("conductance") / flat - 1 for t in (1e-2, 1e-4)]
    assert 0 < 50 * excess[1] < excess[0] < 0.05


def test_finite_elements_converge_to_the_closed_form():
    exact = ek.model("dep", width=1, gap=3, height=math.inf).evaluate("conductance")
    errors = [
        ek.model("dep", "fem", width=1, gap=3, height=math.inf, refinement=n).evaluate("conductance") / exact - 1
        for n in range(3)
    ]
    assert 0 < 100 * errors[2] < 10 * errors[1] < errors[0] < 1e-3  # from above, as an energy does


@pytest.mark.parametrize(
    ("sides", "message"),
    [
        ([1, 0], "6 vertices but 2 sides"),
        ([None] * 6, "All the sides are insulating"),
        ([1, "wall", 0, 0, 0, 0], "Invalid sides .* item 1"),
    ],
)
def test_bad_sides(sides, message):
    with pytest.raises(ek.ParameterError, match=message):
        ek.model("section", vertices=ELL, sides=sides)


def test_an_electrode_keeps_its_name_when_another_goes():
    fixed = {"vertices": [(0, 0), (1, 0), (2, 0), (3, 0), (3, 1), (0, 1)], "sides": [1, None, 2, None, 0, None]}
    flux = ek.sweep("section", parameters=fixed, over={"sides.0": [1, "insulating"]}, quantities="flux").flux
    assert flux.electrode.values.tolist() == ["electrode_0", "electrode_2", "electrode_4"]
    assert (flux.sel(electrode="electrode_2") > 0).all() and (flux.sel(electrode="electrode_4") < 0).all()
    assert flux.sel(electrode="electrode_0").isnull().values.tolist() == [False, True]

"""The Galerkin solver against conformal maps, finite elements and the laws that any passive stack obeys."""

import math

import numpy as np
import pytest

import electrodekit as ek
from electrodekit_plugins.solvers.galerkin import coupled_bands
from support import close_to, relative_error

EPSILON_0 = float(ek.symbolic.VACUUM_PERMITTIVITY)
FINGERS = {"generator_width": 10e-6, "collector_width": 20e-6, "gap": 5e-6, "length": 2e-3}
GLASS, SALINE = ["inf", 4.6], ["inf", 78.4, 1.5]
UNEVEN = {"edges": [[-25e-6, -15e-6], [-10e-6, 10e-6], [13e-6, 20e-6]], "length": 1e-3}
LOSSY = {
    "above": [[1e-6, [3, 5], 1e-4], [8e-6, 78, 0.02]],
    "below": [[2e-6, 3.9], [9e-6, 11.7, 1e-3]],
    "frequency": 1e6,
}


@pytest.mark.parametrize(("ratio", "height"), [(1e-2, "inf"), (1e2, "inf"), (1e2, 0.3), (0.7, 1e-3), (1e-2, 20)])
def test_one_medium_is_conformals_array(ratio, height):
    sizes = {"generator_width": 1, "collector_width": 0.6, "gap": 1 / ratio}
    exact = ek.model("ida", height=height, **sizes)
    model = ek.model("comb", fingers="inf", length=1, above=[[height, 1]], **sizes)
    error = abs(model.evaluate("capacitance") / (2 * EPSILON_0 * exact.evaluate("conductance")) - 1)
    point = {"x": np.array([0, 0.499, 0.5 + 0.3 / ratio, -7.3]), "y": np.array([[0], [1e-4], [1e-3]])}
    error = max(error, np.abs(model.evaluate("potential", **point) - exact.evaluate("potential", **point)).max())
    assert error <= model.evaluate("error_estimate") <= 1e-8
    for name in ("field", "field_gradient"):
        assert relative_error(model.evaluate(name, **point), exact.evaluate(name, **point)) < 1e-7


@pytest.mark.parametrize(
    ("changes", "quantity", "value"),
    [
        (
            {"fingers": "inf", "above": [[2e-8, 9], ["inf", 78.4]], "below": [GLASS]},
            "capacitance",
            1.9643086106350928e-12,
        ),
        (
            {"fingers": "inf", "above": [["inf", 1]], "below": [[2e-8, 3.9]], "bottom": "grounded"},
            "capacitance",
            1.001993406643047e-14,
        ),
        (
            {"fingers": 51, "above": [[1e-6, 3.1], ["inf", 78.4]], "below": [[5e-4, 4.6], ["inf", 1]]},
            "capacitance",
            1.1335742746399163e-11,
        ),
        (
            {"fingers": "inf", "above": [[1e-7, 7.5], SALINE], "below": [GLASS], "frequency": 1e6},
            "impedance",
            1 / (8.667504587308999e-07 + 5.7161458494330464e-05j),
        ),
        (
            {"fingers": "inf", "above": [["inf", 78.4, 0.141]], "frequency": 1e4, "double_layer_capacitance": 0.2},
            "impedance",
            2913.1109963580816 - 6025.387840134952j,
        ),
    ],
)
def test_against_finite_elements(changes, quantity, value):
    """The values are from NGSolve's hp elements."""
    assert ek.model("comb", **FINGERS, **changes).evaluate(quantity) == close_to(value, 1e-8)


@pytest.mark.parametrize("tolerance", [1e-2, 1e-4, 1e-6])
@pytest.mark.parametrize(
    "changes",
    [
        {"fingers": 3, "above": [[3e-7, 3], SALINE], "below": [GLASS]},
        {"fingers": "inf", "gap": 2e-7, "above": [[2e-8, 3], SALINE]},
        {"fingers": 2, "above": [SALINE], "double_layer_capacitance": 0.2, "frequency": 3e6},
        {"fingers": 4, **LOSSY, "top": "grounded"},
    ],
)
def test_the_error_estimate_is_no_smaller_than_the_error(changes, tolerance):
    fine = ek.model("comb", **FINGERS | {"frequency": 1e4} | changes)
    coarse = fine.replace(tolerance=tolerance)
    matrix, point = fine.evaluate("admittance_matrix"), {"x": np.linspace(-4e-5, 4e-5, 161), "y": 0}
    scales = np.sqrt(np.abs(np.outer(matrix.diagonal(), matrix.diagonal())))
    of_matrix = (np.abs(coarse.evaluate("admittance_matrix") - matrix) / scales).max()
    of_potential = np.abs(coarse.evaluate("potential", **point) - fine.evaluate("potential", **point)).max()
    allowed = tolerance * (100 if "double_layer_capacitance" in changes else 1)
    assert 0 < max(of_matrix, of_potential) <= coarse.evaluate("error_estimate") <= allowed


def flux_round_band(model, left, right, height):
    """Gauss's law, on a rectangle from `left` to `right` that stays within the two layers that touch the bands."""
    nodes, weights = np.polynomial.legendre.leggauss(150)
    total = 0
    for sign, (_, permittivity, *conductivity) in ((1, LOSSY["above"][0]), (-1, LOSSY["below"][0])):
        along, across = sum(conductivity) + 2j * math.pi * 1e6 * EPSILON_0 * np.broadcast_to(permittivity, 2)
        lid = model.evaluate("field", x=left + (right - left) * (1 + nodes) / 2, y=sign * height)[:, 1]
        walls = model.evaluate("field", x=[[right], [left]], y=sign * height * (1 + nodes[:]) / 2)[..., 0]
        total += weights @ (sign * across * lid * (right - left) + along * (walls[0] - walls[1]) * height) / 2
    return total


@pytest.mark.parametrize("changes", [{}, {"period": 52e-6, "bottom": "grounded"}, {"double_layer_capacitance": 1e-3}])
def test_reciprocity_and_gausss_law(changes):
    """The solver makes its matrix symmetric, so each of the two mutual currents is taken from the field instead."""
    first, last = (ek.model("bands", voltages=one, **UNEVEN, **LOSSY, **changes) for one in ([1, 0, 0], [0, 0, 1]))
    into_last = flux_round_band(first, 11.5e-6, 23e-6, 0.95e-6)
    into_first = flux_round_band(last, -28e-6, -12.5e-6, 0.95e-6)
    assert into_last == close_to(into_first, 1e-7)
    assert first.evaluate("admittance_matrix")[2, 0] == close_to(into_last * UNEVEN["length"], 1e-7)


@pytest.mark.parametrize("seed", range(6))
def test_any_stack_is_passive_and_conserves_current(seed):
    random = np.random.default_rng(seed)
    layers = (10 ** random.uniform((-6.5, 0, -9), (-4, 2, 0), (4, 3))).tolist()
    surface = {"double_layer_capacitance": 0.1, "cpe_exponent": [1, 0.8, 0.6]} if seed == 3 else {}
    top = "grounded" if seed % 2 else "insulating"
    model = ek.model("bands", voltages=[1, 0, 0], above=layers[:2], below=layers[2:], top=top, **UNEVEN, **surface)
    for matrix in model.evaluate("admittance_matrix", frequency=[1, 1e4, 1e7]):
        for part in (matrix.real, matrix.imag):
            lowest, second, _ = np.linalg.eigvalsh(part) / np.abs(part).max()
            assert second > 1e-7
            assert lowest > 1e-9 if top == "grounded" else abs(lowest) < 1e-9


def test_the_potential_and_the_current_are_continuous_across_an_interface():
    model = ek.model("bands", voltages=[1, 0, 2j], **UNEVEN, **LOSSY)
    point = {"x": [-14e-6, 3e-6, 60e-6], "y": 1e-6 * np.array([[1 - 1e-12], [1 + 1e-12]])}
    inner, outer = model.evaluate("potential", **point)
    assert relative_error(inner, outer) < 1e-9
    admittivities = np.array([[1e-4], [0.02]]) + 2j * math.pi * 1e6 * EPSILON_0 * np.array([[5], [78]])
    inner, outer = admittivities * model.evaluate("field", **point)[..., 1]
    assert relative_error(inner, outer) < 1e-8


def test_a_contrast_of_a_billion_is_a_ground_or_a_wall():
    def matrix(beyond, **end):
        stack = {"above": [[4e-6, 1, 1], *beyond], "frequency": 0, **end}
        return ek.model("bands", voltages=[1, 0, -1], **UNEVEN, **stack).evaluate("admittance_matrix")

    assert relative_error(matrix([["inf", 1, 1e-9]]), matrix([])) < 1e-8
    assert relative_error(matrix([[1e-6, 1, 1e9]], top="grounded"), matrix([], top="grounded")) < 1e-8
    assert (
        relative_error(
            matrix(
                [
                    ["inf", 1, 0],
                ]
            ),
            matrix([]),
        )
        == 0
    )


def test_the_secondary_current_tends_to_the_primary_as_the_wagner_number_falls():
    """With a conductivity and a height of 1, the Wagner number is the charge-transfer resistance."""
    primary = ek.model("cell", width=1, height=1, anode_width=0.5)
    plate = {"edges": [[-0.5, 0.5]], "voltages": [1], "period": 2, "length": 1, "top": "grounded"}
    model = ek.model("bands", above=[[1, 1, 1]], frequency=0, **plate)
    point, errors = {"x": [0, 0.2, 0.4], "y": 0}, []
    for wagner in (1e-2, 1e-4, 1e-6):
        secondary = model.replace(charge_transfer_resistance=wagner)
        density = secondary.evaluate("field", **point)[:, 1]
        assert 1 - secondary.evaluate("potential", **point) == close_to(wagner * density, abs=1e-8)
        total = secondary.evaluate("admittance_matrix").item() / (2 * primary.evaluate("conductance"))
        errors.append([relative_error(density, primary.evaluate("field", **point)[:, 1]), abs(total - 1)])
        assert max(errors[-1]) < 3 * wagner * math.log(1 / wagner)
    assert (np.array(errors[1:]) < np.array(errors[:-1]) / 30).all()
    uniform = model.replace(charge_transfer_resistance=1e4).evaluate("field", **point)[:, 1]
    assert uniform == close_to(np.full(3, 1e-4), 1e-3)


def test_the_field_on_nearly_ideal_metal_is_smooth_across_the_ends_of_panels():
    """A band's centre is the end of two panels, and so are three quarters of its half-width."""
    pair = {"edges": [[-1, 1], [1.5, 2]], "voltages": [1, 0], "length": 1, "above": [["inf", 1, 1]], "frequency": 0}
    ideal, point = ek.model("bands", **pair), {"x": [0, 0.75, 1.75], "y": 0}
    field = ideal.replace(charge_transfer_resistance=1e-10).evaluate("field", **point)
    assert relative_error(field, ideal.evaluate("field", **point)) < 1e-6


def test_a_mutual_capacitance_that_is_lost_in_rounding_warns():
    """Under a close ground it falls as exp(−π gap / 2 height), here to 1e-35 of the fingers' own."""
    model = ek.model("comb", fingers=3, above=[[3e-6, 2]], top="grounded", **FINGERS | {"gap": 1.5e-4})
    with pytest.warns(ek.AccuracyWarning, match="capacitance may be 1,"):
        model.evaluate("capacitance")


def test_two_more_of_500_fingers_add_one_period_of_the_endless_comb():
    model = ek.model(
        "comb", fingers="inf", above=[[1e-6, 3], [2e-5, 78, 1.5]], frequency=1e5, top="grounded", **FINGERS
    )
    more, fewer = (model.replace(fingers=count).evaluate("admittance_matrix") for count in (501, 499))
    assert relative_error(more - fewer, model.evaluate("admittance_matrix")) < 1e-8


def test_a_regular_array_agrees_with_one_too_uneven_to_share_its_blocks():
    """The gaps are narrow, so neighbours couple through more moments than distant bands do."""
    edges = np.array([[1.03 * band, 1.03 * band + 1] for band in range(6)])
    regular = ek.model("bands", edges=edges.tolist(), voltages=[1, 0] * 3, length=1, above=[[0.3, 2], ["inf", 9]])
    edges[-1, 1] += 1e-12
    uneven = regular.replace(edges=edges.tolist()).evaluate("capacitance_matrix")
    assert 0 < relative_error(regular.evaluate("capacitance_matrix"), uneven) < 1e-11


def test_iterating_gives_what_factorising_does(monkeypatch):
    def solved(unknowns):
        monkeypatch.setattr(coupled_bands, "_UNKNOWNS_FOR_A_DRIVE", unknowns)
        model = ek.model("comb", fingers=25, above=[[1e-6, 3], SALINE], below=[GLASS], frequency=10, **FINGERS)
        return model.evaluate("impedance"), model.evaluate("potential", x=[0, 2.3e-4], y=5e-7)

    (impedance, potential), (dense_impedance, dense_potential) = solved(1), solved(2000)
    assert impedance != dense_impedance
    assert [impedance.real, impedance.imag] == close_to([dense_impedance.real, dense_impedance.imag], 1e-9)
    assert potential == close_to(dense_potential, abs=1e-10)

"""The estimate of an array's ends, against Galerkin's method for every finger of the finite array."""

import math
import warnings

import numpy as np
import pytest
from scipy.special import ellipk, ellipkm1

import electrodekit as ek
from electrodekit_plugins.physics.electrochemistry.array_ends import share_of_ends
from support import close_to

TOTALS = ("cell_constant", "capacitance", "substrate_capacitance", "limiting_current")
MEDIUM = {"length": 1, "permittivity": 1, "substrate_permittivity": 1, "diffusivity": 1, "concentration": 1}
MEDIUM |= {"electrons": 1}


def finite_array(widths, gap, height, plate=False, terms=8, nodes=24):
    """The conductance between odd and even strips on a channel's floor, or from all of them to a lid at 0.

    The flux on a strip is a sum of Tₙ(u)/√(1 − u²). The Green's function is −ln|2 sinh(πd/2h)|/π, or with a plate
    −ln|tanh(πd/4h)|/π. On a strip's own points its logarithm is integrated exactly.
    """
    widths, count = np.array(widths, float), len(widths)
    angles = np.pi * (np.arange(nodes) + 0.5) / nodes
    x = ((np.cumsum(widths + gap) - widths / 2)[:, None] + widths[:, None] / 2 * np.cos(angles)).ravel()
    distance = np.abs(x[:, None] - x) + 1e-200
    angle = np.pi * distance / (2 * min(height, 1e8))
    kernel = np.log(np.tanh(angle / 2)) if plate else angle + np.log(-np.expm1(-2 * angle))
    kernel -= np.kron(np.eye(count), np.ones((nodes, nodes))) * np.log(distance)
    basis = np.kron(np.eye(count), np.cos(np.outer(np.arange(terms), angles)) / nodes)
    own = np.column_stack([np.log(widths / 4), np.tile(-0.5 / np.arange(1, terms), (count, 1))])
    matrix = -(basis @ kernel @ basis.T + np.diag(own.ravel())) / np.pi
    every, driven = (np.kron(on, np.eye(terms)[0]) for on in (np.ones(count), np.arange(count) % 2))
    if plate:
        return every @ np.linalg.solve(matrix, every)
    bordered = np.block([[matrix, every[:, None]], [every, 0]])  # the fluxes sum to zero
    return driven @ np.linalg.solve(bordered, [*driven, 0])[:-1]


def ida(first, second, gap, height, **others):
    return ek.model(
        "ida",
        generator_width=first * 1e-6,
        collector_width=second * 1e-6,
        gap=gap * 1e-6,
        height=height * 1e-6,
        **others,
    )


def true_share(first, second, gap, height, fingers):
    """For whichever comb's coming first gives more."""
    orders = [(first, second), (second, first)][: 1 + fingers % 2]
    whole = max(finite_array(np.resize(order, fingers), gap, height) for order in orders)
    return whole / ((fingers - 1) * ida(first, second, gap, height).evaluate("conductance")) - 1


PROPORTIONS = [
    (7, 7, 3, math.inf),
    (1, 1, 100, math.inf),
    (20, 20, 1, math.inf),
    (0.1, 30, 1, math.inf),
    (3, 1, 1, math.inf),
    (1, 1, 1, 2),
    (1, 1, 1, 1),
    (10, 1, 1, 1),
    (1, 1, 10, 3),
]


def test_the_galerkin_method_gives_the_known_pair():
    modulus = 3 / 17
    assert finite_array([7, 7], 3, math.inf) == close_to(ellipkm1(modulus**2) / ellipk(modulus**2) / 2, 1e-6)


@pytest.mark.parametrize("sizes", PROPORTIONS)
def test_the_estimate_is_a_little_above_the_truth(sizes):
    for fingers in (2, 8, 21):
        ratio = share_of_ends(ida(*sizes).problem, np.array(fingers)) / true_share(*sizes, fingers)
        assert 1 < ratio < 1.35


@pytest.mark.parametrize("quantity", TOTALS)
def test_each_total_warns_of_a_few_fingers_only(quantity):
    sensor = ida(7, 7, 3, math.inf, **MEDIUM)
    with pytest.warns(ek.AccuracyWarning, match="ends matter: they may add over 20 %"):
        sensor.replace(fingers=2).evaluate(quantity)
    with pytest.warns(ek.AccuracyWarning, match="over 2 %"):
        sensor.replace(fingers=20).expression(quantity)
    sensor.replace(fingers=30).evaluate(quantity)


def test_a_low_lid_hides_the_ends_from_the_medium_but_not_from_the_substrate():
    for height in (0.25, 1e-3):
        pair = ida(2, 3, 1, height, fingers=2, **MEDIUM)
        pair.evaluate("capacitance")
        with pytest.warns(ek.AccuracyWarning, match="ends matter"):
            pair.evaluate("substrate_capacitance")


def test_a_sweep_warns_once_if_any_row_has_too_few_fingers():
    fixed = {"generator_width": 2e-6, "collector_width": 3e-6, **MEDIUM}
    over = {"gap": [1e-6, 2e-6], "height": [1e-7, 5e-6]}
    ek.sweep("ida", parameters=fixed, over=over | {"fingers": [60, 61]}, quantities=TOTALS)
    with warnings.catch_warnings(record=True, action="always") as seen:
        ek.sweep("ida", parameters=fixed, over=over | {"fingers": [2, 60]}, quantities="capacitance")
    assert ["ends matter" in str(warning.message) for warning in seen] == [True]


@pytest.mark.parametrize(("width", "gap", "height"), [(1, 1, 1), (1, 1, 10), (1, 10, 10), (10, 1, 3)])
def test_the_ends_of_bands_under_a_plate(width, gap, height):
    half = (width + gap) / 2
    outline = [(0, 0), (width / 2, 0), (half, 0), (half, height), (0, height)]
    ek.register(
        ek.Geometry("plated", "", [], lambda: ek.PlanarProblem(outline, [1, None, None, 0, None], periodic=True))
    )
    model = ek.model("plated")
    truth = finite_array([width] * 20, gap, height, plate=True) / (20 * model.evaluate("flux")[0]) - 1
    assert 0.98 < share_of_ends(model.problem, np.array(20)) / truth < 1.3


@pytest.mark.parametrize(("thickness", "height"), [(1, 6), (2, 3)])
def test_thick_fingers_against_a_section_with_all_of_them(thickness, height):
    fingers = [(3 * n + dx, y) for n in range(4) for dx, y in ((0, 0), (0, thickness), (2, thickness), (2, 0))]
    outline = [(-3 * height, 0), *fingers, (11 + 3 * height, 0), (11 + 3 * height, height), (-3 * height, height)]
    sides = [None, *(side for n in range(4) for side in (n % 2, n % 2, n % 2, None)), None, None, None]
    whole = ek.model("section", vertices=np.array(outline) * 1e-6, sides=sides, tolerance=1e-4).evaluate("conductance")
    sizes = {"generator_width": 2, "collector_width": 2, "gap": 1, "thickness": thickness, "height": height}
    endless = ek.model("thick_ida", **{name: size * 1e-6 for name, size in sizes.items()})
    truth = whole / (3 * endless.evaluate("conductance")) - 1
    assert 0.95 < share_of_ends(endless.problem, np.array(4)) / truth < 1.4

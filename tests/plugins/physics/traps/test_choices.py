"""The trap that is reported is the one that is there, and a choice or a bias is told. Outlines are in µm."""

import math
import re

import numpy as np
import pytest
import shapely

import electrodekit as ek
from support import close_to

DRIVE = {"rf_voltage": 60, "rf_frequency": 40e6, "ion_mass": "40 u"}
QUADRANTS = [(1, 1), (-1, 1), (-1, -1), (1, -1)]


def box(left, low, right, high):
    return np.array([(left, low), (right, low), (right, high), (left, high)], float)


def layout(rf, dc=None, move=lambda outline: outline, **parameters):
    polygons = {"rf": rf} | {name: [outline] for name, outline in (dc or {}).items()}
    electrodes = {name: [1e-6 * move(outline) for outline in group] for name, group in polygons.items()}
    return ek.model("layout", electrodes=electrodes, rf="rf", **DRIVE | parameters)


def five_wire_height(ground, left, right):
    return 1e-6 * math.sqrt(ground * left * right * (ground + left + right)) / (left + right)


@pytest.fixture(scope="module")
def junction():
    corner = np.array([(40, 40), (800, 40), (800, 240), (240, 240), (240, 800), (40, 800)], float)
    dc = {f"centre_{k}": box(80 * k - 40, -40, 80 * k + 40, 40) for k in range(-7, 8)}
    dc |= {f"outer_{k}": box(240, 240, 800, 800) * signs for k, signs in enumerate(QUADRANTS)}
    return layout([corner * signs for signs in QUADRANTS], dc)


@pytest.mark.parametrize("widths", [(100, 100, 2000), (1000, 1, 1000), (5, 3000, 2), (300, 0.5, 20)])
def test_very_unequal_rails(widths):
    ground, left, right = widths
    sizes = dict(zip(("ground_width", "rf_width", "right_rf_width"), np.multiply(widths, 1e-6), strict=True))
    assert ek.model("five_wire", **sizes).evaluate("ion_height") == close_to(five_wire_height(*widths), rel=1e-9)
    rails = [box(-4e4, -left, 4e4, 0), box(-4e4, ground, 4e4, ground + right)]
    assert layout(rails).evaluate("ion_height") == close_to(five_wire_height(*widths), rel=1e-3)


def test_a_small_hole_in_the_corner_of_a_large_plane():
    height = layout([box(-5000, -5000, 5000, 5000), box(3000, 3000, 3040, 3040)]).evaluate("rf_null")
    assert height[:2] == close_to([3020e-6, 3020e-6], abs=30e-6)


def forked(length, lead):
    half = [(-length - 250, 80), (length, 80), (length, 250), (-length, 250), (-length - 700, 40), (-lead, 40)]
    return [np.array(half + [(x, -y) for x, y in reversed(half)], float)]


@pytest.mark.parametrize(("length", "lead"), [(3000, 6500), (1500, 20_000), (30_000, 90_000)])
def test_the_fork_of_the_lead_is_not_taken_for_the_trap(length, lead):
    x, _, z = layout(forked(length, lead)).evaluate("rf_null")
    assert abs(x) < 0.3e-6 * length
    assert z == close_to(five_wire_height(160, 170, 170), rel=0.02)


def test_two_traps_are_a_choice():
    rings = [box(-150, -150, 150, 150), box(-50, -50, 50, 50), box(500, -240, 980, 240), box(660, -80, 820, 80)]
    with pytest.warns(ek.ElectrodekitWarning, match="several places"):
        layout(rings).evaluate("rf_null")
    assert layout(rings, near=[0, 0, 60e-6]).evaluate("rf_null")[0] == close_to(0, abs=20e-6)
    with pytest.warns(ek.ElectrodekitWarning, match="no null close to near"):
        assert layout(rings, near=[1500e-6, 0, 60e-6]).evaluate("rf_null")[0] == close_to(740e-6, abs=20e-6)


def test_two_linear_traps_in_line_are_a_choice():
    with pytest.warns(ek.ElectrodekitWarning, match="several places"):
        trap = layout([box(-4200, -150, 4200, 150), box(-4000, -50, -100, 50), box(100, -50, 4000, 50)])
        assert abs(trap.evaluate("rf_null")[0]) > 100e-6


def test_the_null_stays_beside_near(junction):
    arm = junction.replace(near=[-700e-6, 0, 100e-6])
    with pytest.warns(ek.ElectrodekitWarning, match="axial field"):
        assert math.dist(arm.evaluate("rf_null"), [-700e-6, 0, 100e-6]) < 25e-6
    with pytest.warns(ek.ElectrodekitWarning, match="slides"):
        arm.evaluate("ion_position")
    rails = layout([box(-3000, 40, 3000, 120), box(-3000, -120, 3000, -40)], near=[900e-6, 10e-6, 50e-6])
    assert rails.evaluate("rf_null") == close_to([900e-6, 0, five_wire_height(80, 80, 80)], abs=0.1e-6)


@pytest.mark.parametrize(("x", "curvature"), [(-400e-6, 1.6e7), (480e-6, 2e6), (-290e-6, 5e6)])
def test_the_well_that_shims_made_is_taken(junction, x, curvature):
    well = [x, 0, 100e-6]
    voltages = junction.shim_voltages(curvature={"xx": curvature}, at=well, balance_rf=True)
    with pytest.warns(ek.ElectrodekitWarning, match="several wells"):
        assert junction.replace(voltages=voltages).evaluate("ion_position") == close_to(well, abs=1e-12)


def gapped(gap, ground=100, left=150, right=150, **parameters):
    half = gap / 2
    rails = [box(-2e3, half, 2e3, right - half), box(-2e3, -ground - left + half, 2e3, -ground - half)]
    dc = {"centre": box(-2e3, -ground + half, 2e3, -half), "north": box(-2e3, right + half, 2e3, 1e3)}
    return layout(rails, dc | {"south": box(-2e3, -1e3, 2e3, -ground - left - half)}, **parameters)


def gapped_ring(gap):
    disc = {radius: shapely.Point(0, 0).buffer(radius * 1e-6, quad_segs=6) for radius in (70 - gap, 70, 300)}
    return ek.model("layout", electrodes={"rf": disc[300] - disc[70], "centre": disc[70 - gap]}, rf="rf", **DRIVE)


def percentages(warning):
    return [float(number) for number in re.findall(r"([+-][\d.]+) %", str(warning.message))]


@pytest.mark.parametrize(
    "make",
    [lambda: gapped(10), lambda: gapped(4, 60, 60, 300), lambda: gapped(5, cover_height=3e-4), lambda: gapped_ring(6)],
)
def test_the_bias_of_grounded_gaps_is_told(make):
    trap = make()
    with pytest.warns(ek.AccuracyWarning, match='gaps="shared"') as told:
        trap.evaluate("ion_height")
    shared = trap.replace(gaps="shared")
    changes = [
        100 * (np.linalg.norm(shared.evaluate(quantity)) / np.linalg.norm(trap.evaluate(quantity)) - 1)
        for quantity in ("ion_height", "secular_frequencies")
    ]
    assert percentages(told[0]) == close_to(changes, rel=0.12)


def test_narrow_gaps_draw_no_warning():
    assert gapped(1).evaluate("secular_frequencies")[2] == close_to(
        gapped(1, gaps="shared").evaluate("secular_frequencies")[2], rel=0.02
    )


def test_the_bias_of_gaps_between_narrow_dc_segments_is_told():
    dc = {f"s{k}": box(30 * k - 13.5, -40, 30 * k + 13.5, 40) for k in range(-6, 7)}
    voltages = {"s-1": -1, "s0": -1, "s1": -1}
    trap = layout([box(-900, 40, 900, 120), box(-900, -120, 900, -40)], dc, voltages=voltages)
    with pytest.warns(ek.AccuracyWarning, match="between the DC electrodes") as told:
        axial = trap.evaluate("secular_frequencies")[0]
    shared = trap.replace(gaps="shared", widest_gap=5e-6).evaluate("secular_frequencies")[0]
    assert percentages(told[0]) == close_to([100 * (shared / axial - 1)], rel=0.2)


@pytest.mark.parametrize("seed", range(3))
def test_a_moved_turned_and_scaled_trap_gives_the_moved_turned_and_scaled_answer(seed):
    """At one Mathieu q, which needs the drive's frequency to go as one over the size, the depth stays the same."""
    random = np.random.default_rng(seed)
    ground, left, right = random.uniform((60, 50, 50), (120, 150, 600))
    rails = [box(-700, -left, 900, 0), box(-800, ground, 600, ground + right)]
    dc = {f"s{k}": box(100 * k - 50, 0, 100 * k + 50, ground) for k in range(-2, 3)}
    voltages = {"s-2": 0.2, "s0": -0.1, "s2": 0.3}
    angle, scale, mirror = random.uniform(0, 2 * math.pi), 10 ** random.uniform(-2, 2), random.choice([-1, 1])
    turn = np.array([[math.cos(angle), -math.sin(angle), 0], [math.sin(angle), math.cos(angle), 0], [0, 0, 1]])
    turn[:, 1] *= mirror
    shift = np.append(random.uniform(-2e4, 2e4, 2), 0) * scale
    first = layout(rails, dc, voltages=voltages)
    second = layout(
        rails,
        dc,
        lambda outline: scale * outline @ turn[:2, :2].T + shift[:2],
        voltages=voltages,
        rf_frequency=40e6 / scale,
    )
    for quantity in ("rf_null", "ion_position", "escape_saddle"):
        moved = scale * turn @ first.evaluate(quantity) + 1e-6 * shift
        assert second.evaluate(quantity) == close_to(moved, abs=1e-10 * scale)
    assert second.evaluate("secular_frequencies") * scale == close_to(first.evaluate("secular_frequencies"), rel=1e-7)
    assert second.evaluate("trap_depth") == close_to(first.evaluate("trap_depth"), rel=1e-7)

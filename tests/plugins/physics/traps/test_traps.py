"""Ion traps against closed forms, Mathieu's functions and the numbers that designers know."""

import math

import numpy as np
import pytest
import sympy
from scipy import ndimage
from scipy.integrate import solve_ivp
from scipy.optimize import brentq, fsolve
from scipy.special import mathieu_b

import electrodekit as ek
from electrodekit_plugins.physics.traps.pseudopotentials import Pseudopotential
from electrodekit_plugins.physics.traps.regions import SearchRegion
from electrodekit_plugins.physics.traps.saddles import is_same_well
from support import close_to, relative_error

DRIVE = {"rf_voltage": 20, "rf_frequency": "100 MHz", "ion_mass": "25 u"}


def box(x0, x1, y0, y1):
    return 1e-6 * np.array([(x0, y0), (x1, y0), (x1, y1), (x0, y1)])


RAILS = {"rf": [box(-150, 150, 15, 45), box(-150, 150, -45, -15)]}
SEGMENTS = {
    f"{side}{n}": [box(50 * n - 125, 50 * n - 75, *ys)]
    for side, ys in (("N", (45, 150)), ("S", (-150, -45)))
    for n in range(5)
}
TRAP = {"electrodes": RAILS | SEGMENTS | {"centre": [box(-150, 150, -15, 15)]}, "rf": "rf", **DRIVE}


def test_finite_rails():
    trap = ek.model("layout", **TRAP)
    assert trap.evaluate("rf_null") == close_to([0, 0, 25.08e-6], abs=5e-9)
    assert trap.evaluate("secular_frequencies") / 1e6 == close_to([0.0331, 6.233, 6.267], abs=5e-4)
    assert trap.evaluate("floquet_frequencies") / 1e6 == close_to([0.0331, 6.272, 6.306], abs=5e-4)
    assert trap.evaluate("principal_axes") == close_to(np.eye(3)[[0, 2, 1]], abs=1e-6)


@pytest.mark.parametrize(("ends", "along_axis"), [(0, False), (140, True)])
def test_the_depth_is_the_level_at_which_the_well_floods(ends, along_axis):
    """Blunt ends are a higher barrier than the saddle above. Tapered rails let the ion out along the axis."""
    rail = 1e-6 * np.array([(-150 - ends, 15), (150 + ends, 15), (150, 45), (-150, 45)])
    trap = ek.model("layout", electrodes={"rf": [rail, rail * [1, -1]]}, rf="rf", near=[0, 0, 25e-6], **DRIVE)
    x, z = np.linspace(0, 600e-6, 601), np.linspace(4e-6, 300e-6, 1481)
    energy = trap.evaluate("pseudopotential", x=x[:, None], y=0, z=z) / 1.602176634e-19
    bottom, depth = (0, np.abs(z - trap.evaluate("ion_height")).argmin()), trap.evaluate("trap_depth")
    for factor, floods in ((0.99, False), (1.01, True)):
        basins = ndimage.label(energy < factor * depth)[0]
        assert (basins[bottom] == basins[-1, -1]) == floods
    assert (abs(trap.evaluate("escape_direction")[0]) > 0.9) == along_axis
    assert depth <= trap.evaluate("radial_depth") * (1 + 1e-9)


@pytest.mark.parametrize(
    ("geometry", "sizes"),
    [
        ("five_wire", {"ground_width": 80e-6, "rf_width": 3e-6}),
        ("five_wire", {"ground_width": 10e-6, "rf_width": 900e-6}),
        ("five_wire", {"ground_width": 50e-6, "rf_width": 40e-6, "right_rf_width": 200e-6}),
        ("ring", {"inner_radius": 70e-6, "outer_radius": 75e-6}),
        ("ring", {"inner_radius": 10e-6, "outer_radius": 1e-3}),
    ],
)
def test_the_search_finds_the_closed_form(geometry, sizes):
    trap = ek.model(geometry, **sizes, **DRIVE)
    null = ek.derive(geometry, "rf_null", **{name: sympy.Symbol(name) for name in sizes})
    assert relative_error(trap.evaluate("rf_null"), ek.lambdify(list(sizes), null)(**sizes)) < 1e-10
    at = {"x": 1e-6, "y": 2e-6, "z": 9e-6}
    assert float(trap.expression("pseudopotential").subs(at)) == close_to(
        trap.evaluate("pseudopotential", **at), rel=1e-10, abs=0
    )
    if len(sizes) == 2 and geometry == "five_wire":
        assert trap.evaluate("trap_depth") == close_to(float(trap.expression("trap_depth")), rel=1e-10)
        assert trap.evaluate("escape_direction") == close_to([0, 0, 1], abs=1e-8)
    else:
        assert trap.evaluate("trap_depth") > 0


def test_the_deepest_five_wire_trap():
    depth = ek.derive("five_wire", "trap_depth", ground_width=1, **DRIVE)
    assert brentq(ek.lambdify("rf_width", depth.diff("rf_width") / depth), 0.5, 3) == close_to(1.1914, abs=1e-4)


def test_floquet_frequencies_are_mathieu_s():
    """At the edge of stability β = 1, and for small q it has a known series."""
    trap = ek.model("five_wire", ground_width=30e-6, rf_width=30e-6, **DRIVE)
    per_volt = np.linalg.eigvalsh(trap.evaluate("mathieu_q")).max() / 20

    edge = brentq(lambda q: mathieu_b(1, q), 0.5, 1.2) / per_volt
    below, above = (trap.replace(rf_voltage=edge * factor) for factor in (1 - 1e-8, 1 + 1e-8))
    assert below.evaluate("floquet_frequencies") == close_to([0, 50e6, 50e6], rel=2e-4)
    assert (below.evaluate("stable"), above.evaluate("stable")) == (1, 0)
    with pytest.raises(ek.NoResultError, match="unstable"):
        above.evaluate("floquet_frequencies")
    for quantity in ("secular_frequencies", "trap_depth"):
        with pytest.warns(ek.AccuracyWarning, match="pseudopotential fails"):
            above.evaluate(quantity)
    q = 20 * per_volt
    assert trap.evaluate("floquet_frequencies")[2] / 50e6 == close_to(math.sqrt(q**2 / 2 + 25 * q**4 / 128), rel=2e-4)


def test_shims_make_the_well_that_was_asked_for():
    trap = ek.model("layout", **TRAP)
    curvature = 25 * 1.66053906892e-27 * (2 * math.pi * 1e6) ** 2 / 1.602176634e-19
    shimmed = trap.replace(voltages=trap.shim_voltages(curvature={"xx": curvature, "xy": 0, "xz": 0}))
    assert shimmed.evaluate("ion_position") == close_to(trap.evaluate("rf_null"), abs=1e-12)
    assert shimmed.evaluate("secular_frequencies")[0] == close_to(math.hypot(1e6, 33105), rel=1e-5)
    assert np.trace(shimmed.evaluate("mathieu_a")) == close_to(0, abs=1e-12)
    assert shimmed.evaluate("floquet_frequencies") == close_to(shimmed.evaluate("secular_frequencies"), rel=0.01)
    assert shimmed.evaluate("trap_depth") > trap.evaluate("trap_depth")
    largest = max(map(abs, shimmed.parameters["voltages"].values()))
    tight = trap.shim_voltages(curvature={"xx": curvature}, bounds=(-0.7 * largest, 0.7 * largest))
    assert max(map(abs, tight.values())) <= 0.7 * largest
    gradient = trap.replace(voltages=tight).evaluate(
        "field_gradient", **dict(zip("xyz", trap.evaluate("rf_null"), strict=True))
    )
    assert -gradient[0, 0] == close_to(curvature, rel=1e-6)
    with pytest.raises(ek.NoResultError, match="No voltages within the bounds"):
        trap.shim_voltages(curvature={"xx": curvature}, bounds=(-1e-3, 1e-3))
    with pytest.raises(ek.ParameterError, match="sum to zero"):
        trap.shim_voltages(curvature=np.eye(3))
    repelled = trap.replace(voltages=trap.shim_voltages(curvature={"xx": -curvature}))
    with pytest.raises(ek.NoResultError, match="No trap was found"):
        repelled.evaluate("secular_frequencies")
    assert repelled.replace(near=[0, 0, 25e-6]).evaluate("stable") == 0


def test_transport():
    trap = ek.model("layout", **TRAP)
    path = [(x, 0, 25e-6) for x in (-40e-6, 10e-6, 55e-6)]
    waveform = trap.transport_voltages(path, curvature={"xx": 1e7})
    for point, voltages in zip(path, waveform, strict=True):
        moved = trap.replace(voltages=voltages, near=point)
        assert moved.evaluate("ion_position") == close_to(point, abs=5e-7)


def test_steps_that_are_solved_together_are_those_of_least_norm_within_the_bounds():
    """At the optimum the voltages are a combination of the conditions' rows, cut off at the bounds."""
    trap, path = ek.model("layout", **TRAP), np.array([(x, 0, 25e-6) for x in (-40e-6, 0, 10e-6)])
    fields, curvatures = np.array([(30.0, 0, 0), (0, 0, 50), (0, 5, 0)]), [None, {"xx": 1e7, "xy": 0}, {"xx": 1e5}]
    free = [*SEGMENTS, "centre"]
    limit = 0.9 * float(np.abs(trap.transport_voltages(path, fields, curvatures)).max())
    waveform = trap.transport_voltages(path, fields, curvatures, bounds=(-limit, limit)).sel(electrode=free).values
    assert (np.abs(waveform) == limit).any(axis=1).tolist() == [False, True, False]
    for point, field, curvature, voltages in zip(path, fields, curvatures, waveform, strict=True):
        at, wanted = dict(zip("xyz", point, strict=True)), list((curvature or {}).values())
        rows = -25e-6 * trap.evaluate("unit_field_gradient", **at)[1:, 0, : len(wanted)]
        rows = np.hstack([trap.evaluate("unit_field", **at)[1:], rows])
        assert voltages @ rows == close_to([*field, *np.multiply(wanted, 25e-6)], abs=1e-6)
        inside = np.abs(voltages) < limit
        combination = rows @ np.linalg.lstsq(rows[inside], voltages[inside])[0]
        assert voltages == close_to(combination.clip(-limit, limit), abs=1e-6 * limit)


@pytest.mark.parametrize("path", [np.array([[0, math.nan, 1e-5]]), [(0, 0, True)], [(0, 1e-5)], np.empty((0, 3))])
def test_a_bad_path_is_refused(path):
    with pytest.raises(ek.ParameterError, match="Invalid path"):
        ek.model("layout", **TRAP).transport_voltages(path)


def test_no_trap_is_an_answer_and_nan_in_a_sweep():
    with pytest.raises(ek.NoResultError, match="No trap was found"):
        ek.model("disc", radius=1e-4, **DRIVE).evaluate("rf_null")
    with pytest.warns(ek.ElectrodekitWarning, match="1 of 2"):
        swept = ek.sweep(
            "layout", parameters=TRAP, over={"voltages.centre": [0, 50]}, quantities=["rf_null", "secular_frequencies"]
        )
    assert np.isfinite(swept.rf_null_z).all() and swept.secular_frequencies.isnull().sum() == 3
    assert "No trap" in swept.failure_reason[1].item()
    with pytest.raises(ek.ParameterError, match="Did you mean 'rf'"):
        ek.model("layout", **TRAP | {"rf": ["RF"]}).evaluate("rf_null")


def test_a_pattern_is_scaled_to_its_peak():
    first, second = (
        ek.model("disc", radius=1e-4, voltage=v, **DRIVE) for v in ("cos(2*phi + 0.1)", "-7*cos(2*phi + 0.1)")
    )
    at = {"x": 1e-5, "y": 0, "z": 3e-5}
    want = (
        1.602176634e-19**2
        * 400
        * np.sum(first.evaluate("field", **at) ** 2)
        / (100 * 1.66053906892e-27 * (2e8 * math.pi) ** 2)
    )
    assert second.evaluate("pseudopotential", **at) == close_to(want, rel=1e-8, abs=0)


def test_a_trap_too_long_to_have_any_axial_curvature_still_leaks_at_its_ends():
    rail = 1e-6 * np.array([(-12_000, 15), (12_000, 15), (10_000, 45), (-10_000, 45)])
    trap = ek.model("layout", electrodes={"rf": [rail, rail * [1, -1]]}, rf="rf", **DRIVE)
    assert abs(trap.evaluate("escape_direction")[0]) > 0.99
    assert trap.evaluate("trap_depth") < 0.5 * trap.evaluate("radial_depth")
    assert trap.evaluate("floquet_frequencies") == close_to(trap.evaluate("secular_frequencies"), rel=0.01, abs=5)


def rectangle(x0, x1, y0, y1, turn=0):
    corners = np.array([x0 + 1j * y0, x1 + 1j * y0, x1 + 1j * y1, x0 + 1j * y1]) * np.exp(1j * np.radians(turn))
    return corners[:, None].view(float) * 1e-6


@pytest.mark.parametrize("turn", [30, 45, 107])
def test_rails_in_any_direction(turn):
    def height(turn):
        rails = [rectangle(-2000, 2000, *ys, turn) for ys in ((30, 90), (-90, -30))]
        return ek.model("layout", electrodes={"rf": rails}, rf="rf").evaluate("ion_height")

    assert height(turn) == close_to(height(0), rel=1e-8)


@pytest.mark.parametrize(("ground", "rail"), [(1e-6, 5e-4), (1e-6, 1e-2), (1e-3, 1e-6)])
def test_a_null_at_extreme_proportions(ground, rail):
    height = ek.model("five_wire", ground_width=ground, rf_width=rail).evaluate("ion_height")
    assert height == close_to(np.sqrt(ground * (ground + 2 * rail)) / 2, rel=1e-8)


def test_a_linear_trap_with_a_feed():
    """The feed tilts the RF along the axis, so that its minimum is far from the DC electrodes."""
    boxes = [(-2000, 2000, 30, 90), (-2000, 2000, -90, -30), (2000, 2060, -90, 90), (2060, 5000, -30, 30)]
    electrodes = {
        "RF": [rectangle(*one) for one in [*boxes, (5000, 5500, -250, 250)]],
        "c": rectangle(-1900, 1900, -30, 30),
    }
    for side, ys in (("N", (90, 600)), ("S", (-600, -90))):
        electrodes |= {f"{side}{n}": rectangle(120 * n - 300, 120 * n - 180, *ys) for n in range(5)}
    trap = ek.model("layout", electrodes=electrodes, rf="RF", rf_voltage=50, rf_frequency=40e6, ion_mass="40 u")
    here = trap.replace(near=[20e-6, 0, 50e-6], ion_charge="1 e")
    voltages = here.shim_voltages(curvature={"xx": 1e7})
    assert here.replace(voltages=voltages).evaluate("ion_position")[0] == close_to(20e-6, abs=1e-8)
    assert here.shim_voltages(curvature={"xx": 1e7}, electrodes=[*list(electrodes)[1:], "c"]) == close_to(voltages)
    with pytest.warns(ek.ElectrodekitWarning, match="several wells"):
        position = trap.replace(voltages=dict.fromkeys(["N0", "S0", "N4", "S4"], 3)).evaluate("ion_position")
    assert position[0] == close_to(0, abs=1e-7)
    with pytest.raises(ek.ParameterError, match="not coulombs"):
        trap.replace(ion_charge=1.6e-19)


def test_two_nulls_at_one_energy_are_two_wells_if_a_hill_lies_between():
    """Or else the saddle of a junction's other arm would be taken for the ion's own."""
    rings = [
        {"outline": rectangle(x - 150, x + 150, -150, 150), "holes": [rectangle(x - 50, x + 50, -50, 50)]}
        for x in (0, 400)
    ]
    pair = ek.model("layout", electrodes={"rf": rings}, rf="rf", voltages={"rf": 1})
    first, second = (pair.replace(near=[x, 0, 60e-6]).evaluate("rf_null") for x in (0, 400e-6))
    well = Pseudopotential(pair, 1, SearchRegion(pair))
    hill = well.energy((first + second) / 2)
    assert well.energy(second) < 1e-12 * hill
    assert not is_same_well(well, first, second, hill, np.zeros((3, 3)))
    rails = ek.model(
        "layout", electrodes={"rf": [rectangle(-1e6, 1e6, y, y + 60) for y in (-90, 30)]}, rf="rf", voltages={"rf": 1}
    )
    null = rails.evaluate("rf_null")
    assert is_same_well(
        Pseudopotential(rails, 1, SearchRegion(rails)), null, null + np.array([1e-3, 0, 0]), hill, np.zeros((3, 3))
    )


def test_a_point_trap_has_no_radial_depth():
    trap = ek.model("ring", inner_radius=7e-5, outer_radius=3e-4, rf_voltage=100, rf_frequency=4e7, ion_mass="40 u")
    with pytest.raises(ek.NoResultError, match="no one softest axis"):
        trap.evaluate("radial_depth")


def test_a_well_off_the_null_needs_the_rf_balanced_and_moves_as_newton_says():
    trap, point = ek.model("layout", **TRAP), np.array([30e-6, 1e-6, 27e-6])
    with pytest.warns(ek.ElectrodekitWarning, match="balance_rf"):
        trap.shim_voltages(curvature={"xx": 1e7}, at=point)
    voltages = trap.shim_voltages(curvature={"xx": 1e7}, at=point, balance_rf=True)
    held, rf = trap.replace(voltages=voltages, near=point), trap.replace(voltages={"rf": 20})
    assert held.evaluate("ion_position") == close_to(point, abs=1e-12)
    mobility = 1.602176634e-19 / (25 * 1.66053906892e-27 * (2e8 * math.pi) ** 2) * 1e6

    def after(phase, states):
        """Rows of position and velocity, in µm and radians of the drive."""

        def motion(phase, flat):
            rows = flat.reshape(-1, 6)
            where = dict(zip("xyz", rows[:, :3].T * 1e-6, strict=True))
            field = held.evaluate("field", **where) + math.cos(phase) * rf.evaluate("field", **where)
            return np.hstack([rows[:, 3:], mobility * field]).ravel()

        return solve_ivp(motion, (0, phase), np.ravel(states), "DOP853", rtol=1e-12, atol=1e-13).y[:, -1].reshape(-1, 6)

    start = fsolve(lambda place: after(math.pi, [*place, 0, 0, 0])[0, 3:], point * 1e6)
    ends = after(2 * math.pi, [*start, 0, 0, 0] + 1e-4 * np.vstack([np.eye(6), -np.eye(6)]))
    turns = np.sort(np.abs(np.angle(np.linalg.eigvals((ends[:6] - ends[6:]) / 2e-4))))[::2]
    assert held.evaluate("floquet_frequencies") == close_to(turns / (2 * math.pi) * 1e8, rel=1e-6)


def test_each_step_of_a_path_may_have_its_own_target():
    trap, path = ek.model("layout", **TRAP), [(0, 0, 25e-6), (20e-6, 0, 25e-6)]
    turn = np.array([[1, 0, 0], [0, math.cos(0.4), -math.sin(0.4)], [0, math.sin(0.4), math.cos(0.4)]])
    fields, curvatures = [(0, 0, 0), (40, 0, 0)], [{"xx": 1e7}, turn @ np.diag([4e6, -2e6, -2e6]) @ turn.T]
    waveform = trap.transport_voltages(path, fields, curvatures)
    last, where = trap.replace(voltages=waveform[1]), {name: waveform[name][1].item() for name in "xyz"}
    assert last.evaluate("field", **where) == close_to(fields[1], abs=1e-6)
    assert -last.evaluate("field_gradient", **where) == close_to(curvatures[1], abs=1)
    with pytest.raises(ek.ParameterError, match="2 steps, but the path has 1"):
        trap.transport_voltages(path[:1], fields)


@pytest.mark.parametrize(
    ("changes", "arguments", "message"),
    [
        ({"rf": "RF"}, {"at": [0, 0, 25e-6]}, "Did you mean 'rf'"),
        ({}, {"curvature": {"xy": 1, "yx": -1}}, "one entry"),
        ({}, {"electrodes": [["N1", "S1"]]}, "Invalid electrodes"),
        ({}, {"at": [0, 25e-6]}, "Invalid at"),
        ({"near": [0, 0, 25e-6], "cover_height": 20e-6}, {}, "below any cover"),
    ],
)
def test_slips_in_asking_for_shims(changes, arguments, message):
    with pytest.raises(ek.ParameterError, match=message):
        ek.model("layout", **TRAP | changes).shim_voltages(**arguments)


@pytest.mark.parametrize("near", [(0, 0, -25e-6), (0, 25e-6, 0), (0, 0, 25)])
def test_near_lies_above_the_electrodes(near):
    with pytest.raises(ek.ParameterError, match="near = "):
        ek.model("layout", **TRAP, voltages={"N0": 1}, near=near).evaluate("ion_position")


def strips(*spans, **options):
    patches = [ek.StripPatch(1e-6 * low, 1e-6 * high, voltage) for low, high, voltage in spans]
    ek.register(ek.Geometry("strips", "endless strips", [], lambda: ek.SurfaceProblem(patches, **options)))
    return ek.model("strips", **DRIVE)


@pytest.mark.parametrize(("cover", "escapes_to_it"), [(110e-6, True), (200e-6, False)])
def test_under_a_low_cover_the_ion_escapes_to_the_cover(cover, escapes_to_it):
    trap = strips((-120, -40, 1), (40, 120, 1), cover_height=cover)
    above = trap.evaluate("pseudopotential", x=0, y=0, z=np.linspace(trap.evaluate("ion_height"), cover, 300))
    assert trap.evaluate("trap_depth") == close_to(above.max() / 1.602176634e-19, rel=1e-4)
    assert (trap.evaluate("escape_saddle")[2] == cover) == escapes_to_it


def test_the_closed_form_of_the_depth_does_not_depend_on_the_order_of_the_rails():
    trap = strips((40, 120, 1), (-120, -40, 1))
    assert float(trap.expression("trap_depth")) == close_to(trap.evaluate("trap_depth"), rel=1e-10)


def test_the_closed_form_of_the_pseudopotential_is_scaled_to_the_peak_voltage():
    trap, point = strips((-120, -40, 1), (40, 120, 2)), {"x": 0, "y": 1e-5, "z": 3e-5}
    form = trap.expression("pseudopotential").subs(point)
    assert float(form) == close_to(trap.evaluate("pseudopotential", **point), rel=1e-10)


def test_the_way_out_is_found_past_very_many_segments():
    rail = 1e-6 * np.array([(-2300, 15), (2300, 15), (2000, 45), (-2000, 45)])
    segments = {f"s{k}": box(50 * k, 50 * k + 50, -15, 15) for k in range(-40, 40)}
    bare = ek.model("layout", electrodes={"rf": [rail, rail * [1, -1]]}, rf="rf", **DRIVE)
    segmented = bare.replace(electrodes={"rf": [rail, rail * [1, -1]]} | segments)
    assert segmented.evaluate("trap_depth") == close_to(bare.evaluate("trap_depth"), rel=1e-6)
    assert abs(segmented.evaluate("escape_direction")[0]) > 0.99

"""`ek.tune` and `electrodekit tune`."""

import json
from pathlib import Path

import pytest
from scipy import optimize

import electrodekit as ek
from support import close_to

ION = {"rf_voltage": 10, "rf_frequency": "30 MHz", "ion_mass": "40 u"}
DISC, ON_AXIS = ek.model("disc", radius=0.1), {"x": 0, "y": 0, "z": 1}


def test_a_target_is_met():
    tuned = ek.tune(DISC, {"radius": (1e-3, 1e3)}, {"potential": "200 mV"}, **ON_AXIS)
    assert tuned.parameters["radius"] == close_to(3 / 4, rel=1e-10)  # 1 − z / √(R² + z²)


def test_several_solutions_are_told_and_the_nearest_is_taken():
    with pytest.warns(ek.ElectrodekitWarning, match=r"several solutions: radius = 750 mm; radius = 2\.949"):
        tuned = ek.tune(DISC, {"radius": (0.01, 100)}, {"field_z": 0.288}, **ON_AXIS)  # R² / (R² + z²)^(3/2)
    assert tuned.parameters["radius"] == close_to(3 / 4, rel=1e-10)


def test_a_target_out_of_reach_gives_the_range_with_its_inner_maximum():
    with pytest.raises(ek.NoResultError, match=r"out of reach.* to 384\.9 mV/m \(at radius = 1\.41421 m\)"):
        ek.tune(DISC, {"radius": (0.01, 100)}, {"field_z": 0.4}, **ON_AXIS)


def test_targets_that_exclude_each_other():
    with pytest.raises(ek.NoResultError, match="together"):
        ek.tune(DISC, {"radius": (0.01, 100)}, {"field_z": 0.1, "potential": 0.2}, **ON_AXIS)


def test_two_targets_with_a_signed_parameter():
    tuned = ek.tune(DISC, {"radius": (0.01, 100), "voltage": (-9, 9)}, {"potential": -1, "field_z": -1.44}, **ON_AXIS)
    assert [tuned.parameters["radius"], tuned.parameters["voltage"]] == close_to([0.75, -5], rel=1e-9)


def test_invalid_combinations_do_not_stop_it():
    cell = ek.model("cell", width=1, height=1, anode_width=0.1)
    target = cell.replace(anode_width=0.98).evaluate("conductance")
    tuned = ek.tune(cell, {"anode_width": (0.01, 50)}, {"conductance": target})
    assert tuned.parameters["anode_width"] == close_to(0.98, rel=1e-8)
    widest = ek.tune(cell, {"anode_width": (0.01, 50)}, maximise="conductance")
    assert widest.evaluate("conductance") == close_to(1, rel=1e-6)
    with pytest.raises(ek.NoResultError, match="No values within these bounds.*anode_width"):
        ek.tune(cell, {"anode_width": (2, 50)}, maximise="conductance")


def test_a_range_limits_an_optimum():
    tuned = ek.tune(DISC, {"radius": (0.01, 100)}, {"potential": (None, 0.2)}, maximise="field_z", **ON_AXIS)
    assert tuned.parameters["radius"] == close_to(3 / 4, rel=1e-7)


def test_the_deepest_five_wire_trap_for_a_given_centre_strip():
    trap = ek.model("five_wire", ground_width="50 um", rf_width="200 um", **ION)
    best = ek.tune(trap, {"rf_width": ("10 um", "1 mm")}, maximise="trap_depth").parameters
    assert best["rf_width"] / best["ground_width"] == close_to(1.1914, rel=1e-4)


def test_the_deepest_ring_at_a_given_height():
    """Along the axis the pseudopotential is elementary, so its barrier is maximised here without the toolkit."""

    def outer(a):  # the field of a ring vanishes at z = 1
        return optimize.brentq(lambda b: a**2 / (a**2 + 1) ** 1.5 - b**2 / (b**2 + 1) ** 1.5, 2**0.5, 1e3)

    def depth(a):
        b = outer(a)

        def field(z):
            return -abs(a**2 / (a**2 + z**2) ** 1.5 - b**2 / (b**2 + z**2) ** 1.5)

        return optimize.minimize_scalar(field, bounds=(1, 5), options={"xatol": 1e-10}).fun

    inner = optimize.minimize_scalar(depth, bounds=(0.3, 1.2), options={"xatol": 1e-9}).x
    ring = ek.model("ring", inner_radius="50 um", outer_radius="200 um", **ION)
    sizes = {"inner_radius": ("10 um", "500 um"), "outer_radius": ("50 um", "2 mm")}
    best = ek.tune(ring, sizes, {"ion_height": "100 um"}, maximise="trap_depth").parameters
    assert [best["inner_radius"], best["outer_radius"]] == close_to([1e-4 * inner, 1e-4 * outer(inner)], rel=1e-4)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"vary": {"radius": (2, 1)}, "maximise": "potential"}, "first end must be less"),
        ({"vary": {"radius": (1, None)}, "maximise": "potential"}, "two finite bounds"),
        ({"vary": {"radius": (1, "2 V")}, "maximise": "potential"}, "Invalid radius"),
        ({"vary": {"radius": (1, 2)}}, "nothing to tune for"),
        ({"vary": {"radius": (1, 2)}, "maximize": "potential"}, "Did you mean 'maximise'"),
        ({"vary": {"radius": (1, 2)}, "maximise": "field"}, "field_x, field_y, field_z"),
        ({"vary": {"radius": (1, 2)}, "require": {"potential": "1 pF"}}, "Invalid potential"),
        ({"vary": {"radius": (1, 2)}, "maximise": "potentail"}, "Did you mean 'potential'"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ek.ParameterError, match=message):
        ek.tune(DISC, **arguments, **ON_AXIS)


def test_the_command(cli):
    Path("disc.toml").write_text(
        'geometry = "disc"\n[parameters]\nradius = "1 mm"\n[tune]\nvary.radius = ["1 um", "1 cm"]\n'
        'require.potential = 0.2\npoint = {x = 0, y = 0, z = "4 mm"}'
    )
    assert cli("tune disc.toml").stdout.split() == ["radius", "3", "mm", "potential", "200", "mV"]
    assert json.loads(cli("tune disc.toml --json").stdout)["radius"] == close_to(3e-3, rel=1e-9)
    assert "Unknown study key" in cli("fit disc.toml", status=1).stderr


@pytest.mark.parametrize("start", [0.1, 2])
def test_a_bound_of_zero_and_one_far_too_large(start):
    tuned = ek.tune(DISC.replace(radius=start), {"radius": (0, 1e4)}, maximise="field_z", **ON_AXIS)
    assert tuned.parameters["radius"] == close_to(2**0.5, rel=1e-6)


def test_the_largest_parameter_that_meets_a_requirement():
    tuned = ek.tune(DISC, {"radius": (0, 9)}, {"potential": (None, 0.4)}, maximise="radius", voltage=2, **ON_AXIS)
    assert tuned.parameters["radius"] == close_to(3 / 4, rel=1e-7)


def test_a_quantity_that_grows_without_limit_towards_zero_is_told():
    with pytest.warns(ek.ElectrodekitWarning, match="goes on improving as gap falls to 0"):
        ek.tune(ek.model("coplanar_strips", width=2, gap=1, height=3), {"gap": (0, 9)}, maximise="conductance")

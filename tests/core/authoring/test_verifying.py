"""`ek.verify` agrees with the built-in solvers."""

import pytest

import electrodekit as ek


@pytest.mark.parametrize(
    "arguments",
    [
        "dep width=10um gap=30um height=60um",
        "twdep width=10um gap=4um height=9um",
        "thick_ida generator_width=3um collector_width=5um gap=2um thickness=1um height=9um",
        "koch side=1mm level=1 voltage=exp(-500*s)",
        "polar radius=1e-4*(1-cos(phi)) voltage=[1,2j,3]",
    ],
)
def test_verify_agrees(arguments, cli):
    assert "They agree" in cli(f"verify {arguments}").stdout


@pytest.mark.parametrize("sides", [[1, 0, 0, 0], [1, None, 1, None]])
def test_verify_where_voltages_meet_or_are_all_alike(sides):
    assert ek.verify("section", vertices=[(0, 0), (1e-3, 0), (1e-3, 1e-3), (0, 1e-3)], sides=sides).agrees


@pytest.mark.parametrize(
    ("geometry", "parameters"),
    [
        ("disc", {"radius": 1, "voltage": "atan2(sin(phi - 0.3), cos(phi - 0.3))"}),
        ("polar", {"radius": "2 + abs(sin(phi))/sin(phi)", "voltage": "abs(phi - 1)"}),
        ("polygon", {"vertices": [(-1, -1), (2, -1), (0, 2)], "voltage": "max(0, sin(2*s))"}),
    ],
)
def test_verify_follows_a_formula_s_jumps_and_kinks(geometry, parameters):
    assert ek.verify(geometry, **parameters).agrees

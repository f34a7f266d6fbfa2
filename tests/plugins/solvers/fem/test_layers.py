"""Finite elements for bands in layers, against exact values and beside the Galerkin solver."""

import numpy as np
import pytest

import electrodekit as ek
from electrodekit.symbolic import VACUUM_PERMITTIVITY
from support import close_to

COMB = {"generator_width": 10e-6, "collector_width": 20e-6, "gap": 5e-6, "length": 2e-3}
SALINE = {"above": [[2e-7, 3.9], ["inf", 78, 1.5]], "below": [["inf", 4.6]]}


def test_the_capacitance_falls_towards_the_conformal_one():
    sizes = {name: COMB[name] for name in ("generator_width", "collector_width", "gap")}
    exact = 2 * ek.model("ida", **sizes, height=8e-6).evaluate("conductance") * 3 * float(VACUUM_PERMITTIVITY) * 2e-3
    model = ek.model("comb", "layered_fem", **COMB, fingers="inf", above=[[8e-6, 3]])
    errors = [model.replace(refinement=level).evaluate("capacitance") / exact - 1 for level in range(3)]
    assert 0 < 5 * errors[2] < errors[1] < errors[0] / 5 and errors[2] < 2e-5


@pytest.mark.parametrize(
    "parameters",
    [
        {"fingers": "inf", "frequency": 1e3, **SALINE},  # a contrast of 1e7
        {"fingers": 2, "above": [["inf", 1]], "below": [[1e-6, [85, 28]], [3e-6, 3.9]], "bottom": "grounded"},
        {
            "fingers": "inf",
            "above": [[3e-5, 78, 1.5]],
            "frequency": 1e4,
            "double_layer_capacitance": 0.2,
            "cpe_exponent": 0.9,
            "charge_transfer_resistance": [0, 1e-3],
        },
    ],
)
def test_verify_agrees(parameters):
    result = ek.verify("comb", **COMB, **parameters)
    matrices = {"capacitance_matrix"} | ({"admittance_matrix"} if "frequency" in parameters else set())
    assert result.agrees and set(result.differences["refinement = 2"]) == {"potential", "field"} | matrices


def test_verify_from_the_command_line_at_direct_current(cli):
    bands = "edges=[[0,1],[1.2,1.5]] voltages=[1,-2] period=2 length=1"
    stack = "below=[[1,1,3]] bottom=grounded frequency=0 charge_transfer_resistance=0.1"
    printed = cli(f"verify bands {bands} {stack}").stdout
    assert "admittance_matrix" in printed and "capacitance_matrix" not in printed and "They agree" in printed


def test_points_in_other_periods_and_outside():
    model = ek.model("comb", **COMB, fingers="inf", above=[[8e-6, 3]], voltage=2j)
    points = {"x": [3e-6, -97e-6, 1e-3, 0, 0], "y": [2e-6, 8e-6, 0, -1e-6, 9e-6]}
    got, want = (one.evaluate("potential", **points) for one in (model.replace(solver="layered_fem"), model))
    assert got[:3] == close_to(want[:3], abs=1e-4) and np.isnan(got[3:]).all()


@pytest.mark.parametrize(
    ("parameters", "error", "message"),
    [
        ({"fingers": 50, **SALINE}, ek.UnsupportedError, "these 50 bands need .* unknowns"),
        ({"fingers": 2, "above": [[2e-7, 3.9], [5e-5, 78, 1.5]]}, ek.UnsupportedError, "too far to mesh"),
        ({"fingers": 2, **SALINE, "frequency": None}, ek.UsageError, "needs a frequency"),
        (
            {"fingers": 2, "above": [[1e-5, 78, 1]], "frequency": 0, "double_layer_capacitance": 0.2},
            ek.NoResultError,
            "nothing fixes the potential",
        ),
    ],
)
def test_refusals(parameters, error, message):
    with pytest.raises(error, match=message):
        ek.model("comb", "layered_fem", **COMB, **{"frequency": 1e3} | parameters).evaluate("impedance")

"""Direct quadrature of the Green's function against the exact solver, with which it shares no formula."""

import pytest

import electrodekit as ek
from support import relative_error

KITE = [(-0.5, -0.25), (1, -0.5), (0.25, 0.75), (-0.5, 0.5)]
AT = {"x": 0.3, "y": -0.2, "z": 0.6}


@pytest.mark.parametrize(
    ("geometry", "parameters"),
    [
        ("disc", {"radius": 1, "voltage": [1, 2j], "angles": [-1, 0.5, 4]}),
        ("polar", {"radius": "1 + phi/6", "voltage": "abs(phi - 1)"}),
        ("polygon", {"vertices": KITE[::-1], "voltage": "phi + s"}),
        ("layout", {"electrodes": {"pad": [KITE]}, "voltages": {"pad": 3}, "cover_height": 2}),
    ],
)
def test_it_agrees_with_the_exact_solver(geometry, parameters):
    exact, direct = ek.model(geometry, **parameters), ek.model(geometry, **parameters, solver="green")
    for quantity in ("potential", "field"):
        assert relative_error(direct.evaluate(quantity, **AT), exact.evaluate(quantity, **AT)) < 1e-8


def test_it_warns_below_the_height_of_a_tile():
    with pytest.warns(ek.AccuracyWarning, match="not accurate below z = 0.2 m"):
        ek.model("disc", radius=1, solver="green").evaluate("potential", x=0, y=0, z=0.1)

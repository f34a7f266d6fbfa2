"""The partial-capacitance formula, against the moduli as they are published and where it is exact."""

import mpmath
import pytest
import sympy

import electrodekit as ek
from derivation_support import Reader
from electrodekit.symbolic import VACUUM_PERMITTIVITY
from support import close_to

SOLVER = "partial_capacitance"
EQUAL = {"generator_width": 7e-6, "collector_width": 7e-6, "gap": 3e-6, "length": 1}
UNEQUAL = EQUAL | {"collector_width": 16e-6}
FALLING, RISING = [[2e-6, 20], [5e-6, 3.4], ["inf", 1]], [[1e-6, 3.1], ["inf", 78]]


def capacitance(solver=SOLVER, **parameters):
    return ek.model("comb", solver, **parameters).evaluate("capacitance")


def published_cells(height, series):
    """The interior and the exterior cell of EQUAL, from the points t of the half plane."""
    eta, r = mpmath.mpf(7) / 10, height / mpmath.mpf(20e-6)
    if height == mpmath.inf:
        moduli = mpmath.sin(mpmath.pi * eta / 2), 2 * mpmath.sqrt(eta) / (1 + eta)
    else:
        k = mpmath.kfrom(q=mpmath.exp(-4 * mpmath.pi * r))
        t2, t4 = mpmath.ellipfun("sn", mpmath.ellipk(k**2) * eta, k=k).real, 1 / k
        near, far = (mpmath.cosh(mpmath.pi * (1 + way * eta) / (8 * r)) for way in (-1, 1))
        exterior = mpmath.sqrt((far**2 - near**2) / (far**2 - 1))
        moduli = (t2, exterior) if series else (t2 * mpmath.sqrt((t4**2 - 1) / (t4**2 - t2**2)), exterior / near)
    return [mpmath.ellipk(k**2) / mpmath.ellipk(1 - k**2) for k in moduli]


@pytest.mark.parametrize(("above", "series"), [(FALLING, False), (RISING, True), ([[2e-8, 900], ["inf", 1]], False)])
def test_the_published_formula(above, series):
    with mpmath.workdps(400):  # the moduli of a thin film cancel
        power, height, sums = -1 if series else 1, 0, [0, 0]
        for (thickness, here), beyond in zip(above, [*(e**power for _, e in above[1:]), 0], strict=True):
            height += mpmath.mpf(thickness)
            cells = published_cells(height, series)
            sums = [total + (here**power - beyond) * cell**power for total, cell in zip(sums, cells, strict=True)]
        inner, outer = (s**power + 4.6 * c for s, c in zip(sums, published_cells(mpmath.inf, False), strict=True))
    stack = {"above": above, "below": [["inf", 4.6]]}
    for fingers, want in [(2, outer / 2), (9, 6 * inner / 2 + 2 * inner * outer / (inner + outer)), ("inf", inner)]:
        assert capacitance(**EQUAL, **stack, fingers=fingers) == close_to(
            float(want * VACUUM_PERMITTIVITY.value), 1e-11
        )


@pytest.mark.parametrize("fingers", [2, "inf"])
@pytest.mark.parametrize(
    "stack",
    [
        {"above": [["inf", 78]], "below": [["inf", 4.6]]},
        {"below": [[2e-6, 4.6]]},
        {"above": [[2e-6, 3], ["inf", 3e11]]},  # the interface is an equipotential
    ],
)
def test_where_the_shortcut_is_exact(stack, fingers):
    sizes = EQUAL | stack | {"fingers": fingers}
    assert capacitance(**sizes) == close_to(capacitance("galerkin", **sizes), 1e-7)


def test_it_is_never_chosen_and_says_that_it_is_approximate():
    model = ek.model("comb", **EQUAL, fingers=9, above=RISING)
    shortcut = model.replace(solver=SOLVER)
    assert model.solver == "galerkin" and shortcut.approximate
    exact = model.evaluate("capacitance")
    assert 0.01 < abs(shortcut.evaluate("capacitance") / exact - 1) < 0.1
    assert shortcut.replace(partial_form="parallel").evaluate("capacitance") > 2 * exact


def test_the_closed_form_and_the_derivation_give_the_numbers():
    thickness = sympy.Symbol("t")
    fixed = {"fingers": 6, "above": [[1e-6, 3.1], ["inf", 78]], "above.0.thickness": thickness, "below": [[4e-6, 4.6]]}
    values = UNEQUAL | {"t": 2e-6}
    want = capacitance(**UNEQUAL, fingers=6, above=[[2e-6, 3.1], ["inf", 78]], below=[[4e-6, 4.6]])
    form = ek.derive("comb", "capacitance_matrix", SOLVER, **fixed)
    assert ek.lambdify(list(values), form)(**values).ravel() == close_to([want, -want, -want, want], 1e-11)
    assert Reader(ek.derivation("comb", SOLVER, **fixed), **values)["C"] == close_to(want, 1e-11)


def test_bands_in_any_order_with_a_period():
    stack = {"length": 1, "above": FALLING}
    bands = ek.model("bands", SOLVER, edges=[[10e-6, 26e-6], [0, 7e-6]], voltages=[0, 1], period=29e-6, **stack)
    assert bands.evaluate("capacitance") == close_to(capacitance(**UNEQUAL | stack, fingers="inf"), 1e-12)


@pytest.mark.parametrize(
    ("stack", "reason"),
    [
        ({"above": [[1e-6, 3], [1e-6, 78], ["inf", 1]]}, "both rises and falls"),
        ({"above": [[1e-6, 3], [1e-6, 78]]}, "both rises and falls"),
        ({"above": [[1e-6, 3], [1e-6, 78]], "partial_form": "series"}, "last layer above to be endless"),
        ({"below": [[1e-6, 3]], "bottom": "grounded"}, "ground plane"),
        ({"below": [["inf", [3, 4]]]}, "layer below.0 is not"),
        ({"above": [["inf", 78, 1]], "frequency": 1}, "layer above.0 is not"),
        ({"above": [["inf", 78]], "frequency": 1, "double_layer_capacitance": 0.2}, "surface admittance"),
    ],
)
def test_refusals(stack, reason):
    with pytest.raises(ek.UnsupportedError, match=reason):
        capacitance(**EQUAL, fingers=4, **stack)


def test_symbols_do_not_say_which_form_suits():
    fixed = {"fingers": 4, "above": RISING, "above.0.permittivity": sympy.Symbol("e")}
    with pytest.raises(ek.UnsupportedError, match="holds symbols"):
        ek.derive("comb", "capacitance", SOLVER, **fixed)
    assert sympy.Symbol("e") in ek.derive("comb", "capacitance", SOLVER, partial_form="series", **fixed).free_symbols

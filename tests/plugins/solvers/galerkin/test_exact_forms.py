"""The conformal maps of simple stacks and the Galerkin method are independent, so each tests the other."""

import numpy as np
import pytest
import scipy.special
import sympy

import electrodekit as ek
from derivation_support import Reader
from support import close_to, relative_error

COMB = {"generator_width": 3, "collector_width": 5, "gap": 2, "length": 0.01, "voltage": 1.5}
STACKS = {
    "half-spaces": {"above": [["inf", 78]], "below": [["inf", [11.5, 9.3]]]},
    "lid": {"above": [[2.5, [2, 8]]]},
    "mirrored and lossy": {"above": [[2.5, 78, 1e-7]], "below": [[2.5, 4]], "frequency": 10},
}


@pytest.mark.parametrize("fingers", [2, "inf"])
@pytest.mark.parametrize("stack", STACKS)
def test_exact_forms_agree_with_the_numbers(fingers, stack):
    model = ek.model("comb", fingers=fingers, **COMB, **STACKS[stack])
    totals = ["capacitance", "capacitance_matrix"] + ["impedance", "admittance_matrix"] * ("lossy" in stack)
    for name in totals:
        assert relative_error(model.evaluate(name), np.array(model.expression(name).evalf(), complex)) < 1e-9
    x, y = np.array([0.3, -1.7, 4.2, -9.1, 0.4, 2.1]), np.array([0.4, 2.5, 1.1, 0.2, 0, 0])
    y[1:3] *= -1 if "below" in STACKS[stack] else 1
    for name in ("potential", "field", "field_gradient"):
        exact = ek.lambdify(["x", "y"], model.expression(name))(x, y)
        assert relative_error(model.evaluate(name, x=x, y=y), exact) < 1e-7, name


@pytest.mark.parametrize("fingers", [2, "inf"])
def test_even_and_odd_modes_under_a_grounded_lid(fingers):
    width, height = sympy.symbols("w h")
    fixed = {"fingers": fingers, "gap": 2, "length": 0.01, "top": "grounded"}
    form = ek.derive(
        "comb", "capacitance_matrix", generator_width=width, collector_width=width, above=[[height, [2, 8]]], **fixed
    )
    model = ek.model("comb", generator_width=3, collector_width=3, above=[[2.5, [2, 8]]], **fixed)
    heights = np.array([0.02, 2.5, 40000])
    numbers = model.evaluate("capacitance_matrix", **{"above.0.thickness": heights})
    for exact, expected in zip(ek.lambdify([width, height], form)(3, heights), numbers, strict=True):
        assert relative_error(exact, expected) < 1e-9
    stripline = model.replace(below=[[1.25, 4, 1e-9]], bottom="grounded", frequency=10)
    assert stripline.evaluate("impedance") == close_to(complex(stripline.expression("impedance").evalf()), 1e-9)
    assert "G_odd" in model.derivation().text()
    with pytest.raises(ek.UnsupportedError, match="end on a ground"):
        model.expression("potential")


def test_a_ratchet_with_its_bands_listed_from_the_right():
    edges = [[4, 7], [0, 1]]
    model = ek.model("bands", edges=edges, voltages=[2, -1], period=7.5, length=1, below=[["inf", 3]])
    assert model.evaluate("capacitance") == close_to(float(model.expression("capacitance")), 1e-9)
    x, y = np.array([0.5, 5, 2, 30]), np.array([-1e-3, -0.1, -1, -3])
    exact = ek.lambdify(["x", "y"], model.expression("potential"))(x, y)
    assert model.evaluate("potential", x=x, y=y) == close_to(exact, abs=1e-8)


def test_a_pair_of_strips_in_symbols_is_the_textbook_form():
    width, gap, upper, lower = sympy.symbols("w s e1 e2")
    sizes = {"generator_width": width, "collector_width": width, "gap": gap, "length": 1}
    form = ek.derive("comb", "capacitance", fingers=2, above=[["inf", upper]], below=[["inf", lower]], **sizes)
    assert form.free_symbols == {width, gap, upper, lower}
    modulus = 2 / (2 + 2 * 7)
    textbook = 8.8541878188e-12 * (3 + 5) / 2 * scipy.special.ellipk(1 - modulus**2) / scipy.special.ellipk(modulus**2)
    assert float(form.subs({width: 7, gap: 2, upper: 3, lower: 5})) == close_to(textbook, 1e-8)


def test_edges_and_a_period_in_symbols():
    inner, outer, period = sympy.symbols("a b p")
    fixed = {"voltages": [1, 0], "length": 1, "above": [["inf", 2]]}
    form = ek.derive("bands", "capacitance", edges=[[-outer, -inner], [0, outer]], period=period, **fixed)
    model = ek.model("bands", edges=[[-3, -1], [0, 3]], period=8, **fixed)
    assert model.evaluate("capacitance") == close_to(float(form.subs({inner: 1, outer: 3, period: 8})), 1e-9)


def test_a_resistance_in_symbols():
    conductivity, height = sympy.symbols("sigma h")
    form = ek.derive("comb", "impedance", fingers="inf", above=[[height, 78, conductivity]], frequency=0, **COMB)
    model = ek.model("comb", fingers="inf", above=[[1.5, 78, 0.2]], frequency=0, **COMB)
    assert model.evaluate("impedance") == close_to(complex(form.subs({conductivity: 0.2, height: 1.5}).evalf()), 1e-9)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"fingers": 3}, "3 bands"),
        ({"above": [[1, 2], ["inf", 3]]}, "2 layers above"),
        ({"above": [[1, 2]], "top": "grounded"}, "widths differ"),
        ({"above": [[1, 2]], "below": [[1, 2]], "top": "grounded"}, "only one of its two sides"),
        ({"below": [[1, 2]]}, "differ in thickness"),
        ({"frequency": 1, "double_layer_capacitance": sympy.Symbol("c")}, "surface admittance"),
        ({"frequency": 1, "above": [[1, [2, 3], 1]]}, "uniaxial and lossy"),
    ],
)
def test_a_stack_with_no_exact_form_says_why(changes, reason):
    with pytest.raises(ek.UnsupportedError, match=reason):
        ek.derive("comb", "capacitance", **{"fingers": 2, "above": [["inf", 2]]} | changes)


def test_the_general_derivation_shows_the_kernel_and_the_system():
    derivation = ek.derivation("comb")
    assert {"The admittance of each side", "The kernel", "The Galerkin system"} <= {step.title for step in derivation}
    assert "tanh" in derivation.text()
    assert r"\int" in derivation.latex()


def test_the_derivation_can_be_worked_through_to_the_impedance():
    """A thick film over a coarse sum of harmonics, whose tail falls as one over their number and is extrapolated."""
    stack = {"above": [[1.5, [3, 4]], ["inf", 78, 1e-7]], "below": [[4, 4.6]], "frequency": 10}
    model = ek.model("comb", fingers="inf", **COMB, **stack)
    reader = Reader(model.derivation())
    series = reader.definitions["A"][1].atoms(sympy.Sum).pop()
    term = reader.written_out(reader.definitions["A"][1].xreplace({series: series.function}))
    functions = {"a": np.array([1.5, 2.5]).__getitem__, "X": np.array([0, 6]).__getitem__, "besselj": scipy.special.jv}
    term = sympy.lambdify(sympy.symbols("j p m q n"), term, [functions, "numpy"])
    band, order = np.repeat([0, 1], 5), np.tile(np.arange(0, 10, 2), 2)
    terms = term(np.arange(1, 2401)[:, None, None], band[:, None], order[:, None], band, order)
    matrix, net = 2 * terms.sum(axis=0) - terms[:1200].sum(axis=0), (order == 0) * 1.0
    bordered = np.block([[matrix, net[:, None]], [net, 0]])
    flux = np.linalg.solve(bordered, np.append(net * (band == 0), 0))[0]
    assert model.evaluate("impedance") == close_to(1 / (flux * COMB["length"]), 1e-5)


def test_a_symbol_for_the_number_of_fingers_is_refused_by_name():
    with pytest.raises(ek.UnsupportedError, match=r"symbols for fingers\. Give a number"):
        ek.derive("comb", "capacitance", fingers=sympy.Symbol("N"), above=[["inf", 2]])

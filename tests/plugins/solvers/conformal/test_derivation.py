"""The steps of a planar derivation, put into each other."""

import re

import numpy as np
import pytest
import sympy

import electrodekit as ek
from derivation_support import Reader, defines, equations, number
from support import close_to, relative_error

ARRAY = {"width": 0.6, "gap": 1.1}
IDA = {"generator_width": 0.4, "collector_width": 0.7, "gap": 0.5}
FACING = {"channel_length": 3, "height": 1.1, "bottom_width": 0.5, "top_width": 0.8}
# Two bands in mid-floor turn the field through a whole turn. The other section is tilted, and runs clockwise.
BANDS = {
    "vertices": [(0, 0), (0.5, 0), (1, 0), (1.5, 0), (2.5, 0), (3, 0), (3, 1), (0, 1)],
    "sides": [None, 3, None, 1, None, None, None, None],
}
TILTED = {
    "vertices": [(0, 0), (-0.6, 0.8), (0.2, 1.4), (1, 2), (1.6, 1.2), (0.4, 0.3)],
    "sides": [None, 2, None, None, 0, None],
}
CASES = [
    ("cell", {"width": 1, "anode_width": 0.3, "height": 0.8}, {}, (0.4, 0.25)),
    ("cell", {"width": 1, "anode_width": 0.3, "height": 0.2}, {"prevertices": {"A": 2, "D": -1, "C": 0}}, (0.7, 0.1)),
    ("cell", {"height": 0.8}, {"width": 1, "anode_width": 1}, (0.4, 0.25)),
    ("ida", IDA | {"height": 0.3}, {}, (-3.1, 0.25)),
    ("ida", IDA | {"height": 0.8}, {"prevertices": {"B": 0, "E": 1, "C": "inf"}}, (0.9, 0.25)),
    ("ida", IDA, {"height": "inf", "prevertices": {"A": -1, "F": 1, "D": 5}}, (0.9, 0.25)),
    ("dep", ARRAY | {"height": 1.9}, {}, (2.1, 0.25)),
    ("dep", ARRAY | {"height": 0.3}, {"prevertices": {"B": "inf", "A": 0, "E": 1}}, (0.1, 0.25)),
    ("dep", ARRAY, {"height": "inf"}, (1.2, 0.25)),
    ("twdep", ARRAY | {"height": 0.7}, {}, (5.0, 0.25)),
    ("twdep", ARRAY, {"height": "inf"}, (-0.4, 0.25)),
    ("facing_electrodes", FACING | {"offset": 0.4}, {"offset": sympy.Symbol("offset")}, (-0.7, 0.9)),
    ("section", {}, BANDS, (2.7, 0.1)),
    ("section", {}, TILTED, (0.3, 0.9)),
]


@pytest.mark.parametrize(("geometry", "sizes", "fixed", "point"), CASES)
def test_the_steps_lead_to_the_closed_forms(geometry, sizes, fixed, point):
    values = sizes | ({} if geometry == "section" else {"voltage": 1.5 - 2j}) | dict(zip("xy", point, strict=True))
    reader = Reader(ek.derivation(geometry, **fixed), **values)
    assert reader.undefined() == set()
    fluxes = [name for name in reader.definitions if name.startswith("flux_")]
    for quantity, names in (("potential", ["phi"]), ("field", ["E_x", "E_y"]), ("flux", fluxes)):
        derived = ek.lambdify(list(values), ek.derive(geometry, quantity, **fixed))(**values)
        assert relative_error([reader[name] for name in names], derived) < 1e-11, quantity

    step = sympy.Rational(1, 10**8)
    for left, right in reader.equations:
        if isinstance(left, sympy.Derivative):  # of z or W, along T
            name, along = left.expr.name, "z" if left.expr.name == "z" else "T"
            formula = reader.written_out(reader.definitions["T" if name == "z" else name][1], keep=[along])
            ahead, behind = (number(formula.subs(along, reader._value(along) + s * step)) for s in (1, -1))
            slope = complex((ahead - behind) / (2 * step))
            assert complex(number(reader.written_out(right))) == close_to(1 / slope if name == "z" else slope, rel=1e-8)
        elif not defines(left):
            assert complex(number(reader.written_out(left))) == close_to(
                complex(number(reader.written_out(right))), rel=1e-13
            )


@pytest.mark.parametrize("geometry", ["dep", "twdep", "facing_electrodes"])
def test_in_print_a_name_has_one_part_and_a_part_one_name(geometry):
    printed = re.findall(r"^ {5}(\w+) = (.*)$", ek.derivation(geometry).text(), re.MULTILINE)
    assert len({left for left, _ in printed}) == len(printed) > 20
    parts = [right for _, right in printed if len(right) > 12]
    assert len(set(parts)) == len(parts)


def test_the_users_own_symbols_keep_their_meaning():
    h, gap, width, voltage = sympy.symbols("h L W V", positive=True)
    derivation = ek.derivation("dep", height=h, gap=gap, width=width, voltage=2 * voltage)
    assert all(left != right for left, right in equations(derivation))
    reader = Reader(derivation, h=0.8, L=1.1, W=0.6, V=3, x=0.4, y=0.2)
    model = ek.model("dep", **ARRAY, height=0.8, voltage=6)
    assert [reader["E_x"], reader["E_y"]] == close_to(model.evaluate("field", x=0.4, y=0.2), rel=1e-12)
    assert "hprime" not in derivation.text()
    assert "{L}'" in derivation.latex()


def test_the_released_half_plane_is_one_choice_of_prevertices():
    model = ek.model("dep", **ARRAY, height=0.8, prevertices={"B": 0, "E": 1, "C": np.inf})
    plain = ek.model("dep", **ARRAY, height=0.8)
    assert model.evaluate("half_plane_map", x=0.4, y=0.2) == plain.evaluate("half_plane_map", x=0.4, y=0.2)
    assert Reader(model.derivation(), x=0.4, y=0.2)["T"] == close_to(
        plain.evaluate("half_plane_map", x=0.4, y=0.2), rel=1e-13
    )
    assert "prevertices" not in plain.parameters


@pytest.mark.parametrize(
    "choice", ["prevertices={B=0,E=1,D=sqrt(2)}", "prevertices.T_B=0 prevertices.T_E=1 prevertices.T_D=2^0.5"]
)
def test_prevertices_on_the_command_line(cli, choice):
    assert "T_C = 1 + sqrt(2)" in cli(f"derive cell width=1m height=1m anode_width=0.5m {choice}").output


@pytest.mark.parametrize(
    ("prevertices", "message"),
    [
        ({"D": 0, "C": 1}, "three of the vertices A, B, C, D, E"),
        ({"D": 0, "C": 1, "Q": 2}, "three of the vertices"),
        ({"D": 0, "C": 1, "T_C": 2}, "three of the vertices"),
        ({"D": 0, "C": 1, "B": 1}, "must differ"),
        ({"D": "inf", "C": 1, "B": "-inf"}, "must differ"),
        ({"D": 0, "C": 2, "B": 1}, "rise in the order D, C, B"),
        ({"D": 0, "C": 1, "B": sympy.Symbol("b")}, "not a real number"),
        ({"D": 0, "C": 1, "B": 2j}, "not a real number"),
        ({"D": 0, "C": 1, "B": "nan"}, "not a real number"),
        ([0, 1, 1.2], "not a table"),
    ],
)
def test_a_choice_that_fixes_no_map_is_refused(prevertices, message):
    with pytest.raises(ek.ParameterError, match=message):
        ek.derivation("dep", prevertices=prevertices)

"""Formulas that once crashed or stalled SymPy, and names that Python spells otherwise."""

import math

import numpy as np
import pytest
import sympy

import electrodekit as ek
from electrodekit.symbolic import parse_formula
from support import close_to


@pytest.mark.parametrize(
    "text",
    [
        "2 phi",
        "sin(phi",
        "phi\0",
        "",
        "exp(max(sqrt(pi^1e-3 + 1e299) / log(tanh(100)), -1))",
        "pi^(sinh(tanh(123456.789))^(tanh(1e-24 - sinh(0.1))^acos(cosh(1e-12))))",
    ],
)
def test_bad_text_is_refused_by_name(text):
    with pytest.raises(ek.ParameterError, match="^Invalid voltage"):
        parse_formula("voltage", text, ["phi"])


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("max(cos(asin(99^1e-299)^atan2(pi + 99, 1e299)), 0.1)", math.cos(1)),
        ("min(sin(1)^2 + cos(1)^2, 1, 3)", 1),
        ("(acos(cos(1e299)) + pi)^atan(1)", (math.acos(math.cos(1e299)) + math.pi) ** math.atan(1)),
    ],
)
def test_numbers_that_are_hard_to_compare_exactly(text, value):
    assert float(parse_formula("voltage", text, ["phi"])) == close_to(value, rel=1e-14)


def test_constants_of_any_spelling_and_type():
    constants = {"\N{MICRO SIGN}": np.float64(0.1), "φ0": 2}
    assert parse_formula("voltage", "\N{MICRO SIGN} * (φ - φ0)", ["phi"], constants) == (sympy.Symbol("phi") - 2) / 10
    with pytest.raises(ek.ParameterError, match="already has a meaning"):
        parse_formula("voltage", "π", ["phi"], {"π": 3})


def test_an_ambiguous_number_is_not_called_a_bad_formula():
    with pytest.raises(ek.ParameterError, match=r"'1,000 V': the comma is ambiguous\. Write 1000 or 1\.000\.$"):
        ek.model("disc", radius=1, voltage="1,000 V")

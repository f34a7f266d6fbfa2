"""ek.lambdify warns of an argument that a form has fixed at its default, and of no other."""

import pytest
import sympy

import electrodekit as ek
from electrodekit.symbolic.fixed_defaults import remember_defaults

SIZES = ["channel_length", "height", "bottom_width", "top_width"]
height, offset = sympy.symbols("height offset")


def derived(geometry, quantity, defaults):
    form = ek.derive(geometry, quantity)
    remember_defaults(form, defaults, lambda name: ek.derive(geometry, quantity, **{name: sympy.Symbol(name)}))
    return form


@pytest.mark.parametrize(
    "change",
    [
        lambda form: form,
        lambda form: 1 / (sympy.Symbol("k") * form) + 3,
        lambda form: form.diff(height),
        lambda form: form.subs({"height": 1, "channel_length": 10}),
        lambda form: [form, form**2],
    ],
)
def test_an_ignored_offset_is_told_after_any_algebra(change):
    form = change(derived("facing_electrodes", "conductance", {"offset": 0}))
    with pytest.warns(ek.ElectrodekitWarning, match="offset fixed at its default, 0"):
        ek.lambdify([*SIZES, "k", "offset"], form)


def test_clean_use_is_silent(recwarn):
    ek.lambdify([*SIZES, "x", "voltage"], derived("facing_electrodes", "conductance", {"offset": 0}))
    ek.lambdify([*SIZES, "offset"], ek.derive("facing_electrodes", "conductance", offset=offset))
    ek.lambdify(["height", "offset"], height**2)
    ek.lambdify(["width", "gap", "height", "offset"], derived("dep", "conductance", {}))
    assert not recwarn


def test_only_a_default_that_the_quantity_depends_on_is_told(recwarn):
    defaults = {"surface_conductance": 0, "gravity": 9.80665}
    field, force = derived("dep", "field", defaults), derived("dep", "force", defaults)
    names = [*map(str, force.free_symbols), *defaults]
    ek.lambdify(names, field)
    assert not recwarn
    ek.lambdify(names, force)
    assert [str(one.message).split()[2] for one in recwarn] == ["surface_conductance"]

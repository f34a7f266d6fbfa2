"""A built-in that came after the first release never takes a stranger's name."""

import pickle

import pytest

import electrodekit as ek
from electrodekit.hooks.first_release import FIRST_RELEASE_NAMES
from electrodekit.hooks.registry import installed
from support import close_to

WIDTH = ek.Size("width", "its width", example=1)


def plates(height):
    return lambda width: ek.PlanarProblem([(0, 0), (width, 0), (width, height), (0, height)], [1, None, 0, None])


def add_built_in(kind, declaration):
    installed().add(kind, declaration, installed().origins["geometry", "dep"])


def constant(name, value):
    return ek.Quantity(name, "a constant", pointwise=False, formula=lambda m: value)


def test_a_stranger_s_geometry_wins_and_ours_stays_reachable():
    add_built_in("geometry", ek.Geometry("later", "ours", [WIDTH], plates(2)))
    before = ek.model("electrodekit.later", width=6)
    ek.register(ek.Geometry("later", "theirs", [WIDTH], plates(3)))
    assert ek.model("later", width=6).evaluate("conductance") == close_to(2, 1e-14)
    for ours in (ek.model("electrodekit.later", width=6), before.replace(), pickle.loads(pickle.dumps(before))):
        assert ours.evaluate("conductance") == close_to(3, 1e-14)
    swept = ek.sweep("electrodekit.later", over={"width": [2, 4]}, quantities="conductance")
    assert swept.conductance.values == close_to([1, 2], 1e-14)


def test_a_stranger_s_physics_wins_and_ours_keeps_its_parameters():
    gain = ek.Number("gain", "a factor", example=1)
    ours = ek.Quantity("signal", "ours", pointwise=False, formula=lambda m: m.gain)
    add_built_in("physics", ek.Physics("later", "ours", [gain], [ours]))
    ek.register(ek.Physics("later", "theirs", [], [constant("signal", 7)]))
    model = ek.model("disc", radius=1, **{"electrodekit.later.gain": 5})
    assert [model.evaluate(name) for name in ("signal", "later.signal", "electrodekit.signal")] == [7, 7, 5]


def test_a_stranger_s_quantity_wins_over_a_later_solver_s_but_not_over_a_released_one():
    class Later(ek.Solution):
        quantities = (constant("signal", None), ek.FIELD_QUANTITIES["conductance"])

        def evaluate(self, quantity):
            return [{"signal": 1, "conductance": 2}[quantity]]

    add_built_in("solver", ek.Solver("later", "ours", ek.PlanarProblem, lambda problem: Later(), approximate=True))
    ek.register(ek.Physics("theirs", "a stranger's", [], [constant("signal", 10), constant("conductance", 20)]))
    model = ek.model("cell", "later", width=1, height=1, anode_width=1)
    names = ("signal", "electrodekit.signal", "conductance", "theirs.conductance")
    assert [model.evaluate(name) for name in names] == [10, 1, 2, 20]


def test_the_first_release_s_names_stay_taken():
    for kind in ("geometry", "solver", "physics"):
        assert all(installed().is_built_in(kind, name) for name in FIRST_RELEASE_NAMES[kind])
    with pytest.raises(ek.ParameterError, match="belongs to"):
        ek.register(ek.Geometry("dep", "theirs", [WIDTH], plates(1)))


def test_a_stranger_s_parameter_wins_over_one_that_a_geometry_has_gained():
    counted = ek.Quantity("counted", "the phases", pointwise=False, formula=lambda m: m.phases)
    ek.register(ek.Physics("mixture", "phases of matter", [ek.Number("phases", "of matter", example=2)], [counted]))
    model = ek.model("twdep", width=1, gap=1, height=1, phases=2)
    assert (model.evaluate("counted"), len(model.electrodes)) == (2, 4)
    three = model.replace(**{"electrodekit.phases": 3})
    assert len(ek.model("twdep", **three.parameters).electrodes) == 3 and three.evaluate("counted") == 2

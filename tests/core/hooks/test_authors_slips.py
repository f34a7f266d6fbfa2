"""An author's slips are named, and harm no other plugin."""

import os
import pickle
import subprocess
import sys

import numpy as np
import pytest
import sympy

import electrodekit as ek
from electrodekit.authoring.checking import example_model
from electrodekit.authoring.formula_units import doubt_about
from support import close_to


def run(*command, path, folder):
    environment = os.environ | {"PYTHONPATH": str(path)}
    return subprocess.run([sys.executable, "-m", *command], env=environment, cwd=folder, capture_output=True, text=True)


def test_broken_plugins_are_named_and_the_others_work(tmp_path):
    hook = "import electrodekit as ek\n@ek.hookimpl\n"
    hook += "def electrodekit_{}():\n    return [ek.Geometry('{}', 'mine', [], None)]"
    modules = {
        "crashes": "import nothing_of_the_kind",
        "typo": hook.format("geometrys", "a"),
        "thief": hook.format("geometries", "dep"),
        "fine": hook.format("geometries", "b"),
    }
    (tmp_path / "stranger-1.2.dist-info").mkdir()
    (tmp_path / "stranger-1.2.dist-info/METADATA").write_text("Metadata-Version: 2.1\nName: stranger\nVersion: 1.2\n")
    (tmp_path / "stranger-1.2.dist-info/entry_points.txt").write_text(
        "[electrodekit]\n" + "".join(f"{m} = {m}\n" for m in modules)
    )
    for name, text in modules.items():
        (tmp_path / f"{name}.py").write_text(text)
    result = run("electrodekit", "list", path=tmp_path, folder=tmp_path)
    assert (
        result.returncode == 0
        and "fine (stranger 1.2)" in result.stdout
        and "electrodekit_plugins.geometries.dep" in result.stdout
    )
    for words in (
        "crashes (stranger 1.2) was not loaded",
        "Did you mean 'electrodekit_geometries'",
        "thief (stranger 1.2) reuses",
    ):
        assert words in result.stderr


def test_a_missing_extra_names_its_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "skfem", None)
    with pytest.raises(ek.ElectrodekitError, match=r'pip install "\.\[fem\]"'):
        ek.model("dep", "fem", width=1, gap=1, height=1)


def test_an_author_s_slips_are_named_and_harm_no_other_plugin():
    width = ek.Size("width", "width", example=1)
    with pytest.raises(ek.ParameterError, match="problem function of the geometry slip must take width"):
        ek.Geometry("slip", "", [width], lambda w: None)

    def problem(width):
        return ek.PlanarProblem([(0, 0), (np.hypot(width, 3), 0), (np.hypot(width, 3), 2), (0, 2)], [1, None, 0, None])

    ek.register(ek.Geometry("numeric", "", [width], problem))
    assert ek.sweep("numeric", over={"width": [4]}, quantities="conductance").conductance.item() == close_to(2.5)
    with pytest.raises(ek.UnsupportedError, match="does not take symbols"):
        ek.derive("numeric", "conductance")
    ek.register(ek.Physics("slip", "", [], [], applies=lambda problem: problem.nothing))
    with pytest.warns(ek.ElectrodekitWarning, match="physics slip is left out.*nothing"):
        assert ek.model("numeric", width=4).evaluate("conductance") == close_to(2.5)


def with_quantity(*axes, **how):
    rate = ek.Number("rate", "any number", example=1)
    ek.register(ek.Physics("mine", "", [rate], [ek.Quantity("answer", "", axes=axes, **how)]))
    return ek.model("dep", width=1, gap=2, height=3, rate=5)


@pytest.mark.parametrize(
    "formula",
    [
        lambda m: m.field.dot(m.field).diff(m.x),
        lambda m: m.potential - m.potential.subs(m.y, 0),
        lambda m: m.potential + m.conductance.diff(sympy.Symbol("gap")),
        lambda m: m.potential.diff(m.rate),
        lambda m: sympy.integrate(m.potential, m.x),
    ],
)
def test_a_formula_that_needs_more_than_a_quantity_s_value_is_refused(formula):
    with pytest.raises(ek.UnsupportedError, match="only the value"):
        with_quantity(formula=formula).evaluate("answer", x=0.1, y=0.3)


def test_a_formula_may_differentiate_its_own_terms():
    model = with_quantity(formula=lambda m: m.potential * sympy.sin(m.rate * m.x).diff(m.x))
    want = model.evaluate("potential", x=0.1, y=0.3) * 5 * np.cos(0.5)
    assert model.evaluate("answer", x=0.1, y=0.3) == close_to(want)


def test_compute_may_return_one_value_bare_but_not_too_few():
    model = with_quantity(compute=lambda context, x, y: context.rate * x)
    assert model.evaluate("answer", x=[1, 2, 3], y=0).tolist() == [5, 10, 15]
    with pytest.raises(ek.UnsupportedError, match="a list of 2, but gave 1"):
        with_quantity(ek.SPACE, compute=lambda context, x, y: [x]).evaluate("answer", x=[1, 2], y=0)


@pytest.mark.parametrize("vectorised", [False, True])
def test_a_geometry_may_call_sympy(vectorised):
    def plates(a):
        wide = a * sympy.sqrt(2)
        return ek.PlanarProblem([(0, 0), (wide, 0), (wide, 1), (0, 1)], [sympy.sqrt(3), None, 0, None])

    ek.register(ek.Geometry("plates", "", [ek.Size("a", "a size", example=1)], plates, vectorised=vectorised))
    swept = ek.sweep("plates", over={"a": [2, 3]}, quantities="flux")
    assert swept.flux.isel(electrode=0).values == close_to(np.sqrt(6) * np.array([2, 3]))
    assert ek.model("plates", a=2).expression("conductance").evalf() == close_to(np.sqrt(8))


def test_a_check_that_raises_names_its_quantity():
    with_quantity(formula=lambda m: m.potential, compute=lambda context, x, y: 1 / 0)
    with pytest.raises(AssertionError, match="answer raised ZeroDivisionError"):
        ek.check_plugin("hull_cell")


@pytest.mark.parametrize("formula", [lambda m: m.potential, lambda m: m.field[0], lambda m: m.rate * m.y])
def test_a_total_s_formula_cannot_depend_on_position(formula):
    with pytest.raises(ek.UnsupportedError, match=r"pointwise=False.*through (potential|field|y)\."):
        with_quantity(pointwise=False, formula=formula).evaluate("answer")


@pytest.mark.parametrize("count", [1, 2, 3, 4])
@pytest.mark.parametrize("layout", [lambda rows: rows, np.ndarray.tolist, lambda rows: rows.reshape(len(rows), -1).T])
@pytest.mark.parametrize(("quantity", "rank"), [("field", 1), ("field_gradient", 2)])
def test_compute_may_give_its_values_by_point_or_by_component(quantity, rank, layout, count):
    model = with_quantity(*[ek.SPACE] * rank, compute=lambda c, x, y: layout(c.model.evaluate(quantity, x=x, y=y)))
    point = {"x": np.linspace(0.2, 1.1, count), "y": 0.3}
    assert model.evaluate("answer", **point) == close_to(model.evaluate(quantity, **point))


def test_a_sweep_of_two_points_does_not_transpose_a_vector():
    with_quantity(ek.SPACE, compute=lambda context, x, y: np.column_stack([x, y]))
    sizes, points = {"width": 1, "gap": 2, "height": 3}, {"x": [0.1, 0.2], "y": 0.7}
    swept = ek.sweep("dep", parameters=sizes, points=points, quantities="answer")
    assert swept.answer_x.values.tolist() == [0.1, 0.2] and swept.answer_y.values.tolist() == [0.7, 0.7]


@pytest.mark.parametrize(
    ("how", "words"),
    [
        ({"compute": lambda context, x, y: np.column_stack([x, y])}, "A vector needs axes"),
        ({"formula": lambda m: m.field}, "A vector needs axes"),
        ({"compute": lambda context, x, y: None}, "gave None"),
        ({"compute": lambda context: 1}, r"must take \(context, x, y\)"),
        ({"formula": lambda m: m.potential / m.gap}, r"parameter of the geometry dep.*shares=\['gap'\]"),
    ],
)
def test_a_slip_in_a_quantity_is_named(how, words):
    with pytest.raises(ek.ElectrodekitError, match=words):
        with_quantity(**how).evaluate("answer", x=[0.1, 0.2], y=0.3)


def square(side):
    return ek.PlanarProblem([(0, 0), (side, 0), (side, side), (0, side)], [1, None, 0, None])


def test_a_check_that_returns_false_is_not_ignored_in_silence():
    side = ek.Size("side", "its side", example=1)
    ek.register(ek.Geometry("square", "", [side], square, check=lambda side: side < 2, vectorised=True))
    ek.model("square", side=1)
    with pytest.warns(ek.ElectrodekitWarning, match="geometry square returned False.*raise ek.ParameterError"):
        ek.model("square", side=3)
    with pytest.warns(ek.ElectrodekitWarning, match="geometry square returned False"):
        ek.sweep("square", over={"side": [1, 3]}, quantities="conductance")
    with pytest.warns(ek.ElectrodekitWarning, match="quantity answer returned False"):
        with_quantity(formula=lambda m: m.x, check=lambda context: context.rate < 1).evaluate("answer", x=0, y=0)


@pytest.mark.parametrize("default", [{}, {"default": 7}])
def test_physics_that_is_registered_later_gets_the_values_that_were_given(default):
    model = ek.model("dep", width=1, gap=2, height=3, conductivity=0.1)
    conductivity = ek.Number("conductivity", "of the medium", unit="S/m", example=1, **default)
    own = ek.Quantity("own", "", unit="S/m", pointwise=False, formula=lambda m: m.conductivity)
    ek.register(ek.Physics("heating", "", [conductivity], [own]))
    with pytest.raises(ek.UnsupportedError, match="heating was registered after the model was made"):
        model.evaluate("own")
    assert model.replace(gap=3).evaluate("own") == pickle.loads(pickle.dumps(model)).evaluate("own") == 0.1
    assert model.replace(conductivity=2).evaluate("own") == 2


def test_check_plugin_says_how_to_check_physics_or_a_solver(cli):
    ek.register(ek.Physics("in_space", "", [], [], applies=lambda problem: len(problem.coordinates) == 3))
    with pytest.raises(ek.ParameterError, match="in_space is physics") as refusal:
        ek.check_plugin("in_space")
    assert example_model(str(refusal.value).split("'")[1], None, {}).coordinates == ("x", "y", "z")
    assert "--solver fourier" in cli("check-plugin fourier", status=1).stderr


def test_check_plugin_warns_of_a_formula_in_another_unit():
    def heat(m):
        return m.conductivity * m.field_magnitude**2 / 2

    quantities = [
        ek.Quantity("right", "", unit="W/m^3", formula=heat),
        ek.Quantity("wrong", "", unit="W", formula=heat),
        ek.Quantity("mixed", "", unit="V", formula=lambda m: m.potential + m.y),
        ek.Quantity("misspelt", "", unit="V", formula=lambda m: m.potental),
    ]
    ek.register(ek.Physics("heating", "", [ek.Number("conductivity", "σ", unit="S/m", example=1)], quantities))
    with pytest.warns(ek.ElectrodekitWarning, match="^wrong is declared in W, but.*mixed do not agree.*'potental'"):
        assert ek.check_plugin("hull_cell").results["units"][0] == "WARNING"


@pytest.mark.parametrize("geometry", ["ida", "twdep", "five_wire"])
def test_the_built_in_formulas_give_their_units(geometry):
    model = example_model(geometry, None, {})
    assert not [doubt for entry in model._catalogue.entries.values() if (doubt := doubt_about(model, entry))]


CORNERS = [(0, 0), (1, 0), (1, 1), (0, 1)]


def surface(patches):
    return ek.SurfaceProblem({"rf": patches})


@pytest.mark.parametrize(
    ("problem", "words"),
    [
        (lambda: ek.PlanarProblem(CORNERS, ["1 V", None, 0, None]), "side 0, '1 V'"),
        (lambda: ek.PlanarProblem(CORNERS, [1, "insulating", 0, None]), "side 1.*None if it is insulating"),
        (lambda: ek.PlanarProblem(CORNERS, {0: 1, 2: 0}), "Invalid sides"),
        (lambda: ek.PlanarProblem(CORNERS, [1, None, 0, None], voltage="1 V"), "Invalid voltage"),
        (lambda: ek.PlanarProblem([(*one, 0) for one in CORNERS], [1, None, 0, None]), "vertex 0 is .0, 0, 0."),
        (lambda: ek.PlanarProblem([*CORNERS[:3], (0, "1 um")], [1, None, 0, None]), "vertex 3"),
        (lambda: ek.PlanarProblem([*map(sympy.Point, CORNERS)], [1, None, 0, None]), "vertex 0"),
        (lambda: surface([ek.PolarPatch(1, np.array([1, -1]))]), "as a tuple"),
        (lambda: surface(ek.PolygonPatch(CORNERS)), "'rf': give a list of patches"),
        (lambda: ek.SurfaceProblem(ek.PolarPatch(1)), "give a list of patches"),
        (lambda: surface([CORNERS]), "is not a patch"),
        (lambda: surface([ek.PolygonPatch([(*one, 0) for one in CORNERS])]), "vertex 0 is .0, 0, 0."),
        (lambda: surface([ek.PolygonPatch([*CORNERS[:3], (0, "1 um")])]), "vertex 3"),
        (lambda: surface([ek.PolygonPatch(CORNERS, [1, 0, 1, 0])]), "as a tuple"),
        (lambda: surface([ek.PolarPatch(1, "cos(phi)")]), "invalid voltage.*SymPy in phi"),
        (lambda: surface([ek.PolarPatch(lambda phi: 1)]), "invalid radius"),
        (lambda: surface([ek.PolarPatch(2 + sympy.cos(sympy.Symbol("theta")))]), "radius depends on theta"),
        (lambda: surface([ek.PolarPatch(2 + sympy.cos(sympy.Symbol("phi", real=True)))]), "phi with assumptions"),
        (lambda: surface([ek.StripPatch("1 um", 2)]), "invalid edge"),
        (lambda: ek.SurfaceProblem({"rf": [ek.PolarPatch(1)]}, voltages={"rf": "1 V"}), "invalid voltage"),
    ],
)
def test_a_slip_in_a_problem_is_named(problem, words):
    ek.register(ek.Geometry("slip", "", [], problem))
    with pytest.raises(ek.ParameterError, match=words):
        ek.model("slip")

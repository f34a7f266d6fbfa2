"""Writing, checking and loading plugins."""

import dataclasses
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import sympy

import electrodekit as ek
from electrodekit.hooks import registry
from support import close_to

BUILT_IN = [
    name
    for (kind, name), origin in registry.installed().origins.items()
    if kind == "geometry" and origin.distribution == "electrodekit"
]
x, y, inner, outer, voltage = sympy.symbols("x y inner outer voltage")
RADIUS = sympy.sqrt(x**2 + y**2)
COAXIAL = voltage * sympy.log(outer / RADIUS) / sympy.log(outer / inner)


def register_coaxial(potential=COAXIAL, unit="m"):
    def problem(**values):
        a, b = values["inner"], values["outer"]
        return ek.PotentialProblem(
            potential,
            values,
            region={"x": (-b, b), "y": (-b, b)},
            inside=(inner <= RADIUS) & (outer >= RADIUS),
            electrodes={"core": ([(a, 0), (0, a)], values["voltage"]), "shield": ([(0.6 * b, 0.8 * b)], 0)},
        )

    sizes = [
        ek.Size("inner", "core's radius", example=1e-3),
        ek.Number("outer", "shield's radius", unit=unit, example=3e-3),
    ]
    ek.register(
        ek.Geometry("coaxial", "a cable", [*sizes, ek.Voltage("voltage", "core's voltage", default=1)], problem)
    )


@pytest.mark.parametrize("geometry", BUILT_IN)
def test_every_built_in_geometry_passes(geometry):
    outcomes = [outcome for outcome, _ in ek.check_plugin(geometry).results.values()]
    assert outcomes.count("passed") >= 8


def test_an_author_s_own_potential():
    register_coaxial()
    assert all(outcome == "passed" for outcome, _ in ek.check_plugin("coaxial").results.values())
    swept = ek.sweep(
        "coaxial",
        parameters={"inner": 1},
        over={"outer": [2, 4]},
        quantities="field",
        points={"x": [0.5, 2, 3], "y": 0},
    )
    want = np.array([[np.nan, 1 / 2, np.nan], [np.nan, 1 / 4, 1 / 6]]) / np.log(2)
    np.testing.assert_allclose(swept.field_x, want, rtol=1e-14)
    assert sympy.simplify(ek.derive("coaxial", "field")[0] - voltage * x / RADIUS**2 / sympy.log(outer / inner)) == 0
    assert ek.plot(ek.model("coaxial", inner=1, outer=2)).axes[0].get_xlabel() == "x (m)"


@pytest.mark.parametrize(
    ("mistake", "check"),
    [
        ({"potential": voltage * (outer - RADIUS) / (outer - inner)}, "Laplace's equation"),
        ({"potential": 1.001 * COAXIAL}, "boundary conditions"),
        ({"unit": "1"}, "scaling"),
        ({"unit": "furlongs per fish"}, "units"),
    ],
)
def test_a_wrong_geometry_fails(mistake, check, cli):
    register_coaxial(**mistake)
    with pytest.raises(AssertionError, match=f"{check} +FAILED"):
        ek.check_plugin("coaxial")
    assert "coaxial FAILS" in cli("check-plugin coaxial", status=1).stdout


def plant(quantity, factor, method="evaluate"):
    """Registers the conformal solver, with one quantity spoilt, as the new default."""
    conformal = registry.installed().find("solver", "conformal")

    def solve(problem):
        solution = conformal.solve(problem)
        honest = getattr(solution, method)
        setattr(
            solution,
            method,
            lambda name, *rest: [(factor if name == quantity else 1) * one for one in honest(name, *rest)],
        )
        return solution

    ek.register(dataclasses.replace(conformal, name="planted", solve=solve, priority=1000))


@pytest.mark.parametrize(
    ("spoilt", "check"), [(("field", 1.001), "E = -grad"), (("potential", 2, "expression"), "symbolic")]
)
def test_a_wrong_solver_fails(spoilt, check):
    plant(*spoilt)
    with pytest.raises(AssertionError, match=f"{check}.* FAILED"):
        ek.check_plugin("dep")


@pytest.mark.parametrize("quantity", ["potential", "field", "conductance"])
def test_verify_catches_a_planted_error(quantity, cli):
    plant(quantity, 1.001)
    assert "DISAGREE" in cli("verify dep width=10um gap=30um height=60um", status=1).stdout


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


def run(*command, path, folder):
    environment = os.environ | {"PYTHONPATH": str(path)}
    return subprocess.run([sys.executable, "-m", *command], env=environment, cwd=folder, capture_output=True, text=True)


def test_a_new_plugin_installs_checks_and_sweeps(cli, tmp_path):
    cli("new-plugin my-strip")
    assert "File exists" in cli("new-plugin my-strip", status=1).stderr
    assert (
        "taken" in cli("new-plugin dep", status=1).stderr and "Use letters" in cli("new-plugin ../x", status=1).stderr
    )
    Path("study.toml").write_text(
        'geometry = "my-strip"\nquantities = ["conductance"]\nparameters = {width = "9 um", height = "3 um"}\n'
        'over = {strip_width = ["1 um", "8 um"]}'
    )
    for command in (
        "pip install --no-deps --no-build-isolation --no-index --target site ./electrodekit-my-strip",
        "electrodekit check-plugin my-strip",
        "pytest -q electrodekit-my-strip",
        "electrodekit sweep study.toml",
    ):
        result = run(*command.split(), path=tmp_path / "site", folder=tmp_path)
        assert result.returncode == 0, result.stdout + result.stderr
    with ek.open_sweep("study.nc") as dataset:
        half = ek.model("cell", width=4.5, height=3, anode_width=0.5).evaluate("conductance")
        assert dataset.conductance[0] == close_to(2 * half, rel=1e-12)
        assert "electrodekit-my-strip" in dataset.attrs["plugins"]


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

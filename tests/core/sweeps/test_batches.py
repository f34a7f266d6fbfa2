"""However rows are batched, and whatever a plugin does with them, a sweep equals its single models."""

import contextlib
import dataclasses
import itertools
import math
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import electrodekit as ek
from electrodekit.hooks.registry import installed
from support import close_to

WIDTH = ek.Size("width", "width", example=1)
WIDTHS = [30.0, 31.0, 32.0, 33.0]
PARTICLE = {"particle_radius": 1e-7, "particle_permittivity": 2.5, "particle_conductivity": 1e-3}


def plates(width, height=1.0):
    return ek.PlanarProblem([(0, 0), (width, 0), (width, height), (0, height)], [1, None, 0, None])


@pytest.fixture(params=[Exception, BaseException])
def is_wide(request):
    """A test on a column, guarded as a careless plugin might. It takes a disagreement for a no."""

    def guarded(width):
        with contextlib.suppress(request.param):
            return bool(width > 31.5)
        warnings.warn("swallowed", ek.ElectrodekitWarning, stacklevel=1)
        return False

    return guarded


def test_a_geometry_that_swallows_the_split(is_wide):
    ek.register(ek.Geometry("g", "", [WIDTH], lambda width: plates(width, 1 if is_wide(width) else 2), vectorised=True))
    swept = ek.sweep("g", over={"width": WIDTHS}, quantities="conductance")
    assert swept.conductance.values == close_to([15, 15.5, 32, 33], 1e-13)
    assert "warnings" not in swept.attrs


def test_a_check_that_swallows_the_split(is_wide):
    def check(width):
        if is_wide(width):
            raise ek.ParameterError(f"{width} is too wide.")

    ek.register(ek.Geometry("g", "", [WIDTH], lambda width: plates(width), check=check, vectorised=True))
    with pytest.warns(ek.ElectrodekitWarning, match="2 of 4"):
        swept = ek.sweep("g", over={"width": WIDTHS}, quantities="conductance")
    assert swept.failure_reason.values.tolist() == ["", "", "32.0 is too wide.", "33.0 is too wide."]


def test_a_solver_that_swallows_the_split(is_wide):
    def solve(problem):
        width = problem.vertices[1][0]
        return installed().find("solver", "conformal").solve(plates(width, 1 if is_wide(width) else 2))

    ek.register(ek.Geometry("g", "", [WIDTH], lambda width: plates(width), vectorised=True))
    ek.register(ek.Solver("s", "", ek.PlanarProblem, solve, vectorised=True, approximate=True))
    swept = ek.sweep("g", solver="s", over={"width": WIDTHS}, quantities="conductance")
    assert swept.conductance.values == close_to([15, 15.5, 32, 33], 1e-13)


def test_physics_that_swallows_the_split(is_wide):
    def formula(m):
        return m.conductance * (2 if is_wide(m.problem.vertices[1][0]) else 1)

    ek.register(ek.Geometry("g", "", [WIDTH], lambda width: plates(width), vectorised=True))
    ek.register(ek.Physics("p", "", [], [ek.Quantity("q", "", pointwise=False, formula=formula)]))
    assert ek.sweep("g", over={"width": WIDTHS}, quantities="q").q.values == close_to([30, 31, 64, 66], 1e-13)


def test_rows_that_go_to_a_solver_of_single_models():
    def problem(width):
        lean = 0.5 if width > 31.5 else 0
        return ek.PlanarProblem([(0, 0), (width, 0), (width - lean, 20), (0, 20)], [1, None, 0, None])

    ek.register(ek.Geometry("g", "", [WIDTH], problem, vectorised=True))
    swept = ek.sweep("g", over={"width": WIDTHS}, quantities="conductance")
    assert swept.conductance.values == close_to([ek.model("g", width=w).evaluate("conductance") for w in WIDTHS], 1e-13)


def test_a_qualified_name_is_not_overridden_by_a_swept_one():
    fixed = {"width": 2e-5, "gap": 1e-5, "height": 5e-5, "electrochemistry.conductivity": 0.5}
    swept = ek.sweep("dep", parameters=fixed, over={"conductivity": [1, 2, 3]}, quantities="resistance")
    assert swept.resistance.values == close_to([ek.model("dep", **fixed).evaluate("resistance")] * 3, 1e-14)
    assert swept["electrochemistry.conductivity"] == 0.5


def test_each_plugin_that_shares_a_name_checks_its_column():
    for name, maximum in (("lax", None), ("strict", 2)):
        quantity = ek.Quantity(f"{name}_gain", "", pointwise=False, formula=lambda m: m.gain)
        ek.register(ek.Physics(name, "", [ek.Number("gain", "", maximum=maximum, example=1)], [quantity]))
    sizes = {"width": 1, "gap": 1, "height": 1}
    with pytest.warns(ek.ElectrodekitWarning, match="1 of 3"):
        swept = ek.sweep("dep", parameters=sizes, over={"gain": [1, 2, 3]}, quantities=["lax_gain", "strict_gain"])
    np.testing.assert_array_equal([swept.lax_gain, swept.strict_gain], [[1, 2, 3], [1, 2, np.nan]])


def test_a_plugins_own_kind_of_number_converts_every_value():
    class Even(ek.Number):
        def convert(self, value):
            return 2.0 * math.ceil(super().convert(value) / 2)

    ek.register(ek.Geometry("g", "", [Even("width", "", example=2)], lambda width: plates(width), vectorised=True))
    swept = ek.sweep("g", over={"width": [1, 3, 5]}, quantities="conductance")
    assert swept.conductance.values == close_to([2, 4, 6], 1e-13)


def test_a_whole_number_may_count_electrodes():
    def ring(count):
        return ek.SurfaceProblem([ek.PolarPatch(1, (1,))])

    each = ek.Axis("band", lambda model: range(model.parameters["count"]))
    numbers = ek.Quantity("n", "", pointwise=False, axes=(each,), compute=lambda c: range(c.model.parameters["count"]))
    ek.register(ek.Geometry("g", "", [ek.Number("count", "", integer=True, example=1)], ring))
    ek.register(ek.Physics("p", "", [], [numbers]))
    swept = ek.sweep("g", over={"count": [1, 3]}, quantities="n")
    np.testing.assert_array_equal(swept.n.transpose("count", "band"), [[0, np.nan, np.nan], [0, 1, 2]])


@pytest.mark.parametrize("points", [{"r": [2, 4], "s": [0, 1, 2]}, [(2, 0), (4, 1)]], ids=["grid", "list"])
def test_a_new_kind_of_problem_with_coordinates_of_its_own(points, cli):
    @dataclasses.dataclass(frozen=True)
    class Wire(ek.Problem):
        radius: float
        coordinates, electrode_names = ("r", "s"), ("wire",)

        def validate(self):
            pass

        def window(self, fixed):
            return {"r": (self.radius, 9 * self.radius), "s": (0, 1)}

    @dataclasses.dataclass
    class Logarithm(ek.Solution):
        wire: Wire
        quantities = (ek.FIELD_QUANTITIES["potential"],)

        def evaluate(self, quantity, r, s):
            return [s * np.log(r / self.wire.radius)]

    ek.register(ek.Geometry("wire", "", [ek.Size("radius", "radius", example=1)], Wire))
    ek.register(ek.Solver("logarithm", "", Wire, Logarithm))
    ek.sweep("wire", over={"radius": [0.5, 1]}, points=points, quantities="potential", path="a.nc").close()
    assert cli("sweep a.nc -o b.nc").stderr == ""
    with ek.open_sweep("b.nc") as swept:
        assert abs(swept.potential - swept.s * np.log(swept.r / swept.radius)).max() < 1e-15
        assert swept.potential.max() > 1


def test_threads_keep_their_own_warnings():
    def problem(width):
        warnings.warn(f"width {width}", ek.ElectrodekitWarning, stacklevel=1)
        return plates(width)

    def run(first):
        return ek.sweep("g", over={"width": np.arange(first, first + 8.0)}, quantities="conductance").attrs["warnings"]

    ek.register(ek.Geometry("g", "", [WIDTH], problem))
    with warnings.catch_warnings(action="ignore"), ThreadPoolExecutor(3) as pool:
        shown = warnings.showwarning
        assert list(pool.map(run, [10, 20, 30])) == [run(10), run(20), run(30)]
        assert warnings.showwarning is shown


def random_study(geometry, seed):
    """Sizes within a factor of 5 of the examples, and the medium's values, each fixed, an axis, or in a table."""
    random = np.random.default_rng(seed)
    declared = installed().find("geometry", geometry).parameters
    typical = {one.name: one.read(one.example) for one in declared if isinstance(one, ek.Size)}
    typical |= {"voltage": 1.5, "conductivity": 0.01, "frequency": 1e6, "permittivity": 78}
    study = {"parameters": dict(PARTICLE), "over": {}, "designs": {}}
    for place, name in zip(
        itertools.chain(["over", "designs"] * 2, itertools.repeat("parameters")),
        random.permutation(list(typical)).tolist(),
        strict=False,
    ):
        values = typical[name] * 5 ** random.uniform(-1, 1, 2 + (place == "designs"))
        study[place][name] = values[0].item() if place == "parameters" else values
    reach = min(typical[one.name] for one in declared if isinstance(one, ek.Size))
    return study | {"points": reach * random.uniform(0, 0.4, (3, 2))}


@pytest.mark.filterwarnings("ignore::electrodekit.ElectrodekitWarning")
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("geometry", ["cell", "ida", "dep", "twdep", "facing_electrodes"])
def test_a_random_sweep_equals_its_single_models(geometry, seed, monkeypatch):
    """To the last bit. Some rows are invalid, and then the reason is the model's error."""
    monkeypatch.setattr("electrodekit.sweeps.metadata.latex_forms", lambda *_: {})  # printing takes seconds
    study, quantities = random_study(geometry, seed), ["potential", "field", "flux", "force"]
    swept = ek.sweep(geometry, **study, quantities=quantities)
    dimensions = ["design", *study["over"]]
    for index in np.ndindex(*(swept.sizes[name] for name in dimensions)):
        row = swept.isel(dict(zip(dimensions, index, strict=True)))
        values = study["parameters"] | {name: row[name].item() for name in study["over"] | study["designs"]}
        for name in quantities:
            got = np.stack([one.values for one in row.values() if one.attrs.get("quantity") == name], -1)
            point = {} if name == "flux" else {"x": swept.x.values, "y": swept.y.values}
            try:
                want = ek.model(geometry, **values).evaluate(name, **point)
            except ek.ElectrodekitError as error:
                assert np.isnan(got).all() and str(error) in row.failure_reason.item()
            else:
                np.testing.assert_array_equal(got.reshape(want.shape), want, err_msg=name)


@pytest.mark.parametrize("count", [30, 150])
def test_a_numerical_solver_gives_a_row_the_same_bits_whatever_else_is_swept(count, monkeypatch):
    monkeypatch.setattr("electrodekit.sweeps.plans._QUICK_BLOCK", 40)
    study = {"points": np.random.default_rng(0).uniform(0, 1, (count, 2)), "quantities": "field", "solver": "overlap"}
    alone = ek.sweep("dep", parameters={"width": 1, "gap": 2, "height": 3}, **study)
    among = ek.sweep("dep", parameters={"width": 1, "gap": 2}, over={"height": [2, 3, 4]}, **study)
    assert among.field_x.sel(height=3).values.tolist() == alone.field_x.values.tolist()

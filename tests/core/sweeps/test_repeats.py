"""Repeating an archive gives the rows that it holds, with the plugins that made it, or says why not."""

import dataclasses
import json

import numpy as np
import pint
import pytest
import xarray as xr

import electrodekit as ek
from electrodekit.hooks.registry import installed

SIZES = {"width": 1, "gap": 2, "height": 3}


def dep(quantities="conductance", **study):
    swept = {title.split()[0] for title in (*study.get("over", ()), *study.get("designs", ()))}
    fixed = {key: value for key, value in (SIZES | study.pop("parameters", {})).items() if key not in swept}
    return ek.sweep("dep", parameters=fixed, quantities=quantities, **study)


def join(dimension, *parts):
    return xr.concat(parts, dimension, data_vars="all", coords="different", compat="equals", join="outer")


@pytest.fixture
def repeat(cli):
    """Saves a dataset, and returns its repeat and what was said."""

    def run(dataset, status=0):
        dataset.to_netcdf("old.nc", auto_complex=True)
        said = cli("sweep old.nc -o new.nc --force", status).stderr
        if status:
            return None, said
        with ek.open_sweep("new.nc") as new:
            return new.load(), said

    return run


def two_gaps():
    return join("gap", *(dep(parameters={"gap": gap}, over={"width": [1, 2]}) for gap in (2, 5)))


DATASETS = {
    "an axis": lambda: join("width", dep(over={"width": [1, 2]}), dep(over={"width": [3, 4]})),
    "a fixed value": two_gaps,
    "the second part of a join": lambda: two_gaps().isel(gap=1),
    "a default": lambda: join("voltage", dep("flux"), dep("flux", parameters={"voltage": 2})),
    "points": lambda: join("x", *(dep("field", points={"x": x, "y": 1}) for x in ([0, 1], [2, 3]))),
    "a fixed point": lambda: join("y", *(dep("field", points={"x": [0, 1], "y": y}) for y in (1, 2))),
    "scattered points": lambda: join("point", *(dep("field", points=[(x, 1), (x, 2)]) for x in (0, 1))),
    "designs": lambda: join(
        "design",
        dep(designs={"design": ["b", "a"], "width [m]": [2, 1]}),
        dep(designs={"design": ["c"], "width [m]": [4]}, parameters={"gap": 7}),
    ),
    "quantities": lambda: dep(over={"width": [1, 2]}).assign(flux=dep("flux", over={"width": [1, 2]}).flux),
    "a slice": lambda: dep("flux", over={"width": [1, 2, 3], "voltage": [1j, 2]}).isel(width=[0, 2]),
    "one quantity": lambda: dep(["conductance", "field"], points={"x": [0, 1], "y": [1]})[["conductance"]],
    "lists": lambda: join(
        "voltage",
        *(
            ek.sweep("disc", parameters={"radius": 1}, over={"voltage": v}, points=[(1, 0, 1)], quantities="potential")
            for v in ([[1, 2], "cos(phi)"], [[1, 2j], 3])
        ),
    ),
}


@pytest.mark.parametrize("case", DATASETS)
def test_a_join_or_slice_repeats_whole(case, repeat):
    old = DATASETS[case]()
    new, said = repeat(old)
    assert said == ""
    for name in old:
        xr.testing.assert_allclose(new[name].transpose(*old[name].dims).variable, old[name].variable, 1e-13, 1e-14)


def test_a_join_that_is_no_grid_is_refused(repeat):
    parts = [dep(parameters={"gap": gap}, over={"width": [gap]}) for gap in (1, 2)]
    assert "its gap changes along width" in repeat(join("width", *parts), status=1)[1]


def test_a_join_that_one_study_does_not_give_is_told(repeat):
    assert "no dimension run" in repeat(join("run", dep(), dep()))[1]
    discs = [
        ek.sweep("disc", parameters={"voltage": v}, over={"radius": [r]}, points=[(1, 0, 1)], quantities="potential")
        for r, v in ((1, "cos(phi)"), (2, "sin(phi)"))
    ]
    assert "its potential is not the same" in repeat(join("radius", *discs))[1]


def test_a_built_in_is_used_though_a_plugin_has_taken_its_name(repeat):
    registry, old = installed(), dep(over={"width": [1, 2]})
    newer = dataclasses.replace(registry.find("geometry", "dep"), name="newer")
    registry.add("geometry", newer, registry.origins["geometry", "dep"])
    made = ek.sweep("newer", parameters={"gap": 2, "height": 3}, over={"width": [1, 2]}, quantities="conductance")
    ek.register(dataclasses.replace(registry.find("geometry", "twdep"), name="newer"))
    new, said = repeat(made)
    assert said == "" and new.conductance.equals(old.conductance)


def test_another_plugin_is_told(repeat):
    old = dep()
    ek.register(dataclasses.replace(installed().find("solver", "conformal"), name="eager", priority=1000))
    assert "uses the solver eager from unpackaged" in repeat(old)[1]


@pytest.mark.parametrize(
    ("study", "unit"),
    [
        ({"over": {"constants.k": ["5 /mm", 6000]}}, "1/m"),
        ({"over": {"constants.k": np.array(["5 mV", "6 mV"])}}, "V"),
        ({"over": {"constants.k": {"start": 0, "stop": "6 um", "count": 2}}}, "m"),
        ({"over": {"constants.k": pint.Quantity(np.array([5.0, 6.0]), "1/mm")}}, "1/m"),
        ({"over": {"constants.k": xr.DataArray([5, 6], attrs={"units": "um"})}}, "m"),
        ({"designs": {"constants.k [1/mm]": [5, 6]}}, "1/m"),
        ({"designs": {"constants.k": ["5 um", "6 um"]}}, "m"),
        ({"over": {"constants.k": [5, 6]}}, "1"),
    ],
)
def test_a_swept_constant_keeps_its_unit(study, unit, repeat):
    fixed = {"radius": 1, "voltage": "exp(-k*phi*1e-4)"}
    old = ek.sweep("disc", parameters=fixed, points=[(0, 0, 1)], quantities="potential", **study)
    new, _ = repeat(old)
    assert old["constants.k"].attrs["units"] == new["constants.k"].attrs["units"] == unit
    assert json.loads(old.attrs["study"]) == json.loads(new.attrs["study"])


def test_a_constant_in_two_dimensions_is_refused():
    with pytest.raises(ek.ParameterError, match="in V and in m"):
        ek.sweep("disc", over={"constants.k": ["5 mm", "6 V"]}, quantities="potential")

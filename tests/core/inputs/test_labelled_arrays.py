"""DataArrays and Series keep their dimensions, labels and units wherever a value is read."""

import numpy as np
import pandas as pd
import pint
import pytest
import xarray as xr

import electrodekit as ek
from electrodekit.inputs.coordinates import aligned
from electrodekit.inputs.point_tables import read_points
from electrodekit.inputs.units import read_array

TRIANGLE = [(0, 0), (100, 0), (0, 50)]
IN_METRES = ((0, 0), (100e-6, 0), (0, 50e-6))


def read_coordinates(point):
    return aligned({name: read_array(name, values, "m") for name, values in point.items()}, point)


def microns(values, dims=None, **coords):
    return xr.DataArray(values, dims=dims, coords=coords, attrs={"units": "µm"})


def broadcast(**point):
    return [array.tolist() for array in np.broadcast_arrays(*read_coordinates(point))]


@pytest.mark.parametrize("dims", [("a", "b", "c"), ("a", "a", "b"), ("ab", "ba", ""), ("c", "ab", "bca")])
def test_coordinates_broadcast_as_in_xarray(dims):
    random, lengths = np.random.default_rng(1), {"a": 2, "b": 2, "c": 3}
    arrays = [xr.DataArray(random.random([lengths[name] for name in names]), dims=list(names)) for names in dims]
    want = [array.values.tolist() for array in xr.broadcast(*arrays)]
    assert broadcast(**dict(zip("xyz", arrays, strict=True))) == want


def test_plain_values_broadcast_against_the_last_dimension():
    x, y, z = broadcast(x=microns([1, 2], "x"), y=microns([3, 4], "y"), z=[5, 6])
    assert (x, y, z) == ([[1e-6] * 2, [2e-6] * 2], [[3e-6, 4e-6]] * 2, [[5, 6]] * 2)


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (microns([1, 2], "n", n=[1, 0]), "different labels along 'n'"),
        (microns([1], "n"), "along 'n' they have 2 and 1"),
        ([1, 2, 3], r"x \(2,\), y \(3,\)"),
        (xr.DataArray([1, 2], dims="n", attrs={"units": "V"}), "wrong dimension"),
    ],
)
def test_coordinates_that_clash(y, message):
    with pytest.raises(ek.ParameterError, match=message):
        read_coordinates({"x": microns([1, 2], "n", n=[0, 1]), "y": y})


def test_parameters_keep_their_units():
    size = ek.Size("size", "")
    series = pd.Series({"b": 2, "a": 1})
    series.attrs["units"] = "um"
    assert size.read(microns(60)) == size.read(xr.DataArray(pint.Quantity(np.array(60), "um"))) == 60e-6
    assert ek.ListOf("sizes", "", item=size).read(microns([1, 2])) == (1e-6, 2e-6)
    record = ek.Record("pair", "", fields=[ek.Size("a", ""), ek.Size("b", "")])
    for labelled in (series, microns([2, 1], "name", name=["b", "a"])):
        assert ek.TableOf("sizes", "", item=size).read(labelled) == record.read(labelled) == {"a": 1e-6, "b": 2e-6}
    assert ek.Voltage("voltage", "").read(xr.DataArray(2j, attrs={"units": "mV"})) == 2e-3j


@pytest.mark.parametrize(
    "vertices",
    [
        microns(TRIANGLE),
        list(microns(TRIANGLE)),
        microns(np.fliplr(TRIANGLE), ("n", "axis"), axis=["y", "x"]),
        microns(np.transpose(TRIANGLE), ("axis", "n"), axis=["x", "y"]),
        xr.Dataset({"y": microns([0, 0, 50], "n"), "x": microns([0, 100, 0], "n")}),
        {"x [um]": xr.DataArray([0, 100, 0]), "y [um]": np.array([0, 0, 50])},
        np.array([(y, x) for x, y in IN_METRES], [("y", float), ("x", float)]),
    ],
)
def test_vertices_and_points_keep_their_units_and_labels(vertices):
    assert ek.Vertices("vertices", "").read(vertices) == IN_METRES
    assert np.array_equal(read_points(vertices, "xyz"), IN_METRES)


def test_a_sweep_keeps_the_units_of_its_axes_designs_and_points():
    swept = ek.sweep(
        "dep",
        parameters={"height": microns(60)},
        over={"voltage": xr.DataArray([1, 2], attrs={"units": "mV"})},
        designs=xr.Dataset({"gap": microns([3, 4], "width")}, {"width": microns([5, 6], "width")}),
        points={"x": microns([1, 2], "x"), "y": microns(7)},
        quantities="potential",
    )
    values = [swept[name].values.tolist() for name in ("height", "voltage", "gap", "width", "x", "y")]
    assert values == [60e-6, [1e-3, 2e-3], [3e-6, 4e-6], [5e-6, 6e-6], [1e-6, 2e-6], 7e-6]


def test_columns_along_different_dimensions_are_not_paired():
    designs = {"width": microns([1, 2], "a"), "gap": microns([1, 2], "b")}
    with pytest.raises(ek.ParameterError, match="along a and b"):
        ek.sweep("dep", parameters={"height": 1e-5}, designs=designs, quantities="conductance")

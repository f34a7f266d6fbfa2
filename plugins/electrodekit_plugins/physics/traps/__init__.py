"""An ion in an RF trap: where it sits, how it moves, how it escapes, and the voltages that steer it."""

from typing import TYPE_CHECKING

import electrodekit as ek

if TYPE_CHECKING:
    import xarray as xr


class Charge(ek.Number):
    """A number of elementary charges, which may be written "2 e"."""

    def convert(self, value: object) -> float:
        charge: float = super().convert(value.strip().removesuffix("e") if isinstance(value, str) else value)
        if abs(charge) < 1e-6:
            raise ValueError("it counts elementary charges, not coulombs, and a neutral atom is not trapped")
        return charge


_POSITION = ek.Number("position", "a coordinate", unit="m", example=0)
PARAMETERS = [
    ek.Number("rf_voltage", "peak RF voltage", unit="V", above=0, example="100 V"),
    ek.Number("rf_frequency", "frequency of the RF drive", unit="Hz", above=0, example="40 MHz"),
    ek.Number("ion_mass", "mass of the ion", unit="kg", above=0, below=1e-3, example="40 u"),
    Charge("ion_charge", "charge of the ion, in elementary charges", default=1),
    ek.ListOf(
        "rf",
        "names of a layout's RF electrodes",
        item=ek.Text("name", "an electrode's name"),
        lone=True,
        example=["rf"],
    ),
    ek.ListOf(
        "near",
        "a point [x, y, z] from which to look for the trap",
        unit="m",
        item=_POSITION,
        shortest=3,
        longest=3,
        default=None,
    ),
]
MODE = ek.Axis("mode", lambda model: range(3))


def shim_voltages(
    context: ek.Context,
    field: object = (0, 0, 0),
    curvature: object = None,
    *,
    at: object = None,
    bounds: object = (-10, 10),
    electrodes: object = None,
    balance_rf: bool = False,
) -> dict[str, float]:
    """The smallest DC voltages of a layout that give a field and a curvature at a point.

    Parameters
    ----------
    field : three numbers
        The DC field, in V/m.
    curvature : 3 × 3 matrix or mapping, optional
        ∂²φ/∂xᵢ∂xⱼ in V/m², or some of its entries, as in {"xx": 1e7}.
    at : three numbers, optional
        The point, in m. By default it is the RF null, or on a linear trap the point of its line beside `near`.
    bounds : (low, high), or a mapping from names to such pairs
        The limits of the voltages, in V.
    electrodes : list of str, optional
        Those that may change: by default all but the RF ones. The others keep their voltages.
    balance_rf : bool
        Whether the voltages also cancel the pseudopotential's force, as a well off the RF null needs.

    Returns
    -------
    dict
        Each electrode's voltage in V, ready for `model.replace(voltages=...)`.

    Examples
    --------
    >>> def pad(y):
    ...     return [(-1e-4, y), (1e-4, y), (1e-4, y + 1e-4), (-1e-4, y + 1e-4)]
    >>> pads = ek.model("layout", electrodes={"north": pad(5e-5), "south": pad(-15e-5)})
    >>> voltages = pads.shim_voltages(field=(0, 100, 0), at=(0, 0, 7e-5), electrodes=["north", "south"])
    >>> round(voltages["south"] / voltages["north"], 6)
    -1.0
    """
    from electrodekit_plugins.physics.traps.shims import solve_voltages
    from electrodekit_plugins.physics.traps.targets import at_one_point

    targets = at_one_point(context, at, field, curvature)
    names, rows = solve_voltages(context, targets, bounds, electrodes, balance_rf)
    return dict(zip(names, rows[0].tolist(), strict=True))


def transport_voltages(
    context: ek.Context,
    path: object,
    field: object = (0, 0, 0),
    curvature: object = None,
    *,
    bounds: object = (-10, 10),
    electrodes: object = None,
    balance_rf: bool = False,
) -> "xr.DataArray":
    """`shim_voltages` at each point of a path.

    Parameters
    ----------
    path : (steps, 3) array
        The points, in m.
    field, curvature
        As in `shim_voltages`: each is one for the whole path, or a list with one for each step.
    bounds, electrodes, balance_rf
        As in `shim_voltages`.

    Returns
    -------
    xarray.DataArray
        The voltages in V, over `step` and `electrode`. A row is ready for `model.replace(voltages=...)`.

    Examples
    --------
    >>> def pad(y):
    ...     return [(-1e-4, y), (1e-4, y), (1e-4, y + 1e-4), (-1e-4, y + 1e-4)]
    >>> pads = ek.model("layout", electrodes={"north": pad(5e-5), "south": pad(-15e-5)})
    >>> path = [(0, 0, z) for z in (6e-5, 7e-5, 8e-5)]
    >>> pads.transport_voltages(path, field=(0, 100, 0), electrodes=["north", "south"]).shape
    (3, 2)
    """
    import xarray as xr

    from electrodekit_plugins.physics.traps.shims import solve_voltages
    from electrodekit_plugins.physics.traps.targets import along_path

    targets = along_path(path, field, curvature)
    names, rows = solve_voltages(context, targets, bounds, electrodes, balance_rf)
    places = {name: ("step", targets.points[:, k], {"units": "m"}) for k, name in enumerate("xyz")}
    return xr.DataArray(rows, places | {"electrode": names}, ("step", "electrode"), "voltage", {"units": "V"})


def _quantity(
    function: str, meaning: str, unit: str, *axes: ek.Axis, closed: bool = False, pointwise: bool = False
) -> ek.Quantity:
    """The quantity that "module:name" computes. A `closed` one has a formula of the same name."""
    name = function.partition(":")[2]
    formula = ek.deferred(f"{__name__}.formulas:{name}") if closed else None
    compute = ek.deferred(f"{__name__}.{function}")
    return ek.Quantity(name, meaning, unit=unit, pointwise=pointwise, axes=axes, formula=formula, compute=compute)


@ek.hookimpl
def electrodekit_physics() -> list[ek.Physics]:
    quantities = [
        _quantity(
            "equilibria:pseudopotential",
            "ion's RF pseudopotential plus its DC energy",
            "J",
            closed=True,
            pointwise=True,
        ),
        _quantity("equilibria:rf_null", "where the RF field is least", "m", ek.SPACE, closed=True),
        _quantity("equilibria:ion_height", "height of the RF null", "m", closed=True),
        _quantity("equilibria:ion_position", "minimum of the pseudopotential with the DC voltages", "m", ek.SPACE),
        _quantity("modes:secular_frequencies", "frequencies in the pseudopotential, rising", "Hz", MODE),
        _quantity("modes:principal_axes", "direction of each secular mode", "1", MODE, ek.SPACE),
        _quantity("modes:mathieu_a", "matrix a of u'' + (a + 2q cos 2τ) u = 0", "1", ek.SPACE, ek.SPACE),
        _quantity("modes:mathieu_q", "matrix q of u'' + (a + 2q cos 2τ) u = 0", "1", ek.SPACE, ek.SPACE),
        _quantity("modes:stable", "1 if small motions stay bounded, and 0 if not", "1"),
        _quantity("modes:floquet_frequencies", "exact frequencies of small motions, rising", "Hz", MODE),
        _quantity("depths:trap_depth", "height of the lowest saddle out of the well", "eV", closed=True),
        _quantity("depths:escape_saddle", "position of that saddle", "m", ek.SPACE),
        _quantity("depths:escape_direction", "unit vector from the ion to that saddle", "1", ek.SPACE),
        _quantity("depths:radial_depth", "trap depth with the ion held still along its softest axis", "eV"),
    ]
    return [
        ek.Physics(
            "traps",
            "RF ion traps, in any field in three dimensions",
            PARAMETERS,
            quantities,
            applies=lambda problem: len(problem.coordinates) == 3,
            methods={"shim_voltages": shim_voltages, "transport_voltages": transport_voltages},
        )
    ]

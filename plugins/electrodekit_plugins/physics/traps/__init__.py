"""An ion above surface electrodes: where it sits, how it moves, how it escapes, and the voltages that steer it."""

from typing import Any

import electrodekit as ek


class Charge(ek.Number):
    """A number of elementary charges, which may be written "2 e"."""

    def convert(self, value: Any) -> Any:
        charge = super().convert(value.strip().removesuffix("e") if isinstance(value, str) else value)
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
    field: Any = (0, 0, 0),
    curvature: Any = None,
    *,
    at: Any = None,
    bounds: Any = (-10, 10),
    electrodes: Any = None,
    balance_rf: bool = False,
) -> dict[str, float]:
    """The smallest DC voltages within `bounds` that give a `field` (V/m) and `curvature` (V/m²) `at` a point.

    Unless given, the point is the RF null, or on a linear trap the point of its line beside `near`. `curvature` is a
    3 × 3 matrix of ∂²φ/∂xᵢ∂xⱼ, or some of its entries, as in {"xx": 1e7}. `electrodes` are those that may change: by
    default all but the RF ones. `bounds` is a pair, or a table of pairs by name. With `balance_rf` the voltages
    also cancel the pseudopotential's force, as a well off the RF null needs.
    The result is ready for `model.replace(voltages=...)`.
    """
    from electrodekit_plugins.physics.traps.shims import solve_voltages
    from electrodekit_plugins.physics.traps.targets import at_one_point

    targets = [at_one_point(context, at, field, curvature)]
    names, rows = solve_voltages(context, targets, bounds, electrodes, balance_rf)
    return dict(zip(names, rows[0].tolist(), strict=True))


def transport_voltages(
    context: ek.Context,
    path: Any,
    field: Any = (0, 0, 0),
    curvature: Any = None,
    *,
    bounds: Any = (-10, 10),
    electrodes: Any = None,
    balance_rf: bool = False,
) -> Any:
    """`shim_voltages` at each point of a path, as an array over `step` and `electrode`.

    `field` and `curvature` are each one for the whole path, or a list with one for each step.
    """
    import xarray as xr

    from electrodekit_plugins.physics.traps.shims import solve_voltages
    from electrodekit_plugins.physics.traps.targets import along_path

    targets = along_path(path, field, curvature)
    names, rows = solve_voltages(context, targets, bounds, electrodes, balance_rf)
    places = {name: ("step", [one.point[k] for one in targets], {"units": "m"}) for k, name in enumerate("xyz")}
    return xr.DataArray(rows, places | {"electrode": names}, ("step", "electrode"), "voltage", {"units": "V"})


def _quantity(
    name: str, meaning: str, unit: str, *axes: ek.Axis, closed: bool = False, pointwise: bool = False
) -> ek.Quantity:
    formula = ek.deferred(f"{__name__}.formulas:{name}") if closed else None
    compute = ek.deferred(f"{__name__}.results:{name}")
    return ek.Quantity(name, meaning, unit=unit, pointwise=pointwise, axes=axes, formula=formula, compute=compute)


@ek.hookimpl
def electrodekit_physics() -> list[ek.Physics]:
    quantities = [
        _quantity("pseudopotential", "ion's RF pseudopotential plus its DC energy", "J", closed=True, pointwise=True),
        _quantity("rf_null", "where the RF field is least", "m", ek.SPACE, closed=True),
        _quantity("ion_height", "height of the RF null", "m", closed=True),
        _quantity("ion_position", "minimum of the pseudopotential with the DC voltages", "m", ek.SPACE),
        _quantity("secular_frequencies", "frequencies in the pseudopotential, rising", "Hz", MODE),
        _quantity("principal_axes", "direction of each secular mode", "1", MODE, ek.SPACE),
        _quantity("mathieu_a", "matrix a of u'' + (a + 2q cos 2τ) u = 0", "1", ek.SPACE, ek.SPACE),
        _quantity("mathieu_q", "matrix q of u'' + (a + 2q cos 2τ) u = 0", "1", ek.SPACE, ek.SPACE),
        _quantity("stable", "1 if small motions stay bounded, and 0 if not", "1"),
        _quantity("floquet_frequencies", "exact frequencies of small motions, rising", "Hz", MODE),
        _quantity("trap_depth", "height of the lowest saddle out of the well", "eV", closed=True),
        _quantity("escape_saddle", "position of that saddle", "m", ek.SPACE),
        _quantity("escape_direction", "unit vector from the ion to that saddle", "1", ek.SPACE),
        _quantity("radial_depth", "trap depth with the ion held still along its softest axis", "eV"),
    ]
    methods: dict[str, Any] = {"shim_voltages": shim_voltages, "transport_voltages": transport_voltages}
    summary = "RF ion traps above surface electrodes"
    return [
        ek.Physics(
            "traps",
            summary,
            PARAMETERS,
            quantities,
            applies=lambda p: isinstance(p, ek.SurfaceProblem),
            methods=methods,
        )
    ]

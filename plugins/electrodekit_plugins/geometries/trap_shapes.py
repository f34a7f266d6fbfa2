"""The two textbook surface traps: five wires, and a ring."""

import electrodekit as ek

VOLTAGE = ek.Voltage(
    "voltage", "peak voltage of the RF electrode, for its field; trap quantities use rf_voltage", default=1
)
FIVE_WIRE = [
    ek.Size("ground_width", "width of the grounded strip, which is centred on y = 0", example="80 um", plausible=0.1),
    ek.Size("rf_width", "width of an RF rail", example="100 um", plausible=0.1),
    ek.Size(
        "right_rf_width", "width of the rail at y > 0, if it differs", default=None, example="140 um", plausible=0.1
    ),
    VOLTAGE,
]
RING = [
    ek.Size("inner_radius", "radius of the grounded centre", example="70 um", plausible=0.1),
    ek.Size("outer_radius", "outer radius of the RF ring", example="350 um", plausible=0.1),
    VOLTAGE,
]


def five_wire(
    ground_width: float, rf_width: float, right_rf_width: float | None, voltage: complex
) -> ek.SurfaceProblem:
    edge, right = ground_width / 2, rf_width if right_rf_width is None else right_rf_width
    return ek.SurfaceProblem(
        {"rf": [ek.StripPatch(-edge - rf_width, -edge, voltage), ek.StripPatch(edge, edge + right, voltage)]}
    )


def ring(inner_radius: float, outer_radius: float, voltage: complex) -> ek.SurfaceProblem:
    return ek.SurfaceProblem({"rf": [ek.PolarPatch(outer_radius, voltage), ek.PolarPatch(inner_radius, -voltage)]})


def check_ring(inner_radius: float, outer_radius: float, voltage: complex) -> None:
    if inner_radius >= outer_radius:
        raise ek.ParameterError(
            f"Invalid inner_radius {inner_radius} m: it must be less than outer_radius, {outer_radius} m."
        )
    # The field is the difference of two discs', which must not cancel.
    if outer_radius - inner_radius < 1e-4 * outer_radius:
        raise ek.ParameterError(
            "The ring is too thin to keep 11 digits. Make outer_radius - inner_radius at least 1e-4 of outer_radius."
        )


@ek.hookimpl
def electrodekit_geometries() -> list[ek.Geometry]:
    return [
        ek.Geometry("five_wire", "two endless RF rails along x, either side of a grounded strip", FIVE_WIRE, five_wire),
        ek.Geometry("ring", "an RF annulus", RING, ring, check=check_ring),
    ]

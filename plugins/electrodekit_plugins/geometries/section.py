"""Any simple polygon, with any of its sides as electrodes."""

import electrodekit as ek


class Side(ek.Voltage):
    """A voltage, or None for an insulating side."""

    @property
    def allowed(self) -> str:
        return f'{super().allowed}, or "insulating"'

    def convert(self, value: object) -> complex | None:  # type: ignore[override]
        insulating = value is None or (isinstance(value, str) and value.strip().casefold() in ("insulating", "none"))
        return None if insulating else super().convert(value)


PARAMETERS = [
    ek.Vertices(
        "vertices",
        "corners of the cross-section",
        longest=500,
        example=[[0, 0], [2e-4, 0], [2e-4, 1e-4], [1e-4, 1e-4], [1e-4, 2e-4], [0, 2e-4]],
    ),
    ek.ListOf(
        "sides",
        "peak voltage of side k, which joins vertex k to the next",
        unit="V",
        item=Side("side", "peak voltage of one side", example=1),
        example=[1, "insulating", "insulating", "insulating", 0, "insulating"],
    ),
]


@ek.hookimpl
def electrodekit_geometries() -> list[ek.Geometry]:
    return [ek.Geometry("section", "any simple polygon, with any sides as electrodes", PARAMETERS, ek.PlanarProblem)]

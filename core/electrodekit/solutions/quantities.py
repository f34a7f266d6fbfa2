"""Declarations of quantities, and those that solvers supply."""

import html
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any


@dataclass(frozen=True)
class Axis:
    """An axis of a quantity's value. `labels` takes the model.

    In a dataset an axis of `components` becomes one variable a label; any other becomes a dimension.
    """

    name: str
    labels: Callable[[Any], Sequence[str | int]]
    components: bool = False


SPACE = Axis("space", lambda model: model.coordinates, components=True)
ELECTRODE = Axis("electrode", lambda model: model.electrodes)


@dataclass(frozen=True)
class Quantity:
    """Something that a model can evaluate. A `pointwise` one depends on position.

    A physics plugin gives a `formula` or `compute`. A formula takes a namespace of parameters and other quantities as
    SymPy, and returns SymPy; that yields both the closed form and the numbers. `compute` takes a Context and a block
    of coordinates, and returns the components as numbers. `check` takes the Context first, to warn or refuse. The
    quantity exists only for problems that it `applies` to, which `needs` says in words.
    """

    name: str
    meaning: str
    _: KW_ONLY
    unit: str = "1"
    pointwise: bool = True
    axes: tuple[Axis, ...] = ()
    formula: Callable[[Any], Any] | None = None
    compute: Callable[..., Sequence[Any]] | None = None
    check: Callable[[Any], None] | None = None
    applies: Callable[[Any], bool] = lambda problem: True
    needs: str = ""


FIELD_QUANTITIES = {
    quantity.name: quantity
    for quantity in (
        Quantity("potential", "electric potential", unit="V"),
        Quantity("field", "electric field", unit="V/m", axes=(SPACE,)),
        Quantity("field_gradient", "derivative of field component i along j", unit="V/m^2", axes=(SPACE, SPACE)),
        Quantity("grad_field_squared", "gradient of |Re E|² + |Im E|²", unit="V^2/m^3", axes=(SPACE,)),
        Quantity("field_cross", "z component of Re E × Im E", unit="V^2/m^2"),
        Quantity("curl_field_cross", "curl of Re E × Im E", unit="V^2/m^3", axes=(SPACE,)),
        Quantity("conductance", "conductance of one cell per unit depth and conductivity", pointwise=False),
        Quantity("flux", "flux of E out of each whole electrode", unit="V", pointwise=False, axes=(ELECTRODE,)),
        Quantity(
            "conductance_matrix",
            "flux out of each electrode per volt on the driven one",
            pointwise=False,
            axes=(ELECTRODE, Axis("driven_electrode", ELECTRODE.labels)),
        ),
        Quantity("error_estimate", "solver's estimate of its error, as a fraction of the voltage", pointwise=False),
        Quantity("stream_function", "harmonic conjugate of the potential", unit="V"),
        Quantity("half_plane_map", "map of the cell onto the upper half plane"),
        Quantity("plate_map", "map of the cell onto a parallel-plate capacitor"),
    )
}


class QuantityList(dict[str, Quantity]):
    """Quantities by name. It prints as a table."""

    def _rows(self) -> list[tuple[str, str, str]]:
        return [(name, quantity.unit, quantity.meaning) for name, quantity in self.items()]

    def __repr__(self) -> str:
        return text_table(self._rows())

    def _repr_html_(self) -> str:
        rows = [("quantity", "unit", "meaning"), *self._rows()]
        cells = ("".join(f'<td style="text-align:left">{html.escape(cell)}</td>' for cell in row) for row in rows)
        return "<table>" + "".join(f"<tr>{row}</tr>" for row in cells) + "</table>"


def text_table(rows: Sequence[Sequence[str]], indent: str = "") -> str:
    """Rows of text in aligned columns."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(indent + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)

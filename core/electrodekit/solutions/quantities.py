"""Declarations of quantities, and those that solvers supply."""

import html
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass


@dataclass(frozen=True)
class Axis:
    """An axis of a quantity's value.

    `labels` takes the model, and returns a label for each place along the axis. In a dataset an axis of `components`
    becomes one variable a label, such as field_x; any other becomes a dimension.

    Examples
    --------
    >>> mode = ek.Axis("mode", lambda model: range(3))
    >>> ek.SPACE.labels(ek.model("disc", radius=1))
    ('x', 'y', 'z')
    """

    name: str
    labels: Callable[..., Sequence[str | int]]
    components: bool = False


SPACE = Axis("space", lambda model: model.coordinates, components=True)
ELECTRODE = Axis("electrode", lambda model: model.electrodes)


@dataclass(frozen=True)
class Quantity:
    """Something that a model can evaluate.

    A solution lists quantities and evaluates them itself. Physics gives each a `formula`, or `compute`, or both.

    Parameters
    ----------
    name, meaning : str
    unit : str
        Its SI unit, such as "V/m^2".
    pointwise : bool
        Whether it depends on position. If it does not, its formula cannot use anything that does.
    axes : tuple of Axis
        The axes of its value: none for a scalar, and `(ek.SPACE,)` for a vector.
    formula : function, optional
        Takes a namespace of the plugin's parameters and the model's quantities, as SymPy, and returns SymPy: one
        value, or the components. That yields both the closed form and the numbers.
    compute : function, optional
        Takes a Context and, if `pointwise`, a 1-D array for each coordinate. It returns numbers: one value, a list
        of the components, or an array with a row for each point, as `evaluate` does.
        With both, `compute` gives the numbers, and `check_plugin` holds the two equal.
    check : function, optional
        Takes the Context before the first evaluation, to warn or to refuse.
    applies : function, optional
        Takes the problem, and says whether the quantity exists for it.
    needs : str
        What `applies` asks for, in words, for the message.

    Examples
    --------
    >>> squared = ek.Quantity("squared", "E · E", unit="V^2/m^2", formula=lambda m: m.field.dot(m.field))
    >>> ek.register(ek.Physics("strength", "the field's square", [], [squared]))
    >>> print(ek.model("cell", width=1, anode_width=1, height=2).evaluate("squared", x=0.5, y=1).round(9))
    0.25
    """

    name: str
    meaning: str
    _: KW_ONLY
    unit: str = "1"
    pointwise: bool = True
    axes: tuple[Axis, ...] = ()
    formula: Callable[..., object] | None = None
    compute: Callable[..., object] | None = None
    check: Callable[..., object] | None = None
    applies: Callable[..., bool] = lambda problem: True
    needs: str = ""


FIELD_QUANTITIES = {
    quantity.name: quantity
    for quantity in (
        Quantity("potential", "electric potential", unit="V"),
        Quantity("field", "electric field", unit="V/m", axes=(SPACE,)),
        Quantity("field_magnitude", "√(|Re E|² + |Im E|²)", unit="V/m"),
        Quantity("field_gradient", "derivative of field component i along j", unit="V/m^2", axes=(SPACE, SPACE)),
        Quantity("third_derivatives", "third derivatives of the potential", unit="V/m^3", axes=(SPACE,) * 3),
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

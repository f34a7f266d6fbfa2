"""The name, in annotations, of one value that a geometry or a formula does arithmetic with."""

from typing import TYPE_CHECKING, TypeAlias

if TYPE_CHECKING:
    import sympy

    from electrodekit_plugins.array_types import FloatArray

# A number in a model, a column with one number a row in a vectorised sweep, and SymPy in a closed form.
Scalar: TypeAlias = "float | FloatArray | sympy.Expr"

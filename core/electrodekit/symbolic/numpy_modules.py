"""What SymPy's own `lambdify` needs to run a closed form on NumPy arrays, in plain doubles.

Our functions bring their own code. SymPy's elliptic integrals have none, its roots are NaN for negative numbers, and
its matrices cannot mix arrays with constants.
"""

import numpy as np
import sympy
from numpy.typing import ArrayLike

from electrodekit.symbolic.operations import OPERATIONS
from electrodekit.symbolic.value_types import NumberArray

_FUNCTIONS = (sympy.elliptic_k, sympy.elliptic_e, sympy.elliptic_f, sympy.elliptic_pi, sympy.log)


def _array(entries: ArrayLike) -> NumberArray:
    """Nested lists whose entries broadcast. Their own axes come first, as SymPy has them."""
    if not isinstance(entries, list):
        return np.asarray(entries)
    shape, flat = [], [entries]
    while flat and isinstance(flat[0], list):
        shape.append(len(flat[0]))
        flat = [entry for row in flat for entry in row]
    table = np.array(np.broadcast_arrays(*flat))
    return table.reshape(*shape, *table.shape[1:])


class _Modules(list[object]):
    """The `modules` with which `sympy.lambdify` runs a closed form on NumPy arrays, in plain doubles.

    Nothing guards against cancellation, and a cell beyond about 300 to 1 overflows. A form with a `Sum` or an
    `Integral` needs `ek.lambdify`.

    Examples
    --------
    >>> import sympy, electrodekit as ek
    >>> form = ek.derive("dep", "conductance")
    >>> conductance = sympy.lambdify(["width", "gap", "height"], form, modules=ek.symbolic.NUMPY_MODULES)
    >>> round(float(conductance(2, 3, 6)), 4)
    0.8642
    """


_OURS = {function.__name__: OPERATIONS[function].with_numpy for function in _FUNCTIONS}
_OURS |= {"sqrt": lambda value: OPERATIONS[sympy.Pow].with_numpy(value, 0.5), "array": _array}
NUMPY_MODULES = _Modules([_OURS, "scipy", "numpy"])

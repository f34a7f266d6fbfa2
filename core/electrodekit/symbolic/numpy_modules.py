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


NUMPY_MODULES = [
    {function.__name__: OPERATIONS[function].with_numpy for function in _FUNCTIONS}
    | {"sqrt": lambda value: OPERATIONS[sympy.Pow].with_numpy(value, 0.5), "array": _array},
    "scipy",
    "numpy",
]

"""Names for the arrays in annotations."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

BoolArray = NDArray[np.bool_]
IntArray = NDArray[np.intp]
FloatArray = NDArray[np.float64]
ComplexArray = NDArray[np.complex128]
PhasorArray = NDArray[np.float64 | np.complex128]  # real for real voltages, and complex for phasors
Components = Callable[..., Sequence[PhasorArray]]  # takes the coordinates of a block of points

"""Names for the values that this folder computes with, which may be real or complex."""

from typing import TypeAlias

import mpmath
import numpy as np
from numpy.typing import NDArray

NumberArray = NDArray[np.inexact]
Values = NumberArray | float
MpNumber: TypeAlias = mpmath.mpf | mpmath.mpc

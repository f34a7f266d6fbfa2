"""What a fit's residuals and Jacobian say of its quality: the covariance, and what the data cannot determine.

The covariance is taken from the singular values of the Jacobian, whose columns are first scaled to one length. A tiny
singular value is a combination of parameters that leaves the prediction as it is. Inverting JᵀJ with a pseudo-inverse
would give such parameters small errors, where the truth is that they have no bound.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from electrodekit.arrays.types import FloatArray, IntArray

_NO_EFFECT = 1e-7  # of the prediction, for a change of one in a search coordinate
_SINGULAR = 1e-5  # well above the error of the differences that gave the Jacobian
_EXACT = 1e-6  # of the data: smaller residuals are the solver's own, and any pattern in them means nothing
_SIGNIFICANCE = 1e-4  # the probability that each test calls the fit of a correct model poor
_LARGE_MISFIT = 0.2  # the rms of the residuals over that of the data


class StandardErrors(NamedTuple):
    """Each of the `groups` holds parameters that the data cannot tell apart, whose `errors` are infinite."""

    errors: FloatArray
    correlation: FloatArray
    groups: list[list[int]]


def linear_errors(jacobian: FloatArray, size: float, variance: float) -> StandardErrors:
    """`size` is the norm of the weighted prediction, and `variance` that of a weighted residual."""
    lengths = np.linalg.norm(jacobian, axis=0)
    idle = lengths <= _NO_EFFECT * size
    lengths = np.where(idle, 1, lengths)
    _, singular, directions = np.linalg.svd(np.where(idle, 0, jacobian / lengths), full_matrices=False)
    is_null = singular <= _SINGULAR
    known = directions[~is_null] / singular[~is_null, None] / lengths
    # The projector on the null space links the parameters that can stand in for each other.
    linked = np.abs(directions[is_null].T @ directions[is_null]) > 1e-6
    groups = sorted({tuple(np.flatnonzero(row).tolist()) for row in linked[linked.diagonal()]})
    deviations = np.where(linked.diagonal(), math.nan, np.linalg.norm(known, axis=0))
    correlation = known.T @ known / np.outer(deviations, deviations)
    np.fill_diagonal(correlation, 1)
    errors = np.where(linked.diagonal(), math.inf, deviations * math.sqrt(variance))
    return StandardErrors(errors, correlation, [list(group) for group in groups])


def undetermined_in_words(names: Sequence[str], found: StandardErrors, logarithmic: Sequence[bool]) -> list[str]:
    """A sentence for each group, and one for the positive parameters whose errors exceed their own values."""
    errors, _, groups = found
    notes = [
        f"The data do not depend on {names[group[0]]}, so they cannot determine it."
        if len(group) == 1
        else f"The data cannot tell apart {_listed([names[k] for k in group])}: a change in one is made up by the "
        "others. Fix one, or measure something else."
        for group in groups
    ]
    if loose := [
        name for name, error, log in zip(names, errors, logarithmic, strict=False) if log and 1 < error < math.inf
    ]:
        notes.append(f"The data hardly determine {_listed(loose)}: the error is larger than the value.")
    return notes


def is_poor(residuals: FloatArray, data: FloatArray, neighbours: IntArray, freedom: int, is_known: bool) -> bool:
    """Whether the weighted residuals are too large, or follow a pattern from each row to its `neighbours`.

    If the uncertainties are known, the test is χ². Otherwise it is the correlation of neighbouring residuals.
    """
    squares = float(residuals @ residuals)
    if is_known:
        return bool(freedom and special.chdtrc(freedom, squares) < _SIGNIFICANCE)
    if squares <= _EXACT**2 * (data @ data):
        return False
    ordered = residuals[neighbours]
    correlation = float(ordered[1:] @ ordered[:-1]) / squares
    # Independent residuals have a correlation near 0, with a standard deviation of 1/√n.
    has_pattern = correlation * math.sqrt(len(ordered)) > -special.ndtri(_SIGNIFICANCE)
    return bool(has_pattern or squares > _LARGE_MISFIT**2 * (data @ data))


def misfit_in_words(residuals: FloatArray, data: FloatArray, freedom: int, is_known: bool) -> str:
    """How far the fit is from the data."""
    if is_known:
        return f"χ² is {residuals @ residuals:.3g} for {freedom} degrees of freedom"
    return f"it misses the data by {100 * np.linalg.norm(residuals) / (np.linalg.norm(data) or 1):.2g} % rms"


def _listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))

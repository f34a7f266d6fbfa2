"""The time-averaged energy of an ion, with its exact gradient and Hessian.

An ion of charge Q and mass m, in the field E cos Ωt and the static potential φ, moves on average in Dehmelt's
pseudopotential U = Q² |E|² / (4 m Ω²) + Q φ. Its derivatives are taken from those of the field, because differences of
U would lose the axial curvature of a linear trap, which may be 1e-12 of the radial one.

Points are in m, with the three coordinates on the last axis.
"""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

import electrodekit as ek
from electrodekit_plugins.array_types import BoolArray, FloatArray
from electrodekit_plugins.physics.traps.regions import SearchRegion, evaluate_at

_DIFFERENCE_STEP = 1e-5  # of the local length: near the cube root of a double's rounding, as central differences need
_DETAIL = 5  # times |∇E| / |∇∇E| is about the height, at the null of a surface trap


class Derivatives(NamedTuple):
    """The energy at n points, its gradient (n, 3), its Hessian (n, 3, 3), and the length over which they hold."""

    energy: FloatArray
    gradient: FloatArray
    hessian: FloatArray
    length: FloatArray


@dataclasses.dataclass(frozen=True)
class Pseudopotential:
    """`strength` × |E_rf / `peak`|², plus `charge` × the potential of `dc` if there is one.

    With the defaults it is the square of the RF field per volt, which depends on the electrodes alone.
    """

    rf: ek.Model
    peak: complex
    region: SearchRegion
    strength: float = 1.0
    dc: ek.Model | None = None
    charge: float = 0.0
    _latest: dict[str, tuple[bytes, FloatArray]] = dataclasses.field(default_factory=dict, repr=False)

    def per_rf_volt(self, quantity: str, points: FloatArray) -> FloatArray:
        """A quantity of the RF field, for a drive of 1 V.

        The latest value at a single point is kept, since the ion's position is asked about again and again.
        """
        if points.size != 3:
            return np.asarray((evaluate_at(self.rf, quantity, points) / self.peak).real)
        latest = self._latest.get(quantity)
        if latest is None or latest[0] != points.tobytes():
            value = (evaluate_at(self.rf, quantity, points.reshape(3)) / self.peak).real
            latest = self._latest[quantity] = points.tobytes(), value
        return latest[1].reshape(points.shape[:-1] + latest[1].shape).copy()

    def static(self, quantity: str, points: FloatArray) -> FloatArray | float:
        """A quantity of the DC field."""
        return 0.0 if self.dc is None else evaluate_at(self.dc, quantity, points).real

    def energy(self, points: FloatArray) -> FloatArray:
        squared = np.sum(self.per_rf_volt("field", points) ** 2, axis=-1)
        return np.asarray(self.strength * squared + self.charge * self.static("potential", points))

    def rf_derivatives(self, points: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Eᵢ, ∂ⱼEᵢ and ∂ⱼ∂ₖEᵢ per volt, at rows of points.

        The last is a central difference if the solver lacks it. In the Hessian it multiplies E, so a null is exact.
        """
        field, gradient = self.per_rf_volt("field", points), self.per_rf_volt("field_gradient", points)
        if "third_derivatives" in self.rf.quantities:
            return field, gradient, -self.per_rf_volt("third_derivatives", points)
        steps = _DIFFERENCE_STEP * self.region.length(points)
        offsets = steps[:, None, None] * np.eye(3)
        ahead, behind = self.per_rf_volt("field_gradient", points[:, None] + np.array([offsets, -offsets]))
        return field, gradient, (ahead - behind) / (2 * steps[:, None, None, None])

    def derivatives(self, points: FloatArray, with_energy: bool = False) -> Derivatives:
        """All that a step of a search needs, at rows of points. The energy is NaN unless it is asked for."""
        field, first, second = self.rf_derivatives(points)
        energy = np.full(len(points), math.nan)
        if with_energy:
            energy = self.strength * np.sum(field**2, axis=1) + self.charge * self.static("potential", points)
        gradient = np.einsum("ni,nij->nj", field, first)
        hessian = np.einsum("nij,nik->njk", first, first) + np.einsum("ni,nijk->njk", field, second)
        return Derivatives(
            energy,
            2 * self.strength * gradient - self.charge * self.static("field", points),
            2 * self.strength * hessian - self.charge * self.static("field_gradient", points),
            _field_length(field, first, second, self.region.length(points)),
        )

    def rf_gradient_size(self, points: FloatArray) -> FloatArray:
        """The Frobenius norm of ∂ⱼEᵢ per volt, to which Mathieu's q and the secular frequencies are proportional."""
        return np.asarray(np.linalg.norm(self.per_rf_volt("field_gradient", points), axis=(-2, -1)))

    def residual_field(self, points: FloatArray) -> FloatArray:
        """The RF field, as a fraction of its change over the local length. It is 0 at a true null."""
        field = np.linalg.norm(self.per_rf_volt("field", points), axis=-1)
        return np.asarray(field / (self.rf_gradient_size(points) * self.region.length(points) + 1e-300))


def _field_length(field: FloatArray, first: FloatArray, second: FloatArray, longest: FloatArray) -> FloatArray:
    """The region's local length, or less if the derivatives show finer detail, as in a window that is far too wide."""
    sizes = [np.sqrt(np.sum(tensor**2, axis=tuple(range(1, tensor.ndim)))) for tensor in (field, first, second)]
    change = _DETAIL * (sizes[1] + np.sqrt(sizes[0] * sizes[2]))
    detail = np.divide(change, sizes[2], out=longest.copy(), where=change < longest * sizes[2])
    return np.asarray(np.maximum(detail, longest / 100))  # the ratio vanishes at the null of a hexapole


def is_found(points: FloatArray) -> BoolArray:
    """A search that fails gives a point of NaNs."""
    return np.asarray(np.isfinite(points[..., 0]))

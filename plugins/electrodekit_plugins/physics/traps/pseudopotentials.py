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
from electrodekit_plugins.array_types import BoolArray, FloatArray, PhasorArray
from electrodekit_plugins.physics.traps.regions import SearchRegion, evaluate_at, evaluate_together, norms

_DIFFERENCE_STEP = 1e-5  # of the local length: near the cube root of a double's rounding, as central differences need
_DETAIL = 5  # at the null of a surface trap, the height is about this many times |∇E| / |∇∇E|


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
    _latest: dict[tuple[str, ...], tuple[object, list[PhasorArray]]] = dataclasses.field(
        default_factory=dict, repr=False
    )

    def per_rf_volt(self, quantity: str, points: FloatArray) -> FloatArray:
        """A quantity of the RF field, for a drive of 1 V."""
        return self._all_per_rf_volt((quantity,), points)[0]

    def _all_per_rf_volt(self, quantities: tuple[str, ...], points: FloatArray) -> list[FloatArray]:
        """The latest values at a single point are kept, since the ion's position is asked about again and again."""
        key, latest = (points.shape, points.tobytes()), self._latest.get(quantities)
        if latest is None or latest[0] != key:
            latest = key, evaluate_together(self.rf, list(quantities), points)
            if points.size == 3:
                self._latest[quantities] = latest
        return [(values / self.peak).real for values in latest[1]]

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
        if "third_derivatives" in self.rf.quantities:
            field, gradient, third = self._all_per_rf_volt(("field", "field_gradient", "third_derivatives"), points)
            return field, gradient, -third
        field, gradient = self._all_per_rf_volt(("field", "field_gradient"), points)
        steps = _DIFFERENCE_STEP * self.region.length(points)
        offsets = steps[:, None, None] * np.eye(3)
        ahead, behind = self.per_rf_volt("field_gradient", points[:, None] + np.array([offsets, -offsets]))
        return field, gradient, (ahead - behind) / (2 * steps[:, None, None, None])

    def derivatives(self, points: FloatArray, with_energy: bool = False) -> Derivatives:
        """All that a step of a search needs, at rows of points. The energy is NaN unless it is asked for."""
        field, first, second = self.rf_derivatives(points)
        scaled, squared = 2 * self.strength * field[:, None], np.vecdot(field, field)
        energy = (self.strength if with_energy else math.nan) * squared
        gradient = (scaled @ first)[:, 0]
        hessian = 2 * self.strength * (first.mT @ first) + (scaled @ second.reshape(-1, 3, 9)).reshape(-1, 3, 3)
        if self.dc is not None:
            static = evaluate_together(self.dc, ["field", "field_gradient", "potential"][: 2 + with_energy], points)
            gradient -= self.charge * static[0].real
            hessian -= self.charge * static[1].real
            energy += self.charge * static[2].real if with_energy else 0
        sizes = np.sqrt(squared), norms(first.reshape(-1, 9)), norms(second.reshape(-1, 27))
        return Derivatives(energy, gradient, hessian, _field_length(*sizes, self.region.length(points)))

    def rf_gradient_size(self, points: FloatArray) -> FloatArray:
        """The Frobenius norm of ∂ⱼEᵢ per volt, to which Mathieu's q and the secular frequencies are proportional."""
        return np.asarray(np.linalg.norm(self.per_rf_volt("field_gradient", points), axis=(-2, -1)))

    def residual_field(self, points: FloatArray) -> FloatArray:
        """The RF field, as a fraction of its change over the local length. It is 0 at a true null."""
        field = np.linalg.norm(self.per_rf_volt("field", points), axis=-1)
        return np.asarray(field / (self.rf_gradient_size(points) * self.region.length(points) + 1e-300))


def _field_length(field: FloatArray, first: FloatArray, second: FloatArray, longest: FloatArray) -> FloatArray:
    """The region's local length, or less if the sizes of E and its derivatives show finer detail.

    They do in a window that is far too wide. But their ratio also vanishes at the null of a hexapole.
    """
    detail = _DETAIL * (first + np.sqrt(field * second)) / (second + 1e-100)
    return np.asarray(np.where(second > 0, detail.clip(longest / 100, longest), longest))


def is_found(points: FloatArray) -> BoolArray:
    """A search that fails gives a point of NaNs."""
    return np.asarray(np.isfinite(points[..., 0]))

"""What each of `check_plugin`'s checks is given, and how it answers.

A check is a function of a Sample. It returns a relative error, or None if there is nothing to measure. It raises
NotApplicable to be skipped, Doubtful to pass with a warning, and any other exception to fail.
"""

from functools import cached_property

import numpy as np

from electrodekit.arrays.types import FloatArray, PhasorArray
from electrodekit.authoring.probes import evaluate_at, interior_points, sphere_quadrature
from electrodekit.models.interface import Model

TOLERANCE = 1e-7
_SPHERE_RADIUS = 0.2  # of the distance to the nearest wall, so that the quadrature's error is about 0.2¹⁵ = 3e-11


class NotApplicable(Exception):
    """A check cannot be made on this geometry. The message says why."""


class Doubtful(Exception):
    """A check has found what is most likely a mistake, but need not be. The message says what."""


class Sample:
    """A model, with its potential and field at some points and on a small sphere round each."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.points, clearance = interior_points(model)
        # Means over spheres need Laplace's equation, so points in a uniaxial layer serve only if there are no others.
        self._is_harmonic = bool((isotropic := model.problem._is_isotropic_at(*self.points.T)).any())
        if self._is_harmonic:
            self.points, clearance = self.points[isotropic], clearance[isotropic]
        self.radii = _SPHERE_RADIUS * clearance
        self.normals, self.weights = sphere_quadrature(len(model.coordinates))
        self.potential, self.field = self.evaluate("potential"), self.evaluate("field")
        self.volts = float(np.abs(self.potential).max())
        if not np.isfinite(self.volts):
            raise ValueError("The potential is not finite at a point that the problem says is in its domain.")
        if not self.volts:
            raise ValueError("The potential is 0 everywhere, so nothing can be checked. Give a voltage.")

    def evaluate(self, quantity: str) -> PhasorArray:
        """A quantity at the points."""
        return evaluate_at(self.model, quantity, self.points)

    @property
    def _spheres(self) -> FloatArray:
        if not self._is_harmonic:
            raise NotApplicable("the medium is uniaxial")
        return self.points[:, None] + self.radii[:, None, None] * self.normals

    @cached_property
    def potential_around(self) -> PhasorArray:
        """The potential, by point and then by direction."""
        return evaluate_at(self.model, "potential", self._spheres)

    @cached_property
    def field_around(self) -> PhasorArray:
        """The field, by point, direction and component."""
        return evaluate_at(self.model, "field", self._spheres)

    def change_per_radius(self, around: PhasorArray) -> PhasorArray:
        """A harmonic function's gradient times the radius, which is its first moment on the sphere, on a last axis."""
        moment = len(self.model.coordinates) * self.weights[:, None] * self.normals
        return np.asarray(np.einsum("pn...,nj->p...j", around, moment))

"""Checks of the laws of electrostatics.

Derivatives come from means over spheres, which are exact for a harmonic function. Finite differences would lose half
the digits.
"""

import numpy as np

from electrodekit.arrays.types import PhasorArray
from electrodekit.authoring.probes import evaluate_at, relative_difference
from electrodekit.authoring.samples import NotApplicable, Sample


def laplace_equation(sample: Sample) -> float:
    """A harmonic function equals its mean over a sphere."""
    return relative_difference(sample.potential_around @ sample.weights, sample.potential)


def field_is_gradient(sample: Sample) -> float:
    """The field is minus the gradient of the potential, and `field_gradient` is the gradient of the field."""
    drop = -sample.change_per_radius(sample.potential_around)
    errors = [relative_difference(drop, sample.field * sample.radii[:, None], 0.01 * sample.volts)]
    if "field_gradient" in sample.model.quantities:
        stated = sample.evaluate("field_gradient") * sample.radii[:, None, None]
        measured = sample.change_per_radius(sample.field_around)
        errors.append(relative_difference(measured, stated, np.abs(sample.field).max()))
    return float(np.max(errors))


def derived_quantities(sample: Sample) -> float:
    """∇|E|², Re E × Im E and its curl follow from the field, whatever form of them the solver has."""
    dimensions, radii = len(sample.model.coordinates), sample.radii[:, None]
    # In three dimensions, and with lengths in units of each sphere's radius. gradient[point, j, i] is ∂Eᵢ/∂xⱼ.
    padding = (0, 3 - dimensions)
    field = np.pad(sample.field * radii, ((0, 0), padding))
    gradient = np.pad(sample.change_per_radius(sample.field_around) * radii[..., None], ((0, 0), padding, padding))
    gradient = gradient.transpose(0, 2, 1)
    cross = np.cross(field.real, field.imag)
    cross_gradient = np.cross(gradient.real, field.imag[:, None]) + np.cross(field.real[:, None], gradient.imag)
    expected = {  # each with the power of the radius that it holds
        "grad_field_squared": (2 * np.einsum("pi,pji->pj", field.conj(), gradient).real, 3),
        "field_cross": (cross, 2),
        "curl_field_cross": (np.cross(np.eye(3), cross_gradient).sum(axis=1), 3),
    }
    scale, errors = 0.01 * max(float(np.abs(field).max()), 0.01 * sample.volts) ** 2, []
    for name, (vector, power) in expected.items():
        if name in sample.model.quantities:
            stated = sample.evaluate(name)
            wanted = vector[:, :dimensions] if stated.ndim == 2 else vector[:, 2]  # one number is the z component
            errors.append(relative_difference((stated.T * sample.radii**power).T, wanted, scale))
    if not errors:
        raise NotApplicable("the solver gives none")
    return float(np.max(errors))


def boundary_conditions(sample: Sample) -> float:
    """Each electrode is at its voltage, and no flux crosses an insulating wall."""
    model, conditions = sample.model, sample.model.problem._boundary_conditions()
    if not conditions:
        raise NotApplicable("the problem states no voltages on its boundary")
    scale, errors = max(sample.volts, *(abs(condition.voltage or 0) for condition in conditions)), []
    for condition in conditions:
        wanted: PhasorArray | complex = condition.voltage or 0
        if condition.voltage is None and condition.normal is not None:
            found = np.asarray(evaluate_at(model, "field", condition.points) @ condition.normal, complex)
        else:
            found = np.asarray(evaluate_at(model, "potential", condition.points), complex)
        if condition.same_as is not None:
            wanted = evaluate_at(model, "potential", condition.same_as)
        if condition.phase is not None:
            turn = abs(condition.phase) / condition.phase
            found, wanted = np.real(found * turn), np.real(wanted * turn)
        errors.append(relative_difference(found, wanted, scale))
    return float(np.max(errors))


def flux_balance(sample: Sample) -> float:
    """Gauss's law: the net flux through each sphere is zero, and so is the sum of the electrodes' fluxes."""
    through = np.einsum("pni,ni,n->p", sample.field_around, sample.normals, sample.weights)
    errors = [relative_difference(through, 0, np.abs(sample.field).max())]
    if "flux" in sample.model.quantities and np.isfinite(flux := sample.evaluate("flux")).all():
        errors.append(relative_difference(flux.sum(), 0, max(np.abs(flux).max(), 1e-6 * sample.volts)))
    return float(np.max(errors))

"""Estimates how far a layout's grounded gaps bias its trap.

The potential in a real gap passes from one electrode's to the other's, which to first order is as if each reached to
the middle: that is `gaps="shared"`. A grounded gap of width g so leaves out a strip of width g / 2 along the electrode.
A piece of it with the area A adds A z / (2π R³) per volt to the potential at the height z and the distance R. The sum
δφ over all pieces moves the null by −(∇E)⁻¹ δE, and changes the field gradient, and with it the frequencies.
Under a cover at the height H each piece has images at the heights 2nH.
"""

from typing import NamedTuple

import numpy as np
import shapely

from electrodekit_plugins.array_types import ComplexArray, FloatArray
from electrodekit_plugins.physics.traps.newton import principal_curvatures
from electrodekit_plugins.physics.traps.pseudopotentials import Pseudopotential
from electrodekit_plugins.physics.traps.surface.outlines import Sides
from electrodekit_plugins.physics.traps.surface.regions import SurfaceRegion
from electrodekit_plugins.physics.traps.surface.voltage_patterns import dc_voltages

_MOST_HEIGHT_BIAS, _MOST_FREQUENCY_BIAS = 0.01, 0.02
# These are in heights of the ion.
_RF_REACH, _DC_REACH = 15, 6  # the strips further away add about 1 % to the estimate
_PIECE = 0.4  # along a straight side a sum over such pieces converges exponentially
# A space is always a gap below the first width, and never above the second: then it is a ground that was not drawn.
_SURELY_A_GAP, _WIDEST_GAP = 0.25, 0.75
_TOUCHING = 1e-6

_IMAGES = np.arange(-10, 11)  # the n of those that are summed; their fields fall as 1 / n³
_ADVICE = 'Unless grounded metal fills them, give gaps="shared", and if need be a widest_gap that spans them.'


class GapBias(NamedTuple):
    """The fractions by which sharing the gaps would change the null's height and the radial frequencies."""

    height: float
    frequency: float


class _Strips(NamedTuple):
    """Pieces of the strips that are left out: their places as x + iy, and their areas times their voltages."""

    places: ComplexArray
    moments: FloatArray


def _square_around(point: FloatArray, heights: float) -> shapely.Polygon:
    return shapely.box(*(point[:2] - heights * point[2]), *(point[:2] + heights * point[2]))


def _half_gaps(
    middles: ComplexArray, normals: ComplexArray, weights: FloatArray, gaps: FloatArray, height: float
) -> _Strips:
    """`gaps` is NaN where an electrode has no neighbour, and negative where it touches one."""
    typical = np.nanmedian(gaps) if (gaps > 0).any() else 0
    is_gap = (gaps > 0) & (gaps < max(_SURELY_A_GAP * height, 3 * typical))
    return _Strips((middles + normals * gaps / 4)[is_gap], (weights * gaps / 2)[is_gap])


def _rf_strips(region: SurfaceRegion, point: FloatArray) -> _Strips:
    height = point[2]
    own = Sides.around([region.rf_metal.intersection(_square_around(point, _RF_REACH))])
    others = Sides.around([area for name, area in region.areas.items() if name not in region.rf.electrodes])
    middles, normals, lengths = own.pieces(_PIECE * height)
    clear = _TOUCHING * height
    (gaps,) = others.crossings(middles - clear * normals, normals, _WIDEST_GAP * height, 1) - 2 * clear
    # A space between two RF electrodes is usually the trap's own slot. It is a gap only if it is as narrow as the rest.
    if (gaps > 0).any():
        widest = 2 * float(np.median(gaps[gaps > 0]))
        gaps = np.fmin(gaps, own.crossings(middles + clear * normals, normals, widest, 1)[0])
    return _half_gaps(middles, normals, lengths, gaps, height)


def _dc_strips(region: SurfaceRegion, point: FloatArray) -> _Strips:
    height, voltages = point[2], dc_voltages(region.layout)
    driven = [name for name in voltages if voltages[name]]
    nearby = shapely.intersection([region.areas[name] for name in driven], _square_around(point, _DC_REACH))
    middles, normals, lengths = Sides.around(nearby).pieces(_PIECE * height)
    clear = _TOUCHING * height
    inside = middles - clear * normals
    owners = [shapely.contains_xy(area, inside.real, inside.imag) for area in nearby]
    weights = lengths * (np.array([voltages[name] for name in driven]) @ owners)
    own_side, next_side = Sides.around(region.areas.values()).crossings(inside, normals, _WIDEST_GAP * height, 2)
    return _half_gaps(middles, normals, weights, next_side - own_side - clear, height)


def _field_of(strips: _Strips, point: FloatArray, ceiling: float) -> tuple[FloatArray, FloatArray]:
    """−∇ and −∇∇ of Σ A z / (2π R³) at a point."""
    up = np.array([0, 0, 1.0])
    levels = 2 * ceiling * _IMAGES if np.isfinite(ceiling) else np.zeros(1)
    places = np.column_stack([strips.places.real, strips.places.imag, np.zeros(len(strips.places))])
    offsets = (point - places - levels[:, None, None] * up).reshape(-1, 3)
    distances = np.linalg.norm(offsets, axis=1)
    units = offsets / distances[:, None]
    weights, cosines = np.tile(strips.moments, len(levels)) / (2 * np.pi * distances**3), units[:, 2]
    field = weights @ (3 * cosines[:, None] * units - up)
    weights = 3 * weights / distances
    mixed = np.outer(weights @ units, up)
    gradient = mixed + mixed.T + (weights @ cosines) * np.eye(3) - 5 * (weights * cosines * units.T) @ units
    return field, gradient


def _region_with_grounded_gaps(well: Pseudopotential) -> SurfaceRegion | None:
    region = well.region
    if not isinstance(region, SurfaceRegion) or len(well.rf.electrodes) == len(region.layout.electrode_names):
        return None
    return region if well.rf.parameters.get("gaps") == "grounded" else None


def rf_gap_bias(rf: Pseudopotential, point: FloatArray) -> GapBias:
    """To first order in the widths of the gaps beside the RF electrodes, for an ion at `point`."""
    region = _region_with_grounded_gaps(rf)
    if region is None or not (strips := _rf_strips(region, point)).places.size:
        return GapBias(0.0, 0.0)
    added_field, added_gradient = _field_of(strips, point, region.ceiling)
    _, (gradient,), (second,) = rf.rf_derivatives(point[None])
    shift = -np.linalg.pinv(gradient, rcond=0.2) @ added_field  # but not along the axis of a linear trap
    changed = gradient + added_gradient + second @ shift
    return GapBias(shift[2] / point[2], float(np.linalg.norm(changed) / np.linalg.norm(gradient) - 1))


def rf_gap_warning(rf: Pseudopotential, point: FloatArray) -> str | None:
    height, frequency = rf_gap_bias(rf, point)
    if abs(height) < _MOST_HEIGHT_BIAS and abs(frequency) < _MOST_FREQUENCY_BIAS:
        return None
    return (
        "The gaps beside the RF electrodes are taken as grounded. Real gaps would change the ion's height by about "
        f"{100 * height:+.1f} % and its radial frequencies by about {100 * frequency:+.1f} %. {_ADVICE}"
    )


def dc_gap_warning(well: Pseudopotential, point: FloatArray) -> str | None:
    """Between narrow DC segments, gaps that are too small to move the null still change the axial frequency."""
    region = None if well.dc is None else _region_with_grounded_gaps(well)
    if region is None or not (strips := _dc_strips(region, point)).places.size:
        return None
    (curvatures,), (axes,) = principal_curvatures(well, point[None])
    added = -well.charge * axes[:, 0] @ _field_of(strips, point, region.ceiling)[1] @ axes[:, 0]
    if not curvatures[0] or abs(bias := added / (2 * curvatures[0])) < _MOST_FREQUENCY_BIAS:
        return None
    return (
        "The gaps between the DC electrodes are taken as grounded. Real gaps would change the lowest frequency by "
        f"about {100 * bias:+.1f} %. {_ADVICE}"
    )

"""What each kind of patch looks like from afar, and how much rounding its own formula leaves there."""

import dataclasses
import functools
from collections.abc import Callable

import numpy as np
import sympy

import electrodekit as ek
from electrodekit_plugins.array_types import ComplexArray, FloatArray
from electrodekit_plugins.solvers.biot_savart.conventions import EPSILON
from electrodekit_plugins.solvers.biot_savart.outlines.polar_regions import PolarRegion, sector_angles
from electrodekit_plugins.solvers.biot_savart.outlines.polygon_sides import Sides
from electrodekit_plugins.solvers.biot_savart.outlines.profiles import Profile
from electrodekit_plugins.solvers.biot_savart.outlines.quadrature import NODES, WEIGHTS
from electrodekit_plugins.solvers.biot_savart.precision import moments
from electrodekit_plugins.solvers.biot_savart.precision.far_field import FAR

# The exact moments of this many edges, to this degree, take a few seconds. Those of a few edges take no time.
_MOST_EDGES, _EDGE_DEGREE, _FEW_EDGES = 2000, 28, 32

Centre = tuple[float, float]


@dataclasses.dataclass(frozen=True)
class Extent:
    """A patch, or several, within `reach` of `centre`."""

    net: float  # ∫ V dA
    unsigned: float  # ∫ |V| dA
    reach: float
    # A function of the order, the distance and the height. The error is relative to the field that |V| would give.
    rounding_error: Callable[[int, FloatArray, FloatArray], FloatArray | float]
    moments: Callable[[Centre, float, int], ComplexArray] | None = None  # of the centre, the unit and the degree
    degree: int = 128  # the highest that is worth its cost
    centre: Centre = (0.0, 0.0)
    slow_moments: bool = False  # they are not worth computing for a point that only lies on a nodal surface
    least_balance: float = 1e-2  # rounding can show if |net| / unsigned is below this


def _polar_rounding_error(reach: float, order: int, distance: FloatArray, z: FloatArray) -> FloatArray | float:
    """The contour and radial terms each exceed their sum by distance / reach, until the far field takes over."""
    return 4 * EPSILON * (np.where(distance < 1.01 * FAR * reach, distance / reach, 1) if order else 1)


def region_extent(region: PolarRegion) -> Extent:
    elements = region.voltages * region.radii**2 / 2 * WEIGHTS * region.profile.widths[:, None]
    return _polar_extent(
        elements, region.reach, lambda _, unit, degree: moments.of_profile(region.profile, unit, degree)
    )


def sectors_extent(disc: ek.PolarPatch) -> Extent:
    radius = float(disc.radius)

    def exact_moments(centre: Centre, unit: float, degree: int) -> ComplexArray:
        given = disc.angles and [sympy.Rational(float(angle)) for angle in disc.angles]
        angles = sector_angles(dataclasses.replace(disc, angles=given), 2 * sympy.pi)
        return moments.of_sectors(radius, angles, disc.voltages, unit, degree)

    elements = np.diff(np.array(sector_angles(disc), float)) * disc.voltages * radius**2 / 2
    return _polar_extent(elements, radius, exact_moments)


def _polar_extent(
    elements: FloatArray, reach: float, get_moments: Callable[[Centre, float, int], ComplexArray]
) -> Extent:
    """`elements` are V dA."""
    rounding_error = functools.partial(_polar_rounding_error, reach)
    return Extent(float(elements.sum()), float(np.abs(elements).sum()), reach, rounding_error, get_moments)


def contour_extent(unsigned: float, reach: float) -> Extent:
    """A contour term has no moments. It is integrated at any distance, and can cancel whatever the voltage's sign."""
    return Extent(0, unsigned, reach, lambda order, distance, z: EPSILON * distance / reach)


def sides_extent(sides: Sides, voltage: Profile) -> Extent:
    """For the contour term of a polygon whose voltage is a formula."""
    peak, reach = np.abs(voltage.on_every_panel(NODES)[0]).max(), float(np.hypot(*sides.starts.T).max())
    return contour_extent(float(peak * sides.lengths.sum() * reach / 2), reach)


def edges_extent(table: FloatArray) -> Extent:
    """For the table of an EdgeSum whose edges make closed loops. It sums in double-double, so it cancels much later."""
    ends, weights, count = table[:, :4].reshape(-1, 2), table[:, 4], len(table)
    centre = (ends.min(axis=0) + ends.max(axis=0)) / 2 if count else np.zeros(2)
    ax, ay, bx, by = (ends - centre).reshape(-1, 4).T
    elements, perimeter = weights * (ax * by - ay * bx) / 2, float(np.abs(weights) @ np.hypot(bx - ax, by - ay))
    unsigned = float(np.abs(elements).sum())

    def rounding_error(order: int, distance: FloatArray, z: FloatArray) -> FloatArray:
        # The terms fall only as length / distance, and those of the potential do not shrink towards the plane.
        return 4 * EPSILON**2 * perimeter / (unsigned or 1) * distance * (1 if order else distance / z)

    return Extent(
        float(elements.sum()),
        unsigned,
        float(np.hypot(*(ends - centre).T).max(initial=0)),
        rounding_error,
        functools.partial(moments.of_edges, table) if count <= _MOST_EDGES else None,
        degree=_EDGE_DEGREE,
        centre=(float(centre[0]), float(centre[1])),
        slow_moments=count > _FEW_EDGES,
        least_balance=1e-9,
    )

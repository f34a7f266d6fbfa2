"""Chooses the formulas for the field of one patch, and for its contour term.

    patch                          contour term         radial term               potential
    polygon, a voltage a side      straight edges       a spoke at each jump      solid angles
    disc, a voltage a sector       elliptic integrals   a spoke at each jump      elliptic integrals
    any formula                    quadrature           quadrature                quadrature
    endless strip                  elementary           none                      elementary

The gradients of a disc's field go by quadrature too.
"""

import dataclasses
import functools
from functools import cached_property
from typing import NamedTuple

import numpy as np
import sympy

import electrodekit as ek
from electrodekit_plugins.array_types import BoolArray, FloatArray
from electrodekit_plugins.solvers.biot_savart.conventions import (
    TURN,
    CompiledProgram,
    Field,
    FusableField,
    Patch,
    compiled,
    varies,
)
from electrodekit_plugins.solvers.biot_savart.outlines.polar_regions import PolarRegion, polar_profile, sector_angles
from electrodekit_plugins.solvers.biot_savart.outlines.polygon_sides import Sides
from electrodekit_plugins.solvers.biot_savart.precision import electrode_plane, extents
from electrodekit_plugins.solvers.biot_savart.precision.far_field import FarField
from electrodekit_plugins.solvers.biot_savart.terms import circular_arcs, contour_term, kernels
from electrodekit_plugins.solvers.biot_savart.terms.radial_term import RadialTerm, potential_above_plane
from electrodekit_plugins.solvers.biot_savart.terms.straight_edges import EdgeSum

_ARC_COST, _PANEL_COST = 100, 100  # of an arc, and of one integral over a panel, in straight edges
_MOST_CANCELLATION = 3e3  # of terms against their sum, which leaves the promised 1e-11 with a margin


class Term(NamedTuple):
    field: Field
    cost: int  # of one point, in straight edges
    extent: extents.Extent | None = None
    why_undefined: str | None = None
    # The same field by arithmetic and programs alone, if there is that. It is NaN wherever only `field` will do.
    fusable: FusableField | None = None


class PatchTerms(NamedTuple):
    whole: Term
    contour: Term


def real_parts(patch: Patch, scale: complex) -> list[tuple[complex, Patch]]:
    """`scale` times a patch, as factors and patches with real voltages. Only a formula keeps a real factor."""
    if varies(patch.voltage):
        return [(scale, patch)]
    values = scale * np.array([value if isinstance(value, complex) else float(value) for value in patch.voltages])
    parts = [(1, values.real), (1j, values.imag)] if np.iscomplexobj(values) else [(1, values)]
    several = isinstance(patch.voltage, tuple)
    return [
        (unit, dataclasses.replace(patch, voltage=tuple(part.tolist()) if several else part.item()))
        for unit, part in parts
    ]


def patch_terms(patch: Patch) -> PatchTerms:
    """For a patch with real voltages."""
    if isinstance(patch, ek.StripPatch):
        strip = Term(functools.partial(_strip_field, patch), 2, fusable=functools.partial(_strip_components, patch))
        return PatchTerms(strip, strip)
    if isinstance(patch, ek.PolygonPatch):
        return (_polygon_with_formula if varies(patch.voltage) else _polygon)(patch)
    if varies(patch.radius) or varies(patch.voltage):
        return _polar_outline(patch)
    return _Disc(patch).terms()


class RegionField:
    """Equation (7) for a polar region, given the contour term of its curve r = R(β)."""

    def __init__(self, region: PolarRegion, rim_term: Field) -> None:
        self._region, self._rim_term = region, rim_term
        self._radial_term, self._far_field = RadialTerm(region), FarField(region)

    def whole(self, order: int, x: FloatArray, y: FloatArray, z: FloatArray) -> FloatArray:
        if order == 0:
            return self.potential(x, y, z)
        return _either(self._far_field.holds(x, y, z), self._far_field, self._near_field, order, x, y, z)

    def contour(self, order: int, x: FloatArray, y: FloatArray, z: FloatArray) -> FloatArray:
        curve = _either(electrode_plane.on_rim(self._region, x, y, z), _not_finite, self._rim_term, order, x, y, z)
        return curve + self._radial_term.steps(order, x, y, z)

    def _near_field(self, order: int, x: FloatArray, y: FloatArray, z: FloatArray) -> FloatArray:
        return _either(electrode_plane.on_edge(self._region, x, y, z), _not_finite, self._both_terms, order, x, y, z)

    def _both_terms(self, order: int, x: FloatArray, y: FloatArray, z: FloatArray) -> FloatArray:
        return self._rim_term(order, x, y, z) + self._radial_term(order, x, y, z)

    def potential(self, x: FloatArray, y: FloatArray, z: FloatArray) -> FloatArray:
        values, above = np.empty((1, x.size)), z > 0
        values[:, above] = potential_above_plane(self._region, x[above], y[above], z[above])
        if not above.all():
            values[:, ~above] = electrode_plane.potential(self._region, x[~above], y[~above])
        return values


def _either(
    chosen: BoolArray, first: Field, second: Field, order: int, x: FloatArray, y: FloatArray, z: FloatArray
) -> FloatArray:
    """`first` at the chosen points, and `second` at the others."""
    values = np.empty((3**order, chosen.size))
    for field, where in ((first, chosen), (second, ~chosen)):
        if where.any():
            values[:, where] = field(order, x[where], y[where], z[where])
    return values


def _not_finite(order: int, x: FloatArray, y: FloatArray, z: FloatArray) -> FloatArray:
    return np.full(x.shape, np.nan)


def _polar_outline(patch: ek.PolarPatch) -> PatchTerms:
    if _is_uniform(patch):
        patch = ek.PolarPatch(patch.radius, patch.voltages[0])
    region = PolarRegion(polar_profile(patch))
    field = RegionField(region, functools.partial(contour_term.along_rim, region))
    whole = Term(field.whole, 2 * _PANEL_COST * len(region.radii), extents.region_extent(region))
    return PatchTerms(whole, whole if _is_uniform(patch) else _contour_of(whole, field.contour))


def _is_uniform(patch: ek.PolarPatch) -> bool:
    angles = sector_angles(patch)
    return not varies(patch.voltage) and len(set(patch.voltages)) == 1 and angles[-1] == angles[0] + TURN


def _contour_of(whole: Term, field: Field) -> Term:
    return Term(field, whole.cost, whole.extent and extents.contour_extent(whole.extent.unsigned, whole.extent.reach))


class _Disc:
    """A disc with one voltage a sector."""

    def __init__(self, patch: ek.PolarPatch) -> None:
        self._radius, self._uniform = float(patch.radius), _is_uniform(patch)
        if not self._radius > 0:
            raise ek.ParameterError(f"Invalid radius {patch.radius}: it must be positive.")
        self._patch = patch = ek.PolarPatch(patch.radius, patch.voltages[0]) if self._uniform else patch
        self._sectors = circular_arcs.Sectors(
            self._radius, np.array(sector_angles(patch), float), np.array(patch.voltages)
        )

    def terms(self) -> PatchTerms:
        cost = 1 if self._uniform else _ARC_COST * len(self._patch.voltages)
        whole = Term(
            self._whole, cost, extents.sectors_extent(self._patch), fusable=self._fusable if self._uniform else None
        )
        return PatchTerms(whole, whole if self._uniform else _contour_of(whole, lambda *at: self._general.contour(*at)))

    @cached_property
    def _general(self) -> RegionField:
        region = PolarRegion(polar_profile(self._patch))

        def rim_term(order: int, x: FloatArray, y: FloatArray, z: FloatArray) -> FloatArray:
            return self._sectors.contour_term(x, y, z) if order == 1 else contour_term.along_rim(region, order, x, y, z)

        return RegionField(region, rim_term)

    def _fusable(self, order: int, x: FloatArray, y: FloatArray, z: FloatArray) -> list[FloatArray]:
        if order != 1:
            raise TypeError("Only a disc's field is one program.")
        return [float(self._patch.voltage) * one for one in circular_arcs.disc_field_off_rim(self._radius, x, y, z)]

    def _whole(self, order: int, x: FloatArray, y: FloatArray, z: FloatArray) -> FloatArray:
        if order == 1 and self._uniform:
            return float(self._patch.voltage) * circular_arcs.disc_field(self._radius, x, y, z)
        if order > 0:
            return self._general.whole(order, x, y, z)
        # The elliptic integrals cancel far away and over the grounded plane, and the integral over spokes does not.
        values, size_of_terms = self._sectors.potential(x, y, z)
        if (cancelled := ~(size_of_terms < _MOST_CANCELLATION * np.abs(values[0]))).any():
            values[:, cancelled] = self._general.potential(x[cancelled], y[cancelled], z[cancelled])
        return values


def _polygon(patch: ek.PolygonPatch) -> PatchTerms:
    sides = Sides(patch)
    voltages = sides.orientation * np.full(len(sides.starts), patch.voltage)
    edges, before = EdgeSum(sides.starts, sides.ends, voltages), np.append(voltages[-1], voltages[:-1])
    contour, jumps = Term(edges, len(edges.table)), voltages != before
    if not jumps.any():
        return PatchTerms(contour, contour)
    whole = EdgeSum.joined([edges, EdgeSum.spokes(sides.starts[jumps], before[jumps], voltages[jumps])])
    return PatchTerms(Term(whole, len(whole.table), why_undefined=_why_not_star_shaped(sides)), contour)


def _polygon_with_formula(patch: ek.PolygonPatch) -> PatchTerms:
    sides = Sides(patch)
    voltage = sides.voltage_profile()
    along_sides = functools.partial(contour_term.along_sides, sides, voltage)
    every_side = functools.partial(along_sides, np.ones(len(sides.starts), bool))
    contour = Term(every_side, _PANEL_COST * len(voltage.piece), extents.sides_extent(sides, voltage))
    if reason := _why_not_star_shaped(sides):
        return PatchTerms(Term(_not_finite, contour.cost, why_undefined=reason), contour)
    # A side that points at the origin is a spoke, and so belongs to the radial term.
    region = PolarRegion(sides.polar_profile())
    field = RegionField(region, functools.partial(along_sides, sides.distances > 0))
    return PatchTerms(Term(field.whole, 2 * _PANEL_COST * len(region.radii), extents.region_extent(region)), contour)


def _why_not_star_shaped(sides: Sides) -> str | None:
    if not (facing_away := np.flatnonzero(sides.distances < 0)).size:
        return None
    return (
        f"a ray from the origin meets the outline twice (at side {facing_away[0]}), so a voltage that varies along "
        "the outline is undefined inside it. contour_field needs only the outline, and still works"
    )


def _strip_field(patch: ek.StripPatch, order: int, x: FloatArray, y: FloatArray, z: FloatArray) -> FloatArray:
    components = _strip_components(patch, order, x, y, z)
    field = np.empty((len(components), x.size))
    for row, component in zip(field, components, strict=True):
        row[:] = component
    return field


def _strip_components(
    patch: ek.StripPatch, order: int, x: FloatArray, y: FloatArray, z: FloatArray
) -> list[FloatArray]:
    components = _strip_program(order)(y - patch.low, y - patch.high, patch.high - patch.low, z)
    return [patch.voltage * component for component in components]


@functools.cache
def _strip_program(order: int) -> CompiledProgram:
    inputs = sympy.symbols("a b width z")
    return compiled(inputs, kernels.strip(*inputs, order=order))

"""A surface problem, solved exactly: the sum of its patches' fields."""

import dataclasses
import functools
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property

import numpy as np
import sympy

import electrodekit as ek
from electrodekit.symbolic import Step
from electrodekit_plugins.array_types import FloatArray, PhasorArray
from electrodekit_plugins.solvers.biot_savart.conventions import (
    POINT,
    CompiledProgram,
    Field,
    PhasorField,
    compiled,
    varies,
)
from electrodekit_plugins.solvers.biot_savart.patch_fields import Term, patch_terms, real_parts
from electrodekit_plugins.solvers.biot_savart.precision.cancellation import guarded
from electrodekit_plugins.solvers.biot_savart.precision.extents import edges_extent
from electrodekit_plugins.solvers.biot_savart.quantities import QUANTITIES, SurfaceQuantity
from electrodekit_plugins.solvers.biot_savart.terms.cover_images import under_cover
from electrodekit_plugins.solvers.biot_savart.terms.straight_edges import EdgeSum, SeparateSums

_FARTHEST = 1e12  # sizes: beyond this even double-double sums over a thin electrode's edges could cancel
_ROUNDING = 1e-15  # of the size or the cover's height: a point this far outside the domain lies on its boundary
_WORK_PER_BLOCK = 2**21  # pairs of point and edge, which take a few milliseconds
_MOST_PRINTED = 8  # vertices and voltages, in a closed form that an archive quotes

Weighted = list[tuple[complex, Term]]


class SurfaceSolution(ek.Solution):
    def __init__(self, problem: ek.SurfaceProblem) -> None:
        self.problem, patches = problem, problem.all_patches
        self._whole, self._contour = self._terms({name: problem.voltage_of(name) for name in problem.patches})
        cost = sum(term.cost for _, term in self._whole)
        by_quadrature = any(varies(patch.voltage) or isinstance(patch, ek.PolarPatch) for patch in patches)
        most = 1024 if problem.voltages is not None else self.block  # a unit quantity has rows for every electrode
        self.block = int(np.clip(_WORK_PER_BLOCK // max(cost, 1), 1 if by_quadrature else 256, most))
        pieces = sum(len(getattr(patch, "vertices", ())) + len(patch.voltages) for patch in patches)
        self.printable = pieces <= _MOST_PRINTED
        self._why_no_field = next((term.why_undefined for _, term in self._whole if term.why_undefined), None)

    def _terms(self, voltages: Mapping[str, complex]) -> tuple[Weighted, Weighted]:
        """The whole field and the contour term of every patch of these electrodes, each with its factor."""
        whole, contour = [], []
        for name, voltage in voltages.items():
            for patch in self.problem.patches[name]:
                for factor, real_patch in real_parts(patch, voltage):
                    terms = patch_terms(real_patch)
                    whole.append((factor, terms.whole))
                    contour.append((factor, terms.contour))
        return whole, contour

    def _superposed(self, terms: Weighted, *, closed_loops: bool) -> PhasorField:
        """All the straight edges go in one sum, which can then tell when electrodes cancel each other."""
        merged = [(factor, term) for factor, term in terms if not isinstance(term.field, EdgeSum)]
        cover = self.problem.cover_height
        for unit in (1, 1j):
            if group := [term.field for factor, term in terms if isinstance(term.field, EdgeSum) and factor == unit]:
                edges = EdgeSum.joined(group)
                merged.append(
                    (unit, Term(edges, len(edges.table), edges_extent(edges.table) if closed_loops else None))
                )
        fields = [(factor, term.field) for factor, term in merged]
        total: PhasorField = (
            fields[0][1] if [factor for factor, _ in fields] == [1] else functools.partial(_sum, fields)
        )
        if cover < np.inf:
            return functools.partial(under_cover, total, cover)
        return guarded(total, [(factor, term.extent) for factor, term in merged])

    @cached_property
    def _whole_field(self) -> PhasorField:
        return self._superposed(self._whole, closed_loops=True)

    @cached_property
    def _contour_field(self) -> PhasorField:
        return self._superposed(self._contour, closed_loops=False)

    @cached_property
    def _unit_fields(self) -> list[PhasorField]:
        return [self._superposed(self._terms({name: 1})[0], closed_loops=True) for name in self.problem.patches]

    @cached_property
    def _unit_sums(self) -> SeparateSums | None:
        """All the unit fields in one pass, if each is a plain sum over edges."""
        sums = [field for field in self._unit_fields if isinstance(field, EdgeSum)]
        return SeparateSums(sums) if len(sums) == len(self._unit_fields) else None

    @property
    def quantities(self) -> Sequence[ek.Quantity]:
        return [quantity.declaration for name, quantity in QUANTITIES.items() if self.why_not(name) is None]

    def why_not(self, quantity: str) -> str | None:
        wanted = QUANTITIES.get(quantity)
        if wanted and wanted.per_electrode and self.problem.voltages is None:
            return "it is for a layout, whose electrodes have voltages of their own"
        if wanted and wanted.contour_only:
            return "the contour term is defined only with no cover" if self.problem.cover_height < np.inf else None
        return self._why_no_field if wanted or quantity == "grad_field_squared" else None

    def evaluate(self, quantity: str, *point: FloatArray) -> Sequence[PhasorArray]:
        wanted = QUANTITIES[quantity]
        if not isinstance(point[0], np.ndarray):
            return self._for_placeholders(wanted, *point)
        if not wanted.per_electrode:
            tensor = self.tensor(wanted.order, point, contour_only=wanted.contour_only)
        elif self._unit_sums:
            tensor = self.in_domain(functools.partial(self._unit_sums, (wanted.order,)), *point)
        else:
            units = [functools.partial(unit, wanted.order) for unit in self._unit_fields]
            tensor = np.concatenate([self.in_domain(unit, *point) for unit in units])
        return wanted.from_tensor(tensor, point)

    @cached_property
    def fusable(self) -> bool:
        """Whether `evaluate` takes placeholders. Not if patches may cancel, since that is checked on arrays."""
        terms = [term for _, term in self._whole]
        unchecked = len(terms) == 1 or not all(term.extent for term in terms)
        return unchecked and self.problem.cover_height == np.inf and all(term.fusable for term in terms)

    def _for_placeholders(
        self, wanted: SurfaceQuantity, x: FloatArray, y: FloatArray, z: FloatArray
    ) -> Sequence[PhasorArray]:
        if wanted.per_electrode or wanted.contour_only:
            raise TypeError("Only the whole field is fused.")
        fields = [(factor, term.fusable(wanted.order, x, y, z)) for factor, term in self._whole if term.fusable]
        terms = [field if factor == 1 else [factor * one for one in field] for factor, field in fields]
        first, *others = (sum(parts[1:], parts[0]) for parts in zip(*terms, strict=True))
        return wanted.from_components([*_nan_outside()(first, x, y, z, _FARTHEST * self._size), *others], (x, y, z))

    def evaluate_together(self, quantities: Sequence[str], *point: FloatArray) -> list[Sequence[PhasorArray]] | None:
        """The components of several quantities from one pass over the edges, or None if that saves nothing."""
        wanted = [QUANTITIES[name] for name in quantities]
        if all(one.per_electrode for one in wanted):
            sums, parts = self._unit_sums, len(self.problem.patches)
        elif any(one.per_electrode or one.contour_only for one in wanted):
            return None
        else:
            sums, parts = self._whole_field.alone if isinstance(self._whole_field, EdgeSum) else None, 1
        if sums is None:
            return None
        orders = tuple(sorted({one.order for one in wanted}))
        rows, tensors = self.in_domain(functools.partial(sums, orders), *point), {}
        for order in orders:
            tensors[order], rows = rows[: parts * 3**order], rows[parts * 3**order :]
        return [one.from_tensor(tensors[one.order], point) for one in wanted]

    def tensor(self, order: int, point: Sequence[FloatArray], *, contour_only: bool) -> PhasorArray:
        """The whole field or its contour term, of this order."""
        field = self._contour_field if contour_only else self._whole_field
        return self.in_domain(functools.partial(field, order), *point)

    @cached_property
    def _size(self) -> float:
        return max(map(abs, self.problem.bounds))

    def in_domain(
        self,
        function: Callable[[FloatArray, FloatArray, FloatArray], PhasorArray],
        x: FloatArray,
        y: FloatArray,
        z: FloatArray,
    ) -> PhasorArray:
        """`function` at the points of the domain, which takes in those within rounding of it, and NaN elsewhere."""
        limit, cover = _FARTHEST * self._size, self.problem.cover_height
        # NaN fails each comparison, so ordinary points need no mask and no copy.
        if x.size and z.min() >= 0 and z.max() <= min(cover, limit / 2) and abs(x).max() + abs(y).max() < limit:
            return function(x, y, z)
        valid = (z >= -_ROUNDING * self._size) & (z <= cover * (1 + _ROUNDING)) & np.isfinite(x + y + z)
        x, y, z = x[valid], y[valid], np.clip(z[valid], 0, cover)
        if (np.abs([x, y, z]) >= limit).any():
            raise ek.UnsupportedError(
                f"A point is over {_FARTHEST:.0e} electrode sizes away, too far to keep 11 digits. Check its units."
            )
        inner = function(x, y, z)
        values = np.full((len(inner), valid.size), np.nan * (1 + 1j if np.iscomplexobj(inner) else 1))
        values[:, valid] = inner
        return values

    def expression(self, quantity: str, exact: ek.SurfaceProblem) -> Sequence[sympy.Expr]:
        from electrodekit_plugins.solvers.biot_savart.display_forms.fields import field_form

        wanted = QUANTITIES[quantity]
        if wanted.per_electrode:
            alone = [dataclasses.replace(exact, voltages={name: 1}) for name in exact.patches]
            return [one for problem in alone for one in field_form(problem, wanted.order, contour_only=False)]
        return wanted.from_form(field_form(exact, wanted.order, contour_only=wanted.contour_only))

    def steps(self, exact: ek.SurfaceProblem) -> Sequence[Step]:
        from electrodekit_plugins.solvers.biot_savart.display_forms.derivation import surface_steps

        return surface_steps(exact)


@functools.cache
def _nan_outside() -> CompiledProgram:
    (x, y, z), (value, limit) = POINT, sympy.symbols("value limit")
    return compiled([value, *POINT, limit], [sympy.Piecewise((value, (z >= 0) & (abs(x) + abs(y) + z < limit)))])


def _sum(fields: list[tuple[complex, Field]], order: int, x: FloatArray, y: FloatArray, z: FloatArray) -> PhasorArray:
    terms = [field(order, x, y, z) if factor == 1 else factor * field(order, x, y, z) for factor, field in fields]
    return np.asarray(sum(terms[1:], terms[0]))

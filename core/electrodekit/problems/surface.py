"""Surface problems: patches of given voltage in the grounded plane z = 0, solved in z ≥ 0.

A patch's `voltage` is a number, a tuple, or SymPy in the plain symbols phi and s. It is constant along each ray
from the origin. Patches add up, so a hole is a patch at minus the voltage around it.
"""

import math
import operator
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, fields, is_dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from electrodekit.arrays.types import FloatArray
from electrodekit.errors import ParameterError, unknown_name
from electrodekit.problems.base import BoundaryCondition, Outline, Problem, Window, plain_numbers
from electrodekit.problems.outlines import check_outline, check_vertices, is_list, is_number

if TYPE_CHECKING:
    import shapely
    import sympy

_MOST_PATCHES_PROBED = 50  # by `check_plugin`, each at a point of its own
_JUST_ABOVE = 1e-12  # of the smallest feature: the height at which the potential must be that of the plane


class _Patch:
    voltage: Any  # a number, a tuple of numbers or SymPy; each solver tells these apart for itself

    @property
    def voltages(self) -> tuple[Any, ...]:
        """The voltage of each sector or side, or else the one voltage."""
        return self.voltage if isinstance(self.voltage, tuple) else (self.voltage,)

    def _check_voltage(self, name: str, variables: Sequence[str]) -> None:
        is_row = isinstance(self.voltage, np.ndarray) and self.voltage.ndim == 1 and self.voltage.size > 1
        if is_row or isinstance(self.voltage, list):
            raise ParameterError(f"{name}: give a patch's voltages as a tuple, and not as a list or an array.")
        for voltage in self.voltages:
            _check_number_or_formula(name, "voltage", voltage, variables)


@dataclass(frozen=True)
class PolygonPatch(_Patch):
    """A simple polygon in the plane z = 0.

    Parameters
    ----------
    vertices : array_like, shape (n, 2)
        The corners in m, either way round.
    voltage : complex, tuple or sympy.Expr
        In V: one value, one for each side, or a formula in the angle phi and the arc length s from the first
        vertex. It is constant along each ray from the origin.

    Examples
    --------
    >>> ek.PolygonPatch([(0, 0), (1e-4, 0), (0, 1e-4)], voltage=2).outline().shape
    (3, 2)
    """

    vertices: Any
    voltage: Any = 1

    def validate(self, name: str) -> None:
        try:
            outline = self.outline()
        except (TypeError, ValueError):
            outline = np.empty(0)
        if outline.shape[1:] != (2,):
            check_vertices(self.vertices, name)
        check_outline(outline, name)
        self._check_voltage(name, ("phi", "s"))
        if isinstance(self.voltage, tuple) and len(self.voltage) != len(self.vertices):
            raise ParameterError(
                f"voltage has {len(self.voltage)} values, but the outline has {len(self.vertices)} sides."
            )

    def outline(self) -> FloatArray:
        """The vertices as an (n, 2) array."""
        return np.asarray(self.vertices, float)


@dataclass(frozen=True)
class PolarPatch(_Patch):
    """The region r < radius(phi) about the origin, in the plane z = 0.

    Parameters
    ----------
    radius : float or sympy.Expr
        In m: a number for a disc, or a formula in the plain symbol phi.
    voltage : complex, tuple or sympy.Expr
        In V: one value, one for each of n sectors, or a formula in phi.
    angles : sequence of float, optional
        The n + 1 rising boundaries of the sectors, in rad. By default the sectors are equal, from phi = 0.

    Examples
    --------
    >>> ek.PolarPatch(1e-4, voltage=(1, -1, 1, -1)).voltages
    (1, -1, 1, -1)
    """

    radius: Any
    voltage: Any = 1
    angles: Sequence[float] | None = None

    def validate(self, name: str) -> None:
        _check_number_or_formula(name, "radius", self.radius, ("phi",))
        self._check_voltage(name, ("phi", "s"))
        if self.angles is None:
            return
        if not isinstance(self.voltage, tuple) or len(self.angles) != len(self.voltage) + 1:
            raise ParameterError(
                "angles bound the sectors of a list of voltages, so there is one more angle than voltage."
            )
        if not (np.diff(self.angles) > 0).all() or self.angles[-1] - self.angles[0] > 2 * math.pi * (1 + 1e-12):
            raise ParameterError(f"Invalid angles {self.angles!r:.80}. They must rise, and span at most 2π.")

    def outline(self) -> FloatArray:
        """A polygon that follows the outline closely enough to draw."""
        phi = np.linspace(0, 2 * math.pi, 721)
        radius = self.radius
        if getattr(radius, "free_symbols", None):
            from electrodekit.symbolic import Program

            with np.errstate(all="ignore"):
                (radius,) = Program().compile([], list(radius.free_symbols), [radius])()(phi)
        points = np.column_stack([np.cos(phi), np.sin(phi)]) * np.reshape(np.asarray(radius, float), (-1, 1))
        return np.asarray(points[np.isfinite(points[:, 0])])  # a formula may be 0/0 where it jumps


@dataclass(frozen=True)
class StripPatch(_Patch):
    """An endless strip along x, in the plane z = 0.

    Parameters
    ----------
    low, high : float
        The y of its two edges, in m.
    voltage : complex
        In V.

    Examples
    --------
    >>> rails = [ek.StripPatch(-150e-6, -50e-6), ek.StripPatch(50e-6, 150e-6)]
    >>> ek.SurfaceProblem({"rf": rails}).electrode_names
    ('rf',)
    """

    low: "float | sympy.Expr"
    high: "float | sympy.Expr"
    voltage: Any = 1

    def validate(self, name: str) -> None:
        for edge in (self.low, self.high):
            _check_number_or_formula(name, "edge", edge, ())
        self._check_voltage(name, ())
        if not self.low < self.high:
            raise ParameterError(f"{name}: a strip from y = {self.low} to {self.high} m has no width.")

    def outline(self) -> FloatArray:
        """A piece of the strip."""
        reach = max(abs(self.low), abs(self.high))
        return np.array([(-reach, self.low), (reach, self.low), (reach, self.high), (-reach, self.high)], float)


Patch = PolygonPatch | PolarPatch | StripPatch


@dataclass(frozen=True)
class SurfaceProblem(Problem):
    """Electrodes in the grounded plane z = 0, whose field fills the space above.

    Parameters
    ----------
    electrodes : mapping or sequence
        The patches of each named electrode, or just the patches of one. Patches add up, so a hole is a patch at
        minus the voltage around it.
    voltages : mapping, optional
        For each electrode, what its patches' voltages are multiplied by. One that is left out is grounded.
    cover_height : float, optional
        The height of a grounded plane above, in m.

    Examples
    --------
    >>> ring = [ek.PolarPatch(3e-4), ek.PolarPatch(1e-4, voltage=-1)]
    >>> ek.SurfaceProblem({"rf": ring}, voltages={"rf": 100}).voltage_of("rf")
    100
    """

    coordinates = ("x", "y", "z")

    electrodes: Mapping[str, Sequence[Patch]] | Sequence[Patch]
    _: KW_ONLY
    voltages: Mapping[str, "complex | sympy.Expr"] | None = None
    cover_height: float = math.inf

    @cached_property
    def patches(self) -> Mapping[str, Sequence[Patch]]:
        """The patches of each electrode."""
        named = self.electrodes if isinstance(self.electrodes, Mapping) else {"electrode_0": self.electrodes}
        for name, patches in named.items():
            if not is_list(patches):
                raise ParameterError(f"electrode {name!r}: give a list of patches, even of one, not {patches!r:.60}.")
            for patch in patches:
                if not is_dataclass(patch):
                    raise ParameterError(
                        f"electrode {name!r}: {patch!r:.60} is not a patch. Give ek.PolygonPatch(vertices), "
                        "ek.PolarPatch(radius) or ek.StripPatch(low, high)."
                    )
        return named

    @cached_property
    def all_patches(self) -> tuple[Patch, ...]:
        """The patches of all the electrodes."""
        return tuple(patch for patches in self.patches.values() for patch in patches)

    def voltage_of(self, name: str) -> "complex | sympy.Expr":
        """What an electrode's patches are multiplied by."""
        return 1 if self.voltages is None else self.voltages.get(name, 0)

    def validate(self) -> None:
        if not self.all_patches:
            raise ParameterError("There are no electrodes.")
        for name in self.voltages or ():
            if name not in self.patches:
                raise unknown_name("electrode in voltages:", name, self.patches)
            _check_number_or_formula(f"electrode {name!r}", "voltage", self.voltage_of(name), ())
        for name, patches in self.patches.items():
            for patch in patches:
                patch.validate(f"electrode {name!r}" if isinstance(self.electrodes, Mapping) else "vertices")

    @property
    def electrode_names(self) -> tuple[str, ...]:
        return tuple(self.patches)

    @cached_property
    def bounds(self) -> tuple[float, float, float, float]:
        """The least and greatest x and y of the electrodes, as left, bottom, right and top."""
        corners = np.concatenate([patch.outline() for patch in self.all_patches])
        (left, bottom), (right, top) = corners.min(axis=0).tolist(), corners.max(axis=0).tolist()
        return left, bottom, right, top

    def window(self, fixed: Mapping[str, float]) -> Window:
        left, bottom, right, top = self.bounds
        margin = 0.25 * min(right - left, top - bottom)
        whole: Window = {"x": (left - margin, right + margin), "y": (bottom - margin, top + margin)}
        whole["z"] = (0, min(4 * margin, self.cover_height))
        if not fixed:
            strips = any(isinstance(patch, StripPatch) for patch in self.all_patches)
            fixed = {"x": 0.0} if strips else {"z": min(0.4 * margin, self.cover_height / 2)}
        return whole | dict(fixed)

    def _in_numbers(self) -> Self:
        patches = {name: [_patch_in_numbers(patch) for patch in group] for name, group in self.patches.items()}
        given = [*(self.voltages or {}).values(), self.cover_height]
        converted = (patch for group in patches.values() for patch in group)
        if plain_numbers(given) is given and all(map(operator.is_, converted, self.all_patches)):
            return self
        changes: dict[str, Any] = {
            "electrodes": patches if isinstance(self.electrodes, Mapping) else patches["electrode_0"],
            "voltages": self.voltages and {name: plain_numbers(value) for name, value in self.voltages.items()},
            "cover_height": plain_numbers(self.cover_height),
        }
        return replace(self, **changes)

    def domain_limits(self) -> dict[str, tuple[float, float]]:
        return super().domain_limits() | {"z": (0.0, self.cover_height)}

    def distance_to_wall(self, *point: FloatArray, open_ends: bool = False) -> FloatArray:
        return np.asarray(np.minimum(point[2], self.cover_height - point[2]))

    def _regions(self, reach: float) -> dict[str, "shapely.Geometry"]:
        """The area that each electrode covers. Strips are cut off at x = ±`reach`, or further out."""
        from electrodekit.problems.surface_regions import covered_region

        reach = 2 * max(reach, *map(abs, self.bounds))
        return {name: covered_region([_outline(one, reach) for one in group]) for name, group in self.patches.items()}

    def nearest_electrode(self, *point: FloatArray) -> NDArray[np.str_]:
        import shapely

        x, y, z = point
        regions = self._regions(float(np.abs(x[np.isfinite(x)]).max(initial=0)))
        above = [shapely.intersects_xy(region, x, y) & (z < self.cover_height / 2) for region in regions.values()]
        return np.select(above, list(regions), "")

    def smallest_feature(self) -> float:
        from electrodekit.problems.surface_regions import smallest_width_or_gap

        return float(min(smallest_width_or_gap([patch.outline() for patch in self.all_patches]), self.cover_height))

    def outlines_to_draw(self, window: Window) -> list[Outline]:
        """Seen from above they are closed rings, holes included. In a side view they are the electrodes' cuts."""
        import shapely

        outlines: list[Outline] = []
        for name, region in self._regions(float(np.abs(window["x"]).max())).items():
            if np.ndim(window["x"]) and np.ndim(window["y"]):
                lines = shapely.get_rings(shapely.get_parts(region))
            else:
                cut = shapely.LineString(np.transpose([np.broadcast_to(window[axis], 2) for axis in "xy"]))
                lines = [line for line in shapely.get_parts(region.intersection(cut)) if line.length]
            outlines += [(np.pad(shapely.get_coordinates(line), ((0, 0), (0, 1))), name) for line in lines]
        return outlines

    def _box_to_probe(self) -> tuple[FloatArray, FloatArray]:
        left, bottom, right, top = self.bounds
        height = min(max(right - left, top - bottom), self.cover_height)
        return np.array([left, bottom, 0.15 * height]), np.array([right, top, 0.6 * height])

    def _has_voltages(self) -> bool:
        return self.voltages != {}

    def _boundary_conditions(self) -> list[BoundaryCondition]:
        """Just above the plane the potential is the voltage of the plane below, and on a cover it is 0."""
        import shapely

        reach = 2 * max(map(abs, self.bounds))
        patches = [(name, patch) for name, group in self.patches.items() for patch in group]
        shapes = np.array([shapely.Polygon(_outline(patch, reach)) for _, patch in patches])
        anywhere = np.random.default_rng(0).uniform(self.bounds[:2], self.bounds[2:], (12, 2))
        within = shapely.get_coordinates(shapely.point_on_surface(shapes[:_MOST_PATCHES_PROBED]))
        uniform = all(np.isscalar(patch.voltage) for _, patch in patches)
        feet = np.vstack([anywhere, within]) if uniform else anywhere  # a patch's middle may lie between sectors
        # The voltage jumps at an edge. The outline of a curved one is only an approximation, so keep clear of them all.
        feature = self.smallest_feature()
        edges = shapely.multilinestrings(shapely.get_exterior_ring(shapes))
        feet = feet[shapely.distance(edges, shapely.points(feet)) > 0.02 * feature]

        def at_height(z: float) -> FloatArray:
            return np.column_stack([feet, np.full(len(feet), z)])

        above = at_height(_JUST_ABOVE * feature)
        if uniform:
            levels = np.array([self.voltage_of(name) * patch.voltage for name, patch in patches], complex)
            underfoot = shapely.contains_xy(shapes, feet[:, :1], feet[:, 1:]) @ levels
            conditions = [BoundaryCondition(point[None], volts) for point, volts in zip(above, underfoot, strict=True)]
        else:
            conditions = [BoundaryCondition(above, same_as=above * [1, 1, 0])]
        if self.cover_height < math.inf:
            conditions.append(BoundaryCondition(at_height(self.cover_height), 0))
        return conditions


def _check_number_or_formula(name: str, role: str, value: object, variables: Sequence[str]) -> None:
    """Raise ParameterError unless a patch's value is a number, or SymPy in plain symbols with these names."""
    if is_number(value):
        return
    allowed = f"a number in SI, or SymPy in {' and '.join(variables)}" if variables else "a number in SI"
    symbols = getattr(value, "free_symbols", None)
    if symbols is None:
        try:
            complex(value)  # type: ignore[call-overload]
        except (TypeError, ValueError):
            raise ParameterError(f"{name}: invalid {role} {value!r:.60}. Give {allowed}.") from None
    for symbol in sorted(symbols or (), key=str):
        if symbol.name not in variables:
            raise ParameterError(f"{name}: the {role} depends on {symbol}. Give {allowed}.")
        if symbol.is_Dummy or symbol != type(symbol)(symbol.name):
            raise ParameterError(
                f"{name}: the {role} has a symbol {symbol.name} with assumptions, which SymPy takes for another "
                f"symbol. Use sympy.Symbol({symbol.name!r})."
            )


def _outline(patch: Patch, reach: float) -> FloatArray:
    """A patch's outline. A strip's is cut off at x = ±`reach`."""
    points = patch.outline()
    if isinstance(patch, StripPatch):
        points[:, 0] = np.sign(points[:, 0]) * reach
    return points


def _patch_in_numbers(patch: Patch) -> Patch:
    changes: dict[str, Any] = {field.name: plain_numbers(getattr(patch, field.name)) for field in fields(patch)}
    unchanged = all(value is getattr(patch, name) for name, value in changes.items())
    return patch if unchanged else replace(patch, **changes)

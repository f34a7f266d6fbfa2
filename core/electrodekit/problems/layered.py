"""Layered problems: flat bands in the plane y = 0, between two stacks of layers."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, fields, replace
from functools import cached_property, reduce
from typing import ClassVar, NamedTuple, Self, cast

import numpy as np
from numpy.typing import NDArray

from electrodekit.arrays.types import BoolArray, FloatArray, IntArray
from electrodekit.errors import ParameterError
from electrodekit.inputs.parameters import Parameter
from electrodekit.problems.base import BoundaryCondition, Outline, Problem, Window, plain_numbers
from electrodekit.problems.cells import Scalar
from electrodekit.problems.layered_parameters import MOST_BANDS, PARAMETERS
from electrodekit.problems.layered_stacks import GivenLayer, Layer, Stack

_ROUNDING = 4e-16  # of a stack's thickness: a point this far beyond its end belongs to it
_MOST_PERIODS_DRAWN = 200


class Surface(NamedTuple):
    """An electrode's surface, whose admittance per area is 1 / resistance + capacitance × (iω)^exponent."""

    resistance: Scalar
    capacitance: Scalar
    exponent: Scalar


class Medium(NamedTuple):
    """What fills some points: the relative permittivity along x and along y, and the conductivity in S/m."""

    permittivity_x: FloatArray
    permittivity_y: FloatArray
    conductivity: FloatArray


@dataclass(frozen=True)
class LayeredProblem(Problem):
    """Flat bands in the plane y = 0, between two stacks of layers.

    The values are numbers in a model, columns in a vectorised sweep, and SymPy when a closed form is derived.
    `LayeredProblem.PARAMETERS` declares `length` and the arguments from `above` on, for a geometry to pass on.

    Parameters
    ----------
    edges : sequence of (left, right)
        The ends of each band along x, in m, in any order.
    voltages : sequence of complex
        The peak voltage of each electrode, in V.
    electrodes : sequence of int, optional
        For each band, the number of its electrode. By default each band is an electrode.
    names : sequence of str, optional
        A label for each electrode.
    period : float, optional
        The distance in m after which the bands repeat without end. Totals are then for one period.
    length : float, default 1
        The length of the bands along z, in m, which multiplies every capacitance and admittance.
    above, below : sequence of layers
        Going outward, each a table of thickness (m), permittivity (relative; one, or along x and along y) and
        conductivity (S/m), or those in a list. The last may be endless. A side with no layers carries no flux.
        For diffusion a table may also have a `reaction`, the q² of ∇²φ = q²φ in 1/m², which may be complex.
    top, bottom : "insulating" or "grounded"
        What ends a finite stack. With nothing grounded, the bands' fluxes sum to zero.
    frequency : float, optional
        In Hz. Each layer then has σ + iωε. With none the layers are dielectrics, and at 0 only conduction counts.
    charge_transfer_resistance, double_layer_capacitance, cpe_exponent : float or one for each electrode, optional
        In Ω m² and F/m². With either of the first two, the metal's surface has the admittance
        1 / resistance + capacitance × (iω)^exponent per area. With neither, the metal is ideal.

    Examples
    --------
    A ratchet: pairs of unequal bands, with a narrow gap and a wide one.

    >>> def ratchet(period, **stack):
    ...     edges = [(0, 0.1 * period), (0.2 * period, 0.5 * period)]
    ...     return ek.LayeredProblem(edges, [1, 0], period=period, **stack)
    >>> parameters = [ek.Size("period", "of the teeth", example="50 um"), *ek.LayeredProblem.PARAMETERS]
    >>> ek.register(ek.Geometry("ratchet", "uneven pairs of bands", parameters, ratchet, vectorised=True))
    >>> teeth = ek.model("ratchet", period="50 um", length="1 mm", above=[["inf", 78]])
    >>> teeth.electrodes, teeth.problem.medium_at(0, 1e-6).permittivity_x.item()
    (('electrode_0', 'electrode_1'), 78.0)
    """

    PARAMETERS: ClassVar[tuple[Parameter, ...]] = PARAMETERS
    coordinates = ("x", "y")

    edges: Sequence[Sequence[Scalar]]
    voltages: "Sequence[complex | Scalar]"
    _: KW_ONLY
    electrodes: Sequence[int] = ()
    names: Sequence[str] = ()
    period: "Scalar | None" = None
    length: Scalar = 1
    above: Sequence[GivenLayer] | None = None
    below: Sequence[GivenLayer] | None = None
    top: str = "insulating"
    bottom: str = "insulating"
    frequency: "Scalar | None" = None
    charge_transfer_resistance: "Scalar | Sequence[Scalar] | None" = None
    double_layer_capacitance: "Scalar | Sequence[Scalar] | None" = None
    cpe_exponent: "Scalar | Sequence[Scalar]" = 1

    def validate(self) -> None:
        self._validate_bands()
        self._validate_electrodes()
        if not 0 < self.length < math.inf or not (self.frequency is None or 0 <= self.frequency < math.inf):
            raise ParameterError("The length must be a number > 0, and the frequency a number ≥ 0.")
        for stack in self._whole_stacks:
            stack.validate()
        if self.above is None and self.below is None:
            return  # the derivation needs no layers, and the numbers ask for them
        if not any(stack.layers for stack in self._whole_stacks):
            raise ParameterError("There is no path for flux: above and below have no layers. Give at least one.")
        if not any(stack.layers for stack in self.stacks):
            touching = " or ".join(f"{stack.side}.0" for stack in self._whole_stacks if stack.layers)
            raise ParameterError(
                f"There is no path for flux: at frequency 0 no current enters {touching}, whose conductivity is 0. "
                "Give a frequency > 0, or a conductivity to a layer that touches the bands."
            )

    def _validate_bands(self) -> None:
        if not 1 <= len(self.edges) <= MOST_BANDS:
            raise ParameterError(f"There are {len(self.edges)} bands. Give from 1 to {MOST_BANDS}.")
        for band, ends in enumerate(self.edges):
            if len(ends) != 2 or not -math.inf < ends[0] < ends[1] < math.inf:
                raise ParameterError(f"Band {band} has no width. Give its edges as [left, right], with left < right.")
        order = self.bands_from_left
        for first, second in itertools.pairwise(order):
            if self.edges[first][1] >= self.edges[second][0]:
                raise ParameterError(f"Bands {first} and {second} overlap or touch. Leave a gap between them.")
        span = self.edges[order[-1]][1] - self.edges[order[0]][0]
        if self.period is not None and not span < self.period < math.inf:
            raise ParameterError(
                f"Band {order[-1]} overlaps or touches band {order[0]} of the next period. Give a finite period that "
                f"is longer than the {np.max(span):g} m that the bands span."
            )

    def _validate_electrodes(self) -> None:
        numbers = self.electrode_of_band
        count = len(set(numbers))
        if len(numbers) != len(self.edges) or set(numbers) != set(range(count)):
            raise ParameterError("electrodes must give each band its electrode's number, from 0 and with none unused.")
        listed = {"voltages": self.voltages, "names": self.names or None}
        listed |= {one.name: getattr(self, one.name) for one in PARAMETERS if hasattr(one, "each")}
        for name, values in listed.items():
            if (name == "voltages" or isinstance(values, list | tuple)) and (given := len(values or ())) != count:
                raise ParameterError(f"There are {count} electrodes, but {name} lists {given}. Give one for each.")
        if self.double_layer_capacitance is None and any(one != 1 for one in self._each(self.cpe_exponent, 1)):
            raise ParameterError("cpe_exponent belongs to the double layer. Give double_layer_capacitance too.")
        for name, surface in zip(self.electrode_names, self.surfaces or (), strict=False):
            if not (surface.resistance >= 0 and 0 <= surface.capacitance < math.inf and 0 < surface.exponent <= 1):
                raise ParameterError(
                    f"Invalid surface of {name}. It needs a resistance and a capacitance ≥ 0, and 0 < exponent ≤ 1."
                )

    @property
    def electrode_names(self) -> tuple[str, ...]:
        return tuple(self.names) or tuple(f"electrode_{number}" for number in range(len(self.voltages)))

    def _in_numbers(self) -> Self:
        def plain(value: object) -> object:
            if isinstance(value, Mapping):
                return {key: plain(item) for key, item in value.items()}
            if isinstance(value, list | tuple) or (type(value) is np.ndarray and value.ndim > 0):
                return tuple(map(plain, value))
            return plain_numbers(value)

        return replace(self, **{one.name: plain(getattr(self, one.name)) for one in fields(LayeredProblem)})  # type: ignore[arg-type]

    def required_features(self) -> frozenset[str]:
        layers = [layer for stack in self._whole_stacks for layer in stack.layers]
        present = {
            "surface admittance": self.surfaces is not None,
            "reaction": any(np.any(layer.reaction) for layer in layers),
        }
        return frozenset(feature for feature, is_present in present.items() if is_present)

    # What a solver needs.

    @property
    def electrode_of_band(self) -> tuple[int, ...]:
        """The number of each band's electrode."""
        return tuple(self.electrodes or range(len(self.edges)))

    @cached_property
    def bands_from_left(self) -> list[int]:
        """The numbers of the bands, in their order along x."""
        return sorted(range(len(self.edges)), key=lambda band: self.edges[band][0])

    @cached_property
    def _whole_stacks(self) -> tuple[Stack, Stack]:
        above, below = (tuple(map(Layer.of, layers or ())) for layers in (self.above, self.below))
        return Stack("above", above, self.top), Stack("below", below, self.bottom)

    @cached_property
    def stacks(self) -> tuple[Stack, Stack]:
        """The layers above and below, as far as flux reaches: at frequency 0, up to one that does not conduct."""
        above, below = self._whole_stacks
        return (above.conducting(), below.conducting()) if self.frequency == 0 else (above, below)

    @cached_property
    def surfaces(self) -> list[Surface] | None:
        """The surface of each electrode, or None if the metal is ideal."""
        if self.charge_transfer_resistance is None and self.double_layer_capacitance is None:
            return None
        resistances = self._each(self.charge_transfer_resistance, math.inf)
        capacitances = self._each(self.double_layer_capacitance, 0)
        return list(map(Surface, resistances, capacitances, self._each(self.cpe_exponent, 1)))

    def _each(self, given: "Scalar | Sequence[Scalar] | None", default: float) -> Sequence[Scalar]:
        if isinstance(given, list | tuple):
            return given
        return [default if given is None else given] * len(self.voltages)

    # What physics asks about the medium.

    @cached_property
    def layers_upward(self) -> list[tuple[str, Layer, Scalar, Scalar]]:
        """Each layer of `stacks` from the lowest to the highest: its dotted key, itself, and the y of its two faces."""
        layers = []
        for stack in self.stacks:
            faces = itertools.pairwise(stack.depths)
            for index, (layer, (near, far)) in enumerate(zip(stack.layers, faces, strict=True)):
                if stack.side == "above":
                    layers.append((f"above.{index}", layer, near, far))
                else:
                    layers.insert(0, (f"below.{index}", layer, -far, -near))
        return layers

    def layer_at(self, y: FloatArray) -> IntArray:
        """The place in `layers_upward` of the layer at each height, or −1 outside. An interface is the upper one's."""
        low, high = self.domain_limits()["y"]
        place = sum(np.asarray(y >= floor, int) for _, _, floor, _ in self.layers_upward[1:])
        inside = np.isfinite(y) & (low * (1 + _ROUNDING) <= y) & (y <= high * (1 + _ROUNDING))
        return np.where(inside & bool(self.layers_upward), place, -1)

    def medium_at(self, *point: FloatArray) -> Medium:
        """The permittivities and the conductivity at each point, and NaN outside the domain."""
        place = self.layer_at(np.broadcast_arrays(*point)[1])
        medium = [np.full(place.shape, math.nan)] * 3
        for index, (_, layer, _, _) in enumerate(self.layers_upward):
            own = (*layer.permittivity, layer.conductivity)
            medium = [np.where(place == index, value, others) for value, others in zip(own, medium, strict=True)]
        return Medium(*medium)

    # What every problem says about its shape.

    def domain_limits(self) -> dict[str, tuple[float, float]]:
        above, below = self.stacks
        return {"x": (-math.inf, math.inf), "y": cast(tuple[float, float], (0 - below.depths[-1], above.depths[-1]))}

    def contains_points(self, *point: FloatArray) -> BoolArray:
        x, y = point
        return np.asarray(np.isfinite(x) & (self.layer_at(y) >= 0))

    @property
    def _faces(self) -> list[Scalar]:
        """The y of the bands' plane, of each interface and of each end. An endless layer's is infinite."""
        return [0.0, *(stack.sign * depth for stack in self.stacks for depth in stack.depths[1:])]

    def distance_to_wall(self, *point: FloatArray, open_ends: bool = False) -> FloatArray:
        """Each face of a layer counts as a wall, since nothing passes from one layer to the next."""
        y = np.broadcast_arrays(*point)[1]
        return np.asarray(reduce(np.minimum, (np.abs(y - face) for face in self._faces)))

    def nearest_electrode(self, *point: FloatArray) -> NDArray[np.str_]:
        x, y = np.broadcast_arrays(*point)
        order = self.bands_from_left
        left, right = np.array(self.edges, float)[order].T
        if self.period is not None:
            x = x - self.period * np.floor((x - left[0]) / self.period)
        place = np.searchsorted(left, x, side="right") - 1
        on_band = (place >= 0) & (x <= right[place]) & (np.abs(y) <= self.distance_to_wall(x, y))
        names = np.array(self.electrode_names)[np.array(self.electrode_of_band)[order]]
        return np.where(on_band, names[place], "")

    def smallest_feature(self) -> float | FloatArray:
        """The narrowest band or gap. A film's thickness does not count, since the field outside it is no finer."""
        ends = [end for band in self.bands_from_left for end in self.edges[band]]
        ends += [] if self.period is None else [ends[0] + self.period]
        size = np.asarray(reduce(np.minimum, (second - first for first, second in itertools.pairwise(ends))), float)
        return size if size.ndim else float(size)

    def window(self, fixed: Mapping[str, float]) -> Window:
        edges, period = np.array(self.edges, float), self._period()
        left, right = float(edges.min()), float(edges.max())
        pitch = (period or right - left) / len(self.edges)
        half_width = period or (right - left) / 2 + pitch
        middle, height = (left + right) / 2, max(1.5 * pitch, half_width / 3)
        low, high = self.domain_limits()["y"]
        window: Window = {"x": (middle - half_width, middle + half_width), "y": (max(low, -height), min(high, height))}
        return window | dict(fixed)

    def outlines_to_draw(self, window: Window) -> list[Outline]:
        """The bands, and as walls the faces of the layers."""
        (left, right), (bottom, top) = (np.broadcast_to(window[name], 2) for name in self.coordinates)
        outlines: list[Outline] = [
            (np.array([[left, face], [right, face]]), None) for face in self._faces if bottom <= face <= top
        ]
        edges, shifts = np.array(self.edges, float), np.zeros(1)
        if self.period is not None:
            first, last = np.ceil((left - edges.max()) / self.period), np.floor((right - edges.min()) / self.period)
            shifts = self.period * np.arange(first, min(last + 1, first + _MOST_PERIODS_DRAWN))
        for shift in shifts:
            for ends, number in zip(edges + shift, self.electrode_of_band, strict=True):
                if ends[1] >= left and ends[0] <= right and bottom <= 0 <= top:
                    outlines.append((np.column_stack([ends, [0.0, 0.0]]), self.electrode_names[number]))
        return outlines

    def _is_isotropic_at(self, *point: FloatArray) -> BoolArray:
        along, across, _ = self.medium_at(*point)
        return np.asarray(along == across)

    def _period(self) -> float | None:
        return None if self.period is None else float(self.period)

    def _boundary_conditions(self) -> list[BoundaryCondition]:
        def along(ends: Sequence[float], y: float) -> FloatArray:
            return np.column_stack([np.interp([0.21, 0.53, 0.87], [0, 1], ends), np.full(3, y)])

        conditions = []
        if self.surfaces is None:
            for ends, number in zip(np.array(self.edges, float).tolist(), self.electrode_of_band, strict=True):
                conditions.append(BoundaryCondition(along(ends, 0), complex(self.voltages[number])))
        span, normal = np.ravel(self.window({})["x"]).tolist(), np.array([0, self.smallest_feature()])
        for stack in self.stacks:
            if stack.layers and not stack.is_endless:
                points = along(span, stack.sign * float(stack.depths[-1]))
                conditions.append(BoundaryCondition(points, 0 if stack.is_grounded else None, normal))
        return conditions

"""The layers on one side of a plane of bands."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from electrodekit.errors import ParameterError, unknown_name
from electrodekit.problems.cells import Scalar
from electrodekit.problems.layered_parameters import ENDS, MOST_LAYERS

# A table of thickness, permittivity and conductivity, or those in a list.
GivenLayer = Mapping[str, object] | Sequence[object]
_END_OF = {"above": "top", "below": "bottom"}


class Layer(NamedTuple):
    """A thickness in m, a relative permittivity along x and along y, and a conductivity in S/m.

    `reaction` is q² in 1/m², where the layer obeys ∇²φ = q²φ as a reacting or time-varying concentration does.
    """

    thickness: Scalar
    permittivity: tuple[Scalar, Scalar]
    conductivity: Scalar = 0
    reaction: "complex | Scalar" = 0

    @classmethod
    def of(cls, given: GivenLayer) -> Self:
        fields = dict(given) if isinstance(given, Mapping) else dict(zip(cls._fields, given, strict=False))
        for name in fields.keys() - cls._fields:
            raise unknown_name("part of a layer:", name, cls._fields)
        if missing := [name for name in ("thickness", "permittivity") if name not in fields]:
            raise ParameterError(f"The layer {given!r:.60} lacks {' and '.join(missing)}.")
        permittivity = fields["permittivity"]
        fields["permittivity"] = tuple(permittivity) if isinstance(permittivity, list | tuple) else (permittivity,) * 2
        return cls(**fields)  # type: ignore[arg-type]


@dataclass(frozen=True)
class Stack:
    """The `layers` on one `side`, "above" or "below", going outward, and the `end` that closes the last of them."""

    side: str
    layers: tuple[Layer, ...]
    end: str

    @property
    def sign(self) -> int:
        """The direction along y that is outward."""
        return 1 if self.side == "above" else -1

    @property
    def is_grounded(self) -> bool:
        return self.end == "grounded"

    @property
    def is_endless(self) -> bool:
        return bool(self.layers) and bool(self.layers[-1].thickness == math.inf)

    @property
    def depths(self) -> list[Scalar]:
        """The distance from the bands to each layer's near face, and then to the last one's far face, in m."""
        return list(itertools.accumulate((layer.thickness for layer in self.layers), initial=0.0))

    def conducting(self) -> "Stack":
        """The part that a direct current reaches: a layer that does not conduct is a wall."""
        reached = tuple(itertools.takewhile(lambda layer: layer.conductivity != 0, self.layers))
        return self if len(reached) == len(self.layers) else Stack(self.side, reached, "insulating")

    def validate(self) -> None:
        end = _END_OF[self.side]
        if self.end not in ENDS:
            raise ParameterError(f"Invalid {end} {self.end!r}. It must be one of {', '.join(ENDS)}.")
        if len(self.layers) > MOST_LAYERS:
            raise ParameterError(f"{self.side} has {len(self.layers)} layers. The most is {MOST_LAYERS}.")
        for index, layer in enumerate(self.layers):
            _validate_layer(layer, f"{self.side}.{index}")
            if index < len(self.layers) - 1 and layer.thickness == math.inf:
                raise ParameterError(
                    f"The layer {self.side}.{index} is endless, but is not the last. List the layers going outward "
                    "from the bands, and give all but the last a finite thickness."
                )
        if self.is_grounded and not self.layers:
            raise ParameterError(
                f"{end} is grounded, but {self.side} has no layers, so the ground would touch the bands. Add a layer."
            )
        if self.is_grounded and self.is_endless:
            raise ParameterError(
                f"{end} is grounded, but the layer {self.side}.{len(self.layers) - 1} is endless. Give it a finite "
                f"thickness, or leave out {end}."
            )


def _validate_layer(layer: Layer, key: str) -> None:
    """A geometry's own arithmetic may give what no parameter would allow."""
    is_dielectric = len(layer.permittivity) == 2 and all(0 < one < math.inf for one in layer.permittivity)
    if not (layer.thickness > 0 and is_dielectric and 0 <= layer.conductivity < math.inf):
        raise ParameterError(
            f"Invalid layer {key}. It must have a thickness > 0, one or two permittivities > 0 and a conductivity ≥ 0."
        )
    # Nearer to the negative axis lie the layer's own modes of decay, where the solution is singular.
    if not np.all(np.abs(np.angle(layer.reaction)) <= 0.75 * math.pi):
        raise ParameterError(f"Invalid reaction in the layer {key}. Its phase must be within 135° of zero.")

"""What surrounds a particle: the plugin's own medium, or in a problem with layers the layer that holds it.

A force belongs to a point, and so to a layer. The Clausius–Mossotti factor, levitation and a flow belong to none, and
are for the liquid: of the layers above the bands that have room for the particle, the one that conducts best.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import electrodekit as ek
from electrodekit_plugins.scalar_types import Scalar


class Layer(NamedTuple):
    """A layer's dotted key, the y of its faces, its permittivity along x and along y, and its conductivity."""

    key: str
    floor: Scalar
    lid: Scalar
    permittivity: Sequence[Scalar]
    conductivity: Scalar

    @property
    def is_uniaxial(self) -> bool:
        return bool(self.permittivity[0] != self.permittivity[1])


class Surroundings(Protocol):
    """What a formula is given."""

    problem: ek.Problem
    of_problem: Callable[[Callable[[ek.Problem], object]], Sequence[Sequence[Scalar]]]
    particle_radius: Scalar
    permittivity: Scalar
    conductivity: Scalar
    y: Scalar


def layers_of(problem: ek.Problem) -> list[Layer]:
    """From the lowest to the highest. Most problems have none."""
    return [
        Layer(key, floor, lid, layer.permittivity, layer.conductivity)
        for key, layer, floor, lid in getattr(problem, "layers_upward", ())
    ]


def _by_falling_conductivity(layers: Sequence[Layer]) -> list[int]:
    """The places of the layers above the bands, or if there are none, of those below."""
    above = [place for place, layer in enumerate(layers) if layer.key.startswith("above")]
    return sorted(above or range(len(layers)), key=lambda place: -layers[place].conductivity)


def liquid_layer(context: ek.Context) -> Layer | None:
    """The liquid, in numbers, or None if the problem has no layers."""
    if not (layers := layers_of(context.model.problem)):
        return None
    ranked = [layers[place] for place in _by_falling_conductivity(layers)]
    roomy = [layer for layer in ranked if layer.lid - layer.floor >= 2 * context.particle_radius]
    if not roomy:
        raise ek.ParameterError("No layer has room for the particle: each is thinner than twice particle_radius.")
    if len(roomy) > 1 and roomy[0].conductivity == roomy[1].conductivity:
        raise ek.ParameterError(
            f"Either of the layers {roomy[0].key} and {roomy[1].key} could be the liquid that holds the particle. "
            "Give the liquid the higher conductivity."
        )
    if roomy[0].is_uniaxial:
        raise ek.ParameterError(f"The layer {roomy[0].key} holds the particle, so it must have one permittivity.")
    return roomy[0]


def floor_and_lid(context: ek.Context) -> tuple[float, float]:
    """The lowest and the highest point of the liquid, in m."""
    if liquid := liquid_layer(context):
        return float(liquid.floor), float(liquid.lid)
    problem = context.model.problem
    return problem.domain_limits()[problem.coordinates[-1]]


def medium(m: Surroundings, at_point: bool = False) -> tuple[Scalar, Scalar]:
    """The permittivity and the conductivity in SymPy, of the liquid or `at_point`. A uniaxial layer's are NaN."""
    import sympy

    if not (in_numbers := layers_of(m.problem)):
        return m.permittivity, m.conductivity
    layers = [Layer._make(one) for one in m.of_problem(layers_of)]
    places = list(range(len(layers)))[::-1] if at_point else _by_falling_conductivity(in_numbers)
    if all(in_numbers[place].is_uniaxial for place in places):
        raise ek.ParameterError("Every layer that could hold the particle is uniaxial. Give one a single permittivity.")
    tried = [layers[place] for place in places[:-1]]
    conditions = [m.y >= one.floor if at_point else one.lid - one.floor >= 2 * m.particle_radius for one in tried]
    permittivities = [math.nan if in_numbers[k].is_uniaxial else layers[k].permittivity[0] for k in places]
    permittivity, conductivity = (
        sympy.Piecewise(*zip(values, [*conditions, True], strict=True))
        for values in (permittivities, [layers[place].conductivity for place in places])
    )
    return permittivity, conductivity

"""Poses diffusion as a problem of bands in one layer, and inverts its Laplace transform.

The transform of Fick's law is ∇²c = (s/D) c, so the channel is a layer of conductivity D with the reaction s/D.

The inverse is the trapezoidal rule on a hyperbola round the negative axis, after Weideman and Trefethen (Math. Comp.
76, 1341, 2007). One hyperbola serves all times within a factor of ten, so a whole transient takes few solves.

Early on, the diffusion layer is far thinner than the bands, and would take ever more functions to resolve. But then
the middle of a band does not feel its edges, and takes the flux of an endless plate. So a band or a gap that is many
diffusion lengths wide is narrowed, and the plate's flux is added for the width that was cut out.
"""

import cmath
import math
from typing import NamedTuple, cast

import numpy as np

import electrodekit as ek
from electrodekit.symbolic import FARADAY
from electrodekit_plugins.array_types import ComplexArray

# The hyperbola is s = μ (1 + sin(iu − α)) / T for u = (n + ½) h, and serves the times from T / 10 to T. These values
# were found by minimising the error for 1/s, 1/√s and 1/(s + a), which is under 1e-10, with |arg s| kept below 135°.
_NODES, _SCALE, _ANGLE, _STEP = 28, 4.75, 0.78, 0.175
_TIME_RATIO = 10

_EDGE_REACH_IN_TIME = 10  # in units of √(DT): two edges that far apart interact by erfc(5) = 2e-12
_EDGE_REACH_IN_FREQUENCY = 23  # in units of 1 / Re √(s/D): they interact by exp(−23) = 1e-10


class _Array(NamedTuple):
    """The generator's and the collector's width, the gap and the height of the lid, in m."""

    widths: tuple[float, ...]
    gap: float
    height: float


def diffusion_admittance(context: ek.Context) -> list[complex]:
    reaction = 2j * math.pi * context.frequency / context.diffusivity
    matrix = _period_admittance(context, reaction, _EDGE_REACH_IN_FREQUENCY / cmath.sqrt(reaction).real)
    return list((_total_length(context) * context.diffusivity * matrix).ravel())


def transient_current(context: ek.Context) -> list[float]:
    """Time enters as the square of the diffusion length, so that the solves serve any diffusivity."""
    charge = context.electrons * float(FARADAY) * context.concentration
    scale, area = charge * context.diffusivity * _total_length(context), context.diffusivity * context.time
    latest = _TIME_RATIO ** float(math.ceil(math.log(area, _TIME_RATIO)))
    u = 1j * _STEP * (np.arange(_NODES) + 0.5) - _ANGLE
    nodes, slopes = _SCALE * (1 + np.sin(u)) / latest, _SCALE * np.cos(u) / latest
    if latest not in context.shared_memo:
        # A node far out on the hyperbola has a small weight, and needs that many fewer digits.
        e_folds = np.clip(_EDGE_REACH_IN_FREQUENCY + nodes.real * latest / _TIME_RATIO, 3, _EDGE_REACH_IN_FREQUENCY)
        reaches = np.minimum(_EDGE_REACH_IN_TIME * math.sqrt(latest), e_folds / np.sqrt(nodes).real)
        solved = [_period_admittance(context, node, reach)[:, 0] for node, reach in zip(nodes, reaches, strict=True)]
        context.shared_memo[latest] = np.array(solved)
    fluxes = context.shared_memo[latest]
    return list(scale * _STEP / math.pi * ((np.exp(nodes * area) * slopes / nodes) @ fluxes).real)


def _total_length(context: ek.Context) -> float:
    """The length of all the periods together, in m."""
    return float(context.length * (context.fingers - 1) / 2)


def _array_of(context: ek.Context) -> _Array:
    problem = cast(ek.PlanarProblem, context.model.problem)
    widths, gaps = problem.finger_widths_and_gaps(problem)
    _, floor, _, lid = problem.cells[0].bounds
    return _Array(tuple(map(float, widths)), float(gaps[0]), lid - floor)


def _period_admittance(context: ek.Context, reaction: complex, edge_reach: float) -> ComplexArray:
    """The matrix of one period, per unit length and diffusivity. Edges do not interact past `edge_reach`."""
    array = _array_of(context)
    # Between a band and a low lid, what an edge disturbs dies away sooner, as the channel's first mode does.
    under_lid = _EDGE_REACH_IN_FREQUENCY / cmath.sqrt((math.pi / 2 / array.height) ** 2 + reaction).real
    generator, collector = (min(width, edge_reach, under_lid) for width in array.widths)
    gap = min(array.gap, edge_reach)
    problem = ek.LayeredProblem(
        [(0, generator), (generator + gap, generator + gap + collector)],
        [1, 0],
        period=generator + collector + 2 * gap,
        above=[{"thickness": array.height, "permittivity": 1, "conductivity": 1, "reaction": reaction}],
        frequency=0,
    )
    rate = cmath.sqrt(reaction)
    plate = rate if array.height == math.inf else rate * cmath.tanh(rate * array.height)
    cut_out = np.subtract(array.widths, (generator, collector))
    return np.asarray(context.solve(problem).evaluate("electrodekit.admittance_matrix") + np.diag(plate * cut_out))
